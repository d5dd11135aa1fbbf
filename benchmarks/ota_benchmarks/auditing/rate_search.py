"""The searches of an audit that play each episode whole: under a rate limit, and on episodes of one length."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ota_benchmarks.auditing import adversary
from ota_benchmarks.auditing.search import ROUNDS, Case, Search, Trial
from ota_env import frontier
from ota_env.basics.arrays import Floats

LONGEST_CLIMB = 1200
PARENTS = 12  # how many of the worst episodes so far are varied
CRASH_SHARE = 0.75  # of the episodes whose last price is free
SLACKS = (0.0, 0.5, 1.0, 2.0)
STAIRCASE_CUTS = 24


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
        best_count = self._best_count
        rng = self._rng
        count = self._effort.paths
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
        rng = self._rng
        best_count = self._best_count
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
        """One round, in which each path becomes one episode."""
        ratios = self._play_cases(self._predicted([self._episode(path) for path in paths]))
        self._advance()
        return ratios

    def _episode(self, path: Floats) -> Floats:
        return np.append(path, 1.0)

    def _predicted(self, episodes: list[Floats]) -> list[Case]:
        """Each with a right prediction, or one of a few wrong ones."""
        wrong = self._theta ** self._rng.choice([0.25, 0.5, 0.75, 1.0], len(episodes))
        right = [prices.max() for prices in episodes]
        predictions = np.where(self._rng.random(len(episodes)) < 0.5, right, wrong).tolist()
        return [Case(prediction, prices) for prediction, prices in zip(predictions, episodes, strict=True)]

    def _play_cases(self, cases: list[Case]) -> Floats:
        ratios = self._arena.ratios(self._arena.instances(cases))
        self.trials += [Trial.whole(case, ratio) for case, ratio in zip(cases, ratios.tolist(), strict=True)]
        longest = self._arena.length or 16 * self._best_count + 50
        short = [trial for trial in self.trials if trial.path.size <= longest]
        self._worst_short = sorted(short, key=lambda trial: trial.robustness)[-PARENTS:]
        return ratios


class HorizonSearch(RateSearch):
    """Every episode has the arena's length. No price can be added, so the last one is not always a crash."""

    @property
    def _length(self) -> int:
        assert self._arena.length is not None
        return self._arena.length

    def run(self) -> list[Trial]:
        self._play_cases(self._predicted(self._openings()))
        return super().run()

    def _openings(self) -> list[Floats]:
        """Staircases that crash at any point or never, and the best prices all at one end."""
        length = self._length
        steps = np.linspace(1, length // self._best_count, STAIRCASE_CUTS).round().astype(np.int64)
        ends = np.minimum(np.unique(steps) * self._best_count, length - 1)
        climbs = [*self._staircases(), np.full(self._best_count, self._theta)]
        crashing = [adversary.long_enough(climb[:end], length) for climb in climbs for end in ends]
        return crashing + [adversary.after_a_wait(climb, length) for climb in climbs]

    def _staircases(self) -> list[Floats]:
        """Each begins where an agent with one of the `SLACKS` begins to convert."""
        variant = self._player.variant
        if not variant.problem.fractional:
            return []
        best = frontier.optimal_ratio(self._theta, variant.problem, horizon=self._length, rate=variant.rate)
        ratios = [1 + (1 + slack) * (best - 1) for slack in SLACKS]
        levels = self._length // self._best_count
        return [adversary.staircase(self._theta, self._sign, ratio, levels, self._best_count) for ratio in ratios]

    def _episode(self, path: Floats) -> Floats:
        if self._rng.random() < CRASH_SHARE:
            return np.append(adversary.of_length(path, self._length - 1, self._rng), 1.0)
        return adversary.of_length(path, self._length, self._rng)

    def _play_whole(self, paths: list[Floats]) -> Floats:
        """Fitting a path to the length blurs it, so each round also nudges the worst episodes as they are."""
        episodes = [self._episode(path) for path in paths]
        parents = self._rng.integers(len(self._worst_short), size=self._effort.paths // 4)
        nudged = [self._nudged(self._worst_short[parent]) for parent in parents]
        ratios = self._play_cases(self._predicted(episodes) + nudged)
        self._advance()
        return ratios[: len(paths)]

    def _nudged(self, trial: Trial) -> Case:
        """A right prediction stays right."""
        case = trial.case(trial.path.size)
        prices = adversary.nudged(case.prices, self._theta, self._rng)
        prediction = float(prices.max()) if case.prediction == case.prices.max() else case.prediction
        return case._replace(prediction=prediction, prices=prices)
