"""The paper's algorithms (its Sections 3.1, 3.3 and 3.4). Arrays of prices hold relative prices."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ota_agents.thresholds import breakpoints
from ota_agents.thresholds.threshold import CurveAgent
from ota_env import frontier
from ota_env.basics.arrays import Floats, Ints, Numbers
from ota_env.basics.errors import InputError, check_bounds, check_lam, check_prediction
from ota_env.guarantees.promise import Promise
from ota_env.rules.problem import TIE, Problem, prices_at, relative_prices


def _reservation(theta: Numbers, prediction: Numbers, lam: float) -> Numbers:
    eta, gamma = frontier.one_max_search(theta, lam)
    between = lam * gamma + (1.0 - lam) * prediction / eta
    return np.where(prediction >= gamma * (1 - TIE / 2), gamma, np.maximum(between, eta))


class ParetoOta(CurveAgent):
    """The Pareto-optimal OTA of any problem. With λ = 1 it is the prediction-free optimum."""

    def __init__(self, problem: Any, lam: float) -> None:
        super().__init__(problem)
        self.lam = check_lam(lam)
        self.promise = Promise(self.lam).checked(self.variant)

    def curves(self, theta: Floats, prediction: Floats) -> Floats:
        if not self.problem.fractional:
            return _reservation(theta, prediction, self.lam)[None]
        curves = np.empty((breakpoints.ROWS, len(theta)))
        breakpoints.solve(np.array(theta, float), np.array(prediction, float), self.lam, self.problem.sign, curves)
        return curves

    def converted(self, curves: Floats, price: Floats) -> Floats:
        if not self.problem.fractional:
            return super().converted(curves, price)
        return self.converted_along(curves, np.ones(len(price), np.int64), price)

    def converted_along(self, curves: Floats, counts: Ints, prices: Floats) -> Floats:
        if not self.problem.fractional:
            return super().converted_along(curves, counts, prices)
        totals = np.array(prices, np.float64)
        breakpoints.totals_at(np.ascontiguousarray(curves), counts, self.problem.sign, totals)
        return totals


def _blends_robustness(lam: float, theta: float) -> float:
    return lam * math.sqrt(theta) + (1 - lam) * theta


class Blend(CurveAgent):
    """Everything at the naive reservation price λ√(LU) + (1 − λ)P. With λ = 0 it follows the prediction.

    A buyer blends the reciprocals of those prices.
    """

    def __init__(self, problem: Any, lam: float) -> None:
        super().__init__(problem)
        self.lam = check_lam(lam)
        Promise(self.lam).checked(self.variant)  # refuses a rate limit, as for OTA
        # The paper's Proposition 3.1.
        self.promise = Promise.claim(math.sqrt if self.lam else 1.0, partial(_blends_robustness, self.lam))

    def curves(self, theta: Floats, prediction: Floats) -> Floats:
        return (self.lam * np.sqrt(theta) + (1 - self.lam) * prediction)[None]


def reservation_price(
    bounds: tuple[float, float], prediction: float, lam: float, problem: str = Problem.ONE_MAX_SEARCH
) -> float:
    """The Pareto-optimal reservation price Φ of 1-max search.

    Lη for P < Lη, then λLγ + (1 − λ)P/η for P < Lγ, then Lγ. That of 1-min search is the same on the prices LU / p.

    Args:
        bounds: The band (L, U).
        prediction: The predicted best price P. It is clipped to the band.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.
        problem: `"one-max-search"` or `"one-min-search"`.

    Returns:
        The price at which to convert everything.

    Raises:
        InputError: If the problem is fractional, or an argument is out of range.

    Examples:
        >>> round(reservation_price((2, 10), prediction=5, lam=0.5), 4)
        4.0523
    """
    low, high = check_bounds(bounds)
    posed = Problem.of(problem)
    if posed.fractional:
        raise InputError(f"{posed} has a threshold, not a reservation price; give one-max-search or one-min-search")
    relative = relative_prices(check_prediction(prediction, (low, high)), low, high, posed.sign)
    return float(prices_at(_reservation(high / low, relative, check_lam(lam)), low, high, posed.sign))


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
        low, high = self.bounds
        eta, gamma = self.guarantee
        flat = self.M1 or low * eta
        top_amount = self.beta if self.beta2 is None else self.beta2
        first = low + low * (gamma - 1) * np.exp(gamma * np.minimum(amount, self.beta1 or 0.0))
        second = flat + (flat - low) * np.expm1(eta * np.maximum(amount - (self.beta1_prime or 0.0), 0.0))
        third = low + (high - low) * np.exp(gamma * (amount - 1.0))
        return np.where(amount < (self.beta1 or 0.0), first, np.where(amount <= top_amount, second, third))[()]


def one_way_threshold(bounds: tuple[float, float], prediction: float, lam: float) -> OneWayThreshold:
    """The Pareto-optimal threshold φ of one-way trading, in the prices' own units.

    Args:
        bounds: The band (L, U).
        prediction: The predicted best price P. It is clipped to the band.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.

    Returns:
        φ, as a callable whose attributes are the paper's breakpoints.

    Raises:
        InputError: If an argument is out of range.

    Examples:
        >>> phi = one_way_threshold((2, 10), prediction=8, lam=0.5)
        >>> round(phi.M1, 4), round(float(phi(0.5)), 4)
        (7.8073, 7.8073)
    """
    low, high = check_bounds(bounds)
    prediction = check_prediction(prediction, (low, high))
    promised = frontier.one_way_trading(high / low, lam)
    agent = ParetoOta(Problem.ONE_WAY_TRADING, lam)
    lowest, own = agent.curves(np.full(2, high / low), np.array([1.0, prediction / low])).T.tolist()
    limit = low * (1.0 + lowest[breakpoints.TOP])
    beta = lowest[breakpoints.TOP_AMOUNT]
    if prediction < limit:
        return OneWayThreshold((low, high), limit, beta, None, None, None, None, promised)
    flat = own[breakpoints.FLAT]
    flat_end = own[breakpoints.FLAT_END]
    top_amount = own[breakpoints.TOP_AMOUNT]
    flat_start = max(own[breakpoints.FIRST] + own[breakpoints.GAMMA_SLOPE] * math.log(flat), 0.0)
    return OneWayThreshold((low, high), limit, beta, low * (1.0 + flat), flat_start, flat_end, top_amount, promised)
