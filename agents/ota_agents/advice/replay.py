"""Bring a sale up to the time now, from a file of prices and the user's past conversions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ota_agents.advice.answers import Advice
from ota_agents.advice.conversions import Conversion
from ota_agents.advice.price_file import PriceFile
from ota_agents.advice.sale import Sale
from ota_agents.advice.spacing import DAY, between, start_of_day
from ota_agents.advice.timeline import Timeline
from ota_env.basics.errors import InputError


def assumed_start(prices: PriceFile, conversions: list[Conversion], has_bounds: bool) -> Any:
    """Now, or the first dated conversion. With a band of its own the sale needs no history, and is the whole file."""
    if not prices.timed:
        return None
    if has_bounds and prices.now is None:
        return prices.series.index[0]
    times = [prices.now or prices.series.index[-1]]
    for conversion in conversions:
        if conversion.time is not None:
            from_midnight = conversion.whole_day or prices.now is None
            times.append(start_of_day(conversion.time) if from_midnight else conversion.time)
    return min(times)


def replay(sale: Sale, prices: PriceFile, conversions: list[Conversion], followed: bool) -> Advice:
    """The advice at the price now; or at the deadline, if it was followed and nothing was left then."""
    so_far = _prices_so_far(prices, sale.timeline)
    times = list(so_far.index) if prices.timed else [None] * len(so_far)
    advice = _follow(sale, so_far, times) if followed else _enter(sale, so_far, times, conversions)
    if sale.timeline.is_ahead(advice.time):
        sale.converting = 0.0
        advice = replace(_with_nothing_now(advice), remaining=advice.remaining + advice.convert)
    return replace(advice, warnings=(*advice.warnings, *_warnings(advice, sale.timeline, so_far, followed)))


def _follow(sale: Sale, prices: pd.Series, times: list[Any]) -> Advice:
    timeline = sale.timeline
    steps = list(zip(prices, times, [*times[1:], None], strict=True))
    known = min(len(timeline.known), len(steps))
    if known > 2:  # one schedule serves up to the last of them
        sale.next_price(float(prices.iloc[0]), times[0])
        sale.follow_schedule(known - 2)
        steps = steps[known - 1 :]
    for price, time, next_time in steps:
        advice = sale.next_price(float(price), time)
        if advice.remaining == 0 and next_time and timeline.deadline and next_time > timeline.deadline:
            if timeline.ready_by is None and timeline.now is None:
                return advice
            return replace(_with_nothing_now(advice), schedule=())  # that price is over
    step = sale.step
    if step.room_left < step.room and not step.stale:  # it was followed evenly in the part of the interval that is over
        share = sale.decide(whole_interval=True).convert
        sale.converting = 0.0
        sale.record(share * (1 - step.room_left / step.room) if step.room_left else share, step.price)
        return sale.decide()
    return advice


def _enter(sale: Sale, prices: pd.Series, times: list[Any], conversions: list[Conversion]) -> Advice:
    made_at: dict[int, list[Conversion]] = {}
    for conversion in conversions:
        at_another_price = len(prices) == 1 and conversion.time is None and conversion.price != prices.iloc[0]
        if at_another_price and sale.timeline.limit.exists:  # it has taken none of the only price's room
            sale.record(conversion.share, conversion.price)
        else:
            made_at.setdefault(_step_of(conversion, prices), []).append(conversion)
    for step, (price, time) in enumerate(zip(prices, times, strict=True)):
        sale.next_price(float(price), time)
        sale.converting = 0.0
        for conversion in made_at.get(step, []):
            sale.record(conversion.share, conversion.price)
    return sale.decide()


def _prices_so_far(prices: PriceFile, timeline: Timeline) -> pd.Series:
    """Up to the one in force now; or the first, for a sale that is still to begin."""
    if timeline.start is None:
        return prices.series
    since = between(prices.series, timeline.opening, None)
    if since.empty:
        raise InputError(
            f"the latest price, of {prices.series.index[-1]:%Y-%m-%d %H:%M}, lies before the start, "
            f"{timeline.start:%Y-%m-%d %H:%M}; give newer prices, or an earlier --start"
        )
    return since if timeline.now is None else between(since, None, max(timeline.now, since.index[0]))


def _with_nothing_now(advice: Advice) -> Advice:
    return replace(advice, convert=0.0, convert_amount=0.0, least=0.0, most=0.0)


def _warnings(advice: Advice, timeline: Timeline, so_far: pd.Series, followed: bool) -> Iterator[str]:
    """A file does not say when its prices were published, so these say what was assumed."""
    if timeline.now is None:
        late = 0 if timeline.deadline is None else (so_far.index > timeline.deadline).sum()
        if late > 1 or (not followed and (late or advice.shortfall_amount)):
            yield (
                f"The file's last price, of {so_far.index[-1]:%Y-%m-%d %H:%M}, counts as the price now. "
                "If prices were published in advance, give the time with --now."
            )
    elif followed and len(so_far) > 1:
        known = "every price in the file as known from the start" if len(timeline.known) else "no price as known ahead"
        yield (
            f"--followed takes {known}. If that was not so, you had other advice, and what remains, the average price "
            "and the ratio are not yours: give your conversions with --sold or --bought."
        )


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
    if start_of_day(conversion.time) > prices.index[-1] + DAY:
        raise InputError(
            f"the conversion of {conversion.time:%Y-%m-%d} lies after the latest price; bring the file up to date"
        )
    earlier_that_day = step and prices.index[step - 1].date() == conversion.time.date()
    if conversion.whole_day and earlier_that_day and step == len(prices) - 1:  # earlier today, not at the price now
        return step - 1
    return step
