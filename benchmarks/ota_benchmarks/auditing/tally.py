"""Every episode that the searches found, held to the promise."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ota_benchmarks.auditing.search import Arena, Case, Trial
from ota_env import frontier
from ota_env.basics.arrays import Floats
from ota_env.guarantees.corridor import RATIO
from ota_env.guarantees.promise import ROUNDING, Promise, episode_profiles, ratios_at
from ota_env.rules.step import scaled


class Tally:
    """Its arrays have an entry for each end of each trial."""

    def __init__(self, arena: Arena, trials: list[Trial], promise: Promise | None) -> None:
        self._arena = arena
        self._trials = trials
        self._owner = np.repeat(np.arange(len(trials)), [trial.ends.size for trial in trials])
        self._ends = np.concatenate([trial.ends for trial in trials])
        self._predictions = arena.prices(np.array([trial.prediction for trial in trials]))  # one for each trial
        self._best = arena.prices(np.concatenate([trial.maxima for trial in trials]))
        self._error = np.abs(self._best - self._predictions[self._owner])
        self._ratios = np.concatenate([trial.ratios for trial in trials])
        self.promised: frontier.Guarantee | None = None
        self._held_to: Floats | None = None
        if promise is not None:
            self.promised, self._held_to = self._promised_by(promise)

    def _promised_by(self, promise: Promise) -> tuple[frontier.Guarantee, Floats]:
        """The pair (η, γ), and the ratio that each episode is held to."""
        variant = self._arena.player.variant
        problem = variant.problem
        low, high = self._arena.bounds
        opening = scaled(self._predictions, low, high, problem.sign)
        best = scaled(self._best, low, high, problem.sign)
        profiles = episode_profiles(promise, variant, low, high, opening, self._arena.length or math.inf)
        consistency = np.nan if promise.slack is not None else ratios_at(profiles, problem, low / high, opening).max()
        pair = frontier.Guarantee(float(consistency), float(profiles[:, :, RATIO].max()))
        return pair, ratios_at(profiles[self._owner], problem, low / high, best)

    def worst_cases(self) -> dict[str, int]:
        right = self._error == 0
        foreseen = np.array([trial.foreseen for trial in self._trials])[self._owner]
        if foreseen.any():  # the agent follows the forecast, so a right prediction is not enough
            right &= foreseen
        consistency = int(np.where(right, self._ratios, 0.0).argmax())
        return {"consistency": consistency, "robustness": int(self._ratios.argmax()), **self.breaches()}

    def breaches(self) -> dict[str, int]:
        """The largest, the shortest of at least half its size, and the shortest. Empty if the promise was kept."""
        if self._held_to is None:
            return {}
        excess = self._ratios / self._held_to - 1
        broken = np.flatnonzero(excess > ROUNDING)
        if not broken.size:
            return {}
        lengths = self._ends if self._arena.length is None else np.zeros_like(self._ends)
        shortest_first = broken[np.lexsort((-excess[broken], lengths[broken]))]
        clear = shortest_first[excess[shortest_first] >= excess.max() / 2]
        return {
            "broken": int(excess.argmax()),
            "short breach": int(clear[0]),
            "shortest breach": int(shortest_first[0]),
        }

    def case(self, index: int) -> Case:
        return self._arena.filled(self._trials[self._owner[index]].case(self._ends[index]))

    def episode(self, index: int) -> dict[str, Any]:
        """Its ratio, and the options with which `env.reset` replays it."""
        instance = self._arena.instance(self.case(index))
        options = {"prices": instance.prices.tolist(), "prediction": instance.prediction, "bounds": self._arena.bounds}
        if instance.forecast is not None:
            options["forecast"] = np.asarray(instance.forecast).tolist()
        promised = {} if self._held_to is None else {"promised": float(self._held_to[index])}
        return {"ratio": float(self._ratios[index]), **promised, "options": options}

    def kappa(self) -> pd.DataFrame:
        low, high = self._arena.bounds
        xi = np.append([0.0, 1e-8], np.geomspace(1e-4, 1, 81)) * (high - low)
        return pd.DataFrame({"xi": xi, "kappa": [self._ratios[self._error <= limit].max() for limit in xi]})

    def outcomes(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"prediction": self._predictions[self._owner], "optimal": self._best, "ratio": self._ratios}
        )
