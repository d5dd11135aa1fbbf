"""The rules of conversion, one episode at a time. `simulator` is their batched twin."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import EpisodeOverError, check_choice
from ota_env.envs.rendering import Scene, Viewer
from ota_env.episodes.scenario import Scenario, Stream
from ota_env.rules.instances import Instances
from ota_env.rules.observation import Field, observation_space
from ota_env.rules.problem import Problem, search_fraction, trading_fraction
from ota_env.rules.rewards import REWARDS

# Plain integers index an array faster than enum members do.
PRICE, PREDICTION, _, RUNNING_MAX, REMAINING, FLOOR, _, URGENCY = map(int, Field)


class ConversionEnv(gym.Env[Floats, Any]):
    """Sell one unit while prices arrive one by one, until an unknown last price forces the sale of the rest.

    ## Observations
    A float64 vector in [0, 1], indexed by `ota_env.Field`.

    ## Rewards
    `"ratio"` is dense and sums to revenue / V, `"sparse"` pays that sum at the end, and `"revenue"` pays
    price · amount / U. `"excess"` is dense and sums to 1 − V / revenue.

    ## Termination
    When the last price is revealed or nothing remains. An episode is never truncated.

    ## Arguments
    - `market`: a name such as `"default"` or `"ecb:USD"`, or an object with `sample(rng)`.
    - `prices`, `column`: a file, Series, DataFrame or array, in place of a market. The options of
      `read_prices` are taken too.
    - `window`, `stride`, `start`, `end`, `max_gap`, `split`: how real prices are cut into episodes.
    - `bounds`: `(L, U)` or `"hindsight"`. On real prices the default comes from past volatility.
    - `predictor`, `error_level`, `crash_probability`: the predictions, and the paper's two disturbances.
    - `reward`, `reveal_horizon`, `render_mode`.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 10}
    problem: Problem
    _fraction: Callable[[Any], float]

    def __init__(
        self, *, reward: str = "ratio", reveal_horizon: bool = False, render_mode: str | None = None, **scenario: Any
    ) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.reveal_horizon = bool(reveal_horizon)
        self.action_space = self.problem.action_space()
        self.observation_space = observation_space(self.reveal_horizon)
        self.scenario = Scenario(**scenario)
        self._running_score, self._final_score = REWARDS[check_choice("reward", reward, REWARDS)]
        self._viewer = Viewer()
        self._stream: Stream | None = None
        self._stream_rng: np.random.Generator | None = None
        self._prices: list[float] = []
        self._over = True
        self.observation: Floats = np.array([0, 0, 0, 0, 0, 0, 0.5])  # the latest; for now, one with nothing to sell

    def _begin(self, episodes: "_Episodes") -> None:
        start, length, last, low, high, prediction, self._optimal, self._out_of_bounds = episodes.rows.pop()
        self._prices = episodes.buffer[start : start + length].tolist()
        self._prices[-1] = last
        self._revisions = None if episodes.revisions is None else episodes.revisions[start : start + length].tolist()
        self._low, self._high, self._span = low, high, high - low
        self._step, self._last_step, self._over = 0, length - 1, False
        self._price = self._peak = self._prices[0]
        self._prediction = prediction
        self._remaining, self._revenue, self._floor, self._score = 1.0, 0.0, 0.0, 0.0
        self._sales: list[tuple[int, float]] = []
        self._scaled_price = price = min(max((self._price - low) / self._span, 0.0), 1.0)
        expected = (prediction - low) / self._span
        fields = [price, expected, expected, price, 1.0, 0.0, low / high]
        self.observation = np.array([*fields, 1.0 / length] if self.reveal_horizon else fields)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        if options:
            self._begin(_Episodes(self.scenario.exactly(options, self.np_random)))
        else:
            if self._stream is None or self._stream_rng is not self.np_random:  # seeded anew
                self._stream, self._stream_rng = self.scenario.stream(self.np_random), self.np_random
                self._waiting = _Episodes(self._stream.next_block())
            elif not self._waiting.rows:
                self._waiting = _Episodes(self._stream.next_block())
            self._begin(self._waiting)
        if self.render_mode == "human":
            self.render()
        return self.observation.copy(), {"price": self._price, "prediction": self._prediction}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise EpisodeOverError("no episode is under way; call reset before step")
        fraction = self._fraction(action)
        sold = self._convert(fraction) if fraction else 0.0

        observation = self.observation
        self._step = step = self._step + 1
        self._price = price = self._prices[step]
        scaled = (price - self._low) / self._span
        observation[PRICE] = self._scaled_price = scaled = 0.0 if scaled < 0.0 else 1.0 if scaled > 1.0 else scaled
        if price > self._peak:
            self._peak = price
            observation[RUNNING_MAX] = scaled
        if self._revisions is not None:
            self._prediction = self._revisions[step]
            observation[PREDICTION] = (self._prediction - self._low) / self._span
        if self.reveal_horizon:
            observation[URGENCY] = 1.0 / (self._last_step - step + 1)

        info = {"price": price, "prediction": self._prediction, "sold": sold}
        if step == self._last_step or not self._remaining:
            score = self._settle(info)
        else:
            score = self._running_score(self._revenue, self._remaining, price, self._peak, self._high)
        reward, self._score = score - self._score, score
        if self.render_mode == "human":
            self.render()
        return observation.copy(), reward, self._over, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render needs a render_mode; pass one to gym.make")
            return None
        if not self._prices:
            raise EpisodeOverError("there is nothing to show; call reset before render")
        shown = self._step + 1
        predictions = [self._prediction] * shown if self._revisions is None else self._revisions[:shown]
        scene = Scene(self._prices[:shown], predictions, (self._low, self._high), self._sales)
        return self._viewer.show(scene, self.render_mode, 1 / self.metadata["render_fps"])

    @property
    def bounds(self) -> tuple[float, float]:
        """The band of the episode under way."""
        return self._low, self._high

    def close(self) -> None:
        self._viewer.close()

    def _convert(self, fraction: float) -> float:
        amount = fraction * self._remaining
        self._remaining -= amount
        self._revenue += amount * self._price
        self._floor += amount * self._scaled_price  # the ledger that agents see is in clipped prices
        self.observation[REMAINING] = self._remaining
        self.observation[FLOOR] = self._floor if self._floor < 1.0 else 1.0
        self._sales.append((self._step, amount))
        return amount

    def _settle(self, info: dict[str, Any]) -> float:
        if self._remaining:
            self._convert(1.0)
        self._over = True
        info["revenue"] = self._revenue
        info["optimal"] = self._optimal
        info["ratio"] = self._optimal / self._revenue
        info["out_of_bounds"] = self._out_of_bounds
        return self._final_score(self._revenue, self._optimal, self._high)


class _Episodes:
    """Instances as Python numbers, which a step reads faster than NumPy's. The next is the last row."""

    def __init__(self, batch: Instances) -> None:
        self.buffer, self.revisions = batch.buffer, batch.revisions
        columns = (batch.start, batch.length, batch.last, batch.low, batch.high, batch.prediction)
        self.rows = list(zip(*(c.tolist() for c in (*columns, batch.optimal, batch.out_of_bounds)), strict=True))[::-1]


class OneWayTradingEnv(ConversionEnv):
    __doc__ = f"""{ConversionEnv.__doc__}
    ## Actions
    `Box(-1, 1, (1,))`: the fraction of what remains to convert. 0 or less holds.
    """
    problem = Problem.ONE_WAY_TRADING
    _fraction = staticmethod(trading_fraction)


class OneMaxSearchEnv(ConversionEnv):
    __doc__ = f"""{ConversionEnv.__doc__}
    ## Actions
    `Discrete(2)`: 0 holds and 1 converts everything.
    """
    problem = Problem.ONE_MAX_SEARCH
    _fraction = staticmethod(search_fraction)
