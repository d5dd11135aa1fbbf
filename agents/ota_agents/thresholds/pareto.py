"""The paper's thresholds (its Sections 3.1, 3.3 and 3.4), solved in closed form. Arrays are in units of L."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import wrightomega

from ota_agents.thresholds.threshold import CurveAgent
from ota_env import frontier
from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.errors import check_bounds, check_lam, check_prediction
from ota_env.guarantees.corridor import window_segments
from ota_env.guarantees.lambert import SMALLEST, root_below_one
from ota_env.guarantees.promise import ParetoPromise, Promise
from ota_env.rules.problem import TIE, Problem


class Breakpoints(NamedTuple):
    """φ climbs at rate γ to `flat`, stays there, climbs at rate η to `top`, jumps, and climbs at rate γ to θ."""

    eta: Floats
    gamma: Floats
    flat_excess: Floats  # M₁ − 1
    top_excess: Floats  # max(P, M) − 1
    flat_start: Floats  # β₁
    flat_end: Floats  # β₁′
    top_amount: Floats  # β₂, or β when P < M


def solve_breakpoints(theta: Floats, prediction: Floats, lam: float) -> Breakpoints:
    """The paper's equations for M₁, β₁, β₁′ and β₂. A prediction below M gets the threshold of P = M."""
    excess, gamma = frontier.by_band(frontier.trading_excess, theta, lam)
    excess = np.maximum(excess, SMALLEST)
    eta = 1.0 + excess
    lead = (gamma - eta) / eta  # γ/η − 1
    single = lead < 1e-13  # λ = 1: both rates are α*
    span = theta - 1.0

    top = np.maximum(prediction - 1.0, excess)
    gap = np.log(top / excess) - eta * _top_amount(top, span, gamma, lead)
    low = np.flatnonzero((gap < 0) & ~single)
    if low.size:
        top[low] = _lowest_top(top[low], excess[low], span[low], gamma[low], lead[low])
    top = np.where(single, span, top)
    top_amount = _top_amount(top, span, gamma, lead)

    # While M₁ ≤ γ, z = (η − 1) / (M₁ − 1) solves z − 1 − ln z = gap.
    flat = top * np.exp(1.0 - root_below_one(gap) - eta * top_amount)
    # Above γ, u = 1 / (M₁ − 1) solves u + ln u = a constant, which is Wright's ω.
    high = np.flatnonzero((flat > gamma - 1.0) & (gap > 0) & ~single)
    if high.size:
        g, e = gamma[high], eta[high]
        constant = (top_amount[high] + np.log(g - 1.0) / g - np.log(top[high]) / e) * g / lead[high] - 1.0
        flat[high] = np.maximum(1.0 / np.maximum(wrightomega(constant), SMALLEST), g - 1.0)
    flat = np.where((gap <= 0) | single, excess, np.minimum(flat, top))
    flat_start = np.log(np.maximum(flat / (gamma - 1.0), 1.0)) / gamma
    flat_end = np.maximum(top_amount - np.log(top / flat) / eta, flat_start)
    return Breakpoints(eta, gamma, flat, top, flat_start, flat_end, top_amount)


def _top_amount(top: Floats, span: Floats, gamma: Floats, lead: Floats) -> Floats:
    return 1.0 + np.log(np.minimum((top + lead * (1.0 + top)) / span, 1.0)) / gamma


def _lowest_top(top: Floats, excess: Floats, span: Floats, gamma: Floats, lead: Floats) -> Floats:
    """M − 1, from below. The gap is concave in ln(M − 1), so Newton's method cannot overshoot."""
    for _ in range(60):
        gap = np.log(top / excess) - (1.0 + excess) * _top_amount(top, span, gamma, lead)
        rising = gap < -4e-15
        if not rising.any():
            break
        slope = lead * (1.0 + top) / (top + lead * (1.0 + top))
        top = np.minimum(top * np.exp(np.where(rising, np.minimum(-gap / slope, 50.0), 0.0)), span)
    return top


def _reservation(theta: Numbers, prediction: Numbers, lam: float) -> Numbers:
    eta, gamma = frontier.one_max_search(theta, lam)
    between = lam * gamma + (1.0 - lam) * prediction / eta
    return np.where(prediction >= gamma * (1 - TIE / 2), gamma, np.maximum(between, eta))


