"""Which forecasts an environment shows, in plain values that a run or a model can keep."""

import hashlib
import sys
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats

LINEAR = "linear"
FUNCTION = "function"
COLUMN = "column"


class ForecastIdentity(NamedTuple):
    kind: str
    name: str | None = None
    """A function's `module:name`, or the column's. Older runs hold a function's name without its module."""
    sha256: str | None = None
    """Of a column's values."""

    @classmethod
    def of_function(cls, function: Any) -> "ForecastIdentity":
        function = unwrapped(function)
        module = getattr(function, "__module__", None) or "__main__"
        name = getattr(function, "__qualname__", type(function).__qualname__)
        return cls(FUNCTION, f"{_script_name() if module == '__main__' else module}:{name}")

    @classmethod
    def of_column(cls, name: str, values: Floats) -> "ForecastIdentity":
        numbers = np.where(np.isnan(values), -np.inf, values)  # a NaN's bits differ between machines
        return cls(COLUMN, name, hashlib.sha256(numbers.tobytes()).hexdigest())

    @classmethod
    def from_plain(cls, stored: dict[str, Any] | None) -> "ForecastIdentity | None":
        return None if stored is None else cls(stored["kind"], stored.get("name"), stored.get("sha256"))

    def differs_from(self, other: "ForecastIdentity", on_the_same_prices: bool) -> bool:
        """Beside other prices every column has other values, so there only its name counts."""
        if self.kind != other.kind:
            return True
        if self.sha256 and other.sha256 and on_the_same_prices:
            return self.sha256 != other.sha256
        if self.name is None or other.name is None:
            return False
        names = self.name, other.name
        if self.kind == FUNCTION and not all(":" in name for name in names):
            return names[0].rpartition(":")[2] != names[1].rpartition(":")[2]
        return names[0] != names[1]

    def __str__(self) -> str:
        if self.kind == COLUMN and self.name is None:
            return "a forecast of your own"
        if self.kind == COLUMN:
            return f"the forecast column {self.name!r}" + (f" (digest {self.sha256[:8]})" if self.sha256 else "")
        return "the linear forecast" if self.kind == LINEAR else f"the forecaster {self.name}"


def unwrapped(function: Any) -> Any:
    """The function of a partial."""
    return function.func if isinstance(function, partial) else function


def forecaster_name(function: Any) -> str:
    """As tables and messages show it."""
    function = unwrapped(function)
    name = getattr(function, "__qualname__", type(function).__name__).rpartition("<locals>.")[2]
    return f"{getattr(function, '__module__', '__main__')}:{name}".removeprefix("__main__:")


def _script_name() -> str:
    """The name by which the running script would be imported, as by `--forecast module:name`."""
    main = sys.modules["__main__"]
    if getattr(main, "__spec__", None) is not None:
        return str(main.__spec__.name)  # type: ignore[union-attr]
    return Path(getattr(main, "__file__", "__main__")).stem
