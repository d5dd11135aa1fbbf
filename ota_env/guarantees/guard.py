"""Clipping actions to the safe corridor, from observations alone. Every shield is built on this."""

import math
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.guarantees import corridors
from ota_env.guarantees.corridor import EXCESS_ALLOWED, TINY, Segments, corridor, floor_slack, needed_floor
from ota_env.guarantees.promise import Promise
from ota_env.rules.observation import EpisodeCache, Position


class Guard:
    """Actions come and go as fractions of what remains."""

    def __init__(self, promise: Promise) -> None:
        self.promise = promise
        self.problem = promise.problem
        self._fractional = promise.problem.fractional
        self._segments = EpisodeCache(promise.segments)
        self._episode = (math.nan, math.nan)
        self._own: Segments = ()
        self._peak, self._needed = math.nan, 1.0

    def limits(self, observations: Floats) -> tuple[Floats, Floats]:
        """The least and the most that is safe."""
        at = Position.of(observations)
        segments = self._segments(at)
        least, _ = corridors.least(segments, self._fractional, at)
        remaining = np.maximum(at.remaining, TINY)
        return least / remaining, corridors.most(segments, self._fractional, at, least) / remaining

    def masks(self, observations: Floats) -> Bools:
        """Whether holding, and converting everything, is safe in each row."""
        least, most = self.limits(observations)
        return np.column_stack([least == 0, most == 1])

    def clip(self, observations: Floats, fractions: Floats) -> Floats:
        """The nearest safe fractions. Safe ones come back as they are."""
        if len(observations) == 1:
            return np.array([self.clip_one(observations[0].tolist(), float(fractions[0]))])
        at = Position.of(observations)
        segments = self._segments(at)
        least, tolerated = corridors.least(segments, self._fractional, at)
        wanted, remaining = fractions * at.remaining, np.maximum(at.remaining, TINY)
        safe = np.where(wanted < tolerated, least / remaining, fractions)
        eager: Any = (wanted > least).nonzero()[0]  # only these can go too far
        if eager.size:
            if 4 * eager.size > 3 * wanted.size:  # picking them out would cost more than it saves
                eager = slice(None)
            else:
                at, segments = Position(*(column.take(eager) for column in at)), segments.take(eager, axis=2)
            most = corridors.most(segments, self._fractional, at, least[eager])
            safe[eager] = np.where(wanted[eager] > most + EXCESS_ALLOWED, most / remaining[eager], safe[eager])
        return safe

    def clip_one(self, observation: list[float], fraction: float) -> float:
        price, _, prediction, peak, remaining, floor, band = observation[:7]
        span = 1.0 / band - 1.0
        if (band, prediction) != self._episode:
            self._own = self.promise.segments_of(1.0 / band, 1.0 + prediction * span)
            self._episode, self._peak = (band, prediction), math.nan
        if peak != self._peak:
            needed = needed_floor(self._own, 1.0 + peak * span)
            self._peak, self._needed = peak, needed - floor_slack(needed)
        floor = 1.0 + floor * span
        if not remaining or (not fraction and floor >= self._needed):
            return fraction
        least, most = corridor(self._own, self._fractional, 1.0 + price * span, 1.0 + peak * span, remaining, floor)
        wanted = fraction * remaining
        if wanted < least and floor + wanted * price * span < self._needed:
            return least / remaining
        return most / remaining if wanted > most + EXCESS_ALLOWED else fraction

    def correct(self, observations: Floats, actions: Any) -> tuple[Any, Bools]:
        """A batch of actions with the unsafe ones replaced, and which those were."""
        wanted = self.problem.fractions(actions, len(observations))
        safe = self.clip(observations, wanted)
        changed = safe != wanted
        if not changed.any():
            return actions, changed
        given = np.asarray(actions)
        corrected = given.astype(np.result_type(given, np.float32), "C") if self._fractional else given.copy()
        slots = changed.nonzero()[0]
        corrected.ravel()[slots] = self.problem.actions(safe[slots]).ravel()
        return corrected, changed
