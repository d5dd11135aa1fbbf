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
from ota_env.rules.observation import CLOCK, PRICE, REMAINING, Terms


class Ledger:
    """It stands just before the conversion at the latest price."""

    def __init__(self, terms: Terms, setting: Setting, prices: pd.Series | None) -> None:
        self._terms, self._setting, self._sign = terms, setting, terms.problem.sign
        self._worst = setting.bounds[self._sign < 0]
        # It opens at the worst price, which changes nothing.
        opened = Instance([self._worst] * max(terms.lanes, 2), setting.prediction, setting.bounds)
        self.simulator = Simulator.of(Instances.from_list([opened]), terms)
        self.later: int | None = None
        self.left_band: Any = None
        self.price, self._steps, self._range = 0.0, 0, setting.bounds
        if terms.leads:
            if prices is None or len(setting.history) < FEWEST_PRICES:
                raise InputError("the agent needs a forecast; give prices from before the start, or choose another")
            self._series = prices[prices.index >= setting.history.index[0]]
            self._forecasts = np.empty(0)

    @property
    def seen(self) -> Floats:
        return self.simulator.shown[0]

    @property
    def overshoot(self) -> float:
        """The factor by which leaving the band has weakened a promise."""
        (low, high), (lowest, highest) = self._setting.bounds, self._range
        return highest / high * low / lowest

    def show(self, price: float, time: Any, later: int | None) -> None:
        book = self.simulator.ledger[0]
        self.price, self.later, book[rules.LAST_STEP] = price, later, later or 0
        rules.reveal(book, self.seen, price)
        self._note(price, self._steps if time is None else time)
        if self._terms.leads:
            self._show_forecast(price, time)
        self._steps, self._time = self._steps + 1, time

    def convert(self, amount: float) -> None:
        _convert(self.simulator.ledger[0], self.seen, amount)

    def convert_at(self, amount: float, price: float) -> bool:
        """Convert at another price than the one shown. Returns whether it is better than any so far."""
        book, seen = self.simulator.ledger[0], self.seen
        shown, record = (book[rules.TRUE_PRICE], seen[PRICE]), bool(self._sign * (price - book[rules.BEST]) > 0)
        if record:
            rules.reveal(book, seen, price)
        book[rules.TRUE_PRICE], seen[PRICE] = price, rules.scale(price, *self._setting.bounds, self._sign)
        _convert(book, seen, amount)
        book[rules.TRUE_PRICE], seen[PRICE] = shown
        self._note(price, self._time if self._steps and self._time is not None else max(self._steps - 1, 0))
        return record

    def after(self, amount: float) -> tuple[float, Floats]:
        """The floor and the observation, were this amount converted now."""
        book, seen = self.simulator.ledger[0].copy(), self.seen.copy()
        _convert(book, seen, amount)
        worst = (min if self._sign > 0 else max)(self._worst, self.price)
        return float(book[rules.TOTAL] + seen[REMAINING] * worst), seen

    def one_price_on(self, seen: Floats) -> Floats:
        if self._terms.limited:
            seen[CLOCK] = 1 / max(self.later or 0, 1)
        return seen

    def _note(self, price: float, when: Any) -> None:
        self._range = min(self._range[0], price), max(self._range[1], price)
        if self.left_band is None and self._range != self._setting.bounds:
            self.left_band = when

    def _show_forecast(self, price: float, time: pd.Timestamp) -> None:
        """The forecasts for prices that came with the history are made in one go, and again only if those differ."""
        first, layout = len(self._setting.history), self._terms.layout
        place = first + self._steps
        if place >= len(self._series) or (self._series.index[place], self._series.iloc[place]) != (time, price):
            self._series, self._forecasts = (
                pd.concat([self._series.iloc[:place], pd.Series({time: price})]),
                np.empty(0),
            )
        if not self._forecasts.size:
            self._forecasts = forecasts(self._series.clip(lower=1e-300), self._terms.leads, first)
        self.seen[layout["forecast"]] = rules.scaled(self._forecasts[self._steps], *self._setting.bounds, self._sign)
        if self._terms.timed:
            self.seen[-2:] = times_of_day_and_week(np.array([time.value]))[0]


def _convert(book: Floats, seen: Floats, amount: float) -> None:
    rules.convert(book, seen, amount if seen[REMAINING] - amount > 1e-15 else seen[REMAINING])
