"""Names for the array types, and keeping arrays writable."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Numbers = Any  # a float or an array of floats: the formula is the same for both


def writable(value: Any) -> Any:
    """An array that can be written to, as a copy if need be. Anything else comes back as it is."""
    return np.require(value, requirements=["W", "E"]) if isinstance(value, np.ndarray) else value


class KeepsArraysWritable:
    """joblib hands large arrays to its workers read-only, and compiled code that wrote to one would crash."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: writable(value) for name, value in state.items()})
