"""An episode whose prices come from outside, one at a time, kept by the environment's own rules."""

from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.assumptions import FEWEST_PRICES, forecasts
from ota_agents.advice.setting import Setting
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.envs.simulator import Simulator
from ota_env.episodes.forecasts import times_of_day_and_week
from ota_env.rules import step as rules
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.observation import CLOCK, PRICE, REMAINING
from ota_env.rules.variant import Variant


class Ledger:
    """It stands just before the conversion at the latest price."""

    def __init__(self, variant: Variant, setting: Setting, prices: pd.Series | None) -> None:
        self._variant, self._setting, self._sign = variant, setting, variant.problem.sign
        self._worst = setting.bounds[self._sign < 0]
        # It opens at the worst price, which changes nothing.
        opened = Instance([self._worst] * max(variant.best_count, 2), setting.prediction, setting.bounds)
        self.simulator = Simulator.of(Instances.from_list([opened]), variant)
        self.observation = self.simulator.observe()[0]
        self.later: int | None = None
        self.left_band: Any = None
        self.price, self._steps, self._range = 0.0, 0, setting.bounds
        if variant.leads:
            if prices is None or len(setting.history) < FEWEST_PRICES:
                raise InputError("the agent needs a forecast; give prices from before the start, or choose another")
            self._series = prices[prices.index >= setting.history.index[0]]
            self._forecasts = np.empty(0)

    @property
    def overshoot(self) -> float:
        """The factor by which leaving the band has weakened a promise."""
        (low, high), (lowest, highest) = self._setting.bounds, self._range
        return highest / high * low / lowest

    @property
    def _state(self) -> Any:
        return self.simulator.states[0]

    def show(self, price: float, time: Any, later: int | None) -> None:
        self.price, self.later, self._state.last_step = price, later, later or 0
        rules.reveal(self.simulator.rules[0], self._state, self.observation, price)
        self._note(price, self._steps if time is None else time)
        if self._variant.leads:
            self._show_forecast(price, time)
        self._steps, self._time = self._steps + 1, time

    def convert(self, amount: float) -> None:
        _convert(self._state, self.observation, amount)

    def convert_at(self, amount: float, price: float) -> bool:
        """Convert at another price than the one shown. Returns whether it is better than any so far."""
        state, observation = self._state, self.observation
        shown, record = (state.price, observation[PRICE]), bool(self._sign * (price - state.best_price) > 0)
        if record:
            rules.reveal(self.simulator.rules[0], state, observation, price)
        state.price, observation[PRICE] = price, rules.scale(price, *self._setting.bounds, self._sign)
        _convert(state, observation, amount)
        state.price, observation[PRICE] = shown
        self._note(price, self._time if self._steps and self._time is not None else max(self._steps - 1, 0))
        return record

    def after(self, amount: float) -> tuple[float, Floats]:
        """The floor and the observation, were this amount converted now."""
        state, observation = self.simulator.states.copy()[0], self.observation.copy()
        _convert(state, observation, amount)
        worst = (min if self._sign > 0 else max)(self._worst, self.price)
        return float(state.total + observation[REMAINING] * worst), observation

    def one_price_on(self, observation: Floats) -> Floats:
        if self._variant.limited:
            observation[CLOCK] = 1 / max(self.later or 0, 1)
        return observation

    def _note(self, price: float, when: Any) -> None:
        self._range = min(self._range[0], price), max(self._range[1], price)
        if self.left_band is None and self._range != self._setting.bounds:
            self.left_band = when

    def _show_forecast(self, price: float, time: pd.Timestamp) -> None:
        """The forecasts for prices that came with the history are made in one go, and again only if those differ."""
        first, layout = len(self._setting.history), self._variant.layout
        place = first + self._steps
        if place >= len(self._series) or (self._series.index[place], self._series.iloc[place]) != (time, price):
            self._series, self._forecasts = (
                pd.concat([self._series.iloc[:place], pd.Series({time: price})]),
                np.empty(0),
            )
        if not self._forecasts.size:
            self._forecasts = forecasts(self._series.clip(lower=1e-300), self._variant.leads, first)
        self.observation[layout["forecast"]] = rules.scaled(
            self._forecasts[self._steps], *self._setting.bounds, self._sign
        )
        if self._variant.timed:
            self.observation[-2:] = times_of_day_and_week(np.array([time.value]))[0]


def _convert(state: Any, observation: Floats, amount: float) -> None:
    rules.convert(state, observation, amount if observation[REMAINING] - amount > 1e-15 else observation[REMAINING])
