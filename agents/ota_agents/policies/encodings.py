"""Meanings for a number in [-1, 1] that are easier to learn than a fraction of what remains."""

from typing import Any

import numpy as np

from ota_agents.baselines.planner import planned
from ota_agents.thresholds.pareto import ParetoOta
from ota_agents.thresholds.threshold import fraction_to_reach
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_choice
from ota_env.envs.lookup import episodes_under_way
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import Promise, needs_memory
from ota_env.guarantees.spelling import shield_keywords
from ota_env.rules.observation import PRICE, RelativeObservation
from ota_env.rules.state import States
from ota_env.rules.variant import Variant

ENCODINGS = ("corridor", "target", "shift", "plan", "fraction")
LARGEST_SHIFT = 0.25  # of ln θ
LARGEST_PLAN_SHIFT = 0.1


def guiding_lam(promise: Promise) -> float:
    """The λ of the OTA that features and encodings lean on. Robustness alone ignores the prediction."""
    return 1.0 if promise.lam is None else promise.lam


class Decoder:
    """Turns a policy's actions into the environment's. Saved runs depend on these meanings."""

    def __init__(self, variant: Variant, encoding: str, promise: Promise) -> None:
        self._variant = variant
        self._problem = variant.problem
        self._rate = variant.rate
        self._encoding = check_choice("encoding", encoding, ENCODINGS)
        if not self._problem.fractional and encoding != "fraction":
            raise InputError(
                f"the encoding {encoding!r} is for the fractional problems; a search takes only 'fraction'"
            )
        if variant.limited and encoding == "shift":
            raise InputError("the encoding 'shift' follows OTA, which cannot play under a rate limit; use 'corridor'")
        if encoding == "plan" and not (variant.leads and variant.clock):
            raise InputError("the encoding 'plan' follows the planner, which needs a forecast and the clock; add them")
        if encoding == "corridor":
            self._corridor = SafeCorridor(promise, variant)
        self.needs_memory = encoding == "corridor" and needs_memory(promise, variant)
        self.ota = ParetoOta(self._problem, guiding_lam(promise))
        self.settings = {"encoding": encoding, **shield_keywords(promise), "lam": self.ota.lam}
        del self.settings["profile"]  # which `Encoding` does not take

    def in_env(self, observations: Floats, actions: Any, env: Any) -> np.ndarray:
        """For a wrapper of `env`, which tells what the observations of its slots do not show."""
        if self._encoding != "corridor":
            return self(observations, actions, None)
        states = self._variant.read(observations)
        if self.needs_memory:
            true_states = episodes_under_way(env)[1]
            for name in ("length", "unswitched", "scaled_switching_cost"):
                states[name][:] = true_states[name]
        return self(observations, actions, states)

    def __call__(self, observations: Floats, actions: Any, states: States | None) -> np.ndarray:
        """Only the corridor reads the states."""
        fractions = self._problem.fractions(actions, len(observations))  # refuses NaN and wrong shapes
        if self._encoding == "fraction":
            return self._problem.actions(fractions)
        signal = np.clip(np.asarray(actions, np.float64).ravel(), -1.0, 1.0)
        if self._encoding == "corridor":
            assert states is not None
            least, most = self._corridor.limits(states)
            return self._problem.actions(np.where(fractions == 1, most, least + fractions * (most - least)))
        at = RelativeObservation.of(observations, self._problem.sign)
        if self._encoding == "plan":
            shifted = (at.price * at.theta ** (LARGEST_PLAN_SHIFT * signal)) ** self._problem.sign
            price = np.where(signal == 0, observations[:, PRICE], (shifted - 1) / (at.theta**self._problem.sign - 1))
            return self._problem.actions(planned(self._variant, observations, price))
        total = (signal + 1) / 2
        if self._encoding == "shift":
            total = self.ota.target(at, np.clip(at.price * at.theta ** (LARGEST_SHIFT * signal), 1.0, at.theta))
        return self._problem.actions(fraction_to_reach(total, at.remaining, self._rate))
