"""Reading the forecast beside the prices, from the column that the user names or else from one that is found."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ota_agents.advice.forecast_headers import columns_named_as_forecasts, is_forecast_of
from ota_agents.advice.published import Published, scale_warning
from ota_agents.advice.spacing import FEWEST_PRICES, without_jitter
from ota_env.basics.errors import InputError
from ota_env.prices.forecast_tables import issued_forecasts, parse_forecasts
from ota_env.prices.options import ReadingOptions, listing
from ota_env.prices.timetable import Timetable


@dataclass(frozen=True, eq=False)
class PriceColumn:
    """A source's prices, and how they were read."""

    source: Any
    column: str | int | None
    options: ReadingOptions
    header: str
    rows: pd.DataFrame
    """Those of `Timetable.intervals`, on the user's clock."""
    now: pd.Timestamp
    """The user's, or else the machine's. Nothing that was issued later is among the rows."""

    @property
    def actual(self) -> pd.Series:
        return self.rows["price"][~self.rows["is_forecast"]]

    @property
    def are_few(self) -> bool:
        """Too few to show when prices come."""
        return len(self.rows) < FEWEST_PRICES


@dataclass(frozen=True, eq=False)
class ForecastColumn:
    published: Published | None = None
    """None if no column is to be followed."""
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: tuple[str, ...] = ()
    is_on_another_scale: bool = False

    @property
    def gives_the_timetable(self) -> bool:
        """Whether its values count as forecast rows."""
        return self.published is not None and self.published.in_rows


def named_forecast_column(prices: PriceColumn, name: str) -> ForecastColumn:
    try:
        forecast = _read(prices, name, is_named=True)
    except InputError as error:
        raise InputError(f"forecast {name!r} as a column: {error}") from None
    assert forecast.published is not None
    if forecast.published.column != prices.header:
        return forecast
    if prices.actual.empty:  # none has come yet, so the forecast stands for them
        return ForecastColumn(replace(forecast.published, in_rows=True), prices.rows)
    raise InputError(f"the column {prices.header!r} is both the price and its forecast; name the price with --column")


def find_forecast_column(prices: PriceColumn) -> ForecastColumn:
    """It is followed only if nothing speaks against it. Otherwise a warning says why not."""
    headers = _other_forecasts(prices)
    fitting = [header for header in headers if is_forecast_of(header, prices.header)]
    if len(fitting) != 1:
        return _none_chosen(fitting or headers, prices)
    try:
        forecast = _read(prices, fitting[0], is_named=False)
    except InputError as error:
        return ForecastColumn(warnings=(f"The column {fitting[0]!r} is not used as a forecast: {error}.",))
    if forecast.is_on_another_scale and not forecast.gives_the_timetable:
        remedy = f"It is not used, unless you give --forecast column:{fitting[0]} (forecast= in Python)."
        return ForecastColumn(warnings=(f"{forecast.warnings[0]} {remedy}",))
    return forecast


def forecast_left_aside(prices: PriceColumn) -> ForecastColumn:
    """The user wants no column followed. Beside one price, nothing else shows when the next will come."""
    return _none_chosen(_other_forecasts(prices), prices) if len(prices.rows) == 1 else ForecastColumn()


def _other_forecasts(prices: PriceColumn) -> list[str]:
    headers = columns_named_as_forecasts(prices.source, prices.column, prices.options)
    return [header for header in headers if header != prices.header]


def _none_chosen(headers: list[str], prices: PriceColumn) -> ForecastColumn:
    if not headers:
        return ForecastColumn()
    names = listing(map(repr, headers))
    remedy = "give --forecast column:NAME (forecast= in Python)"
    if len(prices.rows) == 1:
        raise InputError(f"one price does not show when the next will come; to take that from {names}, {remedy}")
    return ForecastColumn(
        warnings=(f"No forecast column is used. If one of {names} forecasts these prices, {remedy}.",)
    )


def _read(prices: PriceColumn, name: str, is_named: bool) -> ForecastColumn:
    # Rows that may join the prices are thinned as those were.
    options: ReadingOptions = prices.options if prices.are_few else {**prices.options, "every": None}
    column = Timetable(prices.source, name, options)
    known = column.known_at(prices.now, as_forecasts=True)
    rows = without_jitter(known.intervals()).tz_convert(prices.rows.index.tz)
    header = str(column.name)
    in_rows = prices.are_few and rows.index[-1] > prices.rows.index[-1]
    issues = None if known is column else _all_issues(prices, name)
    published = Published(rows["price"], header, is_named, in_rows, issues)
    doubt = scale_warning(f"The forecast in the column {header!r}", rows["price"], prices.actual)
    if doubt is None:
        return ForecastColumn(published, rows)
    return ForecastColumn(published, rows, (doubt,), is_on_another_scale=True)


def _all_issues(prices: PriceColumn, name: str) -> pd.DataFrame:
    parsed = parse_forecasts(prices.source, name, prices.options)
    issues = issued_forecasts(prices.source, parsed, prices.options)
    return issues.assign(time=issues["time"].dt.tz_localize("UTC"), issued=issues["issued"].dt.tz_localize("UTC"))
