import copy
import pickle
from itertools import count

import gymnasium as gym
import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ota_env import EpisodeOverError, Field, InputError, Instance, Problem
from ota_env.markets import MeanReverting
from ota_env.wrappers import Shield
from support import make, play


class Mixed:
    def sample(self, rng):
        prices = rng.uniform(1, 11, rng.integers(2, 6))
        return Instance(prices, prices[::-1] if rng.random() < 0.5 else 7, (2, 10))


MARKETS = [
    {"market": MeanReverting(horizon=(2, 9))},
    {"market": "random-walk", "window": 5, "predictor": "revised"},
    {"market": "independent", "window": 3, "predictor": max, "error_level": 0.5},
    {"market": "p-instances", "window": 6},
    {"market": "ecb:USD", "window": "7D", "crash_probability": 0.3},
    {"market": "ecb:CHF", "window": 4, "predictor": "revised"},
    {"market": Mixed()},
]


def policy(problem, observations):
    """Anything that depends on the observation alone, and covers holding, part and all."""
    signal = np.sin(1e3 * observations[..., :1] + observations[..., Field.REMAINING, None]) * 1.5 - 0.3
    return signal.astype(np.float32) if problem.fractional else (signal[..., 0] > 0.8).astype(int)


def singles(problem, seed, number, **arguments):
    env = make(problem, **arguments)
    return [play(env, lambda obs: policy(problem, obs), None if index else seed) for index in range(number)]


@pytest.mark.parametrize("market", MARKETS)
@settings(max_examples=8)
@given(
    problem=st.sampled_from(Problem),
    slots=st.sampled_from([1, 3, 20]),
    seed=st.integers(0, 99),
    reward=st.sampled_from(["ratio", "sparse", "revenue", "excess"]),
    clock=st.booleans(),
)
def test_the_vector_environment_equals_the_single_one(market, problem, slots, seed, reward, clock):
    arguments = {**market, "reward": reward, "reveal_horizon": clock}
    envs = gym.make_vec(problem.env_id, slots, **arguments)
    observations, info = envs.reset(seed=seed)
    expected = iter(singles(problem, seed, slots * 22, **arguments))
    playing, rewards, done = [(next(expected), 0) for _ in range(slots)], np.zeros(slots), np.zeros(slots, bool)
    for _ in range(40):
        for slot, (episode, step) in enumerate(playing):
            assert observations[slot].tolist() == episode.observations[step].tolist()
            assert {key: info[key][slot] for key in info if key[0] != "_" and info[f"_{key}"][slot]} == episode.infos[
                step
            ]
            assert (rewards[slot], done[slot]) == ([0, *episode.rewards][step], step == len(episode.rewards))
        playing = [
            (next(expected), 0) if over else (e, step + 1) for (e, step), over in zip(playing, done, strict=True)
        ]
        observations, rewards, done, _, info = envs.step(policy(problem, observations))


@pytest.mark.parametrize("market", MARKETS)
def test_the_stable_baselines_environment_equals_the_single_one(problem, market):
    from ota_env.sb3 import NativeVecEnv

    envs, episodes, order = NativeVecEnv(problem.env_id, 5, **market), singles(problem, 3, 210, **market), count(5)
    envs.seed(3)
    observations, playing = envs.reset(), list(range(5))
    for _ in range(40):
        observations, _, done, infos = envs.step(policy(problem, observations))
        for slot in np.flatnonzero(done):
            episode, playing[slot] = episodes[playing[slot]], next(order)
            assert infos[slot]["terminal_observation"].tolist() == episode.observations[-1].tolist()
            assert infos[slot]["episode"] == {"r": pytest.approx(sum(episode.rewards)), "l": len(episode.rewards)}
            assert episode.infos[-1] == {key: infos[slot][key] for key in episode.infos[-1]}
            assert observations[slot].tolist() == episodes[playing[slot]].observations[0].tolist()
    assert max(playing) > 20


@pytest.mark.parametrize("tolerance", [None, 0.05])
def test_batched_shields_keep_the_guarantee(problem, tolerance):
    from ota_env import frontier
    from ota_env.sb3 import NativeVecEnv

    arguments = {"market": "p-instances", "window": 12, "predictor": "noisy:1"}
    gymnasium, sb3 = gym.make_vec(problem.env_id, 64, **arguments), NativeVecEnv(problem, 64, **arguments)
    gymnasium, sb3 = (Shield(envs, lam=0.8, tolerance=tolerance) for envs in (gymnasium, sb3))
    sb3.seed(0)
    sb3.reset(), gymnasium.reset(seed=0), gymnasium.action_space.seed(0)
    ratios, others = [], []
    for _ in range(100):
        actions = gymnasium.action_space.sample()
        ratios += [*gymnasium.step(actions)[4].get("ratio", [])]
        others += [info["ratio"] for info in sb3.step(actions)[3] if "ratio" in info and "intervened" in info]
    gamma = frontier.guarantee(5, 0.8, problem).robustness
    assert 0.9 * gamma < min(max(ratios), max(others)) <= max(*ratios, *others) <= gamma * (1 + 1e-6)


