"""The search of an audit: steady climbs first, then whatever else hurts the agent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_benchmarks.auditing import adversary
from ota_env.basics.arrays import Floats, Ints, Numbers
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.problem import prices_at
from ota_env.rules.step import payment

ZOOMS = 4
SEARCHES = 6
ROUNDS = 3 + 2 * ZOOMS + 1 + SEARCHES
PRICES_IN_A_ROUND = 400_000
FEWEST_PATHS = 12


class Effort(NamedTuple):
    predictions: int
    steps: int
    zoom: int  # new predictions on each side of a worst one
    finest: int
    paths: int
    longest_wait: int

    def on_episodes_of(self, length: int) -> "Effort":
        """Fewer paths where each is very long, so that they fit into memory."""
        most = max(PRICES_IN_A_ROUND // length, FEWEST_PATHS)
        return self._replace(predictions=min(self.predictions, most), paths=min(self.paths, most))


BATCHED = Effort(predictions=96, steps=400, zoom=8, finest=3000, paths=384, longest_wait=1000)
ONE_BY_ONE = Effort(predictions=16, steps=150, zoom=2, finest=2000, paths=64, longest_wait=600)


class Case(NamedTuple):
    """One whole episode, in relative prices."""

    prediction: float
    prices: Floats
    foreseen: bool = False
    """Whether the forecast shows these very prices. Otherwise it shows the prediction for each."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One path, played once. An agent without a clock cannot tell it from any of its beginnings, so the path
    also shows the ratio of every episode that crashes earlier."""

    prediction: float
    path: Floats
    sales: Floats
    ends: Ints  # the steps after which a crash is known to give `ratios`
    maxima: Floats
    ratios: Floats
    last: float = 1.0  # the price that follows the path: a crash, unless the episode was played whole
    foreseen: bool = False

    @classmethod
    def whole(cls, case: Case, ratio: float) -> "Trial":
        """A trial that tells nothing about earlier ends."""
        path = case.prices[:-1]
        return cls(
            prediction=case.prediction,
            path=path,
            sales=np.empty(0),
            ends=np.array([path.size - 1]),
            maxima=case.prices.max(keepdims=True),
            ratios=np.array([ratio]),
            last=float(case.prices[-1]),
            foreseen=case.foreseen,
        )

    def case(self, end: int) -> Case:
        return Case(self.prediction, np.append(self.path[: end + 1], self.last), self.foreseen)

    @property
    def consistency(self) -> float:
        return float(self.ratios[self.maxima == self.prediction].max(initial=0.0))

    @property
    def robustness(self) -> float:
        return float(self.ratios.max())


@dataclass(frozen=True)
class Arena:
    """The agent, and the episodes that it may be given."""

    player: Player
    bounds: tuple[float, float]
    length: int | None
    """How many prices each episode has, if that is fixed."""

    def prices(self, relative_prices: Numbers) -> Numbers:
        return prices_at(relative_prices, *self.bounds, self.player.problem.sign)

    def instance(self, case: Case) -> Instance:
        prices = self.prices(case.prices)
        predicted = self.prices(case.prediction)
        forecast = prices if case.foreseen else predicted
        return Instance(prices, predicted, self.bounds, forecast if self.player.variant.leads else None)

    def instances(self, cases: list[Case]) -> Instances:
        return Instances.from_list([self.instance(case) for case in cases]).posed(self.player.variant)

    def ratios(self, instances: Instances) -> Floats:
        return instances.ratios(self.player.totals(EpisodeBatch(instances)))

    def filled(self, case: Case) -> Case:
        """The case at the fixed length. Prices stay down after the crash, which leaves its ratio as it is."""
        return case._replace(prices=adversary.long_enough(case.prices, self.length or 0))


class Search:
    def __init__(self, arena: Arena, seed: int, advance: Callable[[], None]) -> None:
        player = arena.player
        effort = BATCHED if player.quick or (player.batched and player.variant.limited) else ONE_BY_ONE
        self._arena = arena
        self._player = player
        self._advance = advance
        self._sign = player.problem.sign
        self._theta = arena.bounds[1] / arena.bounds[0]
        self._effort = effort if arena.length is None else effort.on_episodes_of(arena.length)
        self._rng = np.random.default_rng(seed)
        self.trials: list[Trial] = []

    def run(self) -> list[Trial]:
        theta = self._theta
        effort = self._effort
        half = effort.predictions // 2
        climbs = self._climb(np.union1d(np.geomspace(1, theta, half), np.linspace(1, theta, half)), refinements=2)
        for _ in range(ZOOMS):
            climbs += self._climb(self._around_the_worst(climbs), refinements=1)
        worst = {max(climbs, key=score).prediction for score in _SCORES} | {theta}
        self._play([(p, adversary.climb(theta, p, effort.finest)) for p in sorted(worst)])
        for search in range(SEARCHES):
            self._search(effort.longest_wait if search == 0 else effort.longest_wait // 10)
        return self.trials

    def _climb(self, predictions: Floats, refinements: int) -> list[Trial]:
        trials = self._play([(p, adversary.climb(self._theta, p, self._effort.steps)) for p in predictions.tolist()])
        for _ in range(refinements):
            paths = [adversary.refined(t.path, t.sales, self._crash_ratios(t.path, t.sales), 16) for t in trials]
            trials = self._play([(trial.prediction, path) for trial, path in zip(trials, paths, strict=True)])
        return trials

    def _around_the_worst(self, climbs: list[Trial]) -> Floats:
        """Predictions beside the worst ones so far, and across the largest jump in consistency."""
        climbs = sorted(climbs, key=lambda trial: trial.prediction)
        gaps = {int(np.abs(np.diff([trial.consistency for trial in climbs])).argmax())}
        for score in _SCORES:
            worst = int(np.argmax([score(trial) for trial in climbs]))
            gaps |= {max(worst - 1, 0), min(worst, len(climbs) - 2)}
        edges = [(climbs[gap].prediction, climbs[gap + 1].prediction) for gap in gaps]
        return np.unique([np.linspace(*pair, self._effort.zoom + 2)[1:-1] for pair in edges])

    def _search(self, longest_wait: int) -> None:
        """Disturb the worst short paths so far, and fresh ones."""
        rng = self._rng
        theta = self._theta
        short = [trial for trial in self.trials if trial.path.size <= 2 * self._effort.steps]
        worst = [trial for score in _SCORES for trial in sorted(short, key=score)[-6:]]
        cases = []
        for index in range(self._effort.paths):
            parent = worst[rng.integers(len(worst))]
            prediction = parent.prediction
            path = parent.path
            if index % 3:
                prediction = float(rng.choice([prediction, theta, theta ** rng.random(), rng.uniform(1, theta)]))
                path = adversary.random_climb(theta, prediction, rng)
            for _ in range(rng.integers(1, 4)):
                path = adversary.disturbed(path, theta, longest_wait, rng)
            cases.append((prediction, path[: 2 * self._effort.steps + longest_wait]))
        self._play(cases)

    def _play(self, cases: list[tuple[float, Floats]]) -> list[Trial]:
        count = len(cases)
        if self._arena.length is not None:  # the last price is the crash
            cases = [(p, adversary.thinned_around(path, self._arena.length - 1, p)) for p, path in cases]
        if self._player.clock:  # it sees where the path ends, so each end has to be played on its own
            cases = cases + [(p, path[:end]) for p, path in cases for end in self._early_ends(p, path)]
        crashes = [Case(prediction, np.append(path, 1.0)) for prediction, path in cases]
        if self._player.clock:
            crashes = [self._arena.filled(case) for case in crashes]
        sales = self._player.sales(self._arena.instances(crashes))
        trials = []
        for (prediction, path), sold in zip(cases, sales, strict=True):
            sold = sold[: path.size].copy()
            maxima = np.maximum.accumulate(path)
            # Between new maxima the floor can only rise.
            ends = np.array([path.size - 1]) if self._player.clock else np.flatnonzero(np.diff(maxima, prepend=0.0))
            trials.append(Trial(prediction, path, sold, ends, maxima[ends], self._crash_ratios(path, sold)[ends]))
        self.trials += trials
        self._advance()
        return trials[:count]

    def _early_ends(self, prediction: float, path: Floats) -> set[int]:
        reached = int((path >= prediction).argmax())
        return {reached, reached + 1, int(self._rng.integers(path.size))} - {0}

    def _crash_ratios(self, path: Floats, sales: Floats) -> Floats:
        floors = 1.0 + np.cumsum(payment(sales, path**self._sign - 1.0))  # in units of the worst price
        return np.maximum.accumulate(path) / floors**self._sign


_SCORES: tuple[Callable[[Trial], float], ...] = (lambda trial: trial.consistency, lambda trial: trial.robustness)
