"""Agents whose promise depends on more than one observation, asked about their episodes in any order."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import ota_agents
from ota_agents.wrappers import Features
from ota_env import InputError, Problem, Promise, frontier, in_prices
from ota_env.wrappers import Shield
from stacks import Halve
from support import ROOT, make, play

SELLING, BUYING = Problem.ONE_WAY_TRADING, Problem.ONE_WAY_BUYING
FINITE = Promise(slack=0.0, finite_horizon=True)
SETTINGS = {
    "selling": (SELLING, {"reveal_horizon": True}),
    "buying at a rate": (BUYING, {"rate": 0.5}),
    "switching": (BUYING, {"rate": 0.5, "switching_cost": 0.3}),
}
RUN = ROOT / "tests/stored/run-4"
RUN_MARKET = {"market": "daily-cycle", "rate": 0.25, "switching_cost": 4}


def eager(rows):
    return np.where(rows[:, 0] > 0.45, 0.8, 0.0)


AGENTS = {
    "built in": lambda env: ota_agents.make("finite-horizon", env),
    "shielded": lambda env: ota_agents.Shielded(ota_agents.from_policy(eager), env, FINITE),
    "in wrappers": lambda env: ota_agents.make(ota_agents.from_policy(eager, lambda env: Shield(env, FINITE)), env),
}
each_setting = pytest.mark.parametrize("setting", SETTINGS)
each_agent = pytest.mark.parametrize("kind", AGENTS)


class Episode:
    """A climb and a crash in an environment of its own. All have one prediction, and their prices often tie."""

    def __init__(self, setting, rng, env=None):
        problem, options = SETTINGS[setting]
        self.env = env or make(problem, **options)
        climb = np.sort(rng.choice([2.5, 3, 3.5, 4.5, 6, 9], rng.integers(1, 5)))
        prices = np.append(climb, [2] * rng.integers(2, 5))
        self.options = {"prices": prices if problem.sign > 0 else 12 - prices, "prediction": 6, "bounds": (2, 10)}
        self.observation = self.env.reset(options=self.options)[0]
        cost = options.get("switching_cost", 0) / 2
        rate = options.get("rate", 1)
        self.promised = frontier.optimal_ratio(5, problem, horizon=prices.size, rate=rate, switching_cost=cost)
        self.steps, self.state, self.ratio = 0, None, None

    def step(self, action):
        self.observation, _, done, _, info = self.env.step(action)
        self.steps += 1
        if done:
            self.ratio = info["ratio"]
            assert self.ratio <= self.promised * (1 + 1e-6), self.options


def episodes_and_agent(setting, kind, count, seed=0):
    rng = np.random.default_rng(seed)
    episodes = [Episode(setting, rng) for _ in range(count)]
    return rng, episodes, AGENTS[kind](episodes[0].env)


def unfinished(episodes):
    return [episode for episode in episodes if episode.ratio is None]


@each_setting
@each_agent
def test_environments_in_turn_play_as_each_would_alone(setting, kind):
    rng, episodes, agent = episodes_and_agent(setting, kind, 12)
    while live := unfinished(episodes):
        one = live[rng.integers(len(live))]
        action, one.state = agent.predict(one.observation, one.state, np.array([one.steps == 0]))
        one.step(action)
    alone = [play(one.env, agent, **one.options).ratio for one in episodes]
    assert [one.ratio for one in episodes] == pytest.approx(alone, rel=1e-6)


@each_setting
@each_agent
@pytest.mark.parametrize("says_which_start", [True, False])
def test_rows_may_be_dropped_reordered_and_taken_up_again(setting, kind, says_which_start):
    rng, episodes, agent = episodes_and_agent(setting, kind, 30)
    state = None
    while live := unfinished(episodes):
        asked = [live[row] for row in rng.permutation(len(live))[: rng.integers(len(live) // 2, len(live)) + 1]]
        starts = np.array([one.steps == 0 for one in asked]) if says_which_start else None
        actions, state = agent.predict(np.array([one.observation for one in asked]), state, starts)
        for one, action in zip(asked, actions, strict=True):
            one.step(action)
    assert all(one.ratio <= one.promised * (1 + 1e-6) for one in episodes)


@each_setting
@each_agent
def test_without_state_it_keeps_the_promise_or_refuses(setting, kind):
    refused = 0
    for seed in range(8):
        _, episodes, agent = episodes_and_agent(setting, kind, 2, seed)
        try:
            while live := unfinished(episodes):
                for one in live:
                    one.step(agent.predict(one.observation)[0])
        except InputError as error:
            assert "pass back the state" in str(error) or "follow each episode" in str(error)
            refused += 1
    assert refused


@each_setting
@each_agent
@pytest.mark.parametrize("passes_state", [True, False])
def test_a_reset_needs_no_episode_start(setting, kind, passes_state):
    """Some episodes are left midway, so that the next one's opening can look like their next step."""
    rng, (episode,), agent = episodes_and_agent(setting, kind, 1)
    reference = AGENTS[kind](episode.env)
    state = None
    for _ in range(40):
        episode, told = Episode(setting, rng, episode.env), None
        for step in range(rng.choice([1, 2, 99])):
            action, state = agent.predict(episode.observation, state if passes_state else None)
            expected, told = reference.predict(episode.observation, told, np.array([step == 0]))
            assert action == pytest.approx(expected, abs=1e-6)
            episode.step(action)
            if episode.ratio is not None:
                break


