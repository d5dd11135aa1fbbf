"""Warnings where another reading of the file would give other advice: of its gaps, its forecasts or its sign."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ota_agents.advice.answers import Advice
from ota_agents.advice.price_file import PriceFile
from ota_agents.advice.spacing import HOUR, start_of_day
from ota_agents.advice.timeline import Timeline

_RECENT = 2000  # prices, which show their sign


class Doubts:
    def __init__(self, prices: PriceFile | None, timeline: Timeline, sign: float) -> None:
        self._timeline = timeline
        self._sign = sign
        self._negated = prices is not None and prices.negated
        self._sentences: list[str] = []
        self._gaps = pd.DataFrame()
        recent = np.empty(0) if prices is None else prices.series.to_numpy()[-_RECENT:]
        self._like_charges = recent.size > 1 and min(np.median(recent), recent.mean()) < 0
        if prices is None or prices.intervals is None:
            return
        table = prices.intervals.table
        table = table.assign(next=table.index.to_series().shift(-1))
        if timeline.opening is not None:
            table = table[~(table["next"] <= timeline.opening)]
        if timeline.deadline is not None:
            table = table[table.index <= timeline.deadline]
        self._sentences += _about_forecasts(table, prices)
        self._sentences += _about_a_lone_price(prices.intervals.table, timeline.deadline)
        if prices.gaps is not None:
            return
        if prices.intervals.holds and (table["is_held"].any() or not timeline.all_known):
            self._sentences.append(_about_holding(prices))
        if len(timeline.known) or timeline.lacks_expected_prices:  # a market's usual closures are no question
            gaps = table[table["before_gap"] & ~table["is_forecast"]]
            self._gaps = gaps if timeline.deadline is None else gaps[gaps["end"] <= timeline.deadline]

    def about(self, advice: Advice) -> Iterator[str]:
        yield from self._sentences
        planned = np.array([entry.price for entry in advice.schedule if entry.amount > 0])
        if len(self._gaps) and self._gaps_matter(advice, planned):
            first = self._gaps.iloc[0]
            more = " and in later gaps" if len(self._gaps) > 1 else ""
            yield (
                f"Prices count as missing from {first['end']:%Y-%m-%d %H:%M} to {first['next']:%Y-%m-%d %H:%M}{more}. "
                "If each price lasts until the next row, give --gaps hold (gaps= in Python)."
            )
        pays = bool((planned < 0).any())
        if self._sign > 0 and (pays or self._like_charges):
            cause = "This sells at a price below 0, so you would pay to sell" if pays else "Prices are largely below 0"
            remedy = "leave out --negate" if self._negated else "turn their sign with --negate"
            yield (
                f"{cause}. Some files write what a seller is paid as a negative charge. If these prices have the "
                f"opposite sign, {remedy} (negate= of read_prices in Python)."
            )

    def _gaps_matter(self, advice: Advice, planned: np.ndarray) -> bool:
        """They do not if the best schedule would leave their prices unused."""
        if not self._timeline.all_known or advice.robustness != 1 or not planned.size:
            return True
        return bool((self._sign * self._gaps["price"]).max() >= (self._sign * planned).min())


def _about_holding(prices: PriceFile) -> str:
    assert prices.intervals is not None
    table, step, _ = prices.intervals
    pieces = "" if step is None else f", as one price every {step.total_seconds() / 60:g} minutes"
    return (
        f"The rows are unevenly spaced, so each is taken to last until the next{pieces}, and the last until "
        f"{table['end'].iloc[-1]:%Y-%m-%d %H:%M}. If prices are missing between them, give --gaps missing "
        "(gaps= in Python)."
    )


def _about_forecasts(table: pd.DataFrame, prices: PriceFile) -> Iterator[str]:
    marked = table.index[table["is_forecast"]]
    is_used = marked.isin(prices.series.index)
    if is_used.any():
        yield (
            f"The price of {marked[is_used][-1]:%Y-%m-%d %H:%M} is only a forecast, and stands for the real one. "
            "The average price and the promise hold only if it comes true."
        )
    if not is_used.all():
        yield f"The prices from {marked[~is_used][0]:%Y-%m-%d %H:%M} on are forecasts, so none counts as certain."


def _about_a_lone_price(table: pd.DataFrame, deadline: pd.Timestamp | None) -> Iterator[str]:
    """For a file whose only row has a time of day, and may well be over long before the deadline."""
    if len(table) > 1 or deadline is None:
        return
    time = table.index[0]
    end = table["end"].iloc[0]
    is_a_date = pd.isna(end) and time == start_of_day(time)
    if not is_a_date and (time + HOUR if pd.isna(end) else end) < deadline:
        yield (
            "The file has only one price, which does not show when the next will come, so one a day is assumed. "
            "If prices come more often, this advice is wrong: give at least two."
        )
