"""Whatever lies above or beneath a shield, an episode keeps its promise or an error names the cause."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector as many
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from ota_agents.wrappers import Encoding, Features
from ota_env import InputError, Problem, Profile, frontier
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield
from stacks import HARMLESS, HOSTILE, MARKET, Delay, Ledger, Swallow
from support import HOLD, make, play

TRADING = Problem.ONE_WAY_TRADING
ETA = frontier.one_way_trading(5, 0.8).consistency


class Reversed(gym.vector.VectorWrapper):
    def step(self, actions):
        observations, *rest = self.env.step(actions[::-1])
        return observations[::-1], *rest


class Twice(vec_env.VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step(actions)
        self.venv.step_async(actions)

    def step_wait(self):
        return self.venv.step_wait()


LAYERS = {
    "single": [*HARMLESS, *HOSTILE, Monitor],
    "vector": [many.NormalizeObservation, many.NormalizeReward, many.ClipAction, Reversed, Encoding, Features],
    "sb3": [vec_env.VecNormalize, vec_env.VecMonitor, lambda env: vec_env.VecFrameStack(env, 2), Twice, Encoding],
}


def wrapped(env, kind, rng):
    for place in rng.choice(len(LAYERS[kind]), rng.integers(3), replace=False):
        env = LAYERS[kind][place](env)
    return env


def run(env, kind, rng):
    env.action_space.seed(0)
    (env.seed(0), env.reset()) if kind == "sb3" else env.reset(seed=0)
    eagerness = rng.choice([0, 0.1, 1])
    for _ in range(60):
        action = rng.uniform(-1, 1, (1,) if kind == "single" else (2, 1)).astype(np.float32)
        answer = env.step(action if rng.random() < eagerness else -np.ones_like(action))
        if kind == "single" and (answer[2] or answer[3]):
            env.reset()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", LAYERS)
def test_random_stacks_keep_the_promise_or_refuse(kind):
    def worst(seed, shield):
        rng, ratios = np.random.default_rng(seed), []

        def one():
            return wrapped(Ledger(make(TRADING, **MARKET), ratios), "single", np.random.default_rng([seed, 1]))

        try:
            env = (
                {"vector": gym.vector.SyncVectorEnv, "sb3": vec_env.DummyVecEnv}[kind]([one] * 2)
                if kind != "single"
                else one()
            )
            env = wrapped(shield(wrapped(env, kind, rng)), kind, rng)
        except Exception:  # some of the libraries' wrappers do not go together
            return np.nan
        try:
            run(env, kind, rng)
        except (InputError, gym.error.ResetNeeded, RuntimeError, AssertionError):  # the last two from their recorders
            return max(ratios, default=np.nan)
        return max(ratios, default=np.nan)

    kept = np.array([worst(seed, lambda env: Shield(env, lam=0.8)) for seed in range(70)])
    assert np.isfinite(kept).sum() > 45
    assert ETA * 0.999 < np.nanmax(kept) <= ETA * (1 + 1e-6)
    assert np.nanmax([worst(seed, lambda env: env) for seed in range(8)]) > 2


@pytest.mark.parametrize("wrap", HARMLESS)
def test_harmless_wrappers_go_on_working(wrap):
    for env in Shield(wrap(make(TRADING)), lam=0.8), wrap(Shield(make(TRADING), lam=0.8)):
        assert play(env, lambda _: HOLD, prices=[3, 8, 2], prediction=8).ratio <= ETA * (1 + 1e-6)


@pytest.mark.parametrize("kind", ["vector", "sb3"])
def test_native_environments_under_wrappers(kind):
    if kind == "vector":
        envs = Shield(Reversed(Encoding(gym.make_vec(TRADING.env_id, 8, **MARKET), "target")), lam=0.8)
        envs.reset(seed=0)
        ratios = [ratio for _ in range(40) for ratio in envs.step(-np.ones((8, 1)))[4].get("ratio", [])]
    else:
        envs = Shield(vec_env.VecNormalize(Twice(NativeVecEnv(TRADING, 8, **MARKET))), lam=0.8)
        envs.seed(0), envs.reset()
        ratios = [info.get("ratio", 0) for _ in range(40) for info in envs.step(-np.ones((8, 1)))[3]]
    assert 1 < max(ratios) <= ETA * (1 + 1e-6)


def test_environments_in_other_processes():
    envs = Shield(gym.vector.AsyncVectorEnv([lambda: Delay(gym.make("ota_env:OneWayTrading-v0", **MARKET))]), lam=0.8)
    envs.reset(seed=0)
    ratios = [ratio for _ in range(40) for ratio in envs.step(-np.ones((1, 1), np.float32))[4].get("ratio", [])]
    envs.close()
    assert 1 < max(ratios) <= ETA * (1 + 1e-6)


def test_a_step_that_never_reaches_the_environment_is_refused():
    with pytest.raises(InputError, match="without stepping the environment"):
        play(Shield(Swallow(make(TRADING)), lam=0.8), lambda _: HOLD, 0)


def test_a_step_around_the_shield_is_clipped_too():
    env = make(TRADING)
    Shield(env, lam=0.8).reset(options={"prices": [8, 2], "prediction": 8})
    assert env.step(HOLD)[4]["ratio"] <= ETA * (1 + 1e-6)
    assert play(env, lambda _: HOLD, prices=[8, 2], prediction=8).ratio == 4  # a reset of its own frees it


def test_a_shield_that_comes_too_late_says_so():
    env = make(TRADING)
    env.reset(options={"prices": [8, 2, 2], "prediction": 8})
    env.step(HOLD)
    with pytest.raises(InputError, match="can no longer be kept"):
        Shield(env, lam=0.8).step(HOLD)


def test_shields_that_disagree_say_so():
    env = Shield(Shield(make(TRADING), lam=0), lam=1)
    with pytest.raises(InputError, match="use one shield"):
        play(env, lambda _: HOLD, prices=[6, 10, 2], prediction=10)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_a_partial_reset_under_a_profile(mode):
    envs = Shield(gym.make_vec(TRADING.env_id, 2, mode), profile=Profile.paper((2, 10), 8, 0.8))
    envs.reset(seed=0)
    before = envs.step(np.zeros((2, 1), np.float32))[0]
    after = envs.reset(options={"reset_mask": np.array([True, False])})[0]
    assert (after == before).all(axis=1).tolist() == [False, True]


def test_every_kind_of_environment_in_a_wrapper_is_an_instance_of_it():
    for env in (make(TRADING), gym.make_vec(TRADING.env_id, 2), NativeVecEnv(TRADING, 2)):
        assert not isinstance(env, Shield) and isinstance(Shield(env, lam=0.8), Shield)
        assert isinstance(Encoding(env), Encoding) and isinstance(Features(env), Features)
