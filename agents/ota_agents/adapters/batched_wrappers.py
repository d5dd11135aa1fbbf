"""One copy of a policy's wrappers for the rows of many episodes, which is right only if they remember nothing."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers

from ota_agents.adapters.layers import layers
from ota_agents.adapters.policy_calls import arrays_in, stacked
from ota_agents.wrappers import Encoding, Features
from ota_env.basics.arrays import Bools, Floats
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.state import States
from ota_env.rules.variant import Variant
from ota_env.wrappers import Shield

_SAMPLE = 12  # episodes
_REWARDS_ONLY = (
    wrappers.RecordEpisodeStatistics,
    wrappers.NormalizeReward,
    wrappers.TransformReward,
    wrappers.ClipReward,
)
_ELEMENTWISE = (
    wrappers.ClipAction,
    wrappers.RescaleAction,
    wrappers.NormalizeObservation,  # whose statistics `wrapped` has frozen
    wrappers.RescaleObservation,
    wrappers.DtypeObservation,
)


class BatchedWrappers:
    def __init__(self, stack: Any, variant: Variant) -> None:
        *self._layers, self._base = layers(stack)
        self._variant = variant
        self.action_space = stack.action_space
        self.promise = next((layer.promise for layer in self._layers if isinstance(layer, Shield)), None)
        encodings = [layer.decoder for layer in self._layers if type(layer) is Encoding]
        self.needs_memory = any(encoding.needs_memory for encoding in encodings)
        self._corridor = self.promise and SafeCorridor(self.promise, variant)

    def inputs(self, observations: Floats, memory: Any, starts: Bools) -> tuple[Any, Any]:
        """What the policy is shown, and the memory of `Features`."""
        rows: Any = observations.copy()
        for layer in reversed(self._layers):
            if type(layer) is Features:
                rows, memory = layer.feature_map(np.asarray(rows), memory, starts)
            elif type(layer) is wrappers.FlattenObservation and isinstance(layer.env.observation_space, gym.spaces.Box):
                rows = np.reshape(rows, (len(rows), -1)).astype(layer.observation_space.dtype)
            elif isinstance(layer, gym.ObservationWrapper):
                rows = _mapped(layer, layer.observation, rows)
        return stacked(rows), memory

    def fractions(self, observations: Floats, actions: Any, states: States) -> tuple[Floats, Any]:
        """What reaches the environment, and whether a shield among the wrappers changed it."""
        intervened: Any = False
        for layer in self._layers:
            if type(layer) is Encoding:
                actions = layer.decoder(observations, actions, states)
            elif isinstance(layer, gym.ActionWrapper):
                actions = _mapped(layer, layer.action, actions)
        if self._corridor:
            actions, _, intervened = self._corridor.correct(states, actions)
        return self._variant.problem.fractions(actions, len(observations)), intervened

    def agree_with(self, new_stack: Callable[[], Any]) -> bool:
        """Whether they show and convert what the real wrappers do, on a sample of made-up episodes and actions."""
        promises = {layer.promise for layer in self._layers if isinstance(layer, Shield)}
        if len(promises) > 1 or not all(map(_only_maps, self._layers)):
            return False
        rng = np.random.default_rng(0)
        space = new_stack().action_space
        length = 24 + self._variant.best_count
        bounds = self._base.scenario.bounds
        prices = rng.uniform(bounds[0], bounds[1], (_SAMPLE, length + 1))
        episodes = Instances.from_list([Instance(row[1:], row[0], bounds) for row in prices])
        space.seed(0)
        actions = np.array([[space.sample() for _ in range(length)] for _ in range(_SAMPLE)])
        actions[::2] = actions[::2, :1]  # some of these hold throughout, and so see a whole episode
        try:
            real = [_stepped(new_stack(), episodes.take([row]), own) for row, own in enumerate(actions)]
            return self._plays_as(real, episodes, actions)
        except Exception:  # the real wrappers will tell what is wrong, if anything is
            return False

    def _plays_as(self, real: list[list[Floats]], episodes: Instances, actions: np.ndarray) -> bool:
        simulator = Simulator.of(episodes, self._variant)
        memory = None
        for step in range(max(map(len, real))):
            observations = simulator.observe()
            inputs, memory = self.inputs(observations, memory, np.full(len(real), step == 0))
            sold = simulator.step(self.fractions(observations, actions[:, step].copy(), simulator.states)[0]).sold
            for found, steps in zip(np.column_stack([_flat(inputs), sold]), real, strict=True):
                if step < len(steps) and not np.allclose(found, steps[step], rtol=1e-5, atol=1e-6):
                    return False
        return True


def _only_maps(layer: Any) -> bool:
    """Whether it is one of ours, or does no more to a step than to map the observation, the action or the reward."""
    maps = gym.ObservationWrapper.step, gym.ActionWrapper.step
    return type(layer) in (Shield, Features, *_REWARDS_ONLY) or type(layer).step in maps


def _mapped(layer: Any, function: Any, rows: Any) -> Any:
    return function(np.asarray(rows)) if type(layer) in _ELEMENTWISE else [function(row) for row in rows]


def _stepped(env: Any, episode: Instances, actions: np.ndarray) -> list[Floats]:
    """For each step, what the policy is shown and then the amount that its action converts."""
    observation = env.reset(options={"prices": episode})[0]
    steps: list[Floats] = []
    over = False
    while not over:
        shown = _flat(stacked([observation]))
        observation, _, over, _, info = env.step(actions[len(steps)].copy())
        steps.append(np.append(shown, info["sold"]))
    return steps


def _flat(inputs: Any) -> Floats:
    return np.hstack([array.reshape(len(array), -1) for array in arrays_in(inputs)], dtype=np.float64)
