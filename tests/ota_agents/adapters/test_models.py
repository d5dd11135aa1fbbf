"""Each kind of stack, against the same model played by hand."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

import ota_agents
from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import audit, bench, evaluate
from ota_env import InputError, OneWayTradingEnv
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield
from support import play

ID, SEARCH, EPISODES = "OneWayTrading-v0", "OneMaxSearch-v0", 8
SHORT = {"window": 25}


class RealPrices(gym.Wrapper):
    """Shows what only `info`, the reward and the environment tell, and acts on every second price."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-99, 99, (4,), np.float64)

    def reset(self, **keywords):
        self.paid, info = 0.0, self.env.reset(**keywords)[1]
        return self.shown(info), info

    def step(self, action):
        for taken in (action, 0 * action):
            _, reward, done, _, info = self.env.step(taken)
            self.paid += reward
            if done:
                break
        return self.shown(info), reward, done, False, info

    def shown(self, info):
        return np.array([info["price"] - 5, info.get("sold", 0), self.paid, self.unwrapped.bounds[1] / 10])


class Negated(VecEnvWrapper):
    def reset(self):
        return 1 - self.venv.reset()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return 1 - observations, *rest


def ours(env):
    return Features(Encoding(Shield(env, lam=0.8), "shift", lam=0.8), lam=0.8, horizon=25)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def same(env):
    return env


def decided(algorithm, env, policy="MlpPolicy"):
    """A policy that depends on all its inputs, without the wait."""
    model = algorithm(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    with torch.no_grad():
        model.policy.action_net.weight *= 60
    return model


def by_hand(model, env):
    env.seed(0)
    ratios, observations, state, done = [], env.reset(), None, np.ones(1, bool)
    while len(ratios) < EPISODES:
        masks = {"action_masks": np.stack(env.env_method("action_masks"))} if isinstance(model, MaskablePPO) else {}
        actions, state = model.predict(observations, state, done, deterministic=True, **masks)
        observations, _, done, infos = env.step(actions)
        ratios += [infos[0]["ratio"]] if done[0] else []
    return ratios


def playing(one, around, trained=None, env_id=ID, **market):
    env = around(DummyVecEnv([lambda: one(gym.make(env_id, split="test", **SHORT, **market))]))
    if isinstance(env, VecNormalize):
        env.obs_rms, env.training = trained.obs_rms, False
    return env


STACKS = {
    "ours": (ours, same),
    "ours, around all": (same, ours),
    "normalised": (same, VecNormalize),
    "normalised frames": (ours, lambda env: VecNormalize(VecFrameStack(env, 3))),
    "frames": (lambda env: wrappers.FrameStackObservation(env, 3), same),
    "rescaled and shielded": (lambda env: rescaled(Shield(env, slack=0.5)), same),
    "steps so far": (lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 99)), VecNormalize),
    "time left": (lambda env: TimeFeatureWrapper(env, 25), same),
    "a user's own": (RealPrices, VecNormalize),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_model_is_played_in_its_wrappers(name):
    one, around = STACKS[name]
    model = decided(PPO, around(make_vec_env(ID, 3, wrapper_class=one, env_kwargs={**SHORT, "render_mode": None})))
    truth = by_hand(model, playing(one, around, model.env))
    table = evaluate([model], episodes=EPISODES, **SHORT)
    assert table["ratio"].tolist() == pytest.approx(truth, rel=1e-5) and not table["clock"].any()
    assert table["robustness"].notna().all() == ("ours" in name or one is ours or "shielded" in name)
    assert truth != pytest.approx(evaluate(["first"], episodes=EPISODES, **SHORT)["ratio"].tolist())

    agent, env = ota_agents.from_sb3(model), gym.make(ID, split="test", **SHORT)
    forgetful = [play(env, lambda obs: agent.predict(obs)[0], seed).ratio for seed in (0, None)]
    assert forgetful == pytest.approx(truth[:2], rel=1e-5)
    assert by_hand(agent, playing(same, same)) == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("one", [lambda env: Shield(env, lam=0.1), lambda env: ActionMasker(env, high_enough)])
def test_masks(one):
    model = decided(MaskablePPO, one(gym.make(SEARCH, **SHORT)))
    table = evaluate([model], problem="one-max-search", episodes=EPISODES, **SHORT)
    assert table["ratio"].tolist() == pytest.approx(by_hand(model, playing(one, same, env_id=SEARCH)))


