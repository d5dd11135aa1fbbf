"""Instances of the problem: one as users write it, and many as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, check_bounds
from ota_env.rules.forecast_table import NO_FORECASTS, ForecastTable, with_scaled_error
from ota_env.rules.problem import relative_prices
from ota_env.rules.rate import check_finishes, no_best_prices, optima
from ota_env.rules.state import EPISODE
from ota_env.rules.step import scaled
from ota_env.rules.switching import switching_optima
from ota_env.rules.variant import Variant


@dataclass(frozen=True, eq=False)
class Instance:
    """One episode, as a market of your own returns it. What is left out comes from the environment.

    Args:
        prices: Two or more positive prices.
        prediction: The predicted best price: one, or one for each price.
        bounds: The band (L, U).
        forecast: For an environment that shows forecasts: one, or one for each price. Without it, the price is forecast
            to stay where it is.

    Raises:
        InputError: If a price is not positive, or the sizes do not agree.
    """

    prices: Any
    prediction: Any = None
    bounds: tuple[float, float] | None = None
    forecast: Any = None

    def __post_init__(self) -> None:
        prices = _floats("prices", self.prices)
        if prices.ndim != 1 or prices.size < 2:
            raise InputError(f"prices has shape {prices.shape}; an episode is a flat list of 2 prices or more")
        check_positive(prices)
        object.__setattr__(self, "prices", prices)
        if self.bounds is not None:
            object.__setattr__(self, "bounds", check_bounds(self.bounds))
        for name in ("prediction", "forecast"):
            if getattr(self, name) is not None:
                values = _floats(name, getattr(self, name))
                if values.shape not in ((), prices.shape):
                    raise InputError(f"there are {values.size} {name}s; give 1 or {prices.size}, one per price")
                if np.isnan(values).any():
                    raise InputError(f"the {name} is NaN; give a number")
                object.__setattr__(self, name, values if values.ndim else float(values))


def _floats(name: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def check_positive(prices: Floats, labels: Any = None) -> None:
    valid = (prices > 0) & (prices < np.inf)
    if not valid.all():
        first = int(valid.argmin())
        place = first if labels is None else labels[first]
        place = f"position {place}" if isinstance(place, Integral) else place
        raise InputError(
            f"the price at {place} is {float(prices[first])!r}; ratios need finite positive prices (L > 0), "
            "so raise them with --min-price or --offset (min_price= or offset= in Python), or leave that part out"
        )


@dataclass(frozen=True, eq=False)
class Instances:
    """Many instances as spans of one buffer, so that overlapping windows of a series are never copied."""

    buffer: Floats
    start: Ints
    length: Ints
    last: Floats  # stands for the span's last price, so that a crash leaves the buffer alone
    head_max: Floats  # of the prices before the last
    head_min: Floats
    low: Floats
    high: Floats
    prediction: Floats  # the opening one; NaN until a predictor has set it
    origin: Ints  # where the window opens in a real series
    forecast_lag: Ints  # how many steps late a stale forecast runs
    revisions: Floats | None = None  # a prediction beside each price of the buffer
    sign: float = 1.0  # the problem's, which decides what is best
    rate: float = 1.0
    switching_cost: float = 0.0
    forecast_table: ForecastTable = NO_FORECASTS  # its rows are found by `origin`
    forecast_error: float = 1.0  # scales the errors of the forecasts that are shown

    @classmethod
    def from_spans(cls, buffer: Floats, start: Ints, length: Ints, low: Any, high: Any) -> "Instances":
        end = start + length - 1
        head_max, head_min = extremes(buffer, start, end)
        low, high, prediction = (np.full(start.shape, value, np.float64) for value in (low, high, np.nan))
        return cls(buffer, start, length, buffer[end], head_max, head_min, low, high, prediction, start, 0 * start)

    @classmethod
    def from_list(cls, instances: Sequence[Instance]) -> "Instances":
        length = np.array([instance.prices.size for instance in instances])
        low, high = np.array([instance.bounds for instance in instances]).T
        buffer = np.concatenate([instance.prices for instance in instances])
        batch = cls.from_spans(buffer, np.cumsum(length) - length, length, low, high)
        if all(instance.forecast is not None for instance in instances):
            forecasts = [np.broadcast_to(instance.forecast, instance.prices.shape) for instance in instances]
            batch = replace(batch, forecast_table=ForecastTable.given(np.concatenate(forecasts)))
        given = [np.nan if instance.prediction is None else instance.prediction for instance in instances]
        if all(np.ndim(prediction) == 0 for prediction in given):
            return batch.predicted(np.array(given))
        return batch.revised(np.concatenate([np.broadcast_to(p, n) for p, n in zip(given, length, strict=True)]))

    @classmethod
    def join(cls, parts: Sequence["Instances"]) -> "Instances":
        """The parts in order. Parts with different buffers must be compact, or the waste adds up."""
        if len(parts) == 1:
            return parts[0]
        columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        if all(part.buffer is parts[0].buffer for part in parts):
            return replace(parts[0], **columns)
        if any(part.forecast_table is not parts[0].forecast_table for part in parts):
            columns["forecast_table"] = NO_FORECASTS
        sizes = np.array([part.buffer.size for part in parts])
        columns["start"] += np.repeat(np.cumsum(sizes) - sizes, [len(part) for part in parts])
        revisions = None
        if any(part.revisions is not None for part in parts):
            revisions = np.concatenate([part._revisions_or_constant() for part in parts])
        return replace(parts[0], buffer=np.concatenate([part.buffer for part in parts]), revisions=revisions, **columns)

    def __len__(self) -> int:
        return self.start.size

    @cached_property
    def longest(self) -> int:
        return int(self.length.max())

    @property
    def highest(self) -> Floats:
        return np.maximum(self.head_max, self.last)

    @property
    def lowest(self) -> Floats:
        return np.minimum(self.head_min, self.last)

    @property
    def best(self) -> Floats:
        """V: the price that the prediction is of."""
        return self.highest if self.sign > 0 else self.lowest

    @property
    def worst(self) -> Floats:
        """The bound that a crash goes to."""
        return self.low if self.sign > 0 else self.high

    @cached_property
    def optimal(self) -> Floats:
        """The best revenue or cost in hindsight."""
        if self.rate == 1:
            return self.best
        found = np.array(self.last)
        spans = (self.buffer, np.array(self.start), np.array(self.length))
        if self.switching_cost:
            switching_optima(*spans, self.rate, self.switching_cost, found)
        else:
            optima(*spans, self.sign, no_best_prices(self.rate), found)
        return found

    @property
    def out_of_bounds(self) -> Bools:
        return (self.highest > self.high) | (self.lowest < self.low)

    @property
    def overshoot(self) -> Floats:
        """The factor by which leaving the band weakens a promise: 1 within it."""
        return np.maximum(self.highest / self.high, 1.0) * np.maximum(self.low / self.lowest, 1.0)

    def posed(self, variant: Variant) -> "Instances":
        """The same prices, for the side, the rate limit and the switching cost of this variant."""
        if variant.limited:
            check_finishes(variant.rate, int(self.length.min()))
        sign, rate, cost = rules = variant.problem.sign, variant.rate, variant.switching_cost
        same = (self.sign, self.rate, self.switching_cost) == rules
        return self if same else replace(self, sign=sign, rate=rate, switching_cost=cost)

    @cached_property
    def episodes(self) -> np.ndarray:
        """As the simulator holds them."""
        episodes = np.zeros(len(self), EPISODE)
        episodes["last_step"] = self.length - 1
        episodes["last_price"] = self.last
        episodes["revised"] = self.revisions is not None
        episodes["table_row"] = self.origin - self.forecast_table.first
        for name in ("prediction", "out_of_bounds", "low", "high", "optimal", "start", "forecast_lag"):
            episodes[name] = getattr(self, name)
        return episodes

    def opening_forecasts(self, leads: tuple[int, ...]) -> Floats:
        """The forecast that each instance opens with, a row each."""
        table = self.forecast_table
        rows = self.origin - table.first - self.forecast_lag
        if table.fixed:
            reached = np.minimum(leads, (self.length + self.forecast_lag)[:, None] - 1)
            forecasts = table.prices[rows[:, None] + reached, 0]
        else:
            forecasts = table.rows.take(rows, axis=0)[:, : len(leads)]
        if self.forecast_error == 1:
            return forecasts
        low, high = self.low[:, None], self.high[:, None]
        changed = with_scaled_error(forecasts, self.prices_at(np.array(leads)), low, high, self.forecast_error)
        return np.where(np.array(leads) < self.length[:, None], changed, forecasts)

    def prices_at(self, steps: Ints) -> Floats:
        """A row for each instance. From its last step on, they are its last price."""
        last_step = self.length[:, None] - 1
        prices = self.buffer[self.start[:, None] + np.minimum(steps, last_step)]
        return np.where(steps < last_step, prices, self.last[:, None])

    def ratios(self, totals: Floats) -> Floats:
        """The ratio of each instance, given its revenue or cost."""
        return self.optimal / totals if self.sign > 0 else totals / self.optimal

    def relative_prices(self, prices: Floats) -> Floats:
        """One price for each instance, as a multiple of its worst."""
        return relative_prices(prices, self.low, self.high, self.sign)

    def scaled(self, prices: Floats) -> Floats:
        """One price for each instance, as an observation shows it."""
        return scaled(prices, self.low, self.high, self.sign)

    def take(self, chosen: Any) -> "Instances":
        return replace(self, **{name: getattr(self, name)[chosen] for name in _COLUMNS})

    def compact(self) -> "Instances":
        """The same instances end to end in a buffer of their own."""
        positions = span_positions(self.start, self.length)
        ends = np.cumsum(self.length)
        buffer = self.buffer[positions]
        buffer[ends - 1] = self.last
        revisions = None if self.revisions is None else self.revisions[positions]
        return replace(self, buffer=buffer, start=ends - self.length, revisions=revisions)

    def predicted(self, prediction: Floats) -> "Instances":
        """With one prediction for each instance, clipped to its band."""
        return replace(self, prediction=np.clip(prediction, self.low, self.high), revisions=None)

    def revised(self, revisions: Floats) -> "Instances":
        """A compact batch with one prediction for each price, clipped to its band."""
        revisions = np.clip(revisions, np.repeat(self.low, self.length), np.repeat(self.high, self.length))
        return replace(self, prediction=revisions[self.start], revisions=revisions)

    def instance(self, index: int) -> Instance:
        span = slice(self.start[index], self.start[index] + self.length[index])
        return Instance(
            np.append(self.buffer[span][:-1], self.last[index]),
            self.prediction[index] if self.revisions is None else self.revisions[span],
            (self.low[index], self.high[index]),
        )

    def _revisions_or_constant(self) -> Floats:
        if self.revisions is not None:
            return self.revisions
        revisions = np.zeros_like(self.buffer)
        revisions[span_positions(self.start, self.length)] = np.repeat(self.prediction, self.length)
        return revisions


_SHARED = ("buffer", "revisions", "sign", "rate", "switching_cost", "forecast_table", "forecast_error")
_COLUMNS = [field.name for field in fields(Instances) if field.name not in _SHARED]


def span_positions(start: Ints, length: Ints) -> Ints:
    """Every index of every span, end to end."""
    return np.repeat(start - (np.cumsum(length) - length), length) + np.arange(length.sum())


def extremes(buffer: Floats, start: Ints, end: Ints) -> tuple[Floats, Floats]:
    """The highest and the lowest of each `buffer[start:end]`, which are positive and not empty."""
    found = np.empty((2, start.size))
    # Positive floats sort as their bits do, and only integers are compared several at a time.
    _extremes(buffer.view(np.int64), np.ascontiguousarray(start), np.ascontiguousarray(end), found.view(np.int64))
    return found[0], found[1]


@compiled
def _extremes(bits: Ints, start: Ints, end: Ints, found: Ints) -> None:
    for row in range(start.size):
        span = bits[start[row] : end[row]]
        highest = lowest = span[0]
        for place in range(span.size):
            highest, lowest = max(highest, span[place]), min(lowest, span[place])
        found[0, row] = highest
        found[1, row] = lowest
