"""The searches of an audit where the deadline is known: under a rate limit, and with a finite horizon."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ota_agents.evaluation.playing import EpisodeBatch
from ota_benchmarks.auditing import adversary
from ota_benchmarks.auditing.search import ROUNDS, Search, Trial
from ota_env import frontier
from ota_env.basics.arrays import Floats
from ota_env.rules.instances import Instances

LONGEST_CLIMB = 1200


class Shape(NamedTuple):
    """Some best prices, then a slow climb that repeats each price, then the worst price until the deadline."""

    best_first: int
    peak: float  # as a power of θ
    levels: int
    repeats: int
    tail: int

    def path(self, theta: float, best_count: int) -> Floats:
        climb = np.repeat(np.geomspace(1, theta**self.peak, self.levels + 1)[1:], self.repeats)
        return adversary.long_enough(np.concatenate([[theta] * self.best_first, climb, np.ones(self.tail)]), best_count)


class RateSearch(Search):
    @property
    def _best_count(self) -> int:
        return max(self._player.variant.best_count, 1)

    def run(self) -> list[Trial]:
        best_count, rng, count = self._best_count, self._rng, self._effort.paths
        finest = max(min(self._effort.steps, LONGEST_CLIMB // best_count), 2)
        firsts = sorted({0, 1, best_count // 4, best_count // 2, 3 * best_count // 4, best_count - 1, best_count})
        peaks = np.linspace(0, 1, 11 if self._player.batched else 5)[1:].tolist()
        shapes = [
            Shape(first, peak, levels, repeats, tail)
            for first, peak, (levels, repeats), tail in product(
                firsts, peaks, [(1, 1), (1, best_count), (finest // 2, best_count)], [0, best_count]
            )
        ]
        found: dict[Shape, float] = {}
        for turn in range(ROUNDS):
            if turn % 2 == 0:
                ratios = self._play_whole([shape.path(self._theta, best_count) for shape in shapes])
                found |= dict(zip(shapes, ratios.tolist(), strict=True))
                worst = sorted(found, key=found.__getitem__)[-6:]
                shapes = [self._varied(worst[rng.integers(len(worst))], finest) for _ in range(count // 6)]
            else:
                self._play_whole([self._stray(best_count) for _ in range(count)])
        return self.trials

    def _varied(self, shape: Shape, finest: int) -> Shape:
        rng, best_count = self._rng, self._best_count
        other = Shape(
            best_first=int(np.clip(shape.best_first + rng.normal(0.5, 1 + best_count / 8), 0, best_count)),
            peak=float(np.clip(shape.peak + rng.normal(0, 10 ** rng.uniform(-3, -1)), 0, 1)),
            levels=int(rng.choice([finest, int(rng.integers(1, finest + 1))])),
            repeats=int(rng.integers(1, best_count + 2)),
            tail=int(rng.integers(2 * best_count)),
        )
        return Shape._make(new if rng.random() < 0.4 else old for old, new in zip(shape, other, strict=True))

    def _stray(self, best_count: int) -> Floats:
        """A fresh path, or a disturbed one of the worst short ones so far."""
        rng = self._rng
        path = adversary.hostile_under_a_limit(rng, self._theta, best_count)
        if rng.random() < 0.5:
            path = self._worst_short[rng.integers(len(self._worst_short))].path if rng.random() < 0.7 else path
            path = adversary.disturbed(path, self._theta, self._effort.longest_wait // 10, rng)
        return adversary.long_enough(path, best_count)

    def _play_whole(self, paths: list[Floats]) -> Floats:
        """Each path is one episode, with a right prediction or one of a few wrong ones."""
        wrong = self._theta ** self._rng.choice([0.25, 0.5, 0.75, 1.0], len(paths))
        predictions = np.where(self._rng.random(len(paths)) < 0.5, [path.max() for path in paths], wrong).tolist()
        cases = list(zip(predictions, paths, strict=True))
        instances = Instances.from_list([self.instance(*case) for case in cases]).posed(self._player.variant)
        ratios = instances.ratios(self._player.totals(EpisodeBatch(instances)))
        self.trials += [
            Trial(prediction, path, np.empty(0), np.array([path.size - 1]), path.max(keepdims=True), np.array([ratio]))
            for (prediction, path), ratio in zip(cases, ratios.tolist(), strict=True)
        ]
        short = [trial for trial in self.trials if trial.path.size <= 16 * self._best_count + 50]
        self._worst_short = sorted(short, key=lambda trial: trial.robustness)[-12:]
        self._advance()
        return ratios


class HorizonSearch(RateSearch):
    """A finite horizon's promise depends on the number of prices, so every episode has `length` of them."""

    def run(self) -> list[Trial]:
        variant, repeats = self._player.variant, self._best_count
        best = frontier.optimal_ratio(self._theta, variant.problem, horizon=self.length, rate=variant.rate)
        ratios = 1 + (best - 1) * np.array([1.0, 1.5, 2.0, 3.0])  # where an agent with some slack begins to convert
        climbs = [
            adversary.staircase(self._theta, self._sign, ratio, self.length // repeats, repeats) for ratio in ratios
        ]
        ends = np.unique(np.linspace(1, self.length // repeats, 24).round().astype(np.int64)) * repeats
        cut = [climb[: min(end, self.length - 1)] for climb in climbs for end in ends]
        self._play_whole([adversary.long_enough(path, self.length - 1) for path in cut])
        return super().run()

    def _play_whole(self, paths: list[Floats]) -> Floats:
        return super()._play_whole([adversary.of_length(path, self.length - 1, self._rng) for path in paths])
