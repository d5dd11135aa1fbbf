"""What can be guaranteed from a state that someone else has steered to, and the orders that guard it."""

from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.guarantees.clipping import state_of
from ota_env.guarantees.corridor import SHORTFALL_ALLOWED, corridor, keepable, widest_merit
from ota_env.guarantees.ladder import Ladder, Rungs
from ota_env.guarantees.lanes import limited_corridor, limited_keepable
from ota_env.guarantees.profile import smallest
from ota_env.guarantees.promise import ROUNDING, Promise
from ota_env.rules.observation import BAND, OPENING_PREDICTION, Terms

RUNGS = (4, 7, 12)  # the shortest of these ladders that serves


class Guarded(NamedTuple):
    rungs: Rungs
    factor: float
    """By which the profile's ratios must be raised for so few orders to keep it: 1 where they keep it as it is."""


class Protection:
    def __init__(self, promise: Promise | None, terms: Terms, opening: Floats) -> None:
        self._terms, self._kind = terms, (terms.problem.sign, terms.problem.fractional)
        self._theta, self._widest = 1 / opening[BAND], widest_merit(opening[BAND], terms.problem.sign)
        self.promised = (
            None
            if promise is None
            else promise.profiles(terms.problem, opening[[BAND]], opening[[OPENING_PREDICTION]])[0]
        )

    def best(self, seen: Floats) -> tuple[Floats, str]:
        """The promise if it can still be kept; else its γ alone; else the best single ratio."""
        if self.promised is not None:
            for profile, status in (
                (self.promised, "kept"),
                (self._single(self.promised[:, 2].max()), "robustness-only"),
            ):
                if self._keepable(seen, profile, SHORTFALL_ALLOWED):
                    return profile, status
        ratio = smallest(lambda ratio: self._keepable(seen, self._single(ratio), 0.0), 1.0, self._theta)
        return self._single(ratio), "no-promise" if self.promised is None else "weakened"

    def edges(self, seen: Floats, profile: Floats) -> tuple[float, float]:
        if self._terms.limited:
            return limited_corridor(*self._limited(seen, profile[0, 2]), True)[:2]
        return corridor(profile, *self._kind, *state_of(seen, self._widest))

    def can_guard(self, after: Floats, profile: Floats) -> bool:
        return Ladder(after, profile, self._terms).build(RUNGS[-1]) is not None

    def guard(self, after: Floats, profile: Floats) -> Guarded:
        def ladder(factor: float, count: int = RUNGS[-1]) -> Rungs | None:
            return Ladder(after, profile * [1.0, 1.0, factor], self._terms).build(count)

        for count in RUNGS:
            if (rungs := ladder(1.0, count)) is not None:
                return Guarded(rungs, 1.0)
        for factor in 1 + np.geomspace(ROUNDING / 10, 2 * self._theta, 150):
            if (rungs := ladder(factor)) is not None:
                return Guarded(rungs, float(factor))
        return Guarded([], self._theta)

    def _single(self, ratio: float) -> Floats:
        return np.array([[0.0, self._widest, ratio]])

    def _limited(self, seen: Floats, ratio: float) -> tuple[Floats, Floats, float, float, float, float]:
        return seen, seen[self._terms.layout["best_prices"]], self._terms.rate, self._kind[0], self._widest, ratio

    def _keepable(self, seen: Floats, profile: Floats, shortfall: float) -> bool:
        if self._terms.limited:  # as a shield does, forgive what rounding took
            return limited_keepable(*self._limited(seen, profile[0, 2] * (1 + ROUNDING / 3 * (shortfall > 0))))
        return keepable(profile, *self._kind, *state_of(seen, self._widest), shortfall)