def test_options_copies_and_mistakes():
    envs = gym.make_vec("OneWayTrading-v0", 2)
    with pytest.raises(EpisodeOverError):
        envs.step(np.zeros((2, 1)))
    envs.reset(seed=0, options={"prices": [3, 8, 2], "prediction": 8})
    for actions in ([[0], [np.nan]], [[0]]):
        with pytest.raises(InputError):
            envs.step(actions)
    for twin in (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)), envs):
        twin.step([[0], [0.5]])
        assert twin.step([[1], [0]])[4]["revenue"].tolist() == [8, 2.5]
        assert twin.step([[0], [0]])[0][:, Field.REMAINING].tolist() == [1, 1]


def last_price_again(history, steps):
    return np.full(steps, history[-1])


@pytest.mark.parametrize("mmap_mode", [None, "r"])
@pytest.mark.parametrize("slots", [None, 3])
def test_an_environment_that_joblib_has_loaded_plays_on_as_the_original(slots, mmap_mode, tmp_path):
    market = {"market": "daily-cycle", "rate": 0.5, "window": 4, "forecast": last_price_again}
    env = gym.make("OneWayBuying-v0", **market) if slots is None else gym.make_vec("OneWayBuying-v0", slots, **market)
    env, hold = Shield(env, slack=0.0), np.zeros(env.action_space.shape)
    env.reset(seed=0)
    env.step(hold)
    joblib.dump(env, tmp_path / "env")
    twin, intervened = joblib.load(tmp_path / "env", mmap_mode=mmap_mode), False
    for _ in range(80):  # into a block of episodes whose forecasts are yet to be asked for
        answer = env.step(hold)
        np.testing.assert_equal(twin.step(hold), answer)
        intervened |= np.any(answer[4]["intervened"])
        if slots is None and answer[2]:
            np.testing.assert_equal(twin.reset(), env.reset())
    assert intervened


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_two_shields_report_an_intervention_for_each_slot(mode):
    envs = Shield(Shield(gym.make_vec("OneWayTrading-v0", 3, vectorization_mode=mode), slack=1.0), slack=0.5)
    envs.reset(seed=0, options={"prices": [2, 8, 2], "prediction": 8})
    assert envs.step(np.array([[0.0], [1.0], [0.0]]))[4]["intervened"].tolist() == [False, True, False]


def test_a_reset_mask_that_chooses_no_slot_changes_nothing():
    envs = gym.make_vec("OneWayTrading-v0", 2)
    before = envs.reset(seed=0)[0]
    after = envs.reset(options={"prices": [3, 8, 2], "prediction": 8, "reset_mask": np.zeros(2, bool)})[0]
    assert np.array_equal(before, after)


def test_a_slot_that_was_given_its_prices_keeps_its_forecast_beside_slots_that_begin_anew():
    envs = gym.make_vec("OneWayBuying-v0", 2, market="daily-cycle", rate=0.25)
    envs.reset(seed=0, options={"prices": [50, 40, 60, 55, 45, 50], "bounds": (20, 100), "prediction": 40})
    at_reset = envs.reset(options={"reset_mask": np.array([True, False])})[0]
    after_a_step, forecast = envs.step(np.zeros((2, 1)))[0], envs.unwrapped.layout["forecast"]
    assert set(at_reset[1, forecast]) == {0.625} and set(after_a_step[1, forecast]) == {0.75}
    assert len(set(after_a_step[0, forecast])) > 10


def test_a_list_of_seeds_and_a_reset_mask_act_as_in_gymnasiums_own():
    seen = []
    for mode in ("sync", "vector_entry_point"):
        envs = gym.make_vec("ota_env:OneWayTrading-v0", 3, mode, window=4)
        steps = [envs.reset(seed=[5, 9, 2])[0]]
        for step in range(12):
            if step in (3, 5):  # at the first, the episodes have just ended
                steps.append(envs.reset(options={"reset_mask": np.array([True, False, step == 5])})[0])
            steps.append(envs.step(np.zeros((3, 1), np.float32))[0])
        seen.append(steps)
    assert np.array_equal(*seen)
    with pytest.raises(InputError, match="2 seeds"):
        envs.reset(seed=[1, 2])
