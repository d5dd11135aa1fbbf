"""The prices of a series that has a name."""

from functools import cache
from pathlib import Path

import pandas as pd

from ota_env.basics.errors import check_choice
from ota_env.markets.catalogue import HOURS_AHEAD_OF_UTC, is_downloaded, source_of
from ota_env.markets.cycle import daily_cycle
from ota_env.markets.downloads import public_files
from ota_env.markets.ecb import ecb_rates
from ota_env.prices.options import ReadingOptions
from ota_env.prices.reading import logger, read_rows


def named_series(
    market: str, offset: float | None = None, min_price: float | None = None, role: str = "price"
) -> pd.Series:
    """The market's prices or, in the role "forecast", its day-ahead ones. Nothing else downloads anything."""
    source = source_of(market)
    if market.startswith("ecb:"):
        series = ecb_rates(market[4:])
    elif market == "daily-cycle":
        series = daily_cycle()
    else:
        files = public_files()[check_choice("market", market, [*public_files(), "daily-cycle", "ecb:<currency>"])]
        series = _read(market, tuple(file.fetch() for file in files if file.role == role))
    assert source is not None
    min_price = source.defaults.get("min_price") if min_price is None else min_price
    series = read_rows(series, None, ReadingOptions(offset=offset, min_price=min_price))
    if role == "price" and (is_downloaded(market) or offset is not None or min_price is not None):
        logger.info("%s: %s. Source: %s (%s)", market, series.attrs["reading"], source.credit, source.licence)
    return series


@cache
def _read(market: str, files: tuple[Path, ...]) -> pd.Series:
    source = source_of(market)
    assert source is not None
    if source.timezone:
        return pd.concat(read_rows(file, source.column, ReadingOptions(timezone=source.timezone)) for file in files)
    # Prices as text first: the float parser of older pandas can be one bit off.
    table = pd.concat(pd.read_csv(file, dtype=object) for file in files)
    column = source.column or table.columns[-1]
    table = table[[source.time_column, column]].astype({column: float})
    series = read_rows(table, column, ReadingOptions(time_column=source.time_column, duplicates="mean"))
    return series.set_axis(series.index - pd.Timedelta(hours=HOURS_AHEAD_OF_UTC.get(market, 0)))
