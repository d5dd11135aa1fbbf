"""What an audit returns."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ota_benchmarks.auditing.verdict import DOMINATED, NOT_COMPARABLE, Standing, standing
from ota_env import frontier
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant


@dataclass(frozen=True, eq=False)
class Audit:
    """The worst that an audit found. These are lower bounds: only a shield or `certify` proves an upper one.

    Attributes:
        agent: Its name.
        problem: What it played.
        bounds: The band (L, U).
        consistency: The worst ratio found with a right prediction, and a right forecast if the agent follows one.
        robustness: The worst ratio found.
        promised: The (η, γ) that it was held to, if any.
        rate: The rate limit.
    """

    agent: str
    problem: Problem
    bounds: tuple[float, float]
    consistency: float
    robustness: float
    clock: bool
    """The agent was told when each episode ends, so the frontier does not bind it."""
    promised: frontier.Guarantee | None
    kept: bool | None
    """Whether every episode found stayed within its promise. None without one."""
    kappa: pd.DataFrame = field(repr=False)
    """κ(ξ): the worst ratio found with |V − P| ≤ ξ, whatever the forecast."""
    worst_episodes: dict[str, dict[str, Any]] = field(repr=False)
    """Each has a `ratio`, and the `options` with which `env.reset` replays it."""
    outcomes: pd.DataFrame = field(repr=False)
    """The prediction, best price (as `optimal`) and ratio of every episode found."""
    rate: float = 1.0
    sampled: bool = False
    """Whether the agent was asked to sample its actions."""
    plays_baseline: bool = False
    """Whether it is a run that plays its baseline in place of its network."""
    switching_cost: float = 0.0
    horizon: int | None = None
    """How many prices each episode had, if a window was given or the promise has a finite horizon."""
    forecast_covers: int | None = None
    """If the agent follows a forecast: over how many prices its consistency was measured, all of them foreseen."""

    @property
    def frontier_applies(self) -> bool:
        """The frontier binds an agent that knows neither when the prices end nor more of them than a prediction."""
        return not self.clock and self.horizon is None and self.forecast_covers is None

    @property
    def verdict(self) -> str:
        """`"on the frontier"`, `"dominated"`, or `"not comparable"`, as an agent with a clock is."""
        return standing_of(self).verdict

    @property
    def dominated_by(self) -> str | None:
        """The spec of an `ota:λ` that guarantees better than was found for this agent."""
        return standing_of(self).dominated_by

    @property
    def variant(self) -> Variant:
        return Variant(self.problem, rate=self.rate, switching_cost=self.switching_cost)

    terms = variant  # its released name

    @property
    def theta(self) -> float:
        return self.bounds[1] / self.bounds[0]

    @property
    def frontier_gap(self) -> float | None:
        """The consistency, less the best that is possible at this robustness. None if no frontier applies."""
        if not self.frontier_applies:
            return None
        robustness = min(max(self.robustness, frontier.optimal_ratio(self.theta, self.problem)), self.theta)
        return self.consistency - frontier.best_consistency(self.theta, robustness, self.problem)

    @property
    def breach(self) -> float | None:
        """The most by which a ratio exceeded its promise, relatively: 0.01 is 1 %. None if none did."""
        worst = self.worst_episodes.get("broken")
        return None if worst is None else worst["ratio"] / worst["promised"] - 1


def standing_of(audit: Audit) -> Standing:
    if audit.clock:
        return Standing(NOT_COMPARABLE)
    found = standing(audit.consistency, audit.robustness, audit.theta, audit.problem)
    # The paper's algorithms keep their guarantee on any length and under any forecast, so they can still dominate.
    return found if audit.frontier_applies or found.verdict == DOMINATED else Standing(NOT_COMPARABLE)
