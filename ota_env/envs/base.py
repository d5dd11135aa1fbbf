"""What the single and the vector environments share: their parts, and the keeping of promises.

Promises are kept here, where no wrapper can come between the corridor and the conversion.
"""

from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.envs.simulator import Present, Simulator
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import Promise, check_written_for
from ota_env.rules.variant import Variant

_LOST = (
    "steps were taken without the shield, and its promise can no longer be kept; "
    "reset through the shield, and let every step pass through it"
)
_CONFLICT = "no action keeps the promises of all the shields on this environment; use one shield"
_NEVER = -1


class _ShieldCall(NamedTuple):
    """A shield's reset or step that is under way, and the counts from before it."""

    corridor: SafeCorridor
    moves: int
    interventions: Any


class BaseEnv:
    """Shields and agents call the methods without an underscore by name, since they may be in another process.

    A shield brackets its resets and steps with `enter_shield` and `leave_shield`. Its promise then binds every step,
    whoever takes it, until a reset that does not come through it. Errors are returned as text, since raising one
    would end a worker process.
    """

    stands_for: Present | Simulator | None = None
    """Where the episodes are, while an agent that was made from this environment plays them without it."""

    def _set_up(self, scenario: Scenario, simulator: Simulator) -> None:
        self.scenario, self._simulator = scenario, simulator
        self.variant, self.layout = simulator.variant, simulator.variant.layout
        self.terms = self.variant  # its released name
        self._corridors: list[SafeCorridor] = []  # those whose promises bind
        self._latest: SafeCorridor | None = None  # kept for its profiles, whether it binds or not
        self._calls: list[_ShieldCall] = []
        self._interventions: Any = 0  # a count, or one for each slot
        self._checked_at = self._adopted_at = _NEVER

    def state_terms(self) -> Variant:
        return self.variant

    def _state_setup(self) -> tuple[str, tuple[float, float] | None, dict[str, Any] | None, str]:
        """The reward, the band if it is fixed, the real series if there is one, and the split."""
        return self._simulator.reward, self.scenario.bounds, self.scenario.series, self.scenario.split

    def state_quotes(self) -> Floats:
        """L, U, the price, the prediction and the best price so far: a row each, and a column for each slot."""
        states = (self.stands_for or self._simulator).states
        return np.array([states[name] for name in ("low", "high", "price", "prediction", "best_price")])

    def enter_shield(self, promise: Promise, resetting: bool) -> str | None:
        self._calls.append(_ShieldCall(self._bind(promise), self._simulator.moves, self._interventions))
        return None if resetting else self._refusal()

    def leave_shield(self) -> tuple[Any, bool, str | None]:
        """Whether an action was changed since the shield entered, whether anything happened, and any error."""
        if not self._calls:  # a wrapper swapped environments
            return False, False, None
        call = self._calls.pop()
        return self._interventions != call.interventions, self._simulator.moves != call.moves, self._refusal()

    def adopt_promise(self, promise: Promise | None) -> str | None:
        """Bind the episodes under way, if they have moved since the last call. None only notes where they stand."""
        moved, self._adopted_at = self._simulator.moves != self._adopted_at, self._simulator.moves
        if promise is None or not moved:
            return None
        self._bind(promise)
        return self._refusal()

    def safe_actions(self, promise: Promise) -> Bools | None:
        """Whether holding, and converting everything, is safe in each slot. None before the first reset."""
        if self.stands_for is None and not self._simulator.begun:
            return None
        return self._corridor_of(promise).masks((self.stands_for or self._simulator).observations)

    def _shielded(self, wanted: Any) -> Any:
        """The fractions to convert in place of those wanted: a float for a single slot, and else an array."""
        simulator, safe = self._simulator, wanted
        if self._checked_at != simulator.begun and (refusal := self._refusal()):
            raise InputError(refusal)
        for corridor in self._corridors:
            safe = corridor.clip_updated(simulator.observations, safe)
        if len(self._corridors) > 1:
            again = [corridor.clip_updated(simulator.observations, safe) for corridor in self._corridors[:-1]]
            if not np.allclose(again, safe, rtol=2.5e-7, atol=0):  # each shield rounds to float32 by itself
                raise InputError(_CONFLICT)
        self._interventions = self._interventions + (safe != wanted)
        return safe

    def _corridor_of(self, promise: Promise) -> SafeCorridor:
        if self._latest is None or (self._latest.promise is not promise and self._latest.promise != promise):
            bound = [corridor for corridor in self._corridors if corridor.promise == promise]
            self._latest = bound[0] if bound else SafeCorridor(promise, self.variant)
        return self._latest

    def _bind(self, promise: Promise) -> SafeCorridor:
        corridor = self._corridor_of(promise)
        if corridor not in self._corridors:
            self._corridors.append(corridor)
            self._checked_at = _NEVER
        return corridor

    def _release(self) -> None:
        """Every episode has begun anew, so only the shields that asked for that still bind."""
        self._corridors = [corridor for corridor in self._corridors if any(c.corridor is corridor for c in self._calls)]

    def _refusal(self) -> str | None:
        """Give new episodes their profiles, or say why not: a promise came too late, or is for another band."""
        simulator, states = self._simulator, self._simulator.states
        if self._checked_at == simulator.begun or not simulator.begun:
            return None
        for corridor in self._corridors:
            try:
                if corridor.promise.profile is not None:
                    check_written_for(corridor.promise.profile.bounds, states["low"], states["high"])
                corridor.update(simulator.observations)
                if self._checked_at == _NEVER and corridor.lost(simulator.observations).any():
                    return _LOST
            except InputError as error:
                return str(error)
        self._checked_at = simulator.begun
        return None
