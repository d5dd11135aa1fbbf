"""The trade-off for a forecast of every price. `ota_env.frontier` offers it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_bounds, check_number
from ota_env.envs.planning import plan_with_foresight
from ota_env.guarantees.best_plan import check_plannable
from ota_env.guarantees.promise import Promise, promise_from
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant

_ROUNDING = 1e-9  # of a ratio
_HALVINGS = 50


class ForecastPlan(NamedTuple):
    """A point on a forecast's Pareto frontier, and a plan that reaches it."""

    consistency: float
    """η: the plan's ratio if the forecast is right."""
    robustness: float
    """γ: the worst ratio whatever the prices do, if the plan goes on inside the shield."""
    slack: float
    """That of the shield which promises this γ."""
    amounts: Floats
    """The share of the unit to convert at each price. Other plans may be as good."""


def for_forecast(
    prices: Any,
    bounds: tuple[float, float],
    problem: str = Problem.ONE_WAY_TRADING,
    rate: float = 1.0,
    slack: float | Promise | None = None,
    finite_horizon: bool = False,
    *,
    consistency: float | None = None,
) -> ForecastPlan:
    """The best ratio on a forecast path among all the plans that stay in a shield's corridor.

    With a finite horizon, no agent inside that shield does better on this path, and at rate 1 no deterministic
    algorithm with this robustness does. Without one, the plan is the best unless the deadline overrules the reserve.

    Args:
        prices: The whole path, the present price first. They are clipped to the band.
        bounds: The band (L, U).
        problem: `"one-way-trading"` or `"one-way-buying"`.
        rate: The largest share of the unit that may go at one price.
        slack: As for `Shield`: the excess of γ is 1 + slack times the least possible. Or a whole `Promise`.
        finite_horizon: As for `Shield`: count the prices that are left.
        consistency: In place of `slack`: find the least one that reaches this η.

    Returns:
        The consistency, the robustness, the slack and the plan's amounts.

    Raises:
        InputError: If a price is no number, the prices are too few for the rate, the problem is a search, or not
            exactly one of `slack` and `consistency` is given.

    Examples:
        >>> best = for_forecast([4, 7, 9, 3], bounds=(2, 10), slack=0.5, finite_horizon=True)
        >>> round(best.consistency, 3), round(best.robustness, 3), best.amounts.round(2).tolist()
        (1.14, 1.835, [0.09, 0.33, 0.58, 0.0])
    """
    if (slack is None) == (consistency is None):
        given = "neither slack nor consistency is" if slack is None else "both slack and consistency are"
        raise InputError(f"{given} given; give one of them")
    variant = Variant(Problem.of(problem), True, rate)
    check_plannable(variant)
    path = _as_episode(prices, check_bounds(bounds)).posed(variant)
    promise = promise_from(slack=0.0 if slack is None else slack, finite_horizon=finite_horizon)
    check_plannable(variant, promise)
    if consistency is None:
        return _best_plan(variant.problem, promise, path)
    return _with_least_slack(variant.problem, promise, path, check_number("consistency", consistency, 1))


def _as_episode(prices: Any, bounds: tuple[float, float]) -> Instances:
    try:
        values = np.ma.filled(np.asanyarray(prices, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"prices must hold numbers: {error}") from None
    if not np.isfinite(values).all():
        place = int(np.isfinite(values).argmin())
        value = "NaN" if np.isnan(values.flat[place]) else "infinite"
        raise InputError(f"the price at position {place} is {value}; give a number for every price")
    return Instances.from_list([Instance(values.clip(*bounds), bounds[0], bounds)])


def _best_plan(problem: Problem, promise: Promise, path: Instances) -> ForecastPlan:
    assert promise.slack is not None
    amounts, ratios = plan_with_foresight(problem, promise, path)
    robustness = promise.ratios(problem, path).robustness.item()
    return ForecastPlan(max(ratios.item(), 1.0), robustness, promise.slack, amounts[0])


def _with_least_slack(problem: Problem, tightest: Promise, path: Instances, consistency: float) -> ForecastPlan:
    """By bisection, since η falls as the slack grows. It is 1 where γ has reached θ."""

    def plan_at(slack: float) -> ForecastPlan:
        return _best_plan(problem, replace(tightest, slack=slack), path)

    too_tight = plan_at(0.0)
    if too_tight.consistency <= consistency + _ROUNDING:
        return too_tight
    theta = (path.high / path.low).item()
    enough = plan_at((theta - 1) / (too_tight.robustness - 1) - 1)
    for _ in range(_HALVINGS):
        middle = plan_at((too_tight.slack + enough.slack) / 2)
        if middle.consistency <= consistency + _ROUNDING:
            enough = middle
        else:
            too_tight = middle
    return enough