def test_an_opening_that_looks_like_a_step_gets_its_own_promise():
    env = make(SELLING, reveal_horizon=True)
    agent = ota_agents.make("finite-horizon", env)
    agent.predict(env.reset(options={"prices": [2.1, 2, 2, 2], "prediction": 6})[0])
    ratio = play(env, lambda observation: agent.predict(observation)[0], prices=[4, 2, 2], prediction=6).ratio
    assert ratio == pytest.approx(frontier.optimal_ratio(5, horizon=3))


def run_on_a_batch(order, passes_state=True, spec=RUN, count=24):
    """The ratios of a vector environment's first episodes, when `order` picks the rows to ask about."""
    envs = gym.make_vec(BUYING.env_id, count, **RUN_MARKET)
    agent = ota_agents.make(spec, envs)
    observations, state, ratios = envs.reset(seed=0)[0], None, np.full(count, np.nan)
    while np.isnan(ratios).any():
        asked, actions = order(np.isnan(ratios)), np.zeros((count, 1), np.float32)
        actions[asked], state = agent.predict(observations[asked], state if passes_state else None)
        assert in_prices(observations[asked], envs).low == pytest.approx(in_prices(observations, envs).low[asked])
        observations, _, done, _, info = envs.step(actions)
        ratios = np.where(done & np.isnan(ratios), info.get("ratio", np.nan), ratios)
    return ratios


def in_features(env):
    return Features(Shield(env, slack=0.5, finite_horizon=True), horizon=24)


@pytest.mark.parametrize(
    "spec",
    [RUN, "ro-advice:0.5@slack=0.5", ota_agents.from_policy(lambda rows: rows[:, 10] + rows[:, 11], in_features)],
    ids=["a run", "a rule with memory", "features with memory"],
)
def test_a_policy_keeps_its_own_memory_and_each_rows_band(spec):
    rng = np.random.default_rng(0)
    whole = run_on_a_batch(lambda live: np.arange(live.size), spec=spec)
    assert run_on_a_batch(lambda live: rng.permutation(np.flatnonzero(live)), spec=spec) == pytest.approx(whole, 1e-5)


def test_a_run_refuses_fewer_rows_without_state():
    whole = run_on_a_batch(lambda live: np.arange(live.size))
    assert run_on_a_batch(lambda live: np.arange(live.size), passes_state=False) == pytest.approx(whole)
    with pytest.raises(InputError, match="pass back the state"):
        run_on_a_batch(np.flatnonzero, passes_state=False)


def test_a_changed_action_is_never_passed_over():
    options = {"prices": [9, 2, 2, 2], "prediction": 9}
    with pytest.raises(InputError, match="can no longer be kept"):
        env = Halve(make(SELLING, reveal_horizon=True))
        play(env, ota_agents.make("finite-horizon", env), **options)
    with pytest.warns(UserWarning, match="can no longer be kept"):  # it needs no memory, so any state may be asked
        env = Halve(make(SELLING))
        play(env, ota_agents.make("trigger:0.8:2", env), **options)


def test_a_copy_needs_no_environment():
    env = gym.wrappers.TransformReward(make(SELLING, reveal_horizon=True), lambda reward: reward)
    agent, observation = ota_agents.make("finite-horizon", env), env.reset(seed=0)[0]
    assert pickle.loads(pickle.dumps(agent)).predict(observation)[0] == agent.predict(observation)[0]


def test_a_recurrent_state_passes_through_a_shield_that_needs_none():
    class Counting:
        def predict(self, observation, state=None):
            return [0.0], (state or 0) + 1

    observation = make(SELLING).reset(seed=0)[0]
    assert ota_agents.Shielded(Counting(), SELLING, lam=0.5).predict(observation, 4)[1] == 5
