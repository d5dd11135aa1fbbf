"""The best possible trade-offs between consistency (η) and robustness (γ).

From Sun, Lee, Hajiesmaili, Wierman and Tsang, "Pareto-Optimal Learning-Augmented Algorithms for Online
Conversion Problems" (2021). `theta` (θ) is U / L, a number or an array. `lam` (λ) is the distrust in the
prediction: 0 follows it, 1 ignores it.
"""

import math
from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Numbers
from ota_env.basics.errors import InputError, check_count, check_lam, check_number
from ota_env.forecast_frontier import ForecastPlan, for_forecast
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.trade_off import counted_ratio, trade_offs
from ota_env.rules.problem import TIE, Problem
from ota_env.rules.rate import check_finishes
from ota_env.rules.variant import Variant

__all__ = [
    "ForecastPlan",
    "Guarantee",
    "best_consistency",
    "for_forecast",
    "guarantee",
    "lam_for_robustness",
    "one_max_search",
    "one_min_search",
    "one_way_buying",
    "one_way_trading",
    "optimal_ratio",
]


class Guarantee(NamedTuple):
    """The worst ratios that an agent can have: when the prediction is right, and whatever it is."""

    consistency: Numbers
    """η: the worst ratio when the prediction is right."""
    robustness: Numbers
    """γ: the worst ratio whatever the prediction."""


def optimal_ratio(
    theta: Numbers,
    problem: str = Problem.ONE_WAY_TRADING,
    *,
    horizon: int | None = None,
    rate: float = 1.0,
    switching_cost: float = 0.0,
) -> Numbers:
    """The best ratio without a prediction: α* = 1 + W((θ − 1) / e), or √θ for a search.

    A fractional buyer's is 1 / (1 + W((1/θ − 1) / e)). With a horizon or a switching cost it is the ratio that a shield
    keeps at slack 0. That is the best possible if there is no such cost, and 1 / rate and rate · horizon are whole.

    Args:
        theta: θ = U / L, above 1: a number or an array.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        horizon: The number of prices, if a fractional problem's shield counts them (`finite_horizon=True`).
        rate: The rate limit. A switching cost needs one, but its size matters only with a horizon.
        switching_cost: A buyer's, divided by L.

    Returns:
        The ratio α.

    Raises:
        InputError: If θ is not above 1, or the problem does not take these arguments.

    Examples:
        >>> round(optimal_ratio(5), 4), optimal_ratio(4, "one-max-search")
        (1.7178, 2.0)
        >>> round(optimal_ratio(5, horizon=24, rate=0.25), 4)
        1.612
    """
    variant = Variant(Problem.of(problem), True, rate, switching_cost=switching_cost)
    if horizon is None and not variant.switching_cost:
        return guarantee(theta, 1.0, problem).robustness
    room = math.inf
    if horizon is not None:
        Promise(slack=0, finite_horizon=True).checked(variant)
        check_finishes(variant.rate, check_count("horizon", horizon))
        room = variant.rate * horizon
    ratio = np.vectorize(counted_ratio, [float])
    return _plain(ratio(_check_theta(theta), variant.problem.sign, room, variant.switching_cost))


def one_way_trading(theta: Numbers, lam: float) -> Guarantee:
    """Theorem 3.6: γ = α* + (1 − λ)(θ − α*), and the η that Theorem 4.2 allows for it.

    Args:
        theta: θ = U / L, above 1: a number or an array.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.

    Returns:
        The pair (η, γ).

    Raises:
        InputError: If θ is not above 1, or λ is not in [0, 1].

    Examples:
        >>> [round(ratio, 3) for ratio in one_way_trading(theta=5, lam=0.8)]
        [1.161, 2.374]
    """
    return guarantee(theta, lam, Problem.ONE_WAY_TRADING)


def one_max_search(theta: Numbers, lam: float) -> Guarantee:
    """Theorem 3.5: the solution of η = θ / γ and η = λγ + 1 − λ.

    Args:
        theta: θ = U / L, above 1: a number or an array.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.

    Returns:
        The pair (η, γ).

    Raises:
        InputError: If θ is not above 1, or λ is not in [0, 1].

    Examples:
        >>> one_max_search(theta=4, lam=1)
        Guarantee(consistency=2.0, robustness=2.0)
    """
    return guarantee(theta, lam, Problem.ONE_MAX_SEARCH)


def one_way_buying(theta: Numbers, lam: float) -> Guarantee:
    """γ = α + (1 − λ)(θ − α) for the buyer's α, and η = γ − (θ − 1)(1 − γ·ln((θ − 1) / (θ − θ/γ))).

    Args:
        theta: θ = U / L, above 1: a number or an array.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.

    Returns:
        The pair (η, γ).

    Raises:
        InputError: If θ is not above 1, or λ is not in [0, 1].

    Examples:
        >>> round(one_way_buying(theta=5, lam=1).robustness, 3)
        1.893
    """
    return guarantee(theta, lam, Problem.ONE_WAY_BUYING)


def one_min_search(theta: Numbers, lam: float) -> Guarantee:
    """The frontier of 1-max search, which is this problem on the prices LU / p.

    Args:
        theta: θ = U / L, above 1: a number or an array.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.

    Returns:
        The pair (η, γ).

    Raises:
        InputError: If θ is not above 1, or λ is not in [0, 1].
    """
    return guarantee(theta, lam, Problem.ONE_MIN_SEARCH)


def guarantee(theta: Numbers, lam: float, problem: str = Problem.ONE_WAY_TRADING) -> Guarantee:
    """(η, γ) of any problem.

    Args:
        theta: θ = U / L, above 1: a number or an array.
        lam: λ, the distrust in the prediction: 0 follows it and 1 ignores it.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

    Returns:
        The pair (η, γ).

    Raises:
        InputError: If θ is not above 1, or λ is not in [0, 1].
    """
    posed = Problem.of(problem)
    thetas = _check_theta(theta)
    found = np.empty((2, thetas.size))
    trade_offs(thetas.flatten(), check_lam(lam), posed.sign, posed.fractional, found)
    excess, robustness = found.reshape(2, *thetas.shape)
    return Guarantee(_plain(1.0 + excess), _plain(robustness))


def lam_for_robustness(theta: float, robustness: float, problem: str = Problem.ONE_WAY_TRADING) -> float:
    """The λ whose γ is `robustness`.

    Args:
        theta: θ = U / L, above 1.
        robustness: γ, from α to θ.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

    Returns:
        λ, in [0, 1].

    Raises:
        InputError: If no λ has this γ.

    Examples:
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
    """The lowest η of any deterministic γ-robust agent that does not know the horizon.

    θ / γ for 1-max search (Theorem 4.1), and θ / [θ/γ + (θ − 1)(1 − ln((θ − 1) / (γ − 1)) / γ)] for one-way
    trading (Theorem 4.2).

    Args:
        theta: θ = U / L, above 1.
        robustness: γ, from α to θ.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.

    Returns:
        The consistency η.

    Raises:
        InputError: If no agent has this γ, or it is above θ.

    Examples:
        >>> round(best_consistency(5, 2.5, "one-max-search"), 9)
        2.0
    """
    return guarantee(theta, lam_for_robustness(theta, robustness, problem), problem).consistency


def _check_theta(theta: Numbers) -> Numbers:
    values = np.asarray(theta, dtype=np.float64)
    valid = (values > 1.0) & (values < np.inf)
    if not valid.all():
        raise InputError(f"theta is {float(values[~valid][0])!r}; θ = U / L must be finite and above 1")
    return values


def _plain(values: Numbers) -> Numbers:
    return values if np.ndim(values) else float(values)
