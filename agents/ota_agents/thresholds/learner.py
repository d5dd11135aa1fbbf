"""Choosing λ online, by exponential weights with full information."""

import math
from collections.abc import Sequence

import numpy as np

from ota_agents.thresholds.pareto import ParetoOta
from ota_agents.thresholds.record_prices import Records
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_lam
from ota_env.basics.limits import check_size
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant


class LambdaLearner:
    """The paper's `alf`: after each episode, replay it for every λ and reward each with 1 / ratio.

    Args:
        lams: A grid of λ, or the size K of an even one.
        rounds: The number of episodes T. With it the rate is √(8 ln K / T), and the expected regret at most √(T ln K /
            2). Without it the rate adapts (AdaHedge), which is far quicker when rewards differ little.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        seed: For `choose`.

    Raises:
        InputError: If there are fewer than two λ, or one is not in [0, 1].

    Examples:
        >>> learner = LambdaLearner(lams=[0.0, 1.0])
        >>> for _ in range(5):
        ...     learner.update(prices=[3, 8, 2], prediction=8, bounds=(2, 10))
        >>> learner.best
        0.0
    """

    def __init__(
        self,
        lams: int | Sequence[float] | Floats = 101,
        *,
        rounds: int | None = None,
        problem: str = Problem.ONE_WAY_TRADING,
        seed: int = 0,
    ) -> None:
        grid = np.linspace(0, 1, check_size("lams", lams, 2)) if isinstance(lams, int) else lams
        check_size("lams", len(grid), 0)
        self.lams = np.array([check_lam(lam) for lam in grid])
        if self.lams.size < 2:
            raise InputError(f"lams has {self.lams.size} values; give 2 or more to choose among")
        self._problem = Problem.of(problem)
        self._rounds = None if rounds is None else check_size("rounds", rounds)
        self._rng = np.random.default_rng(seed)
        self._totals = np.zeros(self.lams.size)
        self._earned = 0.0
        self._gap = 1e-12  # AdaHedge's sum of mixability gaps; near 0 it follows the leader
        self.probabilities = np.full(self.lams.size, 1 / self.lams.size)

    @property
    def rate(self) -> float:
        spread = math.log(self.lams.size)
        return spread / self._gap if self._rounds is None else math.sqrt(8 * spread / self._rounds)

    @property
    def best(self) -> float:
        """The λ that would have earned most so far."""
        return float(self.lams[self._totals.argmax()])

    @property
    def regret(self) -> float:
        """What the best λ earned, less what choosing before each update earns on average."""
        return float(self._totals.max() - self._earned)

    def choose(self) -> float:
        """A λ for the next episode, drawn by its weight."""
        return float(self._rng.choice(self.lams, p=self.probabilities))

    def update(self, prices: Sequence[float], prediction: float, bounds: tuple[float, float]) -> None:
        """Learn from an episode that has ended.

        Args:
            prices: All its prices.
            prediction: The predicted best price P. It is clipped to the band.
            bounds: The band (L, U).

        Raises:
            InputError: If one of them is missing or wrong.
        """
        if prediction is None or bounds is None:
            raise InputError("an episode needs its prediction and bounds; give both")
        episode = Instances.from_list([Instance(prices, prediction, bounds)]).posed(Variant(self._problem))
        records = Records.of(episode)
        totals = np.concatenate([records.totals(ParetoOta(self._problem, lam)) for lam in self.lams])
        self.update_rewards(1 / episode.ratios(totals))

    def update_rewards(self, rewards: Floats) -> None:
        """Learn from the reward in [0, 1] of each λ, if you have replayed the episode yourself.

        Args:
            rewards: One for each λ.

        Raises:
            InputError: If their number or range is wrong.
        """
        rewards = np.asarray(rewards, np.float64)
        if rewards.shape != self.lams.shape or not 0 <= rewards.min() <= rewards.max() <= 1 + 1e-9:
            raise InputError(f"the rewards must be {self.lams.size} numbers in [0, 1], one for each λ")
        expected = float(self.probabilities @ rewards)
        self._earned += expected
        before = self._soft_maximum() if self._rounds is None else 0.0
        self._totals += rewards
        if self._rounds is None:
            self._gap += max(self._soft_maximum() - before - expected, 0.0)
        weights = self._weights()
        self.probabilities = weights / weights.sum()

    def _weights(self) -> Floats:
        return np.exp(self.rate * (self._totals - self._totals.max()))

    def _soft_maximum(self) -> float:
        return float(self._totals.max()) + math.log(self._weights().sum()) / self.rate
