"""Comparing agents on fixed episodes of one split."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ota_agents.evaluation.independence import CheckedPlayer
from ota_agents.evaluation.intervals import margin_over_seeds, window_labels
from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_env.basics.arrays import Floats, Ints
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import Promise, breaks

VALIDATION_EPISODES = 4000
TEST_EPISODES = 20_000
PRICES_AT_MOST = 4_000_000  # so that long episodes do not make validation cost more than training


class EpisodeSet:
    """The same for every training seed, so that runs are paired with each other and with the baselines."""

    def __init__(self, scenario: Scenario, count: int | None) -> None:
        self.scenario = scenario
        self.batches = [EpisodeBatch(instances) for instances in scenario.episodes(count, seed=0)]

    @classmethod
    def at_most(cls, count: int, problem: str, market: dict[str, Any], split: str) -> "EpisodeSet":
        scenario = Scenario(problem, split=split, **market)
        return cls(scenario, max(min(count, PRICES_AT_MOST // scenario.market.longest), 100))

    def column(self, name: str) -> Any:
        """This attribute of `Instances`, for each episode."""
        return np.concatenate([getattr(batch.instances, name) for batch in self.batches])

    def ratios(self, agent: Any, after_each_batch: Callable[[], None] = lambda: None) -> Floats:
        player = agent if isinstance(agent, Player | CheckedPlayer) else Player(agent, self.scenario.variant)
        ratios = []
        for batch in self.batches:
            ratios.append(batch.instances.ratios(player.totals(batch)))
            after_each_batch()
        return np.concatenate(ratios)

    def margin(self, values: Floats) -> float:
        """Half the width of the 95 % interval for their mean. There is one for each episode, or a row for each seed."""
        return margin_over_seeds(np.atleast_2d(values), self.labels())

    def labels(self) -> Ints | None:
        return window_labels(self.column("origin"), self.column("length")) if self.scenario.market.is_series else None

    def broken(self, promise: Promise, ratios: Floats) -> int:
        promised = [promise.ratios(self.scenario.variant.problem, batch.instances).actual for batch in self.batches]
        return int(breaks(ratios, np.concatenate(promised)).sum())


def tune_trigger(problem: str, market: dict[str, Any], lam: float) -> str:
    """The spec of the `trigger` with the best mean ratio on validation episodes."""
    validation = EpisodeSet.at_most(VALIDATION_EPISODES, problem, market, "validation")
    first = validation.batches[0].instances
    theta = float(np.median(first.high / first.low))
    means: dict[float, float] = {}

    def best_of(powers: Floats) -> float:
        """r is tried as a power of θ, so that the grid suits narrow and wide bands alike."""
        for power in powers.round(9).tolist():
            if power not in means:
                means[power] = validation.ratios(f"trigger:{lam}:{theta**power:.4f}").mean()
        return min(means, key=means.__getitem__)

    coarse = best_of(np.append(np.linspace(-0.3, 0.2, 11), [-1.0, 1.0]))
    return f"trigger:{lam}:{theta ** best_of(coarse + np.linspace(-0.04, 0.04, 9)):.4f}"
