"""A promise: the rule that gives every episode its profile, from its band and its opening prediction."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Numbers
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError, NeedsClockError, check_lam, check_number
from ota_env.basics.stacks import fixed_bounds
from ota_env.guarantees.corridor import (
    END,
    RATIO,
    START,
    promised_ratio,
    tie_width,
    tighten_window,
    widest_distance,
    write_window,
)
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.trade_off import slack_ratio, trade_off
from ota_env.rules.instances import Instances
from ota_env.rules.problem import Problem
from ota_env.rules.state import Rules, State
from ota_env.rules.variant import Variant

ROUNDING = 1e-6
"""A ratio breaks its promise when it is this much higher, relatively. Actions are only float32."""
BUYERS_WIDEST = 1_000_000  # as a distance from U, a price near L has only 16 − log₁₀ θ digits
_NEEDS_A_SLACK = "a finite horizon promises robustness alone, so it goes with a slack, and not with a lam or a profile"


class PromisedRatios(NamedTuple):
    """For each episode."""

    consistency: Floats
    """If the prediction is right. NaN for a slack."""
    robustness: Floats
    actual: Floats
    """For the prices that came. If they left the band, that of the clipped ones, weakened by how far they went."""


@dataclass(frozen=True)
class Promise:
    """What an agent guarantees in every episode. Set it as the agent's `promise`, and tables and audits check it.

    Args:
        lam: The (η, γ) of this λ.
        tolerance: With `lam`: γ and, in place of η, the best ratio possible for a best price within P(1 ± tolerance).
        profile: This profile instead.
        slack: Only a γ whose excess is 1 + slack times the least possible.
        finite_horizon: With `slack`: count the prices that are left, which lowers that γ. It needs the clock.

    Raises:
        InputError: Unless exactly one of `lam`, `profile` and `slack` is given.
    """

    lam: float | None = None
    tolerance: float | None = None
    profile: Profile | None = None
    slack: float | None = None
    finite_horizon: bool = False

    def __post_init__(self) -> None:
        if self.finite_horizon and self.slack is None:
            raise InputError(_NEEDS_A_SLACK)
        kinds = sum(given is not None for given in (self.lam, self.profile, self.slack))
        if kinds != 1 or (self.lam is None and self.tolerance is not None):
            raise InputError("a shield needs either lam (with or without a tolerance), a slack or a profile")
        if self.finite_horizon not in (True, False):
            raise InputError(f"finite_horizon is {self.finite_horizon!r}; give True or False")
        if self.slack is not None:
            object.__setattr__(self, "slack", check_number("slack", self.slack, 0))
        if self.lam is not None:
            object.__setattr__(self, "lam", check_lam(self.lam))
        if self.tolerance is not None:
            object.__setattr__(self, "tolerance", check_number("tolerance", self.tolerance, 0, 1))
        stored: Any = self.profile
        if isinstance(stored, dict) and stored.keys() == {"segments", "problem"}:  # as `EnvSpec.to_json` writes it
            object.__setattr__(self, "profile", Profile(**stored))
        if self.profile is not None:
            if not isinstance(self.profile, Profile):
                raise InputError(f"profile is {self.profile!r}; give a Profile")
            self.profile.checked()

    @staticmethod
    def claim(consistency: float | Callable[[float], float], robustness: float | Callable[[float], float]) -> "Promise":
        """A pair of your own, on the frontier or not.

        Args:
            consistency: η, as a number or a function of θ.
            robustness: γ, likewise.

        Returns:
            A promise to check an agent against. No shield takes it.
        """
        return Claim(pair=(consistency, robustness))

    def checked(self, terms: Variant, env: Any = None) -> "Promise":
        """This promise, if it can be made for this variant and in this environment's band."""
        problem = terms.problem
        if terms.limited and self.slack is None:
            raise InputError(
                "under a rate limit only robustness can be promised, so lam, profiles and agents such as ota:λ do not "
                "apply; use slack (--slack 0.5, or SPEC@slack=0.5), or the agent worst-case"
            )
        if self.finite_horizon and not problem.fractional:
            raise InputError(
                f"{problem} is a search, where counting the prices left gains nothing; leave out finite_horizon"
            )
        if self.finite_horizon and not terms.clock:
            raise NeedsClockError(
                "a finite horizon counts the prices left, so it needs the clock; "
                "make the environment with reveal_horizon=True, or with a rate"
            )
        if self.profile is not None:
            if self.profile.problem != problem:
                raise InputError(f"the profile is for {self.profile.problem}; give a Profile for {problem}")
            bounds = fixed_bounds(env)
            if bounds is not None:
                check_written_for(self.profile.bounds, *bounds)
        return self

    def profiles(self, problem: Problem, band: Floats, prediction: Floats) -> Floats:
        """The profile of each episode, from its L / U and its scaled prediction."""
        return episode_profiles(self, Variant(problem), band, 1.0, prediction, math.inf)

    def blank_profiles(self, count: int) -> Floats:
        if self.profile is not None:
            return np.tile(self.profile.in_merits, (count, 1, 1))
        return np.zeros((count, 3 if self.slack is None else 1, 3))

    def refresh(
        self, problem: Problem, rows: Floats, columns: tuple[int, int], known: Floats, profiles: Floats
    ) -> None:
        """Write the profiles of these rows, from the band and the prediction in these columns. It was released."""
        known[:] = rows[:, list(columns)]
        profiles[:] = self.profiles(problem, *known.T)

    def _refresh_given(self, sign: float, states: State, known: Floats, profiles: Floats) -> float:
        assert self.profile is not None
        bands = states["band"]
        low, high = self.profile.bounds
        if (bands != known[:, 0]).any():
            if not np.allclose(bands, low / high, rtol=1e-12, atol=0):
                raise InputError(f"the profile is for the bounds {self.profile.bounds}; play it with those")
            profiles[:, -1, END] = _widest_distances(bands, sign)
            known[:, 0] = bands
        return low / high

    def ratios(self, problem: Problem, instances: Instances) -> PromisedRatios:
        """The ratio promised for V = P, for any V, and for the prices that came."""
        band = instances.low / instances.high
        prediction = instances.scaled(instances.prediction)
        variant = Variant(problem, rate=instances.rate, switching_cost=instances.switching_cost)
        profiles = episode_profiles(self, variant, instances.low, instances.high, prediction, instances.length)
        came = ratios_at(profiles, problem, band, instances.scaled(instances.best)) * instances.overshoot
        right = ratios_at(profiles, problem, band, prediction) if self.slack is None else np.full(len(band), np.nan)
        return PromisedRatios(right, profiles[:, :, RATIO].max(axis=1), came)


