"""Forecasts with their times of issue, and which of them each step may see."""

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.episodes.regression import DAY, usual_spacing

_MOST_DAYS_BACK = 7  # over which a stand-in is sought for a forecast that is missing between others
_BLOCK = 2**16  # pairs of a step and a later price that are looked up together, which bounds the memory


class Issues:
    """Forecasts, sorted by the time that they are for and then by their time of issue, both in nanoseconds."""

    def __init__(self, times: Ints, issued: Ints, values: Floats) -> None:
        self.times = times
        self.issued = issued
        self.values = values
        is_first = np.append(True, times[1:] != times[:-1])
        self._targets = times[is_first]
        self._first_issued = issued[is_first]
        # When anything was first issued for this target or an earlier one, and for this or a later one.
        self._issued_up_to = np.minimum.accumulate(self._first_issued)[::-1].copy()  # reversed, so that it rises
        self._issued_from = np.minimum.accumulate(self._first_issued[::-1])[::-1].copy()
        # One rising number for a target and an issue together, so that one search finds the newest forecast.
        self._moments, ranks = np.unique(issued, return_inverse=True)
        self._keys = (np.cumsum(is_first) - 1) * self._moments.size + ranks

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> "Issues":
        """From what `issued_forecasts` gives."""
        times, issued = (table[name].to_numpy("datetime64[ns]").view(np.int64) for name in ("time", "issued"))
        return cls(times, issued, table["value"].to_numpy(np.float64))

    @property
    def first_issue(self) -> int:
        return int(self._moments[0])

    def reach(self, now: Ints) -> Ints:
        """The last time for which anything had been issued by each of these moments, none before `first_issue`."""
        return self._targets[np.searchsorted(self._issued_from, now, "right") - 1]

    def for_the_present(self, times: Ints) -> Floats:
        """For each of these times, the newest forecast that had been issued by then, or NaN."""
        targets = self._targets_up_to(times)
        known = self._is_known(targets, times, times)
        values = np.full(times.size, np.nan)
        values[known] = self._newest(targets[known], times[known])
        return values

    def ahead(self, times: Ints, rows: slice, leads: tuple[int, ...]) -> Floats:
        """What is known at these rows of the prices' `times`, a column for each lead. NaN before the first issue."""
        beyond = times[-1] + usual_spacing(times) * np.arange(1, leads[-1] + 1)
        continued = np.append(times, beyond)
        steps = np.arange(rows.start, rows.stop)
        shown = np.full((steps.size, len(leads)), np.nan)
        informed = int(np.searchsorted(times[steps], self.first_issue))
        length = max(_BLOCK // len(leads), 1)
        for first in range(informed, steps.size, length):
            block = steps[first : first + length]
            shown[first : first + length] = self._shown(times[block], continued[np.add.outer(block, leads)], times)
        return shown

    def _shown(self, steps: Ints, wanted: Ints, price_times: Ints) -> Floats:
        """A time beyond all that has been issued gets the forecast for whole days earlier."""
        now = np.repeat(steps, wanted.shape[1])
        days_beyond = np.maximum(-((self.reach(steps)[:, None] - wanted) // DAY), 0)
        times = (wanted - days_beyond * DAY).ravel()
        targets = self._targets_up_to(times)
        lacking = np.flatnonzero(~self._is_known(targets, times, now))
        targets[lacking] = self._stand_ins(times[lacking], now[lacking], price_times)
        return self._newest(targets, now).reshape(wanted.shape)

    def _stand_ins(self, times: Ints, now: Ints, price_times: Ints) -> Ints:
        """For a price's time, the same time on an earlier day. Failing that, the nearest earlier one that is known."""
        targets = self._nearest_known(times, now)
        places = np.minimum(np.searchsorted(price_times, times), price_times.size - 1)
        waiting = np.flatnonzero(price_times[places] == times)
        for days in range(1, _MOST_DAYS_BACK + 1):
            earlier = times[waiting] - days * DAY
            candidates = self._targets_up_to(earlier)
            known = self._is_known(candidates, earlier, now[waiting])
            targets[waiting[known]] = candidates[known]
            waiting = waiting[~known]
        return targets

    def _nearest_known(self, times: Ints, now: Ints) -> Ints:
        """The last target up to each time that has a forecast by `now`. If none has, the first that has."""
        earliest = self._targets.size - np.searchsorted(self._issued_up_to, now, "right")
        targets = np.maximum(self._targets_up_to(times), earliest)
        waiting = np.flatnonzero(self._first_issued[targets] > now)
        while waiting.size:
            targets[waiting] -= 1
            waiting = waiting[self._first_issued[targets[waiting]] > now[waiting]]
        return targets

    def _targets_up_to(self, times: Ints) -> Ints:
        return np.maximum(np.searchsorted(self._targets, times, "right") - 1, 0)

    def _is_known(self, targets: Ints, times: Ints, now: Ints) -> Bools:
        """Whether each target is that very time, and has a forecast by `now`."""
        return (self._targets[targets] == times) & (self._first_issued[targets] <= now)

    def _newest(self, targets: Ints, now: Ints) -> Floats:
        """Of targets that have a forecast by `now`."""
        if self._targets.size == self.values.size:  # each has only one
            return self.values[targets]
        ranks = np.searchsorted(self._moments, now, "right") - 1
        return self.values[np.searchsorted(self._keys, targets * self._moments.size + ranks, "right") - 1]
