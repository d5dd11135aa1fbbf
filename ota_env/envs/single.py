"""The environments behind `gym.make`."""

from typing import Any, Unpack

import gymnasium as gym
import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import EpisodeOverError, check_choice
from ota_env.basics.keywords import named_keywords
from ota_env.envs.dealer import Deck
from ota_env.envs.rendering import Scene, Viewer
from ota_env.envs.shielding import Shieldable
from ota_env.envs.simulator import Simulator
from ota_env.episodes.options import EpisodeOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.observation import Terms
from ota_env.rules.problem import Problem, search_fraction, trading_fraction

_THE_SLOT = np.zeros(1, np.int64)


class ConversionEnv(Shieldable, gym.Env[Floats, Any]):
    """Sell or buy one unit while prices arrive one by one, until the last price forces the conversion of the rest.

    Observations: a float64 vector in [0, 1], indexed by `ota_env.Field`. `layout` names every part.

    Termination: when the last price is revealed or nothing remains. An episode is never truncated.

    Args:
        reward: `"ratio"` is dense and sums to 1 / ratio, and `"sparse"` pays that sum at the end. `"excess"` is dense
            and sums to 1 − ratio. `"revenue"` pays a seller price · amount / U, and charges a buyer that.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        **episodes: The market and what is shown of it: see `EpisodeOptions`.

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
        self.scenario = Scenario(self.problem, **episodes)
        self._reward = reward
        self._show(self.scenario.terms)
        self.observation_space = self.scenario.observation_space(reward)
        self._fraction = trading_fraction if self.problem.fractional else search_fraction
        self._start_unshielded()
        self._deck: Deck | None = None
        self._viewer = Viewer()
        self._steps: list[tuple[float, float, float, float, bool]] = []  # for rendering
        self._over = True

    @classmethod
    def on(
        cls, terms: Terms, bounds: tuple[float, float] | None = None, simulator: Simulator | None = None
    ) -> "ConversionEnv":
        """An environment that shows these terms, for episodes that are handed to `reset`."""
        env: Any = gym.make(terms.problem.env_id, bounds=bounds, rate=terms.rate, window=terms.lanes or None)
        env._show(terms, simulator)
        return env

    def _show(self, terms: Terms, simulator: Simulator | None = None) -> None:
        self.terms, self.reveal_horizon, self.layout, self._limited = terms, terms.clock, terms.layout, terms.limited
        self.action_space, self.observation_space = self.problem.action_space(), terms.observation_space()
        self._simulator = simulator or Simulator(1, terms, self._reward)
        self._seen = self._simulator.shown[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _seen=state["_simulator"].shown[0])  # a copy of a view is no view

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        if options:
            self._simulator.begin(_THE_SLOT, self.scenario.exactly(options, self.np_random), 0)
        else:
            if self._deck is None or self._deck.rng is not self.np_random:  # seeded anew
                self._deck = Deck(self.scenario, self.np_random)
            self._deck.deal(self._simulator, _THE_SLOT)
        self._release()
        self._over = False
        price, prediction = self._simulator.ledger[0, :2].tolist()
        self._steps = [(price, prediction, 0.0, 0.0, False)]
        self._forced: set[int] = set()
        if self.render_mode == "human":
            self.render()
        return self.observation, {"price": price, "prediction": prediction}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise EpisodeOverError("no episode is under way; call reset before step")
        fraction, simulator = self._fraction(action), self._simulator
        if self._clippers:
            fraction = self._shielded(fraction, True)
        price, prediction, sold, reward, over = report = simulator.step_one(fraction)
        info = {"price": price, "prediction": prediction, "sold": sold}
        if self._limited:
            info["forced"] = bool(simulator.forced()[0])
        if over:
            self._over = True
            info |= {key: values.item() for key, values in simulator.outcomes(_THE_SLOT).items()}
        if self.render_mode is not None:
            self._forced |= {len(self._steps) - 1} if info.get("forced") else set()
            self._steps.append(report)
            if self.render_mode == "human":
                self.render()
        return self._seen.copy(), reward, over, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render needs a render_mode; pass one to gym.make")
            return None
        if not self._steps:
            raise EpisodeOverError("there is nothing to show; call reset before render")
        prices, predictions, sold, _, _ = map(list, zip(*self._steps, strict=True))
        amounts = [*sold[1:], (1.0 - sum(sold)) * self._over]
        sales = [(step, amount) for step, amount in enumerate(amounts) if amount > 1e-15]
        scene = Scene(prices, predictions, self.bounds, sales, self.problem.words.total, {*self._forced, len(sold) - 1})
        return self._viewer.show(scene, self.render_mode, 1 / self.metadata["render_fps"])

    @property
    def observation(self) -> Floats:
        """The latest observation."""
        return self._seen.copy()

    @property
    def bounds(self) -> tuple[float, float]:
        """The band of the episode under way."""
        low, high = self._simulator.bounds
        return low.item(), high.item()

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
