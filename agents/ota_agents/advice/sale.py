"""A sale so far, replayed through an `Advisor`."""

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone

import pandas as pd

from ota_agents.advice.advisor import Advisor
from ota_agents.advice.answers import Advice, Orders
from ota_agents.advice.conversions import Conversion
from ota_env.basics.errors import InputError
from ota_env.prices.times.zones import zone_named
from ota_env.rules.instances import check_positive
from ota_env.rules.variant import Variant


@dataclass(frozen=True)
class Sale:
    advisor: Advisor
    advice: Advice
    orders: Orders
    variant: Variant
    amount: float | None
    followed: bool
    span_assumed: bool
    offset: float
    """What was added to the file's prices. Orders are given without it."""


def in_local_time(prices: pd.Series, name: str | None) -> pd.Series:
    """On the clock that the user's dates are meant by: the one named, or else the file's own."""
    zone = zone_named(name or prices.attrs.get("timezone", "UTC")) or UTC
    offset = zone.utcoffset(None)
    if name is None and offset and prices.index[-50:].diff().median() > pd.Timedelta("20h"):
        zone = timezone(offset + timedelta(hours=1))  # so that a midnight in the other season keeps its date
    return prices.tz_convert(zone)


def replay(advisor: Advisor, prices: pd.Series, conversions: list[Conversion], followed: bool) -> Advice:
    """The advice at the latest price, or at the deadline if nothing was left then."""
    check_positive(prices.to_numpy(), prices.index)
    timed, deadline = isinstance(prices.index, pd.DatetimeIndex), advisor.setting.deadline
    steps = [_step_of(conversion, prices) for conversion in conversions]
    for step, (time, price) in enumerate(prices.items()):
        advice = advisor.advise(price, time if timed else None)
        if made := [conversion for conversion, at in zip(conversions, steps, strict=True) if at == step]:
            advisor.sold(0.0)
            for conversion in made:
                advisor.sold_earlier(conversion.share, conversion.price)
        if step == len(prices) - 1:
            break
        if deadline is not None and prices.index[step + 1] > deadline and followed and advice.remaining == 0:
            break
        if not followed:
            advisor.sold(0.0)
    return advisor._decide() if made else advice


def _step_of(conversion: Conversion, prices: pd.Series) -> int:
    """One without a date counts as made at the price before the latest."""
    if conversion.time is None:
        return max(len(prices) - 2, 0)
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise InputError("a past conversion has a date, but the prices have none; leave it out")
    step = int(prices.index.searchsorted(conversion.time, "right")) - 1
    if step < 0:
        raise InputError(
            f"the conversion of {conversion.time:%Y-%m-%d} lies before the sale's first price; move --start back"
        )
    if conversion.time.normalize() > prices.index[-1] + pd.Timedelta("1D"):
        raise InputError(
            f"the conversion of {conversion.time:%Y-%m-%d} lies after the latest price; bring the file up to date"
        )
    whole_day = conversion.time.microsecond > 0  # a bare date stands for the day's last moment
    earlier_that_day = step and prices.index[step - 1].date() == conversion.time.date()
    return step - bool(whole_day and earlier_that_day and step == len(prices) - 1)
