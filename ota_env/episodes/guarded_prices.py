"""Showing a user's function the prices so far, without a copy for each call and whatever it writes to them."""

import numpy as np

from ota_env.basics.arrays import Floats

WRITES_TO_HISTORY = "writes to the history that it is given; work on history.copy()"
_WATCHED = 256  # of the latest prices


class GuardedPrices:
    """The histories share one buffer, which never holds a later price. torch writes to it in spite of its flag."""

    def __init__(self, prices: Floats) -> None:
        self._prices = prices
        self._buffer = np.zeros(prices.size)
        self._filled = 0

    def first(self, count: int) -> Floats:
        """The first prices, as they really are. The count may only grow."""
        self._restore_latest()
        self._buffer[self._filled : count] = self._prices[self._filled : count]
        self._filled = count
        self._buffer.flags.writeable = False
        return self._buffer if count == self._buffer.size else self._buffer[:count]

    def were_always_true(self) -> bool:
        """False if old prices were changed and the latest were not, which `first` does not notice."""
        self._restore_latest()
        return self._agree(0, self._filled)

    def _restore_latest(self) -> None:
        """Go back in doubling strides for as long as prices were changed, which takes no longer than changing them."""
        self._buffer.flags.writeable = True
        stop = self._filled
        stride = _WATCHED
        while stop:
            start = max(stop - stride, 0)
            if self._agree(start, stop):
                return
            self._buffer[start:stop] = self._prices[start:stop]
            stop = start
            stride = 2 * stride

    def _agree(self, start: int, stop: int) -> bool:
        return np.array_equal(self._buffer[start:stop], self._prices[start:stop])
