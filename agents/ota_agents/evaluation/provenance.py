"""A record of the market that a result came from."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import date, timedelta
from os import PathLike
from typing import Any

import numpy as np

from ota_env.episodes.scenario import Scenario


def describe_market(settings: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The environment's arguments as plain values and, for real prices, a digest and the span that is played."""
    description: dict[str, Any] = {"arguments": {k: _plain(v) for k, v in settings.items() if v is not None}}
    if scenario.series is not None:
        description["series"] = dict(scenario.series)
        if settings.get("timezone") is not None:  # a stored start or end without a zone is one that was read in UTC
            description["arguments"] |= scenario.market.period
    if scenario.forecast is not None:
        description["forecast"] = scenario.forecast
    return description


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size == 2):
        value = value.tolist()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list) and len(value) == 2:
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, PathLike | date | timedelta):
        return str(value)
    if is_dataclass(value) and type(value).__module__.startswith("ota_env"):
        return f"<{value!r}>"
    return f"<{getattr(value, '__qualname__', type(value).__name__)}>"
