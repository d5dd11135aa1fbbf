"""Comparing agents on fixed episodes of one split."""

from typing import Any

import numpy as np

from ota_agents.evaluation.intervals import margin_of_mean, window_labels
from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_env.basics.arrays import Floats
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.promise import breaks
from ota_env.rules.problem import Problem

VALIDATION_EPISODES = 4000
TEST_EPISODES = 20_000
PRICES_AT_MOST = 4_000_000  # so that long episodes do not make validation cost more than training


class EpisodeSet:
    """The same for every training seed, so that runs are paired with each other and with the baselines."""

    def __init__(self, problem: str, market: dict[str, Any], split: str, count: int) -> None:
        self._problem = Problem.of(problem)
        self.scenario = Scenario(problem, split=split, **market)
        count = max(min(count, PRICES_AT_MOST // self.scenario.market.longest), 100)
        self.blocks = [EpisodeBatch(instances) for instances in self.scenario.episodes(count, seed=0)]

    def ratios(self, agent: Any) -> Floats:
        player = Player(agent, self.scenario.variant)
        return np.concatenate([block.instances.ratios(player.totals(block)) for block in self.blocks])

    def margin(self, differences: Floats) -> float:
        """Half the width of the 95 % interval for the mean of these, one for each episode."""
        origin, length = (
            np.concatenate([getattr(b.instances, key) for b in self.blocks]) for key in ("origin", "length")
        )
        real = self.scenario.market.is_series
        return margin_of_mean(differences, window_labels(origin, length) if real else None)

    def broken(self, agent: Any, ratios: Floats) -> int | None:
        """How many of these ratios break the agent's promise, if it has one."""
        promise = Player(agent, self.scenario.variant).promise
        if promise is None:
            return None
        promised = np.concatenate([promise.ratios(self._problem, block.instances)[2] for block in self.blocks])
        return int(breaks(ratios, promised).sum())


def tune_trigger(problem: str, market: dict[str, Any], lam: float) -> str:
    """The spec of the `trigger` with the best mean ratio on validation episodes."""
    validation = EpisodeSet(problem, market, "validation", VALIDATION_EPISODES)
    first = validation.blocks[0].instances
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
