import numpy as np
import pytest

import ota_agents
from ota_env import InputError, Problem
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.trade_off import slack_ratio
from ota_env.wrappers import Shield
from support import HOLD, golden_lines, make, play, priced

BUYING = Problem.ONE_WAY_BUYING


def edges(env, slack, observation):
    """The least and the most that is safe, as shares of the whole unit."""
    variant = env.unwrapped.variant
    limits = SafeCorridor(Promise(slack=slack), variant).limits(variant.read(observation[None]))
    return np.ravel(limits) * variant.capacity(observation[None])


def converting(env, amount):
    """The action that converts this share of the whole unit."""
    return np.array([amount / env.unwrapped.variant.capacity(env.unwrapped.observation[None])[0]])


def test_corridors_and_episodes_match_the_reference():
    for case in golden_lines("limited_corridor.jsonl"):
        problem = Problem.ONE_WAY_TRADING if case["side"] == "sell" else BUYING
        (low, high), env = case["bounds"], make(problem, rate=case["rate"], window=300)
        assert slack_ratio(high / low, case["slack"], problem.sign, True) == pytest.approx(case["robustness"], rel=1e-9)
        observation, _ = env.reset(options={"prices": case["prices"], "prediction": low, "bounds": (low, high)})
        for least, most, amount in zip(case["least"], case["most"], case["amounts"], strict=True):
            assert edges(env, case["slack"], observation) == pytest.approx((least, most), abs=1e-9)
            observation, _, done, _, info = env.step(converting(env, amount))
            if done:
                break
        assert info["ratio"] == pytest.approx(case["ratio"], rel=1e-6)


def test_a_corridor_that_rounding_has_emptied_keeps_the_promise():
    env = Shield(make(BUYING, rate=0.5), slack=0.5)
    gamma = slack_ratio(5, 0.5, -1.0, True)
    assert gamma == pytest.approx(2.34, abs=0.005)
    assert play(env, lambda _: HOLD, prices=[3, 2, *[10] * 8], prediction=2).ratio <= gamma * (1 + 1e-6)


@pytest.mark.parametrize("side", ["below", "above"])
def test_a_step_just_outside_loses_the_promise(fractional, side):
    """After the step comes a crash, or a slow climb on which the agent does the best that it can."""
    env, gamma = make(fractional, rate=0.25), slack_ratio(5, 0.5, fractional.sign, True)
    opening = [3.2] * 4 if side == "below" else [1.5] * 4
    climb = [] if side == "below" else np.repeat(np.geomspace(1.5, 5, 400), 4)
    prices = priced(fractional, [*opening, *climb, *[1.0] * 40], (2, 10))
    later = ota_agents.baselines.clipped.forgiving(ota_agents.Shielded("last", env, slack=0.5))

    def ratio(beyond):
        observation, _ = env.reset(options={"prices": prices, "prediction": 5})
        for step in range(4):
            least, most = edges(env, 0.5, observation)
            edge = least - beyond if side == "below" else most + beyond
            amount = edge if step == 3 else least if side == "below" else most / 2
            observation = env.step(converting(env, amount))[0]
        assert 0 < amount < 0.25
        done = False
        while not done:
            observation, _, done, _, info = env.step(later.predict(observation)[0])
        return info["ratio"]

    assert ratio(0.0) <= gamma * (1 + 1e-6)
    assert ratio(0.002 if side == "below" else 0.01) > gamma * (1 + 1e-4)


def test_a_shield_that_comes_too_late_says_so():
    env = make(BUYING, rate=0.25)
    env.reset(options={"prices": [2, 2, 2, *[10] * 9], "prediction": 2})
    for _ in range(3):
        env.step(HOLD)
    with pytest.raises(InputError, match="can no longer be kept"):
        Shield(env, slack=0).step(HOLD)


def test_only_robustness_is_promised_under_a_rate():
    env = make(BUYING, rate=0.25)
    for call in (
        lambda: Shield(env, lam=0.8),
        *(lambda s=s: ota_agents.make(s, env) for s in ("ota:0.8", "last@lam=1")),
    ):
        with pytest.raises(InputError, match="use slack"):
            call()


def test_a_buyers_band_that_is_too_wide_for_rounding_is_refused():
    with pytest.raises(InputError, match="narrower band"):
        play(Shield(make(BUYING, bounds=(1, 1e8)), lam=0.8), lambda _: HOLD, seed=0)
