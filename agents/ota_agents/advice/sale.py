"""A sale so far, replayed through an `Advisor`."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ota_agents.advice.advisor import Advisor
from ota_agents.advice.answers import Advice, Orders
from ota_agents.advice.conversions import Conversion
from ota_agents.advice.price_file import PriceFile
from ota_agents.advice.timeline import Timeline
from ota_env.basics.errors import InputError
from ota_env.rules.problem import Problem


@dataclass(frozen=True)
class Sale:
    advisor: Advisor
    advice: Advice
    orders: Orders
    amount: float | None
    followed: bool
    span_assumed: bool
    offset: float
    """What was added to the file's prices. Orders are given without it."""

    @property
    def problem(self) -> Problem:
        return self.advisor._variant.problem

    @property
    def agent(self) -> Any:
        return "the best schedule" if self.timeline.all_known else self.advisor.setting.agent

    @property
    def ratio_in_words(self) -> str:
        return self.timeline.limit.stand_in(self.problem).ratio_in_words

    @property
    def timeline(self) -> Timeline:
        return self.advisor._timeline


def assumed_start(prices: PriceFile, conversions: list[Conversion], has_bounds: bool) -> Any:
    """Without a band of its own, the sale needs the file as its history."""
    if not prices.timed:
        return None
    if has_bounds and prices.now is None:
        return prices.series.index[0]
    dates = [conversion.time for conversion in conversions if conversion.time is not None]
    if prices.now is None:
        return min([*(date.normalize() for date in dates), prices.series.index[-1]])
    return min([*(date.normalize() if date.microsecond else date for date in dates), prices.now])


def replay(advisor: Advisor, prices: PriceFile, conversions: list[Conversion], followed: bool) -> Advice:
    """The advice at the price now, or at the deadline if nothing was left then."""
    timeline = advisor._timeline
    so_far = _prices_so_far(prices, timeline)
    if timeline.limit.exists and len(so_far) == 1:  # one at another price has taken none of this price's room
        for conversion in (earlier := [c for c in conversions if c.time is None and c.price != so_far.iloc[0]]):
            advisor.sold_earlier(conversion.share, conversion.price)
        conversions = [conversion for conversion in conversions if conversion not in earlier]
    steps = [_step_of(conversion, so_far) for conversion in conversions]
    for step, (time, price) in enumerate(so_far.items()):
        advice, last = advisor.advise(price, time if prices.timed else None), step == len(so_far) - 1
        if made := [conversion for conversion, at in zip(conversions, steps, strict=True) if at == step]:
            advisor.sold(0.0)
            for conversion in made:
                advisor.sold_earlier(conversion.share, conversion.price)
        if last:
            break
        if followed and advice.remaining == 0 and timeline.deadline and so_far.index[step + 1] > timeline.deadline:
            if timeline.ready_by is not None or timeline.now is not None:  # that price is over, and its advice with it
                advice = _with_nothing_now(advice, advice.remaining)
            break
        if not followed:
            advisor.sold(0.0)
    room, left = advisor._step.room, advisor._step.room_left
    if last and followed and left < room and not advisor._step.stale:  # it was followed in the part that has passed
        whole = advisor._decide(whole_interval=True).convert
        advisor.sold(0.0)
        advisor.sold_earlier(whole * (1 - left / room) if left else whole, price)
        advice = advisor._decide()
    elif made:
        advice = advisor._decide()
    if timeline.is_ahead(advice.time):
        advisor.sold(0.0)
        advice = replace(_with_nothing_now(advice, advice.remaining + advice.convert), schedule=advice.schedule)
    return replace(advice, warnings=(*advice.warnings, *_doubts(advice, timeline, so_far, followed)))


def _prices_so_far(prices: PriceFile, timeline: Timeline) -> pd.Series:
    """Up to the one in force now; or the first, for a sale that is still to begin."""
    if timeline.start is None:
        return prices.series
    since = prices.series[timeline.opening :]
    if since.empty:
        raise InputError(
            f"the latest price, of {prices.series.index[-1]:%Y-%m-%d %H:%M}, lies before the start, "
            f"{timeline.start:%Y-%m-%d %H:%M}; give newer prices, or an earlier --start"
        )
    return since if timeline.now is None else since[: max(timeline.now, since.index[0])]


def _with_nothing_now(advice: Advice, remaining: float) -> Advice:
    return replace(advice, convert=0.0, convert_amount=0.0, least=0.0, most=0.0, remaining=remaining, schedule=())


def _doubts(advice: Advice, timeline: Timeline, so_far: pd.Series, followed: bool) -> list[str]:
    """What the file cannot tell: when its prices were published."""
    if timeline.now is None:
        late = 0 if timeline.deadline is None else (so_far.index > timeline.deadline).sum()
        if late > 1 or (not followed and (late or advice.shortfall_amount)):
            return [
                f"The file's last price, of {so_far.index[-1]:%Y-%m-%d %H:%M}, counts as the price now. "
                "If prices were published in advance, give the time with --now."
            ]
        return []
    if not followed or len(so_far) < 2:
        return []
    if len(timeline.known):
        return ["--followed takes every price in the file as known since the start. If not, use --sold or --bought."]
    return ["--followed takes no price as known in advance, as none is now. If some were, use --sold or --bought."]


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
