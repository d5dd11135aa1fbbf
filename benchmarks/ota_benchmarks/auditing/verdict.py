"""Whether a pair (η, γ) is Pareto-optimal, and if not, which of the paper's algorithms is better."""

from typing import NamedTuple

from ota_env import frontier
from ota_env.guarantees.profile import smallest
from ota_env.guarantees.promise import ROUNDING
from ota_env.rules.problem import Problem

ON_THE_FRONTIER = "on the frontier"
DOMINATED = "dominated"
NOT_COMPARABLE = "not comparable"
NEAR = 0.005
"""How close an audit comes to a true worst case, relatively. A smaller difference is none."""


class Standing(NamedTuple):
    verdict: str
    dominated_by: str | None = None
    better: frontier.Guarantee | None = None
    """The guarantee of that agent."""


def standing(consistency: float, robustness: float, theta: float, problem: Problem) -> Standing:
    def guarantee(lam: float) -> frontier.Guarantee:
        return frontier.guarantee(theta, lam, problem)

    alpha = frontier.optimal_ratio(theta, problem)
    # The λ from `lowest` on are as robust, and those up to `highest` as consistent.
    lowest = frontier.lam_for_robustness(theta, min(max(robustness, alpha), theta), problem)
    highest = smallest(lambda lam: guarantee(lam - 1).consistency * (1 + ROUNDING) > consistency, 1.0, 2.0) - 1
    gains = consistency / guarantee(lowest).consistency - 1, robustness / guarantee(highest).robustness - 1
    if max(gains) < -2 * NEAR:  # beyond the frontier, so the audit has missed something
        return Standing(NOT_COMPARABLE)
    if highest < lowest or max(gains) <= NEAR:
        return Standing(ON_THE_FRONTIER)
    middle = (lowest + highest) / 2
    rounded = (round(middle, digits) for digits in range(1, 17))
    lam = next((lam for lam in rounded if abs(lam - middle) <= (highest - lowest) / 4), middle)
    return Standing(DOMINATED, f"ota:{lam:.16g}", guarantee(lam))
