"""What `Features` and `Encoding` make of a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from ota_agents.policies.encodings import Decoder
from ota_agents.policies.features import FeatureMap
from ota_env.envs.sampler import RESET_MASK
from ota_env.rules.labels import after_wrapper
from ota_env.rules.observation import REMAINING


class VecFeatures(VecEnvWrapper):
    def __init__(self, env: VecEnv, features: FeatureMap) -> None:
        super().__init__(env, after_wrapper(env.observation_space, "Features", features.settings, features.space))
        self._map = features
        self._memory = self._mask = None
        self._features = np.empty(0)

    def set_options(self, options: Any = None) -> None:
        self._mask = options.get(RESET_MASK) if isinstance(options, dict) else None
        super().set_options(options)

    def reset(self) -> Any:
        mask = self._mask
        self._mask = None
        self._features, self._memory = self._map.restart(self.venv.reset(), self._features, self._memory, mask)
        self.reset_infos = self.unwrapped.reset_infos
        return self._features.copy()

    def step_wait(self) -> Any:
        answer = self.venv.step_wait()
        observations = np.asarray(answer[0])
        done = answer[2]
        infos = answer[3]
        ended = done.nonzero()[0].tolist()
        # An episode that ran its course has blank features. Learners bootstrap from those of one that was cut short.
        final = np.zeros_like(self._features)
        cut = [slot for slot in ended if infos[slot]["terminal_observation"][REMAINING] > 0]
        if cut:
            last = observations.copy()
            last[cut] = [infos[slot]["terminal_observation"] for slot in cut]
            final[cut] = self._map(last, self._memory, None)[0][cut]
        for slot in ended:
            infos[slot]["terminal_observation"] = final[slot]
        self._features, self._memory = self._map(observations, self._memory, done)
        self.reset_infos = self.unwrapped.reset_infos
        return self._features.copy(), answer[1], done, infos


class VecEncoding(VecEnvWrapper):
    def __init__(self, env: VecEnv, decode: Decoder) -> None:
        super().__init__(env, after_wrapper(env.observation_space, "Encoding", decode.settings))
        self._decode = decode
        self.ota = decode.ota

    def reset(self) -> Any:
        return self._note(self.venv.reset())

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self._decode.in_env(self._observations, actions, self.venv))

    def step_wait(self) -> Any:
        answer = self.venv.step_wait()
        self._note(answer[0])
        return answer

    def _note(self, observations: Any) -> Any:
        self._observations = np.array(observations)
        self.reset_infos = self.unwrapped.reset_infos
        return observations
