"""The best possible trade-offs between consistency (η) and robustness (γ).

From Sun, Lee, Hajiesmaili, Wierman and Tsang, "Pareto-Optimal Learning-Augmented Algorithms for Online
Conversion Problems" (2021). `theta` (θ) is U / L, a number or an array. `lam` (λ) is the distrust in the
prediction: 0 follows it, 1 ignores it.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import wrightomega

from ota_env.basics.arrays import Numbers
from ota_env.basics.errors import InputError, check_lam, check_number
from ota_env.rules.problem import TIE, Problem

__all__ = [
    "Guarantee",
    "best_consistency",
    "guarantee",
    "lam_for_robustness",
    "one_max_search",
    "one_way_trading",
    "optimal_ratio",
]


class Guarantee(NamedTuple):
    consistency: Numbers
    """η: the worst ratio when the prediction is right."""
    robustness: Numbers
    """γ: the worst ratio whatever the prediction."""


def optimal_ratio(theta: Numbers, problem: str = Problem.ONE_WAY_TRADING) -> Numbers:
    """The best ratio without a prediction: α* = 1 + W((θ − 1) / e), or √θ for 1-max search.

    >>> round(optimal_ratio(5), 4), optimal_ratio(4, "one-max-search")
    (1.7178, 2.0)
    """
    theta = _check_theta(theta)
    if Problem.of(problem).fractional:
        return _plain(1.0 + wrightomega(np.log(theta - 1.0) - 1.0))
    return _plain(np.sqrt(theta))


def one_way_trading(theta: Numbers, lam: float) -> Guarantee:
    """Theorem 3.6: γ = α* + (1 − λ)(θ − α*), and the η that Theorem 4.2 allows for it.

    >>> [round(ratio, 3) for ratio in one_way_trading(theta=5, lam=0.8)]
    [1.161, 2.374]
    """
    excess, robustness = trading_excess(_check_theta(theta), check_lam(lam))
    return Guarantee(_plain(1.0 + excess), _plain(robustness))


def one_max_search(theta: Numbers, lam: float) -> Guarantee:
    """Theorem 3.5: the solution of η = θ / γ and η = λγ + 1 − λ.

    >>> one_max_search(theta=4, lam=1)
    Guarantee(consistency=2.0, robustness=2.0)
    """
    theta, lam = _check_theta(theta), check_lam(lam)
    consistency = (np.sqrt((1.0 - lam) ** 2 + 4.0 * lam * theta) + 1.0 - lam) / 2.0
    return Guarantee(_plain(consistency), _plain(theta / consistency))


def guarantee(theta: Numbers, lam: float, problem: str = Problem.ONE_WAY_TRADING) -> Guarantee:
    """(η, γ) of either problem."""
    return (one_way_trading if Problem.of(problem).fractional else one_max_search)(theta, lam)


def lam_for_robustness(theta: float, robustness: float, problem: str = Problem.ONE_WAY_TRADING) -> float:
    """The λ whose γ is `robustness`.

    >>> round(lam_for_robustness(5, 2.37426), 4)
    0.8
    """
    best = optimal_ratio(theta, problem)
    if not best * (1 - TIE) <= check_number("robustness", robustness) <= theta * (1 + TIE):
        raise InputError(f"robustness is {robustness!r}; at θ = {theta:g} give one in [{best:.6g}, {theta:g}]")
    if Problem.of(problem).fractional:
        lam = (theta - robustness) / (theta - best)
    else:
        lam = (theta / robustness - 1.0) / (robustness - 1.0)
    return min(max(lam, 0.0), 1.0)


def best_consistency(theta: float, robustness: float, problem: str = Problem.ONE_WAY_TRADING) -> float:
    """The lowest η of any deterministic γ-robust seller that does not know the horizon.

    θ / γ for 1-max search (Theorem 4.1), and θ / [θ/γ + (θ − 1)(1 − ln((θ − 1) / (γ − 1)) / γ)] for one-way
    trading (Theorem 4.2).

    >>> round(best_consistency(5, 2.5, "one-max-search"), 9)
    2.0
    """
    return guarantee(theta, lam_for_robustness(theta, robustness, problem), problem).consistency


def trading_excess(theta: Numbers, lam: float) -> tuple[Numbers, Numbers]:
    """η − 1 and γ of one-way trading. η − 1 shrinks like λ², far below what η itself can resolve."""
    best = optimal_ratio(theta)
    robustness = best + (1.0 - lam) * (theta - best)
    if lam == 1.0:
        return best - 1.0, robustness
    given_up = lam * (theta - best) / (theta - 1.0)
    series = given_up**2 * (1 / 2 + given_up * (1 / 3 + given_up * (1 / 4 + given_up / 5)))
    direct = np.log((theta - 1.0) / (robustness - 1.0)) - given_up
    shortfall = (theta - 1.0) / robustness * np.where(given_up < 1e-3, series, direct)
    return np.minimum(shortfall / (theta - shortfall), robustness - 1.0), robustness


def by_band(function: Callable[..., Any], theta: Numbers, *arguments: Any) -> tuple[Numbers, Numbers]:
    """A pair of ratios for each θ. Most markets have a single band, whose pair is worth remembering."""
    if isinstance(theta, float):
        return _remembered(function, theta, *arguments)
    if theta.size and (theta == theta[0]).all():
        one, other = _remembered(function, float(theta[0]), *arguments)
        return np.full(theta.shape, one), np.full(theta.shape, other)
    return function(theta, *arguments)


@lru_cache(maxsize=1024)
def _remembered(function: Callable[..., Any], theta: float, *arguments: Any) -> tuple[float, float]:
    one, other = function(theta, *arguments)
    return float(one), float(other)


def _check_theta(theta: Numbers) -> Numbers:
    values = np.asarray(theta, dtype=np.float64)
    valid = (values > 1.0) & (values < np.inf)
    if not valid.all():
        raise InputError(f"theta is {float(values[~valid][0])!r}; θ = U / L must be finite and above 1")
    return values[()]


def _plain(values: Numbers) -> Numbers:
    return values if np.ndim(values) else float(values)
