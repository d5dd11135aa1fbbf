"""A user's function from prices to amounts, called so that nothing illegal gets through."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.rules.variant import Variant

CLOSE = 1e-6
_FLOAT32_ERROR = float(np.finfo(np.float32).eps)


class FunctionArguments(NamedTuple):
    """What a function is given beside the prices."""

    low: float
    high: float
    prediction: float
    forecast: Floats | None = None
    """A row for each price: the prices ahead, as they were forecast at that step."""

    def call(self, function: Callable[..., Any], prices: Any) -> Any:
        if self.forecast is None:
            return function(prices, *self[:3])
        rows = self.forecast[: len(prices)]
        alike = type(prices)(rows.tolist()) if isinstance(prices, list) else rows.copy()
        return function(prices, *self[:3], forecast=alike)


def asks_for_forecast(function: Callable[..., Any]) -> bool:
    try:
        return "forecast" in list(inspect.signature(function).parameters)[4:]
    except (TypeError, ValueError):  # some built-ins have no signature
        return False


class IllegalAmountsError(InputError):
    """The function returned what no online algorithm could."""


@dataclass(frozen=True)
class CheckedFunction:
    function: Callable[..., Any]
    variant: Variant
    fewest: int = 2
    """The fewest prices that it is asked about."""
    prefers_lists: bool = False

    def __call__(self, prices: Floats, given: FunctionArguments) -> Floats:
        answer = ask(self.function, prices, given, prefers_lists=self.prefers_lists)
        close = 10 * CLOSE + prices.size * _FLOAT32_ERROR  # a sum in float32 gathers an error at every price
        try:
            amounts = np.asarray(answer, np.float64)
        except (TypeError, ValueError):
            amounts = np.empty(0)
        legal = (amounts >= -close) & (amounts <= self.variant.rate + close)
        if amounts.shape != prices.shape:
            fault = f"{answer!r:.80}; it must return an amount for each of the {prices.size} prices"
        elif not legal.all():
            fault = f"{amounts[legal.argmin()]:g} at step {legal.argmin()}; amounts lie in [0, {self.variant.rate:g}]"
        elif abs(amounts.sum() - 1) > close:
            fault = (
                f"amounts that sum to {amounts.sum():.7g}; they must sum to 1, so convert the rest at the last price"
            )
        elif not self.variant.problem.fractional and amounts.max() < 1 - close:
            fault = f"parts; {self.variant.problem} converts everything at one price"
        else:
            total = np.minimum(np.maximum(amounts, 0.0).cumsum(), 1.0)
            return np.diff(total[:-1], prepend=0.0, append=1.0)
        raise IllegalAmountsError(f"the function returned {fault}. It was given {_told(prices, given)}")

    def check_online(self, prices: Floats, amounts: Floats, given: FunctionArguments, rng: np.random.Generator) -> None:
        """Change the prices after some step, and refuse a function whose amounts up to there change."""
        kept = int(rng.integers(1, prices.size))
        low = given.low
        high = given.high
        other = prices.copy()
        changed = given
        other[kept:] = rng.uniform(low, high, prices.size - kept) if rng.random() < 0.4 else rng.choice([low, high])
        if given.forecast is not None:
            later = rng.uniform(low, high, given.forecast[kept:].shape)
            changed = given._replace(forecast=np.vstack([given.forecast[:kept], later]))
        step = first_difference(amounts[:kept], self(other, changed)[:kept])
        if step is None:
            return
        if first_difference(amounts, self(prices, given)) is not None:
            raise IllegalAmountsError(
                "the function gives other amounts for the same prices; seed it inside, on every call"
            )
        raise IllegalAmountsError(
            f"the function looks ahead: on {_told(prices, given)} it converts {amounts[step]:.6g} at step {step}, "
            f"but {self(other, changed)[step]:.6g} on {listed(other)}, which differs only from step {kept} on"
        )

    def uses_length(self, prices: Floats, amounts: Floats, given: FunctionArguments, rng: np.random.Generator) -> bool:
        """Whether an earlier end changes what it does before that end."""
        size = int(rng.integers(min(self.fewest, prices.size), prices.size + 1))
        return first_difference(amounts[: size - 1], self(prices[:size], given)[:-1]) is not None


def ask(function: Callable[..., Any], prices: Floats, given: FunctionArguments, prefers_lists: bool = False) -> Any:
    """The prices go as an array or a list: first in the preferred form, and in the other if the code fails on that."""
    first, second = (prices.tolist, prices.copy) if prefers_lists else (prices.copy, prices.tolist)
    try:
        return given.call(function, first())
    except (AttributeError, TypeError, ValueError):
        return given.call(function, second())


def first_difference(one: Floats, other: Floats) -> int | None:
    differs = np.abs(one - other) > CLOSE
    return int(differs.argmax()) if differs.any() else None


def listed(prices: Floats) -> str:
    return f"[{', '.join(f'{price:.10g}' for price in prices.tolist())}]"


def _told(prices: Floats, given: FunctionArguments) -> str:
    return "the prices {} with L = {:g}, U = {:g} and P = {:g}".format(listed(prices), *given[:3])
