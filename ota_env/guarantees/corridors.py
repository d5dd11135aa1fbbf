"""The safe corridor of many episodes at once. `corridor` explains it, and a property test holds the two equal.

`segments` has shape (segment, 3, episode): a, b and f.
"""

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.guarantees.corridor import (
    EXCESS_ALLOWED,
    SLACK,
    TINY,
    best_window_ratio,
    climb_within,
    floor_slack,
    reserve_rounding,
    tie_width,
    window_segments,
)
from ota_env.rules.observation import Position
from ota_env.rules.problem import TIE

_FEW = 16  # up to here, plain Python bisects faster than arrays do


def promised_ratio(segments: Floats, maximum: Floats, width: Floats) -> Floats:
    """f(m): the smallest ratio among the segments that hold m, give or take `width`."""
    holds = (segments[:, 0] <= maximum + width) & (segments[:, 1] >= maximum - width)
    return np.where(holds, segments[:, 2], np.inf).min(axis=0)


def least(segments: Floats, fractional: bool, at: Position) -> tuple[Floats, Floats]:
    """The least that is safe to convert, and the slightly smaller amount that still counts as that."""
    needed = np.maximum(at.running_max / promised_ratio(segments, at.running_max, tie_width(at.running_max)), 1.0)
    if not fractional:
        amount = at.remaining * (needed - at.floor > floor_slack(needed))
        return amount, amount
    gain = np.where(at.price > 1.0, at.price - 1.0, np.inf)
    deficit = needed - at.floor
    tolerated = np.minimum((deficit - floor_slack(needed)) / gain, at.remaining)
    return np.minimum(deficit / gain, at.remaining) * (tolerated > 0.0), tolerated


def most(segments: Floats, fractional: bool, at: Position, least: Floats) -> Floats:
    if not fractional:
        return np.maximum(least, at.remaining * _search_allows(segments, at.price, at.running_max))
    gain = at.price - 1.0
    lump_rise, lump, climb_rise, climb, excess = _pieces(segments, at.floor + least * gain, at.running_max)
    spare = at.remaining - least - (lump + climb).sum(axis=0)
    lump_extra = np.maximum(lump_rise - gain * lump, TINY)
    climb_extra = climb_rise - gain * climb
    budget = np.empty_like(lump)
    budget[0] = spare * gain
    for row in range(1, len(budget)):
        budget[row] = budget[row - 1] - lump_extra[row - 1] - climb_extra[row - 1]
    freed = lump * (np.minimum(np.maximum(budget, 0.0), lump_extra) / lump_extra)
    budget -= lump_extra
    reached, short = budget > 0.0, budget < climb_extra
    partly = (reached & short).ravel().nonzero()[0]
    climb *= reached & ~short
    if partly.size:
        ratio = segments[:, 2].ravel()[partly]
        reach = climb_within(budget.ravel()[partly] * ratio, excess.ravel()[partly], gain[partly % gain.size], np)
        climb.flat[partly] = reach / ratio
    total = least + np.maximum(spare + (freed + climb).sum(axis=0), 0.0)
    return np.where(total >= at.remaining * (1.0 - EXCESS_ALLOWED), at.remaining, total)


def _pieces(segments: Floats, floor: Floats, running_max: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """For each segment, the rise of the floor and the amount of its lump and of its climb, and price − 1 between."""
    start, end, ratio = segments[:, 0], segments[:, 1], segments[:, 2]
    floors = np.empty((len(segments) + 1, floor.size))
    floors[0] = floor
    np.multiply(end / ratio, end >= running_max - tie_width(running_max), out=floors[1:])
    for row in range(len(segments)):
        np.maximum(floors[row], floors[row + 1], out=floors[row + 1])
    before, after = floors[:-1], floors[1:]
    start = np.minimum(np.maximum(start, running_max), end)
    between = np.minimum(np.maximum(start / ratio, before), after)
    lump_rise, climb_rise = between - before, after - between
    excess = np.maximum(ratio * between - 1.0, TINY)
    climb = np.log1p(ratio * climb_rise / excess) / ratio
    return lump_rise, lump_rise / np.maximum(start - 1.0, TINY), climb_rise, climb, excess


def _search_allows(segments: Floats, price: Floats, running_max: Floats, slack: float = SLACK) -> Bools:
    end, ratio = segments[:, 1], segments[:, 2]
    return ((end < running_max - tie_width(running_max)) | (end / ratio <= price * (1 + slack))).all(axis=0)


def _keepable(segments: Floats, fractional: bool, theta: Floats) -> Bools:
    if fractional:
        _, lump, _, climb, _ = _pieces(segments, np.ones_like(theta), np.ones_like(theta))
        return (lump + climb).sum(axis=0) <= 1.0 + reserve_rounding(theta)
    start, end, ratio = segments[:, 0], segments[:, 1], segments[:, 2]
    forced = np.where(end > ratio * (1 + TIE), np.maximum(start, ratio), theta).min(axis=0)
    return _search_allows(segments, forced, forced, TIE)


def best_window_ratios(theta: Floats, start: Floats, end: Floats, robustness: Floats, fractional: bool) -> Floats:
    if theta.size <= _FEW:
        rows = np.column_stack([theta, start, end, robustness]).tolist()
        return np.array([best_window_ratio(t, a, b, gamma, fractional) for t, a, b, gamma in rows])
    low = np.ones_like(theta)
    segments = np.array(window_segments(theta, start, end, low, robustness))
    high = np.where(_keepable(segments, fractional, theta), low, robustness)
    for _ in range(58):
        segments[1, 2] = middle = np.sqrt(low * high)
        works = _keepable(segments, fractional, theta)
        low, high = np.where(works, low, middle), np.where(works, middle, high)
    return high
