"""What an observation shows of the future: forecast prices, and the time of day and week."""

from dataclasses import dataclass

import numpy as np

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.rules.step import HIGH, LAST_STEP, LOW, SIGN, STEP, TRUE_PRICE, scale


@dataclass(frozen=True, eq=False)
class Outlook:
    """A row for each price of a series from the position `first` on. Overlapping windows share it."""

    prices: Floats
    """What is forecast at that price, a column for each lead. If `fixed`, one column: the forecast for that price."""
    fixed: bool
    times: Floats
    """The shares of the day and of the week that have passed. No rows where there are no times."""
    first: int = 0

    @classmethod
    def given(cls, forecasts: Floats) -> "Outlook":
        return cls(forecasts.reshape(-1, 1), True, NO_TIMES)

    def at_the_opening(self, origin: Ints, length: Ints, leads: tuple[int, ...]) -> Floats:
        """The forecast that each episode opens with, a row each."""
        if not self.fixed:
            return self.prices[origin - self.first]
        return self.prices[(origin - self.first)[:, None] + np.minimum(leads, length[:, None] - 1), 0]


NO_TIMES = np.empty((0, 2))
NO_CHANGE = Outlook(np.empty((0, 1)), False, NO_TIMES)
"""For an episode that comes without a forecast: the price stays where it is."""


@compiled
def show_outlook(
    ledger: Floats, shown: Floats, slots: Ints, rows: Ints, leads: Ints, prices: Floats, fixed: bool, times: Floats
) -> None:
    """Fill `shown`, the end of the observations, in those of the slots whose episode opens at one of these rows."""
    for slot in slots:
        if rows[slot] < 0:
            continue
        book, seen = ledger[slot], shown[slot]
        row, last = rows[slot] + int(book[STEP]), rows[slot] + int(book[LAST_STEP])
        for place in range(leads.size):
            price = book[TRUE_PRICE]
            if fixed:  # nobody vouches for a row beyond the window
                price = prices[min(row + leads[place], last), 0]
            elif len(prices):
                price = prices[row, place]
            seen[place] = scale(price, book[LOW], book[HIGH], book[SIGN])
        for place in range(seen.size - leads.size):
            seen[leads.size + place] = times[row, place] if len(times) else 0.0
