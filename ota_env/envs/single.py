"""The environments behind `gym.make`."""

from typing import TYPE_CHECKING, Any, Unpack

import gymnasium as gym
import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import EpisodeOverError, check_choice
from ota_env.basics.keywords import named_keywords
from ota_env.envs.base import BaseEnv
from ota_env.envs.rendering import Scene, Viewer
from ota_env.envs.sampler import EpisodeQueue
from ota_env.envs.simulator import Simulator
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.actions import search_fraction, trading_fraction
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant

if TYPE_CHECKING:
    from ota_env.guarantees.promise import Promise

_THE_SLOT = np.zeros(1, np.int64)


class ConversionEnv(BaseEnv, gym.Env[Floats, Any]):
    """Sell or buy one unit while prices arrive one by one, until the last price forces the conversion of the rest.

    Observations: a float64 vector in [0, 1], indexed by `ota_env.Field`. `layout` names every part.

    Termination: when the last price is revealed or nothing remains. An episode is never truncated.

    Args:
        reward: `"ratio"` is dense and sums to 1 / ratio, and `"sparse"` pays that sum at the end. `"excess"` is dense
            and sums to 1 − ratio. `"revenue"` pays a seller price · amount / U, and charges a buyer that.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        **episodes: The market and what is shown of it: see `EpisodeOptions`. With `prices`, also the options of
            `read_prices`.

    Raises:
        InputError: If an option, a file of prices or an action is wrong.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 10}
    problem: Problem

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.__module__ == __name__:  # so that help() on any of the four tells the whole
            cls.__doc__ = f"{cls.__doc__}\n    {ConversionEnv.__doc__}"

    @named_keywords
    def __init__(
        self, *, reward: str = "ratio", render_mode: str | None = None, **episodes: Unpack[EpisodeOptions]
    ) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        scenario = Scenario(self.problem, **episodes)
        self._set_up(scenario, Simulator(1, scenario.variant, reward))
        self._fraction = trading_fraction if self.problem.fractional else search_fraction
        self._queue: EpisodeQueue | None = None
        self._viewer = Viewer()
        self._over = True
        self._steps: list[tuple[float, float, float, bool]] = []  # for rendering

    def _set_up(self, scenario: Scenario, simulator: Simulator) -> None:
        super()._set_up(scenario, simulator)
        self.action_space = self.problem.action_space()
        self.observation_space = scenario.observation_space(simulator.variant, simulator.reward)
        self.reveal_horizon = self.variant.clock
        self._limited = self.variant.limited

    @classmethod
    def on(
        cls, terms: Variant, bounds: tuple[float, float] | None = None, simulator: Simulator | None = None
    ) -> "ConversionEnv":
        """An environment of this variant, for episodes that are handed to `reset`."""
        rules: dict[str, Any] = {
            "rate": terms.rate,
            "switching_cost": terms.switching_cost,
            "window": terms.best_count or None,
        }
        env: Any = gym.make(terms.problem.env_id, bounds=bounds, **rules)
        env._set_up(env.scenario, simulator or Simulator(1, terms))
        return env

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        if options:
            self._simulator.begin(_THE_SLOT, self.scenario.exactly(options, self.np_random), 0)
        else:
            if self._queue is None or self._queue.rng is not self.np_random:  # seeded anew
                self._queue = EpisodeQueue(self.scenario, self.np_random)
            self._queue.begin_next(self._simulator, _THE_SLOT)
        self._release()
        self._over = False
        price = self._simulator.states["price"].item()
        prediction = self._simulator.states["prediction"].item()
        self._steps = [(price, prediction, 0.0, False)]
        if self.render_mode == "human":
            self.render()
        return self._simulator.observe()[0], {"price": price, "prediction": prediction}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise EpisodeOverError("no episode is under way; call reset before step")
        observation, (price, prediction, sold, reward, forced, self._over) = self._simulator.step_one(
            self._fraction(action)
        )
        info = {"price": price, "prediction": prediction, "sold": sold}
        if self._limited:
            info["forced"] = forced
        if self._over:
            info |= self._simulator.outcome()
        if self.render_mode is not None:
            self._steps.append((price, prediction, sold, forced))
            if self.render_mode == "human":
                self.render()
        return observation, reward, self._over, False, info

    def step_within(self, promise: "Promise", action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """`step` for a shield with no wrapper beneath it, which need not check that the step arrives."""
        simulator = self._simulator
        if not simulator.corridors or simulator.corridors[0].promise is not promise:
            simulator.bind(self._corridor_of(promise))
        answer = self.step(action)
        answer[4]["intervened"] = bool(simulator.intervened)
        return answer

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render needs a render_mode; pass one to gym.make")
            return None
        if not self._steps:
            raise EpisodeOverError("there is nothing to show; call reset before render")
        prices, predictions, sold, forced = map(list, zip(*self._steps, strict=True))
        amounts = [*sold[1:], 1.0 - sum(sold) if self._over else 0.0]
        sales = [(step, amount) for step, amount in enumerate(amounts) if amount > 1e-15]
        forced_steps = {step for step, flag in enumerate([*forced[1:], True]) if flag}
        state = self._simulator.states.records[0]
        total = f"{self.problem.words.total} {state.total:.6g}"
        if self.variant.switching_cost:
            total += (
                f" (switching {2 * self.variant.switching_cost * max(1 - state.remaining - state.unswitched, 0):.4g})"
            )
        scene = Scene(prices, predictions, self.bounds, sales, total, forced_steps)
        return self._viewer.show(scene, self.render_mode, 1 / self.metadata["render_fps"])

    @property
    def observation(self) -> Floats:
        """The latest observation."""
        return self._present.observe()[0]

    @property
    def bounds(self) -> tuple[float, float]:
        """The band of the episode under way."""
        states = self._present.states
        return states["low"].item(), states["high"].item()

    def close(self) -> None:
        self._viewer.close()


class OneWayTradingEnv(ConversionEnv):
    """`OneWayTrading-v0`: selling in parts.

    Actions: `Box(-1, 1, (1,))`, the fraction to convert of what remains, or of the rate if that is less. 0 or less
    holds.
    """

    problem = Problem.ONE_WAY_TRADING


class OneMaxSearchEnv(ConversionEnv):
    """`OneMaxSearch-v0`: selling all at once.

    Actions: `Discrete(2)`, where 0 holds and 1 converts everything.
    """

    problem = Problem.ONE_MAX_SEARCH


class OneWayBuyingEnv(ConversionEnv):
    """`OneWayBuying-v0`: buying in parts.

    Actions: `Box(-1, 1, (1,))`, the fraction to convert of what remains, or of the rate if that is less. 0 or less
    holds.
    """

    problem = Problem.ONE_WAY_BUYING


class OneMinSearchEnv(ConversionEnv):
    """`OneMinSearch-v0`: buying all at once.

    Actions: `Discrete(2)`, where 0 holds and 1 converts everything.
    """

    problem = Problem.ONE_MIN_SEARCH
