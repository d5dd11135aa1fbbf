import pickle

import gymnasium as gym
import numpy as np
import pytest

import ota_agents
from ota_benchmarks import bench
from ota_env import InputError, Problem, Profile, frontier
from ota_env.wrappers import Shield
from stacks import HARMLESS, HOSTILE, MARKET, Halve, Ledger, Skip
from support import make, play

TRADING = Problem.ONE_WAY_TRADING


def test_a_shielded_agent_is_judged_by_its_shield(problem):
    agents = [ota_agents.Shielded(spec, problem, lam=0.8, tolerance=0.05) for spec in ("last", "random", "twap")]
    table = bench(agents, problem=problem, market="p-instances", predictor="noisy:0.03", episodes=300)
    assert not table["broken"].any()
    assert table["robustness"].tolist() == pytest.approx([frontier.guarantee(5, 0.8, problem).robustness] * 3)
    assert table["clock"].tolist() == [False, False, True]


def test_what_is_written_in_prices_is_never_rescaled():
    profile, other = Profile.paper((2, 10), 8, 0.5), {"bounds": (4, 20)}
    for agent in (
        ota_agents.ThresholdAgent(lambda w: 5, make(TRADING)),
        ota_agents.Shielded("last", TRADING, profile=profile),
    ):
        assert len(bench([agent], episodes=5)) == 1
        with pytest.raises(InputError, match="written for the bounds"):
            bench([agent], episodes=5, **other)
    Shield(gym.make_vec(TRADING.env_id, 2, "sync"), profile=profile).reset()
    with pytest.raises(InputError, match="written for the bounds"):
        Shield(gym.make_vec(TRADING.env_id, 2, "sync", **other), profile=profile).reset()


class Hold:
    def predict(self, observation):
        return np.zeros(1, np.float32), None


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("wrap", HARMLESS + HOSTILE)
@pytest.mark.parametrize("spec", [Hold, "random"])
def test_on_a_wrapped_environment_it_keeps_the_promise_or_refuses(wrap, spec):
    ratios, refused = [], False
    env = wrap(Ledger(make(TRADING, **MARKET), ratios))
    try:
        agent = ota_agents.Shielded(spec, env, lam=0.8)
        for seed in range(25):
            observation, done = env.reset(seed=seed)[0], False
            while not done:
                observation, _, done, _, _ = env.step(agent.predict(observation)[0])
    except InputError:
        refused = True
    assert max(ratios, default=1) <= frontier.one_way_trading(5, 0.8).consistency * (1 + 1e-6)
    assert not (refused and wrap in HARMLESS)


@pytest.mark.parametrize(
    ("wrap", "named"),
    [
        (gym.wrappers.NormalizeObservation, "no wrapper that changes them"),
        (Skip, "does not follow"),
        (Halve, "can no longer be kept"),
    ],
)
def test_without_its_environment_it_goes_by_the_observations(wrap, named):
    agent = ota_agents.Shielded(Hold, TRADING, lam=0.8)
    with pytest.raises(InputError, match=named):
        play(wrap(make(TRADING)), agent, prices=[7, 8, 3, 2, 2, 2, 2], prediction=8)


def test_it_may_be_asked_twice_and_about_unrelated_states():
    agent = ota_agents.Shielded(Hold, TRADING, lam=0.5)
    states = [[0.75, 1, 1, 0.75, 1, 0, 0.2], [0.1, 1, 1, 0.2, 1, 0, 0.2]]
    assert agent.predict(states[0])[0] == agent.predict(states[0])[0] > 0
    assert agent.predict(states[1], episode_start=True)[0] == 0


def test_advice_from_a_shielded_agent_goes_on_after_a_lost_promise():
    advisor = ota_agents.Advisor(ota_agents.Shielded("last", TRADING, lam=0.5), 8, (2, 10))
    advisor.advise(9)
    advisor.sold(0)
    assert advisor.advise(2).status == "weakened"


def test_a_copy_leaves_the_environment_behind():
    env = gym.wrappers.TransformReward(make(TRADING), lambda reward: reward)  # which pickle refuses
    agent, observation = ota_agents.Shielded("last", env, lam=0.8), env.reset(seed=0)[0]
    assert pickle.loads(pickle.dumps(agent)).predict(observation)[0] == agent.predict(observation)[0]


def test_make_keeps_the_hold_on_a_wrapped_environment():
    def waits(prices, low, high, prediction):
        return [0] * (len(prices) - 1) + [1]

    env = Halve(make(TRADING))
    agent = ota_agents.make(ota_agents.Shielded(waits, env, lam=0.8), env)
    observation = env.reset(options={"prices": [9, 2], "prediction": 9})[0]
    ratio = env.step(agent.predict(observation)[0])[4]["ratio"]
    assert ratio <= frontier.one_way_trading(5, 0.8).consistency * (1 + 1e-6)