def high_enough(env):
    return np.array([env.unwrapped.observation[0] < 0.4, env.unwrapped.observation[0] > 0.35])


@pytest.mark.parametrize("one", [same, ours])
def test_recurrent_state(one):
    model = decided(RecurrentPPO, one(gym.make(ID, **SHORT)), "MlpLstmPolicy")
    truth = by_hand(model, playing(one, same))
    assert evaluate([model], episodes=EPISODES, **SHORT)["ratio"].tolist() == pytest.approx(truth, rel=1e-5)


def test_a_function_serves_where_a_copy_cannot():
    def wrap(env):
        shifted = wrappers.TransformObservation(env, lambda obs: obs * env.unwrapped.bounds[0] / 2, None)
        return Negated(DummyVecEnv([lambda: shifted]))

    model = decided(PPO, wrap(gym.make(ID, **SHORT)))
    with pytest.raises(InputError, match=r"refers to the training environment.*from_sb3"):
        bench([model])
    truth = by_hand(model, wrap(gym.make(ID, split="test", bounds=(1, 5), **SHORT)))
    table = evaluate([ota_agents.from_sb3(model, wrap)], episodes=EPISODES, bounds=(1, 5), **SHORT)
    assert table["ratio"].tolist() == pytest.approx(truth, rel=1e-5)
    for wrong, message in [(lambda env: gym.make(ID), "that it is given"), (rescaled, "actions are")]:
        with pytest.raises(InputError, match=message):
            ota_agents.from_sb3(model, wrong)
    with pytest.raises(InputError, match="seen nothing"):
        ota_agents.from_sb3(model, lambda env: VecNormalize(DummyVecEnv([lambda: env])))


class GentleEnv(gym.ActionWrapper):
    def action(self, action):
        return (np.asarray(action, np.float32) + 1) / 20


def test_wrappers_in_another_process_are_ours_or_refused():
    for one in (ours, GentleEnv, type("Monitor", (GentleEnv,), {}), type("Shield", (GentleEnv,), {})):
        env = SubprocVecEnv([lambda one=one: one(gym.make(ID, **SHORT))], "fork")
        model = PPO("MlpPolicy", env)
        if one is ours:
            with warnings.catch_warnings(action="error"):
                assert ota_agents.from_sb3(model).promise.lam == 0.8
        else:
            with pytest.raises(InputError, match="runs in another process"):
                ota_agents.from_sb3(model)
        env.close()
        with pytest.warns(UserWarning, match="has been closed, so only ota-env's own wrappers"):
            ota_agents.from_sb3(model)


def test_no_class_is_known_by_its_name():
    named = type("Monitor", (GentleEnv,), {})
    model = decided(PPO, DummyVecEnv([lambda: named(gym.make(ID, **SHORT))]))
    truth = by_hand(model, playing(named, same))
    assert evaluate([model], episodes=EPISODES, **SHORT)["ratio"].tolist() == pytest.approx(truth, rel=1e-5)

    class Halved(OneWayTradingEnv):
        def step(self, action):
            return super().step(action / 2)

    with pytest.warns(UserWarning, match="class of your own"):
        ota_agents.from_sb3(PPO("MlpPolicy", Halved()))


def test_wrappers_see_the_reward_of_the_training():
    env = SubprocVecEnv([lambda: RealPrices(gym.make(ID, reward="revenue", **SHORT))], "fork")
    model = decided(PPO, env)
    table = evaluate([ota_agents.from_sb3(model, RealPrices)], episodes=EPISODES, **SHORT)
    env.close()
    truth = by_hand(model, playing(RealPrices, same, reward="revenue"))
    assert table["ratio"].tolist() == pytest.approx(truth, rel=1e-5)
    with pytest.warns(UserWarning, match="which reward"):
        evaluate([ota_agents.from_sb3(model, RealPrices)], episodes=1, **SHORT)


def test_tables_can_sample_and_say_which_was_played(ota):
    model = PPO("MlpPolicy", gym.make(ID), seed=0)
    mode, sampled, again = (bench([model], episodes=50, sample=sample).iloc[0] for sample in (False, True, True))
    assert mode.mean_ratio != sampled.mean_ratio == again.mean_ratio and (mode.sampled, sampled.sampled) == (0, 1)
    assert evaluate(["random", model], episodes=50, sample=True)["ratio"][50:].mean() == sampled.mean_ratio
    for flags, note in (([], "asked for deterministic actions"), (["--sample"], "sampled their actions")):
        assert note in ota("bench", "--market", "default", "--agent", "first", *flags)[1]