class ParetoOta(CurveAgent):
    """The Pareto-optimal OTA of either problem. With λ = 1 it is the prediction-free optimum."""

    def __init__(self, problem: Any, lam: float) -> None:
        super().__init__(problem)
        self.lam = check_lam(lam)
        self.promise = ParetoPromise(self.problem, self.lam)

    def curves(self, theta: Floats, prediction: Floats) -> Floats:
        if not self.problem.fractional:
            return _reservation(theta, prediction, self.lam)[None]
        points = solve_breakpoints(theta, prediction, self.lam)
        gamma_slope, eta_slope = 1.0 / points.gamma, 1.0 / points.eta
        # Each rising piece is a straight line in ln(price − 1).
        return np.array(
            [
                (1.0 + points.flat_excess) * (1 - TIE),
                1.0 + points.top_excess,
                gamma_slope,
                eta_slope,
                -np.log(points.gamma - 1.0) * gamma_slope,
                points.top_amount - np.log(points.top_excess) * eta_slope,
                1.0 - np.log(theta - 1.0) * gamma_slope,
                points.flat_end,
                points.top_amount,
            ]
        )

    def converted(self, curves: Floats, price: Floats) -> Floats:
        if not self.problem.fractional:
            return super().converted(curves, price)
        flat, top, gamma_slope, eta_slope, first, second, third, flat_end, top_amount = curves
        height = np.log(np.maximum(price - 1.0, 1e-290))
        robust = height * gamma_slope
        total = np.where(
            price < flat,
            np.maximum(first + robust, 0.0),
            np.where(
                price < top, np.maximum(second + height * eta_slope, flat_end), np.maximum(third + robust, top_amount)
            ),
        )
        total[total > 1 - TIE] = 1.0
        return total


@dataclass(frozen=True)
class BlendPromise(Promise):
    """Proposition 3.1."""

    problem: Problem
    lam: float

    def segments(self, theta: Floats, prediction: Floats) -> Floats:
        root = np.sqrt(theta)
        consistency = root if self.lam else np.ones_like(root)
        robustness = self.lam * root + (1 - self.lam) * theta
        return np.array(window_segments(theta, prediction, prediction, consistency, robustness))


class Blend(CurveAgent):
    """Everything at the naive reservation price λ√(LU) + (1 − λ)P. With λ = 0 it follows the prediction."""

    def __init__(self, problem: Any, lam: float) -> None:
        super().__init__(problem)
        self.lam = check_lam(lam)
        self.promise = BlendPromise(self.problem, self.lam)

    def curves(self, theta: Floats, prediction: Floats) -> Floats:
        return (self.lam * np.sqrt(theta) + (1 - self.lam) * prediction)[None]


def reservation_price(bounds: tuple[float, float], prediction: float, lam: float) -> float:
    """The Pareto-optimal reservation price Φ of 1-max search.

    Lη for P < Lη, then λLγ + (1 − λ)P/η for P < Lγ, then Lγ.

    >>> round(reservation_price((2, 10), prediction=5, lam=0.5), 4)
    4.0523
    """
    low, high = check_bounds(bounds)
    return low * float(_reservation(high / low, check_prediction(prediction, (low, high)) / low, check_lam(lam)))


@dataclass(frozen=True)
class OneWayThreshold:
    """φ, as a callable, with the paper's breakpoints. Those that exist only for P ≥ M are None below it."""

    bounds: tuple[float, float]
    M: float
    beta: float
    M1: float | None
    beta1: float | None
    beta1_prime: float | None
    beta2: float | None
    guarantee: frontier.Guarantee

    def __call__(self, amount: Numbers) -> Numbers:
        (low, high), (eta, gamma) = self.bounds, self.guarantee
        flat = self.M1 or low * eta
        top_amount = self.beta if self.beta2 is None else self.beta2
        first = low + low * (gamma - 1) * np.exp(gamma * np.minimum(amount, self.beta1 or 0.0))
        second = flat + (flat - low) * np.expm1(eta * np.maximum(amount - (self.beta1_prime or 0.0), 0.0))
        third = low + (high - low) * np.exp(gamma * (amount - 1.0))
        return np.where(amount < (self.beta1 or 0.0), first, np.where(amount <= top_amount, second, third))[()]


def one_way_threshold(bounds: tuple[float, float], prediction: float, lam: float) -> OneWayThreshold:
    """The Pareto-optimal threshold φ of one-way trading, in the prices' own units.

    >>> phi = one_way_threshold((2, 10), prediction=8, lam=0.5)
    >>> round(phi.M1, 4), round(float(phi(0.5)), 4)
    (7.8073, 7.8073)
    """
    low, high = check_bounds(bounds)
    prediction = check_prediction(prediction, (low, high))
    points = solve_breakpoints(np.full(2, high / low), np.array([1.0, prediction / low]), check_lam(lam))
    limit = low * (1.0 + float(points.top_excess[0]))
    own: list[Any] = [None] * 4
    if prediction >= limit:
        amounts = (points.flat_start, points.flat_end, points.top_amount)
        own = [low * (1.0 + float(points.flat_excess[1])), *(float(amount[1]) for amount in amounts)]
    promised = frontier.one_way_trading(high / low, lam)
    return OneWayThreshold((low, high), limit, float(points.top_amount[0]), own[0], own[1], own[2], own[3], promised)
