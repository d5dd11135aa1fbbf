"""Series that have a name: where each comes from, and how it is played unless the user says otherwise."""

from dataclasses import dataclass, field
from typing import Any

from ota_env.markets.downloads import public_files
from ota_env.markets.synthetic import SYNTHETIC

NO_FORECAST = "none"
_AHEAD = {"window": 24, "bounds": "calibrated", "forecast": "linear", "reveal_horizon": True}
DAY_AHEAD_COLUMN = "day-ahead"
_DAY_AHEAD = {**_AHEAD, "min_price": 5.0, "forecast": f"column:{DAY_AHEAD_COLUMN}"}


@dataclass(frozen=True)
class Source:
    credit: str
    licence: str
    span: str
    defaults: dict[str, Any] = field(default_factory=dict)
    column: str | None = None
    """The price column, where the files have several."""
    time_column: str | None = None
    quantity: str = "price"
    timezone: str | None = None
    """Where the files give the local clock, which the reader then works out."""


SOURCES = {
    "daily-cycle": Source("simulated", "MIT", "two years, hourly", _AHEAD),
    "ecb": Source("European Central Bank", "free to reuse, with credit", "1999 to 2025, daily"),
    "carbon": Source(
        "Electricity Maps, through HewlettPackard/sustain-cluster",
        "ODbL",
        "2021 to 2024, hourly",
        _AHEAD,
        "Carbon Intensity gCO₂eq/kWh (LCA)",
        "Datetime (UTC)",
        "carbon intensity (gCO₂eq/kWh)",
    ),
    "power": Source(
        "PJM, EMC, AEMO or IESO, through HewlettPackard/sustain-cluster",
        "the operator's terms",
        "2020 to 2024, hourly",
        {**_AHEAD, "min_price": 5.0},
        time_column="Datetime",
    ),
    "day-ahead": Source(
        "NYISO, through Alghumayjan/Energy-Storage-Arbitrage-in-Two-Settlement-Markets",
        "the operator's terms",
        "2015 to 2021, hourly",
        {**_DAY_AHEAD, "published": "11:00 America/New_York"},
        "LBMP ($/MWHr)",
        "Time Stamp",
    ),
    "day-ahead:HOUSTON": Source(
        "ERCOT, through ybaker661/LSTM-Value-Prediction",
        "the operator's terms",
        "2015 to 2017, quarter hours",
        {**_DAY_AHEAD, "published": "13:30 America/Chicago", "window": 96},
        "Settlement Point Price",
        timezone="America/Chicago",
    ),
    "vix": Source(
        "Cboe, through datasets/finance-vix",
        "public domain, its packager assumes",
        "1990 to 2026, daily",
        {**_AHEAD, "window": 20},
        "CLOSE",
        "DATE",
        "index level",
    ),
    "btc": Source(
        "Gemini, through irmaan/CryptoDQN", "none stated", "2015 to 2021, hourly", {"window": "7D"}, "Close", "Date"
    ),
}

# These files' times name no zone, and keep standard time all year. All others are in UTC.
HOURS_AHEAD_OF_UTC = {"power:SG": 8, "power:AU-NSW": 10, "power:CA-ON": -5}


def source_of(market: Any) -> Source | None:
    """None for a market that is no series."""
    return SOURCES.get(market) or SOURCES.get(market.partition(":")[0]) if isinstance(market, str) else None


def is_downloaded(market: Any) -> bool:
    return isinstance(market, str) and market in public_files()


def with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    """The options, completed by those of the market that they name."""
    source = source_of(options.get("market"))
    completed = {**(source.defaults if source else {}), **options}
    if "published" not in options and str(completed.get("forecast")) != _DAY_AHEAD["forecast"]:
        completed.pop("published", None)  # it is the time of the market's own forecast
    if isinstance(completed.get("forecast"), str) and completed["forecast"] == NO_FORECAST:
        del completed["forecast"]
    elif source and "forecast" in source.defaults:
        completed.setdefault("predictor", "forecast")
    return completed


def catalogue() -> list[dict[str, Any]]:
    """Every market by name. `cached` is None for those that need no download."""
    listed = [(name, Source("simulated", "MIT", "endless")) for name in SYNTHETIC]
    for name in ("daily-cycle", "ecb:<currency>", *public_files()):
        found = source_of(name)
        if found:
            listed.append((name, found))
    return [
        {
            "market": name,
            "source": source.credit,
            "licence": source.licence,
            "span": source.span,
            "cached": all(file.copies for file in public_files()[name]) if is_downloaded(name) else None,
        }
        for name, source in listed
    ]
