"""Profiles: the ratio that is promised for each possible best price (the paper's Definition 3.2)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_bounds, check_lam, check_number, check_prediction
from ota_env.basics.limits import check_size
from ota_env.guarantees.corridor import (
    END,
    RATIO,
    SHORTFALL_ALLOWED,
    corridor,
    keepable,
    promised_ratio,
    tie_width,
    tighten_window,
    widest_distance,
)
from ota_env.guarantees.trade_off import trade_off
from ota_env.rules.problem import Problem
from ota_env.rules.step import scale

_ROUNDING = 5e-11  # the paper's own profile at P = U takes a reserve of exactly 1


class Corridor(NamedTuple):
    """The safe amounts to convert now, as shares of the starting unit."""

    least: float
    most: float


class InfeasibleProfileError(InputError):
    """Nobody can keep the profile. `nearest` is one that can be kept."""

    nearest: "Profile"


@dataclass(frozen=True)
class Profile:
    """Segments (a, b, f), end to end from L to U: the ratio f is promised when the best price is in [a, b].

    Args:
        segments: The triples (a, b, f).
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

    Raises:
        InputError: If the segments do not run end to end, or a ratio is below 1.

    Examples:
        >>> profile = Profile.around(bounds=(1, 5), prediction=4, lam=0.5, tolerance=0.05)
        >>> round(profile.ratio(3.9), 3), round(profile.ratio(3.7), 3), profile.feasible
        (1.102, 3.359, True)
    """

    segments: Sequence[tuple[float, float, float]]
    problem: str = Problem.ONE_WAY_TRADING

    def __post_init__(self) -> None:
        if not len(self.segments) or any(len(segment) != 3 for segment in self.segments):
            raise InputError(f"segments is {self.segments!r}; give one or more (from, to, ratio)")
        check_size("segments", len(self.segments))
        segments = tuple(
            (check_number("an edge", a), check_number("an edge", b), check_number("a promised ratio", f, 1))
            for a, b, f in self.segments
        )
        if any(a > b for a, b, _ in segments) or any(one[1] != two[0] for one, two in pairwise(segments)):
            raise InputError(f"the segments {segments} do not rise end to end; start each where the last one ends")
        object.__setattr__(self, "segments", segments)
        object.__setattr__(self, "problem", Problem.of(self.problem))
        check_bounds(self.bounds)

    @classmethod
    def steps(
        cls, edges: Sequence[float], ratios: Sequence[float], problem: str = Problem.ONE_WAY_TRADING
    ) -> "Profile":
        """A ratio between each two edges, which run from L to U.

        Args:
            edges: Rising prices, from L to U.
            ratios: One fewer than the edges.
            problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

        Returns:
            The profile.

        Raises:
            InputError: If the counts do not fit.
        """
        if len(edges) != len(ratios) + 1:
            raise InputError(f"there are {len(edges)} edges and {len(ratios)} ratios; give one edge more than ratios")
        return cls([(a, b, f) for (a, b), f in zip(pairwise(edges), ratios, strict=True)], problem)

    @classmethod
    def paper(
        cls, bounds: tuple[float, float], prediction: float, lam: float, problem: str = Problem.ONE_WAY_TRADING
    ) -> "Profile":
        """η when the prediction is right, and γ otherwise.

        Args:
            bounds: The band (L, U).
            prediction: The predicted best price P. It is clipped to the band.
            lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.
            problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

        Returns:
            The profile.

        Raises:
            InputError: If an argument is out of range.
        """
        low, high = check_bounds(bounds)
        excess, gamma = _trade_off(high / low, lam, problem)
        prediction = check_prediction(prediction, (low, high))
        return cls.steps([low, prediction, prediction, high], [gamma, 1.0 + excess, gamma], problem)

    @classmethod
    def interval(
        cls,
        bounds: tuple[float, float],
        interval: tuple[float, float],
        robustness: float,
        problem: str = Problem.ONE_WAY_TRADING,
    ) -> "Profile":
        """`robustness` everywhere, and the best ratio that it allows for a best price within the interval.

        Args:
            bounds: The band (L, U).
            interval: The lowest and the highest that you expect the best price to be.
            robustness: γ.
            problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

        Returns:
            The profile.

        Raises:
            InfeasibleProfileError: If nobody can keep that γ.
        """
        low, high = check_bounds(bounds)
        if np.shape(interval) != (2,) or interval[0] > interval[1]:
            raise InputError(f"the interval is {interval!r}; give (lowest, highest)")
        start, end = (check_prediction(edge, (low, high)) for edge in interval)
        cls.steps([low, high], [robustness], problem).checked()
        edges = [low, start, end, high]
        even = cls.steps(edges, [robustness] * 3, problem)
        profile = even._in_distances.copy()
        tighten_window(profile, *even._kind)
        return cls.steps(edges, profile[:, RATIO].tolist(), problem)

    @classmethod
    def around(
        cls,
        bounds: tuple[float, float],
        prediction: float,
        lam: float,
        tolerance: float,
        problem: str = Problem.ONE_WAY_TRADING,
    ) -> "Profile":
        """γ(λ) everywhere, and the best ratio that it allows for a best price within P(1 ± tolerance).

        Args:
            bounds: The band (L, U).
            prediction: The predicted best price P. It is clipped to the band.
            lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.
            tolerance: A relative error, in [0, 1].
            problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

        Returns:
            The profile.

        Raises:
            InputError: If an argument is out of range.
        """
        low, high = check_bounds(bounds)
        prediction = check_prediction(prediction, (low, high))
        tolerance = check_number("tolerance", tolerance, 0, 1)
        window = prediction * (1 - tolerance), prediction * (1 + tolerance)
        return cls.interval(bounds, window, _trade_off(high / low, lam, problem)[1], problem)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.segments[0][0], self.segments[-1][1]

    @property
    def robustness(self) -> float:
        return max(ratio for _, _, ratio in self.segments)

    @cached_property
    def in_units_of_low(self) -> Sequence[tuple[float, float, float]]:
        low = self.bounds[0]
        return tuple((a / low, b / low, f) for a, b, f in self.segments)

    @cached_property
    def _in_distances(self) -> Floats:
        """The segments as the corridor takes them: in distances from the worst price, which comes first."""
        rows = [(*sorted([self._distance(a), self._distance(b)]), f) for a, b, f in self.segments]
        return np.array(rows[:: int(self._kind[0])])

    in_merits = property(lambda self: self._in_distances)  # its released name

    @property
    def feasible(self) -> bool:
        """Whether any deterministic agent can keep this profile."""
        return self._keepable(1.0, _ROUNDING)

    def ratio(self, maximum: float) -> float:
        """The ratio promised for this best price, which for a buyer is the minimum.

        Args:
            maximum: The episode's best price.

        Returns:
            The ratio.

        Raises:
            InputError: If the price is outside the band.
        """
        distance = self._distance(check_number(f"the {Problem(self.problem).words.best}", maximum, *self.bounds))
        return float(promised_ratio(self._in_distances, distance, tie_width(distance, self._kind[0]) / 2))

    def nearest(self) -> "Profile":
        """This profile with every ratio raised by the smallest common factor that lets it be kept."""
        if self.feasible:
            return self
        factor = smallest(lambda factor: self._keepable(factor, 0.0), 1.0, self.bounds[1] / self.bounds[0])
        return Profile([(a, b, f * factor) for a, b, f in self.segments], self.problem)

    def checked(self) -> "Profile":
        """This profile, if it can be kept.

        Returns:
            Itself.

        Raises:
            InfeasibleProfileError: If nobody can keep it.
        """
        if self.feasible:
            return self
        person = Problem(self.problem).words.person
        error = InfeasibleProfileError(f"no {person} can keep {self}; the nearest that can be kept is {self.nearest()}")
        error.nearest = self.nearest()
        raise error

    def corridor(
        self, price: float, running_max: float | None = None, remaining: float = 1.0, revenue: float = 0.0
    ) -> Corridor:
        """What is safe to convert at this price.

        Args:
            price: The price now.
            running_max: The best price so far, which for a buyer is the lowest. By default this one.
            remaining: The share that is left.
            revenue: The revenue, or the cost, so far.

        Returns:
            The least and the most, as shares of the starting unit.

        Raises:
            InputError: If the profile can no longer be kept from this state.

        Examples:
            >>> [round(x, 4) for x in Profile.paper((2, 10), prediction=10, lam=0.5).corridor(price=8)]
            [0.0636, 0.1378]
        """
        low, high = self.checked().bounds
        price = check_number("the price", price, low, high)
        sign, fractional = self._kind
        better = (price, high) if sign > 0 else (low, price)
        best = price if running_max is None else check_number("running_max", running_max, *better)
        remaining = check_number("remaining", remaining, 0, 1)
        gain = sign * (check_number("revenue", revenue, 0) / (low if sign > 0 else high) + remaining - 1.0)
        state = (self._distance(price), self._distance(best), remaining, gain)
        if not keepable(self._in_distances, sign, fractional, *state, SHORTFALL_ALLOWED):
            raise InputError("the profile can no longer be kept from this state; an Advisor finds what still can")
        return Corridor(*map(float, corridor(self._in_distances, sign, fractional, *state)))

    @property
    def _kind(self) -> tuple[float, bool]:
        problem = Problem(self.problem)
        return problem.sign, problem.fractional

    def _distance(self, price: float) -> float:
        low, high = self.bounds
        sign = self._kind[0]
        return scale(price, low, high, sign) * widest_distance(low / high, sign)

    def _keepable(self, factor: float, shortfall: float) -> bool:
        return bool(keepable(self._in_distances * [1.0, 1.0, factor], *self._kind, 0.0, 0.0, 1.0, 0.0, shortfall))

    def __str__(self) -> str:
        return ", ".join(f"{f:.7g} on [{a:.7g}, {b:.7g}]" for a, b, f in self.segments)


def profile_of_distances(segments: Floats, bounds: tuple[float, float], problem: Problem) -> Profile:
    """The inverse of `Profile._in_distances`."""
    low, high = bounds
    order = int(problem.sign)
    inner = np.clip((low if order > 0 else high) * (1.0 + problem.sign * segments[:-1, END]), low, high)
    return Profile.steps([low, *inner[::order].tolist(), high], segments[::order, RATIO].tolist(), problem)


def smallest(works: Callable[[float], bool], low: float, high: float) -> float:
    """The smallest ratio in [low, high] that works, where `high` is known to."""
    if works(low):
        return low
    middle = math.sqrt(low * high)
    while low < middle < high:
        low, high = (low, middle) if works(middle) else (middle, high)
        middle = math.sqrt(low * high)
    return high


def _trade_off(theta: float, lam: float, problem: str) -> tuple[float, float]:
    posed = Problem.of(problem)
    return trade_off(theta, check_lam(lam), posed.sign, posed.fractional)