def test_a_forecast_and_a_rate_reach_the_model():
    market = {"market": "daily-cycle", "rate": 0.25}
    env = Features(Encoding(Shield(NativeVecEnv("OneWayBuying-v0", 4, split="train", **market), slack=0.5), "plan"))
    model = PPO("MlpPolicy", env)
    torch.nn.init.zeros_(model.policy.action_net.weight)
    table = bench([model, "plan@slack=0.5"], problem="one-way-buying", episodes=50, **market)
    assert table["mean_ratio"][0] == pytest.approx(table["mean_ratio"][1])
    with pytest.raises(InputError, match=r"--rate 0\.25"):
        bench([model], problem="one-way-buying", market="daily-cycle", rate=0.3)


def test_a_file_needs_trust_and_tells_what_it_can(ota):
    models = {
        "ours": decided(PPO, ours(NativeVecEnv(ID, 2, **SHORT))),
        "sac": SAC("MlpPolicy", gym.make(ID), buffer_size=10),
        "normalised": decided(PPO, VecNormalize(NativeVecEnv(ID, 2))),
        "rescaled": PPO("MlpPolicy", rescaled(gym.make(ID))),
        "timed": PPO("MlpPolicy", wrappers.TimeAwareObservation(gym.make(ID, max_episode_steps=200))),
        "search": DQN("MlpPolicy", gym.make(SEARCH), buffer_size=10),
    }
    for name, model in models.items():
        model.save(name)
        status, output, errors = ota(
            "bench", "--market", "default", "--episodes", 20, "--agent", f"{name}.zip", "--trust-pickle"
        )
        if name in ("ours", "sac"):
            assert status == 0 and f"{bench([model], episodes=20)['mean_ratio'][0]:.3f}±" in output
        else:
            assert status == 2 and ("--problem one-max-search" if name == "search" else "from_sb3") in errors
    status, _, errors = ota("bench", "--agent", "ours.zip")
    assert status == 2 and "--trust-pickle" in errors


def test_a_model_that_has_seen_the_test_windows_is_told_on():
    seen, unseen = (PPO("MlpPolicy", rescaled(gym.make(ID, market="ecb:USD", split=s))) for s in ("all", "train"))
    with pytest.warns(UserWarning, match="overlaps the episodes played"):
        evaluate([seen], market="ecb:USD", episodes=2)
    with warnings.catch_warnings(action="error"):
        evaluate([unseen], market="ecb:USD", episodes=2)


def test_an_audit_sees_the_shield_and_can_sample(quick_audits):
    assert audit(PPO("MlpPolicy", Encoding(Shield(gym.make(ID), lam=0.8)))).kept
    free = PPO("MlpPolicy", Encoding(gym.make(ID)), seed=0)
    torch.nn.init.zeros_(free.policy.action_net.weight)  # OTA on average
    assert audit(free, lam=0.8).kept
    first, again = (audit(free, lam=0.8, sample=True) for _ in range(2))
    assert first.kept is False and first.robustness == again.robustness


def test_a_loaded_model_is_not_played_in_other_wrappers_in_silence(tmp_path):
    def loaded(trained_in, env):
        decided(PPO, trained_in(NativeVecEnv(ID, 2))).save(tmp_path / "model")
        return PPO.load(tmp_path / "model", env and env(NativeVecEnv(ID, 2)))

    for trained_in, env, message in [
        (VecNormalize, VecNormalize, "seen nothing"),
        (Encoding, same, "trained in Encoding"),
        (Encoding, lambda env: Encoding(env, lam=0.2), "trained in Encoding"),
    ]:
        with pytest.raises(InputError, match=message):
            ota_agents.from_sb3(loaded(trained_in, env))
    with pytest.raises(InputError, match="under VecNormalize"):
        ota_agents.from_sb3(loaded(VecNormalize, None), gym.make(ID))
    for trained_in, env, message in [(VecNormalize, same, "played without"), (Encoding, None, "played in Encoding")]:
        with pytest.warns(UserWarning, match=message):
            ota_agents.from_sb3(loaded(trained_in, env))
