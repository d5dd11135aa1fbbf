"""Prices with what their file says about time: each one's start and end, its offset, and whether it is a forecast."""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices.forecast_tables import issues_in, refuse_unexplained_issues
from ota_env.prices.options import ReadingOptions, checked_options
from ota_env.prices.reading import finished, logged, naming, parse_source
from ota_env.prices.series import Parsed
from ota_env.prices.times.zones import known_zone


class Timetable:
    """A source that is parsed once. Unlike `read_prices`, it takes forecasts among the actual prices."""

    def __init__(self, source: Any, column: str | int | None, options: ReadingOptions) -> None:
        self._source = source
        self._options = checked_options(options)
        parsed = parse_source(source, column, self._options, in_detail=True)
        self.name = parsed.series.name
        self.timed = isinstance(parsed.series.index, pd.DatetimeIndex)
        self.zone = self._options.get("timezone") or parsed.zone
        """The zone that was given, or that the file names; or else the offset of its latest time."""
        self._take(parsed)

    def _take(self, parsed: Parsed) -> None:
        self._as_read = self._parsed = parsed
        if not self.timed:
            return
        rows = parsed.details if parsed.details is not None else pd.DataFrame(index=parsed.series.index)
        rows = rows.reindex(columns=["end", "offset"]).set_axis(parsed.series.index.tz_localize("UTC").as_unit("ns"))
        rows["end"] = pd.to_datetime(rows["end"], utc=True).dt.as_unit("ns")
        rows["is_forecast"] = parsed.is_forecast
        priced = parsed.series.notna().to_numpy()
        marked = rows["is_forecast"].to_numpy()
        outdated = priced & marked & rows.index.isin(rows.index[priced & ~marked])  # the actual price has come
        self._parsed = replace(parsed, series=parsed.series.mask(outdated))
        self._rows = rows[priced & ~outdated].sort_index(kind="stable")

    def known_at(self, now: pd.Timestamp, as_forecasts: bool = False) -> "Timetable":
        """The table as it stood at this time, which has a zone. One without times of issue stays as it is.

        Each time keeps the newest of its forecasts that were issued at or before `now`. A later price is left out too
        if its row was issued after `now`.

        Args:
            now: The time of the advice.
            as_forecasts: Whether the whole column holds forecasts, whatever its name says.

        Raises:
            InputError: If nothing had been issued by then, or it is unclear when the forecasts were.
        """
        parsed = replace(self._as_read, is_forecast=True) if as_forecasts else self._as_read
        if not self.timed:
            return self
        if parsed.issue_column is None:
            refuse_unexplained_issues(self._source, parsed, "name it issue_time")
            return self
        with naming(self._source):
            known = _rows_known_at(now, parsed, self._options)
        notes = [*parsed.notes, f"as issued by {now}"]
        set_aside = int(parsed.series.count() - known.sum())
        then = copy(self)
        then._take(replace(parsed, series=parsed.series.where(known), notes=notes, set_aside=set_aside))
        then.times_left_out = self.times_left_out  # a row that was not yet issued is no gap
        return then

    def prices(self, start: Any = None, end: Any = None) -> pd.Series:
        """As `read_prices` gives them."""
        return logged(self._source, finished(self._source, self._parsed, self._options, start, end))

    def intervals(self, start: Any = None, end: pd.Timestamp | None = None) -> pd.DataFrame:
        """By its start, each `price`, its `end` or NaT if none is stated, and `is_forecast`."""
        prices = self.prices(start, end)
        times = prices.index.as_unit("ns")
        rows = self._rows if end is None else self._rows[self._rows.index < end]
        rows = rows.groupby(level=0).agg({"end": "max", "is_forecast": "any"})
        # After thinning, a price stands for the rows up to the next one that was kept.
        ends = rows["end"].iloc[np.append(rows.index.searchsorted(times[1:]), len(rows)) - 1].set_axis(times)
        if 2 * (ends.iloc[:-2] > times[2:]).sum() > len(times[2:]):  # they end the whole tariff, and not its rows
            ends[:] = pd.NaT
        return pd.DataFrame({"price": prices.to_numpy(), "end": ends, "is_forecast": rows["is_forecast"][times]})

    @property
    def starts(self) -> pd.DatetimeIndex:
        """Of all rows with a price."""
        return self._rows.index.unique()

    @property
    def latest_start(self) -> pd.Timestamp:
        """That of the last actual price or, if there are only forecasts, of the last row. There must be a row."""
        actual = self._rows.index[~self._rows["is_forecast"].to_numpy(bool)]
        return actual[-1] if len(actual) else self._rows.index[-1]

    def around_changes_of_offset(self) -> list[datetime]:
        """The first and the last time that is written with each offset, in that offset."""
        offsets = self._rows["offset"].dropna()
        beside = offsets[(offsets != offsets.shift()) | (offsets != offsets.shift(-1))]
        return [time.tz_convert(known_zone(offset)).to_pydatetime(False) for time, offset in beside.items()]

    @cached_property
    def times_left_out(self) -> pd.DatetimeIndex:
        """Those of rows that were filtered out or have no price."""
        times = []
        if self._is_filtered or self._parsed.series.hasnans:
            for read in self._parsed.all_times:
                with suppress(InputError):
                    times.append(read())
        found = pd.DatetimeIndex(np.concatenate(times) if times else [], tz="UTC").as_unit("ns")
        return found.dropna().difference(self.starts)

    @property
    def times_without_a_price(self) -> pd.DatetimeIndex:
        """Of a filtered file none are given, since they may be another series'."""
        return self.starts[:0] if self._is_filtered else self.times_left_out

    @property
    def _is_filtered(self) -> bool:
        return bool(self._options.get("symbol") or self._options.get("where"))


def _rows_known_at(now: pd.Timestamp, parsed: Parsed, options: ReadingOptions) -> Bools:
    assert parsed.issue_times is not None
    moment = now.tz_convert(None).to_datetime64()
    priced = parsed.series.notna().to_numpy()
    is_unpublished = (parsed.series.index > moment) & (parsed.issue_times() > moment)
    known = priced & ~(is_unpublished | parsed.is_forecast)
    issues = issues_in(parsed, priced & parsed.is_forecast, options)
    newest = issues[issues["issued"] <= moment].drop_duplicates("time", keep="last")
    known[newest.index] = True
    if priced.any() and not known.any():
        first = pd.Timestamp(np.nanmin(parsed.issue_times()), tz="UTC").tz_convert(now.tz)
        raise InputError(
            f"nothing in column {parsed.series.name!r} had been issued by {now}: the first time in "
            f"{parsed.issue_column!r} is {first}; give a later --now"
        )
    return known
