"""What can be guaranteed from a state that someone else has steered to, and the orders that guard it."""

from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.guarantees.clipping import can_keep, edges
from ota_env.guarantees.corridor import widest_distance
from ota_env.guarantees.ladder import Ladder, Rungs
from ota_env.guarantees.profile import smallest
from ota_env.guarantees.promise import ROUNDING, Promise
from ota_env.rules.observation import BAND, OPENING_PREDICTION
from ota_env.rules.variant import Variant

RUNGS = (4, 7, 12)  # the shortest of these ladders that serves


class Guarded(NamedTuple):
    rungs: Rungs
    factor: float
    """By which the profile's ratios must be raised for so few orders to keep it: 1 where they keep it as it is."""


class Protection:
    def __init__(self, promise: Promise | None, variant: Variant, opening: Floats) -> None:
        self._variant, self._rules = variant, variant.rules()[0]
        self._theta, self._widest = 1 / opening[BAND], widest_distance(opening[BAND], variant.problem.sign)
        self.promised = (
            None
            if promise is None
            else promise.profiles(variant.problem, opening[[BAND]], opening[[OPENING_PREDICTION]])[0]
        )

    def best(self, observation: Floats) -> tuple[Floats, str]:
        """The promise if it can still be kept; else its γ alone; else the best single ratio."""
        if self.promised is not None:
            for profile, status in (
                (self.promised, "kept"),
                (self._single(self.promised[:, 2].max()), "robustness-only"),
            ):
                if can_keep(self._rules, observation, profile, True):
                    return profile, status
        ratio = smallest(lambda ratio: can_keep(self._rules, observation, self._single(ratio), False), 1.0, self._theta)
        return self._single(ratio), "no-promise" if self.promised is None else "weakened"

    def edges(self, observation: Floats, profile: Floats) -> tuple[float, float]:
        return edges(self._rules, observation, profile)

    def can_guard(self, after: Floats, profile: Floats) -> bool:
        return Ladder(after, profile, self._variant).build(RUNGS[-1]) is not None

    def guard(self, after: Floats, profile: Floats) -> Guarded:
        def ladder(factor: float, count: int = RUNGS[-1]) -> Rungs | None:
            return Ladder(after, profile * [1.0, 1.0, factor], self._variant).build(count)

        for count in RUNGS:
            if (rungs := ladder(1.0, count)) is not None:
                return Guarded(rungs, 1.0)
        for factor in 1 + np.geomspace(ROUNDING / 10, 2 * self._theta, 150):
            if (rungs := ladder(factor)) is not None:
                return Guarded(rungs, float(factor))
        return Guarded([], self._theta)

    def _single(self, ratio: float) -> Floats:
        return np.array([[0.0, self._widest, ratio]])
