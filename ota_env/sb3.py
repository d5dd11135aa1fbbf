"""Stable-Baselines3's kind of vector environment, on the same batched core. Needs the `rl` extra."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_normalize

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.envs.slots import Slots
from ota_env.guarantees.guard import Guard
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.promise import check_band_shown, make_promise
from ota_env.rules.observation import check_raw_observations, observation_space
from ota_env.rules.problem import Problem

__all__ = ["NativeVecEnv"]


class NativeVecEnv(VecEnv):
    """`num_envs` episodes of an environment id or problem, with the single environment's arguments.

    A slot that ends begins anew in the same step. Only such slots get an `info` of their own: the final one, with
    `terminal_observation` and `episode`. The others share an empty one, so that no step loops over them.
    """

    render_mode = None

    def __init__(
        self, env_id: str = "OneWayTrading-v0", num_envs: int = 256, *, reveal_horizon: bool = False, **settings: Any
    ) -> None:
        self.problem = Problem.of({problem.env_id: problem for problem in Problem}.get(env_id, env_id))
        self._slots = Slots(num_envs, reveal_horizon=reveal_horizon, **settings)
        self.scenario = self._slots.scenario
        self._rng = np.random.default_rng()
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, np.int64)
        super().__init__(num_envs, observation_space(reveal_horizon), self.problem.action_space())

    def reset(self) -> Floats:
        if any(options != self._options[0] for options in self._options[1:] if options is not self._options[0]):
            raise InputError("the options differ by slot; give one set for all")
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        self._slots.reset(self._rng, self._options[0])
        self.reset_infos = [{"price": price, "prediction": told} for price, told in self._slots.shown().T.tolist()]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        return self._slots.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._slots.check_started()
        self._fractions = self.problem.fractions(actions, self.num_envs)

    def step_wait(self) -> tuple[Floats, Floats, Bools, list[dict[str, Any]]]:
        slots = self._slots
        sold, reward, done, ended = slots.step(self._fractions)
        self._returns += reward
        self._lengths += 1
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        if ended.size:
            final = slots.observe()[ended]
            columns = (
                ended,
                *slots.shown()[:, ended],
                sold[ended],
                *slots.outcomes(ended),
                self._returns[ended],
                self._lengths[ended],
            )
            rows = zip(final, *(column.tolist() for column in columns), strict=True)
            for observation, slot, price, prediction, amount, revenue, optimal, outside, total, length in rows:
                infos[slot] = {
                    "price": price,
                    "prediction": prediction,
                    "sold": amount,
                    "revenue": revenue,
                    "optimal": optimal,
                    "ratio": optimal / revenue,
                    "out_of_bounds": outside,
                    "terminal_observation": observation,
                    "TimeLimit.truncated": False,
                    "episode": {"r": total, "l": length},
                }
            self._returns[ended], self._lengths[ended] = 0.0, 0
            slots.advance(ended)
        return slots.observe(), reward, done, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the slots are not separate environments; make a new NativeVecEnv instead")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise NotImplementedError(f"the slots are not separate environments, so they have no {method_name}")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        # It reports episodes as a Monitor does, which is what `evaluate_policy` asks about.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class VecShield(VecEnvWrapper):
    """What `Shield` makes of a `VecEnv`."""

    def __init__(
        self, env: VecEnv, lam: float | None = None, tolerance: float | None = None, profile: Profile | None = None
    ) -> None:
        check_raw(env)
        if getattr(env, "changes_actions", False):
            raise InputError("a wrapper beneath the shield changes the actions; apply Shield first")
        super().__init__(env)
        self.promise = make_promise(env, lam, tolerance, profile)
        self._guard = Guard(self.promise)

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._observations = np.array(observations)
        shown = [info.get("prediction") for info in self.unwrapped.reset_infos]
        check_band_shown(self.promise, self._observations, np.array(shown, np.float64))
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        actions, self._changed = self._guard.correct(self._observations, actions)
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        observations, rewards, done, infos = self.venv.step_wait()
        self._observations = np.array(observations)
        own = np.flatnonzero(done) if isinstance(self.unwrapped, NativeVecEnv) else np.arange(self.num_envs)
        flagged = np.array([{"intervened": False}, {"intervened": True}])[self._changed.astype(int)].tolist()
        for slot in own.tolist():
            flagged[slot] = {**infos[slot], **flagged[slot]}
        return observations, rewards, done, flagged

    def action_masks(self) -> Bools:
        return self._guard.masks(self._observations)

    def has_attr(self, attr_name: str) -> bool:
        return attr_name == "action_masks" or self.venv.has_attr(attr_name)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name == "action_masks":  # how sb3-contrib's MaskablePPO asks
            return list(self.action_masks()[list(self._get_indices(indices))])
        return self.venv.env_method(method_name, *method_args, indices=indices, **method_kwargs)


def check_raw(env: VecEnv) -> None:
    check_raw_observations(env.observation_space)
    if unwrap_vec_normalize(env) is not None:
        raise InputError("VecNormalize lies beneath and changes the observations; apply it last")
