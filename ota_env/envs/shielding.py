"""Keeping promises on an environment's own ledger, where no wrapper can come between the corridor and the sale."""

from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.envs.simulator import Simulator
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.clipping import Clipper
from ota_env.guarantees.promise import Promise, check_written_for
from ota_env.rules.observation import Terms
from ota_env.rules.step import BEST, HIGH, LOW, TRUE_PREDICTION, TRUE_PRICE

_LOST = (
    "steps were taken without the shield, and its promise can no longer be kept; "
    "reset through the shield, and let every step pass through it"
)
_CONFLICT = "no action keeps the promises of all the shields on this environment; use one shield"


class Shieldable:
    """What our environments offer to shields. Shields call these by name, since they may be in another process.

    A shield brackets each of its resets and steps with `enter_shield` and `leave_shield`. Its promise then binds
    every step, whoever takes it, until a reset that does not come through it. The methods return their errors as
    text, since raising one would end a worker process.
    """

    terms: Terms
    scenario: Scenario
    _simulator: Simulator
    stands_for: Simulator | None = None
    """Where the episodes are, while an agent that was made from this environment plays them without it."""

    def _start_unshielded(self) -> None:
        self._clippers: list[Clipper] = []
        self._entered: list[list[Any]] = []  # a clipper, the moves until then, and where it has intervened since
        self._kept: Clipper | None = None  # the latest, whose profiles are worth keeping
        self._checked_at = self._adopted_at = -1

    def state_terms(self) -> Terms:
        return self.terms

    def state_setup(self) -> tuple[str, tuple[float, float] | None, dict[str, Any] | None]:
        """The reward, the band if it is fixed, and the real series if there is one."""
        return self._simulator.reward, self.scenario.bounds, self.scenario.observation_space().ota_series

    def state_quotes(self) -> Floats:
        """L, U, the price, the prediction and the best price so far: a row each, and a column for each slot."""
        return (self.stands_for or self._simulator).ledger[:, [LOW, HIGH, TRUE_PRICE, TRUE_PREDICTION, BEST]].T

    def enter_shield(self, promise: Promise, resetting: bool) -> str | None:
        clipper = self._bind(promise)
        self._entered.append([clipper, self._simulator.moves, None])
        return None if resetting else self._refusal()

    def leave_shield(self) -> tuple[Any, bool, str | None]:
        """Whether an action was changed since the shield entered, whether anything happened, and any error."""
        if not self._entered:  # a wrapper swapped environments
            return None, False, None
        _, moves, changed = self._entered.pop()
        return changed, self._simulator.moves != moves, self._refusal()

    def adopt_promise(self, promise: Promise | None) -> str | None:
        """Bind the episodes under way, if they have moved since the last call. None only notes where they stand."""
        moved, self._adopted_at = self._simulator.moves != self._adopted_at, self._simulator.moves
        if promise is None or not moved:
            return None
        self._bind(promise)
        return self._refusal()

    def safe_actions(self, promise: Promise) -> Bools | None:
        """Whether holding, and converting everything, is safe in each slot. None before the first reset."""
        return self._clipper_for(promise).masks(self._simulator.shown) if self._simulator.begun else None

    def _clipper_for(self, promise: Promise) -> Clipper:
        if self._kept is None or (self._kept.promise is not promise and self._kept.promise != promise):
            bound = [clipper for clipper in self._clippers if clipper.promise == promise]
            self._kept = bound[0] if bound else Clipper(promise, self.terms)
        return self._kept

    def _bind(self, promise: Promise) -> Clipper:
        clipper = self._clipper_for(promise)
        if clipper not in self._clippers:
            self._clippers.append(clipper)
            self._checked_at = -1
        return clipper

    def _release(self) -> None:
        """Every episode is about to begin anew, so only the shields that ask for that still bind."""
        self._clippers = list(dict.fromkeys(clipper for clipper, _, _ in self._entered))

    def _refusal(self) -> str | None:
        """Why the episodes under way cannot be shielded: a promise came too late, or is for another band."""
        simulator = self._simulator
        if self._checked_at == simulator.begun or not simulator.begun:
            return None
        for clipper in self._clippers:
            try:
                if clipper.promise.profile is not None:
                    check_written_for(clipper.promise.profile.bounds, *simulator.bounds)
                if self._checked_at < 0 and clipper.lost(simulator.shown).any():
                    return _LOST
            except InputError as error:
                return str(error)
        self._checked_at = simulator.begun
        return None

    def _shielded(self, wanted: Any, one: bool = False) -> Any:
        """The fractions to convert in place of those wanted: an array, or a number if there is only `one` slot."""
        shown, deal, safe = self._simulator.shown, self._simulator.begun, wanted
        if deal != self._checked_at and (refusal := self._refusal()):
            raise InputError(refusal)
        for clipper in self._clippers:
            safe = clipper.clip_one(shown, safe, deal) if one else clipper.clip(shown, safe, deal)
        for clipper in self._clippers[:-1]:
            _check_agreed(clipper.clip(shown, np.atleast_1d(safe)), safe)
        for entry in self._entered:
            entry[2] = safe != wanted if entry[2] is None else entry[2] | (safe != wanted)
        return safe


def _check_agreed(again: Floats, safe: Any) -> None:
    if not np.allclose(again, safe, rtol=2.5e-7, atol=0):  # each shield rounds to float32 by itself
        raise InputError(_CONFLICT)
