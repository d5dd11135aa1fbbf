"""What a seller guarantees, as a rule that gives a profile for every band and prediction.

Prices are in units of L.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ota_env import frontier
from ota_env.basics.arrays import Bools, Floats, Numbers
from ota_env.basics.errors import InputError, check_lam, check_number
from ota_env.guarantees.corridor import Segments, best_window_ratio, tie_width, window_segments
from ota_env.guarantees.corridors import best_window_ratios, promised_ratio
from ota_env.guarantees.profile import Profile
from ota_env.rules.instances import Instances
from ota_env.rules.observation import Field
from ota_env.rules.problem import Problem

ROUNDING = 1e-6
"""A ratio breaks its promise when it is this much higher, relatively. Actions are only float32."""


class Promise:
    problem: Problem

    def segments(self, theta: Floats, prediction: Floats) -> Floats:
        """The profile of each episode, in shape (segment, 3, episode)."""
        raise NotImplementedError

    def segments_of(self, theta: float, prediction: float) -> Segments:
        """The profile of one episode."""
        return self.segments(np.array([theta]), np.array([prediction]))[..., 0].tolist()

    def ratios(self, instances: Instances) -> tuple[Floats, Floats, Floats]:
        """The ratio promised for V = P, for any V, and for the V that came: NaN if a price left the band."""
        prediction = instances.prediction / instances.low
        segments = self.segments(instances.high / instances.low, prediction)
        came = np.where(instances.out_of_bounds, np.nan, ratio_for(segments, instances.scaled(instances.optimal)))
        return ratio_for(segments, prediction), segments[:, 2].max(axis=0), came


def breaks(ratio: Floats, promised: Floats) -> Bools:
    return ratio > promised * (1 + ROUNDING)


def ratio_for(segments: Floats, maximum: Floats) -> Floats:
    """The ratio that each episode is held to. Ties are narrower than for the shield, which must cover them all."""
    return promised_ratio(segments, maximum, tie_width(maximum) / 2)


@dataclass(frozen=True)
class ParetoPromise(Promise):
    """γ(λ), with the paper's η or, given a tolerance, the best ratio for a maximum within P(1 ± tolerance)."""

    problem: Problem
    lam: float
    tolerance: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lam", check_lam(self.lam))
        if self.tolerance is not None:
            object.__setattr__(self, "tolerance", check_number("tolerance", self.tolerance, 0, 1))

    def segments(self, theta: Floats, prediction: Floats) -> Floats:
        return np.array(self._segments(theta, prediction, np.clip, best_window_ratios))

    def segments_of(self, theta: float, prediction: float) -> Segments:
        return self._segments(theta, prediction, lambda x, low, high: min(max(x, low), high), best_window_ratio)

    def _segments(self, theta: Numbers, prediction: Numbers, clip: Any, best: Any) -> Any:
        eta, gamma = frontier.by_band(frontier.guarantee, theta, self.lam, self.problem)
        if self.tolerance is None:
            return window_segments(theta, prediction, prediction, eta, gamma)
        start, end = (clip(prediction * (1 + side * self.tolerance), 1.0, theta) for side in (-1, 1))
        return window_segments(theta, start, end, best(theta, start, end, gamma, self.problem.fractional), gamma)


class FixedPromise(Promise):
    """One profile, whatever the prediction."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile.checked()
        self.problem = Problem.of(profile.problem)

    def segments(self, theta: Floats, prediction: Floats) -> Floats:
        segments = np.repeat(np.array(self.profile.in_units_of_low)[..., None], theta.size, axis=2)
        if not np.allclose(theta, segments[-1, 1], rtol=1e-12, atol=0):
            raise InputError(f"the profile is for the bounds {self.profile.bounds}; play it with those")
        segments[-1, 1] = theta
        return segments


def make_promise(env: Any, lam: float | None, tolerance: float | None, profile: Profile | None) -> Promise:
    """The promise that a shield's arguments describe. `env` is an environment or a problem's name."""
    problem = Problem.of(env)
    if (lam is None) == (profile is None) or (profile is not None and tolerance is not None):
        raise InputError("a shield needs either lam (with or without a tolerance) or a profile")
    if lam is not None:
        return ParetoPromise(problem, lam, tolerance)
    if not isinstance(profile, Profile) or profile.problem != problem:
        raise InputError(f"profile is {profile!r}; give a Profile for {problem}")
    if (bounds := fixed_bounds(env)) is not None:
        check_written_for(profile.bounds, *bounds)
    return FixedPromise(profile)


def fixed_bounds(env: Any) -> tuple[float, float] | None:
    """The band that every episode of this environment has, if it is known."""
    return getattr(getattr(getattr(env, "unwrapped", env), "scenario", None), "bounds", None)


def check_written_for(bounds: tuple[float, float] | None, low: Numbers, high: Numbers) -> None:
    """Refuse to play what is written in prices in another band, where it would silently be rescaled."""
    if bounds is not None and not np.allclose(np.array([low, high]).T, bounds, rtol=1e-9, atol=0):
        played = f"({np.ravel(low)[0]:g}, {np.ravel(high)[0]:g})"
        raise InputError(f"the profile or threshold is written for the bounds {bounds}, not {played}; make them agree")


def check_band_shown(promise: Promise, observations: Floats, prediction: Numbers) -> None:
    """The same for a vector environment, whose band shows only in the prediction, scaled and as a price."""
    if isinstance(promise, FixedPromise):
        band = observations[:, Field.BAND]
        high = prediction / (band + observations[:, Field.PREDICTION] * (1 - band))
        check_written_for(promise.profile.bounds, high * band, high)
