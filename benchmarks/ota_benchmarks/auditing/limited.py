"""The search of an audit under a rate limit, where the deadline is known and the optimum takes several prices."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ota_agents.comparing.playing import Block
from ota_benchmarks.auditing import adversary
from ota_benchmarks.auditing.probing import ROUNDS, Probe, Trial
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

    def path(self, theta: float, lanes: int) -> Floats:
        climb = np.repeat(np.geomspace(1, theta**self.peak, self.levels + 1)[1:], self.repeats)
        return adversary.long_enough(np.concatenate([[theta] * self.best_first, climb, np.ones(self.tail)]), lanes)


class LimitedProbe(Probe):
    def run(self) -> list[Trial]:
        lanes, rng, count = self._player.terms.lanes, self._rng, self._effort.paths
        finest = max(min(self._effort.steps, LONGEST_CLIMB // lanes), 2)
        firsts = sorted({0, 1, lanes // 4, lanes // 2, 3 * lanes // 4, lanes - 1, lanes})
        peaks = np.linspace(0, 1, 11 if self._player.batched else 5)[1:].tolist()
        shapes = [
            Shape(first, peak, levels, repeats, tail)
            for first, peak, (levels, repeats), tail in product(
                firsts, peaks, [(1, 1), (1, lanes), (finest // 2, lanes)], [0, lanes]
            )
        ]
        found: dict[Shape, float] = {}
        for turn in range(ROUNDS):
            if turn % 2 == 0:
                ratios = self._play_whole([shape.path(self._theta, lanes) for shape in shapes])
                found |= dict(zip(shapes, ratios.tolist(), strict=True))
                worst = sorted(found, key=found.__getitem__)[-6:]
                shapes = [self._varied(worst[rng.integers(len(worst))], finest) for _ in range(count // 6)]
            else:
                self._play_whole([self._stray(lanes) for _ in range(count)])
        return self.trials

    def _varied(self, shape: Shape, finest: int) -> Shape:
        rng, lanes = self._rng, self._player.terms.lanes
        other = Shape(
            best_first=int(np.clip(shape.best_first + rng.normal(0.5, 1 + lanes / 8), 0, lanes)),
            peak=float(np.clip(shape.peak + rng.normal(0, 10 ** rng.uniform(-3, -1)), 0, 1)),
            levels=int(rng.choice([finest, int(rng.integers(1, finest + 1))])),
            repeats=int(rng.integers(1, lanes + 2)),
            tail=int(rng.integers(2 * lanes)),
        )
        return Shape._make(new if rng.random() < 0.4 else old for old, new in zip(shape, other, strict=True))

    def _stray(self, lanes: int) -> Floats:
        """A fresh path, or a disturbed one of the worst short ones so far."""
        rng = self._rng
        path = adversary.hostile_under_a_limit(rng, self._theta, lanes)
        if rng.random() < 0.5:
            path = self._worst_short[rng.integers(len(self._worst_short))].path if rng.random() < 0.7 else path
            path = adversary.disturbed(path, self._theta, self._effort.longest_wait // 10, rng)
        return adversary.long_enough(path, lanes)

    def _play_whole(self, paths: list[Floats]) -> Floats:
        """Each path is one episode, with a right prediction or one of a few wrong ones."""
        wrong = self._theta ** self._rng.choice([0.25, 0.5, 0.75, 1.0], len(paths))
        predictions = np.where(self._rng.random(len(paths)) < 0.5, [path.max() for path in paths], wrong).tolist()
        cases = list(zip(predictions, paths, strict=True))
        instances = Instances.from_list([self.instance(*case) for case in cases]).posed(self._player.terms)
        ratios = instances.ratios(self._player.totals(Block(instances)))
        self.trials += [
            Trial(prediction, path, np.empty(0), np.array([path.size - 1]), path.max(keepdims=True), np.array([ratio]))
            for (prediction, path), ratio in zip(cases, ratios.tolist(), strict=True)
        ]
        short = [trial for trial in self.trials if trial.path.size <= 16 * self._player.terms.lanes + 50]
        self._worst_short = sorted(short, key=lambda trial: trial.robustness)[-12:]
        self._advance()
        return ratios
