"""The consistency of an agent that follows a forecast: its worst ratio when the whole forecast is right."""

from dataclasses import replace

import numpy as np

from ota_agents.evaluation.playing import torch_seeded
from ota_benchmarks.auditing import adversary
from ota_benchmarks.auditing.rate_search import HorizonSearch
from ota_benchmarks.auditing.search import Arena, Case, Trial
from ota_env.basics.arrays import Floats
from ota_env.guarantees.promise import ROUNDING
from ota_env.rules.instances import Instance, Instances

PROBES = 16


def covered_prices(arena: Arena) -> int:
    """The longest episode of which the first forecast shows every price. Later leads may skip some."""
    leads = arena.player.variant.leads
    unbroken = sum(lead == place for place, lead in enumerate(leads, 1))
    covered = 1 + max(unbroken, 1)  # a lead beyond the end shows the last price
    return min(covered, arena.length or covered)


def follows_forecast(arena: Arena, trials: list[Trial], seed: int) -> bool:
    """Whether other forecasts change any ratio. A market shows its forecast to agents that never read it, too."""
    variant = arena.player.variant
    if not variant.leads:
        return False
    episodes = [arena.instance(case) for case in _probes(arena, trials, seed)]
    right = _ratios_from_seed(arena, [replace(episode, forecast=episode.prices) for episode in episodes], seed)
    for flat in arena.bounds:
        wrong = _ratios_from_seed(arena, [replace(episode, forecast=flat) for episode in episodes], seed)
        if not np.allclose(wrong, right, rtol=ROUNDING, atol=0):
            return True
    return False


def _probes(arena: Arena, trials: list[Trial], seed: int) -> list[Case]:
    """Random prices, and the episode that would otherwise be reported for η."""
    rng = np.random.default_rng(seed)
    low, high = arena.bounds
    length = arena.length or max(covered_prices(arena), 2 * arena.player.variant.best_count)
    paths = (high / low) ** rng.random((PROBES, length))
    worst = max(trials, key=lambda trial: trial.consistency)
    place = np.where(worst.maxima == worst.prediction, worst.ratios, 0.0).argmax()
    return [arena.filled(worst.case(worst.ends[place])), *(Case(float(path.max()), path) for path in paths)]


def _ratios_from_seed(arena: Arena, episodes: list[Instance], seed: int) -> Floats:
    """With the same random draws each time, so that only the forecast can make a difference."""
    arena.player.seed(seed)
    with torch_seeded(not arena.player.deterministic, seed):
        return arena.ratios(Instances.from_list(episodes).posed(arena.player.variant))


class ForecastSearch(HorizonSearch):
    """Every forecast and prediction is right, and no price lies beyond or between the leads.

    Where a window or a rate needs a longer episode, it opens with a wait at the worst price.
    """

    @property
    def _length(self) -> int:
        return covered_prices(self._arena)

    def _openings(self) -> list[Floats]:
        climb = np.geomspace(1, self._theta, self._length)
        return [climb, climb[::-1]]

    def _predicted(self, episodes: list[Floats]) -> list[Case]:
        length = self._arena.length or self._best_count
        return [Case(float(prices.max()), adversary.after_a_wait(prices, length), foreseen=True) for prices in episodes]

    def _nudged(self, trial: Trial) -> Case:
        covered = trial.case(trial.path.size).prices[-self._length :]
        return self._predicted([adversary.nudged(covered, self._theta, self._rng)])[0]
