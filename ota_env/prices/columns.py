"""Which column holds the times, which the prices, and which the symbol."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.grid import Grid
from ota_env.prices.numbers import is_number, parse_prices, proven_marks
from ota_env.prices.options import ReadOptions, settle
from ota_env.prices.times import CLOCK, GROUPED, look_like_dates, parse_times

_PRICE_WORDS = words.CLOSE | words.LAST | words.PRICE
_OTHER_WORDS = words.NOT_A_PRICE | words.OPENING | words.EXTREME
_TIMESTAMP = re.compile(
    r"[1-4]\d{9}(\d{3}){0,3}([.,]\d+)?|[3-9]\d{8}(\d{3})?|(19|20)\d{6}(\d{4}|\d{6})?|1[.,]\d+[eE]\+?(0?9|1[258])"
)
_LONG_NUMBER = re.compile(GROUPED + r"|-?\d{8,}([.,]\d+)?|[\d.,]+[eE]\+?\d+")
_SHORT_DATE = re.compile(r"[2-6]\d{4}([.,]\d+)?|(19|20)\d\d(\d\d)?")  # a spreadsheet's day, a year or a month


@dataclass(eq=False)
class Column:
    index: int
    labels: list[str]
    sample: list[str]
    head: pa.Array
    """The first cells with the missing ones, so that rows line up."""

    @cached_property
    def tokens(self) -> frozenset[str]:
        known = [t for t in map(words.tokens, self.labels) if t & (_PRICE_WORDS | _OTHER_WORDS | words.TIME)]
        return frozenset().union(*(known or map(words.tokens, self.labels)))

    @property
    def name(self) -> str:
        known = words.TIME if self.dated else _PRICE_WORDS | _OTHER_WORDS
        return next(
            (label for label in self.labels if words.tokens(label) & known),
            self.labels[-1] if self.labels else str(self.index),
        )

    @property
    def full_name(self) -> str:
        return " ".join(self.labels) or str(self.index)

    def mostly(self, test: Any) -> bool:
        return 2 * sum(map(bool, map(test, self.sample))) > len(self.sample)

    @cached_property
    def dated(self) -> bool:
        texts = [cell for cell in self.sample[:20] if not is_number(cell)]
        return bool(texts and 2 * look_like_dates(pa.array(texts, pa.string())).sum() > len(self.sample[:20]))

    @cached_property
    def numeric(self) -> bool:
        return self.mostly(is_number) and not self.dated

    @cached_property
    def counts_rows(self) -> bool:
        numbers = [int(cell) for cell in self.sample if cell.isdecimal()]
        return len(numbers) == len(self.sample) > 1 and set(np.diff(numbers).tolist()) in ({1}, {-1})


class Columns:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self._options = options
        self.all = [
            Column(index, *parts) for index, parts in enumerate(zip(grid.labels, grid.samples, grid.head, strict=True))
        ]
        self.times = self._time_candidates()
        """The columns that could give the time, the best first."""

    def clock_for(self, dates: Column) -> Column | None:
        """The column with the time of day, where the date has none of its own."""
        if any(re.search(r"[T ](?!0?0:00?(:00(\.0*)?)?Z?$)\d+:?\d", cell) for cell in dates.sample) or (
            dates.numeric and not dates.mostly(lambda cell: len(cell) == 8)
        ):
            return None
        clocks = [c for c in self.all if c.mostly(CLOCK.fullmatch) and not c.tokens & words.ENDING]
        coded = [
            c
            for c in self.all
            if c not in self.times and c.tokens and c.tokens <= words.CLOCK and c.mostly(str.isdecimal)
        ]
        return next(iter(clocks + coded), None)

    def refuse_falling_clock(self) -> None:
        """Without times, rows are played in order. A column such as `day` that counts down says otherwise."""
        for column in [] if self.times else self.all:
            numbers = [int(cell) for cell in column.sample if cell.isdecimal()]
            if (
                column.tokens
                and column.tokens <= words.TIME
                and 2 * (np.diff(numbers) < 0).sum() > max(len(numbers) - 1, 0)
            ):
                raise InputError(
                    f"column {column.name!r} counts down but holds no dates; put the oldest row first, or keep the "
                    f"rows' order and {settle('time_column', 'none')}"
                )

    def symbols(self) -> list[Column]:
        texts = [
            c for c in self.all if c.sample and not c.numeric and c not in self.times and not c.mostly(CLOCK.fullmatch)
        ]
        return [column for column in texts if column.tokens & words.SYMBOL or not column.labels or self._options.symbol]

    def marks_beside(self, price: Column) -> list[str]:
        cells = [cell for column in self.all if column.numeric and column is not price for cell in column.sample]
        return proven_marks(pa.array(cells, pa.string()))

    def price(self, wanted: str | int | None) -> Column:
        candidates = self.all if wanted is not None else [column for column in self.all if column not in self.times]
        if wanted is not None:
            candidates = self._named(wanted, "column")
        if any(len(column.labels) > 1 for column in candidates) and self._options.symbol:  # a header row of tickers
            symbol = self._options.symbol.casefold()
            candidates = [c for c in candidates if symbol in map(str.casefold, c.labels)] or candidates
        if wanted is not None and len(candidates) == 1:
            return candidates[0]
        numeric = [c for c in candidates if c.numeric or (not c.sample and c.tokens & _PRICE_WORDS)]
        if len(numeric) > 1:
            numeric = [c for c in numeric if not (c.counts_rows and c.index == 0 and not c.tokens & _PRICE_WORDS)]
        ranks = {column: _rank(column) for column in numeric}
        best = [column for column in numeric if ranks[column] == min(ranks.values())]
        if best and ranks[best[0]] == _VAGUE:  # "gold price" is no more the price than "silver" is
            best += [column for column in numeric if ranks[column] == _UNKNOWN]
        if len(best) == 1 and (ranks[best[0]] < _OTHER or not best[0].tokens & words.NOT_A_PRICE):
            return best[0]
        if not numeric or all(column.tokens & words.NOT_A_PRICE for column in numeric):
            raise InputError(f"no column holds prices ({self._listing(self.all)}); {settle('column', 'NAME')}")
        if min(ranks.values()) >= _UNKNOWN and (close := self._close_of_bars(numeric)):
            return close
        raise InputError(f"several columns could be the price ({self._listing(best)}); {settle('column', 'NAME')}")

    def _time_candidates(self) -> list[Column]:
        if self._options.time_column is not None:
            return (
                [] if self._options.time_column == "none" else self._named(self._options.time_column, "time_column")[:1]
            )
        found = [column for column in self.all if self._holds_times(column)]
        if not found:
            for column in self.all:
                is_text = column.sample and not column.numeric and column.mostly(re.compile(r"\d.*\d").search)
                if is_text and (column.tokens & words.TIME or column.index == 0) and len(self.all) > 1:
                    raise InputError(
                        f"cannot read {column.sample[0]!r} in column {column.name!r} as a time; write it as "
                        f"2024-01-31 09:30, or keep the rows' order and {settle('time_column', 'none')}"
                    )
        return sorted(found, key=_time_rank)

    def _holds_times(self, column: Column) -> bool:
        if column.dated or not column.numeric or len(self.all) == 1:
            return column.dated
        others = [other for other in self.all if other is not column]
        if column.tokens & words.TIME and not column.tokens & words.NOT_A_PRICE:
            alone = not any(other.dated or other.tokens & (words.TIME - words.CLOCK) for other in others)
            short = alone and not column.tokens & _PRICE_WORDS and column.mostly(_SHORT_DATE.fullmatch)
            return short or column.mostly(_LONG_NUMBER.fullmatch)
        if column.index == 0 and not column.labels and column.mostly(re.compile(GROUPED).fullmatch):
            return True
        if column.tokens & (_PRICE_WORDS | _OTHER_WORDS - {"unnamed"}) or not column.mostly(_TIMESTAMP.fullmatch):
            return False
        steps = np.diff([float(cell.replace(",", ".")) for cell in column.sample if _TIMESTAMP.fullmatch(cell)])
        ordered = steps.size > 1 and ((steps >= 0).all() or (steps <= 0).all())
        return column.index == 0 or bool(ordered and not any(other.dated for other in others))

    def _named(self, wanted: str | int, option: str) -> list[Column]:
        text = str(wanted).strip()
        for spell in (str, words.plain):
            if found := [c for c in self.all if spell(text) in map(spell, [*c.labels, c.full_name])]:
                return found
        if text.isdecimal() and int(text) < len(self.all):
            return [self.all[int(text)]]
        raise InputError(f"there is no column {wanted!r}; choose one of {self._listing(self.all)} as the {option}")

    def _listing(self, columns: list[Column]) -> str:
        names = [column.full_name for column in columns]
        repeated = len(set(names)) < len(names)
        return ", ".join(f"{c.index} for {c.full_name}" if repeated else c.full_name for c in columns[:45])

    def _close_of_bars(self, numeric: list[Column]) -> Column | None:
        """Where the names say nothing, the numbers may: of four prices, one is always the highest and one the lowest,
        and the close is that of the other two which the next bar opens at."""
        four = numeric[:4]
        if len(four) < 4:
            return None
        marks = self.marks_beside(four[0])
        bars = np.array([parse_prices(c.head, self._options.decimal, marks, False)[0] for c in four])
        bars = bars[:, np.isfinite(bars).all(axis=0)]
        if not bars.size or not np.ptp(bars, axis=0).any():
            return four[3] if bars.size else None
        high, low = (np.mean(bars == edge, axis=1) for edge in (bars.max(axis=0), bars.min(axis=0)))
        if high[1] > 0.95 and low[2] > 0.95:
            return four[3]
        others = sorted({0, 1, 2, 3} - {int(high.argmax()), int(low.argmax())})
        if min(high.max(), low.max()) <= 0.95 or len(others) != 2 or bars.shape[1] < 5:
            return None
        one, other = bars[others]
        gaps = np.abs(one[1:] - other[:-1]).mean(), np.abs(other[1:] - one[:-1]).mean()
        if not self.times or min(gaps) >= max(gaps) / 3:
            return None
        ends, _ = parse_times(pa.array(self.times[0].sample), self._options.date_order, None)
        return four[others[int((gaps[0] < gaps[1]) == (ends[0] < ends[-1]))]]


def _time_rank(column: Column) -> tuple[bool, ...]:
    """A bar's time is its opening. Unix time needs no zone or order, and a time of day says more than a date."""
    unix = column.numeric and len(column.sample[0]) > 8
    timed = any(":" in cell for cell in column.sample)
    return (
        bool(column.tokens & words.ENDING),
        column.counts_rows,
        not column.tokens & words.OPENING,
        not unix,
        not timed,
    )


_VAGUE, _UNKNOWN, _OTHER = 7, 8, 9


def _rank(column: Column) -> int:
    """Lower is more surely the price: a close, a last price, an adjusted close, a price; each bare or qualified."""
    tokens = column.tokens
    if tokens & _OTHER_WORDS:
        return _OTHER
    qualified = not tokens <= _PRICE_WORDS | words.ADJUSTED
    if tokens & (words.CLOSE | words.LAST):
        return (4 if tokens & words.ADJUSTED else 0 if tokens & words.CLOSE else 2) + qualified
    return 6 + qualified if tokens & words.PRICE else _UNKNOWN
