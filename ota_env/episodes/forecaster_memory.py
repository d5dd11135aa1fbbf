"""Finding out whether a forecaster brings later prices with it, from an earlier time that it was asked.

A function cannot be copied, so what it keeps in a closure or a global outlives a score. A sample of its first answers
is therefore noted for as long as it lives. If it is taken back in time and then answers otherwise, beyond what chance
explains, it remembers.
"""

import weakref
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import unwrapped
from ota_env.episodes.user_forecasts import ForecastInputs, Function

_SAMPLE = 64  # answers for each series
_ROUNDING = 1e-4  # of the forecast; float32 rounds a thousand times more finely
_FEWEST_CHANGED = 3
_BY_CHANCE = 1e-5


@dataclass(frozen=True)
class Visit:
    """A sample of what a forecaster said the first time that it went through a series, and how far it went."""

    inputs: ForecastInputs
    positions: Ints
    answers: Floats
    furthest: int

    def ask_again(self, function: Function, count: int | None = None) -> Floats:
        return self.inputs.ask(function, self.positions[:count])

    def is_remembered_by(self, function: Function, answers: Floats | None = None) -> bool:
        """Whether it answers otherwise than it first did. `answers` are its present ones, if they are known."""
        try:
            if answers is None and not _distances(self.answers[:1], self.ask_again(function, 1)).any():
                return False  # it has no memory, or starts afresh when it is taken back
            change = _distances(self.answers, self.ask_again(function) if answers is None else answers)
            if np.count_nonzero(change) < min(_FEWEST_CHANGED, change.size):
                return False
            return _exceeds(change, chance=_distances(self.ask_again(function), self.ask_again(function)))
        except InputError:  # it has answered these very questions before
            return True

    def reaches_beyond(self, inputs: ForecastInputs, position: int) -> bool:
        """Whether it went to a later time than that of this position, which may be in another series."""
        if inputs.digest == self.inputs.digest:
            return self.furthest > position
        have_times = all(isinstance(index, pd.DatetimeIndex) for index in (inputs.index, self.inputs.index))
        return have_times and self.inputs.index[self.furthest] > inputs.index[position]


Visits = dict[tuple[str, tuple[int, ...]], Visit]
"""By the series and the leads, the latest last."""
_visits: dict[int, dict[str, Visits]] = {}
_kept_alive: list[Any] = []


def visits_of(function: Function) -> Visits:
    """A method or a partial is made anew each time that it is written, so it counts as its object or function."""
    inner = unwrapped(function)
    owner = getattr(inner, "__self__", inner)
    if id(owner) not in _visits:
        _visits[id(owner)] = {}
        try:
            weakref.finalize(owner, _visits.pop, id(owner), None)
        except TypeError:
            _kept_alive.append(owner)  # so that no other object gets its id
    arguments = [*function.args, *function.keywords.values()] if isinstance(function, partial) else []
    plain = [one if isinstance(one, str | int | float) else id(one) for one in arguments]
    return _visits[id(owner)].setdefault(repr((getattr(inner, "__name__", ""), plain)), {})


def note_answers(function: Function, inputs: ForecastInputs, positions: Ints, answers: Floats) -> None:
    """Keep a sample of those that were given before any later price was shown."""
    visits = visits_of(function)
    earlier = visits.pop((inputs.digest, inputs.leads), None)
    if earlier is not None:
        is_new = positions > earlier.furthest
        positions = np.append(earlier.positions, positions[is_new])
        answers = np.vstack([earlier.answers, answers[is_new]])
    sample = np.unique(np.linspace(0, positions.size - 1, _SAMPLE).astype(np.int64))
    visits[inputs.digest, inputs.leads] = Visit(inputs, positions[sample], answers[sample], int(positions[-1]))


class LookAheadCheck:
    """Made before a forecaster goes through a series from the position `first`, and asked afterwards.

    Args:
        function: The forecaster that will be asked.
        visits: Where it has been, or the object that it is a copy of.
    """

    def __init__(self, function: Function, visits: Visits, inputs: ForecastInputs, first: int) -> None:
        self._function = function
        later = [visit for visit in visits.values() if visit.reaches_beyond(inputs, first)]
        self._same_series = [visit for visit in later if visit.inputs.digest == inputs.digest]
        # Markets move together, so the later prices of another series tell of this one's too.
        others = [visit for visit in later if visit.inputs.digest != inputs.digest]
        self._other_series = others[-1] if others and others[-1].is_remembered_by(function) else None
        self._said_there = np.empty(0)
        if self._other_series is not None:
            with suppress(InputError):
                self._said_there = self._other_series.ask_again(function)

    def has_looked_ahead(self, inputs: ForecastInputs, positions: Ints, answers: Floats) -> bool:
        """Given all the answers of this pass."""
        if any(self._remembers(visit, inputs, positions, answers) for visit in self._same_series):
            return True
        return self._other_series is not None and not self._keeps_series_apart(inputs, positions, answers)

    def _remembers(self, visit: Visit, inputs: ForecastInputs, positions: Ints, answers: Floats) -> bool:
        repeated = np.isin(visit.positions, positions) & (visit.inputs.leads == inputs.leads)
        if 2 * repeated.sum() < repeated.size:
            return visit.is_remembered_by(self._function)
        shared = Visit(inputs, visit.positions[repeated], visit.answers[repeated], visit.furthest)
        return shared.is_remembered_by(self._function, answers[np.searchsorted(positions, shared.positions)])

    def _keeps_series_apart(self, inputs: ForecastInputs, positions: Ints, answers: Floats) -> bool:
        """Whether it has learned from this series, and that left what it says of the other as it was."""
        assert self._other_series is not None
        if not self._said_there.size:
            return False
        other = Visit(self._other_series.inputs, self._other_series.positions, self._said_there, 0)
        sample = slice(None, None, max(positions.size // _SAMPLE, 1))
        this = Visit(inputs, positions[sample], answers[sample], 0)
        return not other.is_remembered_by(self._function) and this.is_remembered_by(self._function)


def _distances(one: Floats, other: Floats) -> Floats:
    """For each pair of forecasts, and 0 where rounding explains it."""
    distances = np.abs(one - other).sum(axis=1)
    return np.where(distances > _ROUNDING * np.abs(one).sum(axis=1), distances, 0.0)


def _exceeds(change: Floats, chance: Floats) -> bool:
    """A sign test. For a forecaster that only draws at random, either is as likely to be the larger."""
    if not chance.any():
        return True
    from scipy.stats import binom  # slow to import

    larger = np.count_nonzero(change > chance)
    unequal = np.count_nonzero(change != chance)
    return bool(binom.sf(larger - 1, unequal, 0.5) < _BY_CHANCE)