@dataclass(frozen=True)
class Claim(Promise):
    """What `Promise.claim` makes."""

    pair: tuple[Any, Any] = (1.0, 1.0)

    def __post_init__(self) -> None:
        """It has no λ, profile or slack to check."""

    def checked(self, terms: Variant, env: Any = None) -> Promise:
        return self

    def _refresh_given(self, sign: float, states: State, known: Floats, profiles: Floats) -> float:
        bands = states["band"]
        widest = _widest_distances(states["band"], sign)
        thetas, where = np.unique(1.0 / bands, return_inverse=True)
        consistency, robustness = (
            np.array([check_number("a claimed ratio", one(t) if callable(one) else one, 1) for t in thetas.tolist()])
            for one in self.pair
        )
        # The middle one of the three segments is the single point V = P.
        profiles[:, 1:, START] = profiles[:, :2, END] = (states["scaled_opening_prediction"] * widest)[:, None]
        profiles[:, 2, END] = widest
        profiles[:, :, RATIO] = robustness[where, None]
        profiles[:, 1, RATIO] = consistency[where]
        return float(bands.min())


def promise_from(
    lam: float | Promise | None = None,
    tolerance: float | None = None,
    profile: Profile | None = None,
    slack: float | Promise | None = None,
    finite_horizon: bool = False,
) -> Promise:
    """The promise that a shield is given, whole or by its keywords."""
    promise = _whole_or_made(lam, tolerance, profile, slack, finite_horizon)
    if isinstance(promise, Claim):
        raise InputError("a claim is only checked, and no shield can keep it; give a lam, a slack or a profile")
    return promise


def optional_promise(
    lam: float | Promise | None, tolerance: float | None, slack: float | Promise | None, finite_horizon: bool = False
) -> Promise | None:
    """The promise that a public function's keywords ask for, if any. It may be a claim."""
    if lam is None and tolerance is not None:
        raise InputError("a tolerance needs a lam; give both")
    if lam is None and slack is None and not finite_horizon:
        return None
    return _whole_or_made(lam, tolerance, None, slack, finite_horizon)


def _whole_or_made(lam: Any, tolerance: Any, profile: Any, slack: Any, finite_horizon: bool) -> Promise:
    """A whole promise may stand in the place of the λ or of the slack."""
    if not (isinstance(lam, Promise) or isinstance(slack, Promise)):
        return Promise(lam, tolerance, profile, slack, finite_horizon)
    given = [value for value in (lam, tolerance, profile, slack) if value is not None]
    if len(given) > 1 or finite_horizon:
        raise InputError("a Promise stands in place of the shield's keywords; give one or the other")
    return given[0]


def needs_memory(promise: Promise, variant: Variant) -> bool:
    """Whether its corridor depends on an episode's length or spared switching costs, which no observation shows."""
    return promise.finite_horizon or variant.switching_cost > 0


def episode_profiles(
    promise: Promise, variant: Variant, low: Numbers, high: Numbers, prediction: Floats, length: Numbers
) -> Floats:
    """`Promise.profiles`, where they depend on the rate, the switching cost and the number of prices too."""
    states = variant.blank_states(len(prediction)).records
    states["band"] = low / high
    states["scaled_opening_prediction"] = prediction
    states["length"] = length
    states["scaled_switching_cost"] = variant.switching_cost / (high - low)
    known, profiles = no_profiles_yet(promise, len(prediction))
    refresh_profiles(promise, variant.rules(finite_horizon=promise.finite_horizon), states, known, profiles)
    return profiles


