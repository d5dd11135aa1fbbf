"""Reading a column of forecasts, of which a time may have many if the table says when each was issued."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices.duplicates import data_rows
from ota_env.prices.options import ReadingOptions, checked_options, counted, listing, settle
from ota_env.prices.reading import adjusted, logger, naming, parse_source
from ota_env.prices.series import Parsed


def parse_forecasts(source: Any, column: str, options: ReadingOptions) -> Parsed:
    """The column's rows as they stand, all of them marked as forecasts."""
    return replace(parse_source(source, column, checked_options(options)), is_forecast=True)


def issued_forecasts(source: Any, parsed: Parsed, options: ReadingOptions) -> pd.DataFrame:
    """Each forecast's `time`, when it was `issued`, and its adjusted `value`, sorted by both times, which are UTC."""
    with naming(source):
        table = issues_in(parsed, parsed.series.notna().to_numpy(), options)
        if table.empty:
            raise InputError("no row has a forecast; check the file, or the column and symbol")
    table["value"], changes = adjusted(table["value"], checked_options(options))
    account = [
        f"{counted(len(table), 'forecast')} in column {parsed.series.name!r}",
        f"each is shown from its time of issue in {parsed.issue_column!r}",
        *changes,
    ]
    if _are_all_at_midnight(table["issued"]) and not _are_all_at_midnight(table["time"]):
        account.append("the times of issue give only a day, so each counts from that day's start")
    logger.info("%s: %s", "prices" if isinstance(source, pd.DataFrame) else source, "; ".join(account))
    return table.reset_index(drop=True)


def issues_in(parsed: Parsed, rows: Bools, options: ReadingOptions) -> pd.DataFrame:
    """The `time`, `issued` and `value` of these rows, by their places. They are sorted, and repeats are dropped."""
    assert parsed.issue_times is not None
    places = np.flatnonzero(rows)
    times = parsed.series.index.to_numpy("datetime64[ns]")[places]
    issued = parsed.issue_times()[places]
    if np.isnat(issued).any():
        row = places[np.isnat(issued).argmax()] + 1
        raise InputError(f"the forecast in data row {row} has no time of issue in {parsed.issue_column!r}; fill it in")
    order = np.lexsort((issued.view(np.int64), times.view(np.int64)))
    places = places[order]
    times = times[order]
    issued = issued[order]
    values = parsed.series.to_numpy()[places]

    repeats = np.append(False, (times[1:] == times[:-1]) & (issued[1:] == issued[:-1]))[: places.size]
    clashes = np.flatnonzero(repeats & (values != np.roll(values, 1)))
    if clashes.size:
        second = clashes[0]
        raise InputError(
            f"{pd.Timestamp(times[second], tz='UTC')} has two forecasts with one time of issue, {values[second - 1]} "
            f"and {values[second]}, in {data_rows(places[second - 1], places[second], options)}; mend them or, if "
            f"they are of several series or models, choose one and {settle('where', 'COLUMN=VALUE')}"
        )
    table = pd.DataFrame({"time": times, "issued": issued, "value": values}, places, copy=False)
    return table[~repeats] if repeats.any() else table


def refuse_unexplained_issues(source: Any, parsed: Parsed, remedy: str) -> None:
    """Several forecasts for one time, beside a further time column, may be issues under a name that is not known."""
    if not parsed.other_times.unexplained:
        return
    forecasts = parsed.series[parsed.series.notna().to_numpy() & parsed.is_forecast]
    counts = forecasts.groupby(level=0).nunique()
    if (counts > 1).any():
        with naming(source):
            raise InputError(
                f"{counts.idxmax()} has {counts.max()} forecasts, and another column holds times "
                f"({listing(parsed.other_times.unexplained)}); if it says when they were made, {remedy}"
            )


def _are_all_at_midnight(times: pd.Series) -> bool:
    return bool((times == times.dt.normalize()).all())