def no_profiles_yet(promise: Promise, count: int) -> tuple[Floats, Floats]:
    """The last two arguments of `refresh_profiles`, before any episode."""
    return np.full((count, 3), np.nan), promise.blank_profiles(count)


def refresh_profiles(promise: Promise, rules: Rules, states: State, known: Floats, profiles: Floats) -> None:
    """Rewrite the profile of each episode that is not the `known` one."""
    if promise.slack is not None:
        narrowest = _refresh_slack(rules, states, known, profiles, promise.slack)
    elif promise.lam is not None:
        tolerance = math.nan if promise.tolerance is None else promise.tolerance
        narrowest = _refresh_lam(rules, states, known, profiles, promise.lam, tolerance)
    else:
        narrowest = promise._refresh_given(rules["sign"].item(), states, known, profiles)
    if narrowest * BUYERS_WIDEST < 1 - 1e-9 and rules["sign"] < 0:
        known[:] = np.nan  # so that it is refused again
        raise InputError(
            f"θ = U / L is {1 / narrowest:.3g}, and beyond {BUYERS_WIDEST:,} rounding could break "
            "a buyer's promise; give a narrower band, such as --calibrated, or raise low prices with --min-price"
        )


def _widest_distances(bands: Floats, sign: float) -> Floats:
    return 1.0 / bands - 1.0 if sign > 0 else 1.0 - bands


def breaks(ratio: Numbers, promised: Numbers) -> Bools:
    return ratio > promised * (1 + ROUNDING)


def ratios_at(profiles: Floats, problem: Problem, band: Numbers, best: Floats) -> Floats:
    """The ratio that each episode is held to, if this scaled price is its best."""
    ratios = np.array(best, np.float64)
    _ratios_at(np.ascontiguousarray(profiles), problem.sign, np.full(ratios.shape, band), ratios)
    return ratios


@compiled
def _ratios_at(profiles: Floats, sign: float, band: Floats, values: Floats) -> None:
    for row in range(values.size):
        distance = values[row] * widest_distance(band[row], sign)
        # Ties are narrower than for the shield, which must cover them all.
        values[row] = promised_ratio(profiles[row], distance, tie_width(distance, sign) / 2)


@compiled
def _refresh_slack(rules: Rules, states: State, known: Floats, profiles: Floats, slack: float) -> float:
    """Like `_refresh_lam`, it returns the smallest L / U among the new episodes."""
    sign = rules[0].sign
    narrowest = 1.0
    for row in range(len(states)):
        band = states[row].band
        cost = states[row].scaled_switching_cost
        room = rules[0].rate * states[row].length if rules[0].finite_horizon else math.inf
        if band != known[row, 0] or room != known[row, 1] or cost != known[row, 2]:
            known[row, 0] = band
            known[row, 1] = room
            known[row, 2] = cost
            narrowest = min(narrowest, band)
            ratio = slack_ratio(1.0 / band, slack, sign, rules[0].fractional, room, cost * (1.0 / band - 1.0))
            profiles[row, 0, END] = widest_distance(band, sign)
            profiles[row, 0, RATIO] = ratio
    return narrowest


@compiled
def _refresh_lam(rules: Rules, states: State, known: Floats, profiles: Floats, lam: float, tolerance: float) -> float:
    sign = rules[0].sign
    fractional = rules[0].fractional
    narrowest = 1.0
    for row in range(len(states)):
        band = states[row].band
        prediction = states[row].scaled_opening_prediction
        if band == known[row, 0] and prediction == known[row, 1]:
            continue
        known[row, 0] = band
        known[row, 1] = prediction
        narrowest = min(narrowest, band)
        widest = widest_distance(band, sign)
        distance = prediction * widest
        excess, robustness = trade_off(1.0 / band, lam, sign, fractional)
        if math.isnan(tolerance):
            write_window(profiles[row], distance, distance, widest, 1.0 + excess, robustness)
        else:
            reach = tolerance * (1.0 + sign * distance)
            start, end = max(distance - reach, 0.0), min(distance + reach, widest)
            write_window(profiles[row], start, end, widest, robustness, robustness)
            tighten_window(profiles[row], sign, fractional)
    return narrowest


def check_written_for(bounds: tuple[float, float] | None, low: Numbers, high: Numbers) -> None:
    """Refuse to play what is written in prices in another band, where it would silently be rescaled."""
    if bounds is None:
        return
    played = np.column_stack([np.ravel(low), np.ravel(high)])
    other = played[~np.isclose(played, bounds, rtol=1e-9, atol=0).all(axis=1)]
    if len(other):
        raise InputError(
            f"the profile or threshold is written for the bounds {bounds}, not ({other[0, 0]:g}, {other[0, 1]:g}); "
            "give it a fixed band with --bounds (bounds= in Python), and make them agree"
        )
