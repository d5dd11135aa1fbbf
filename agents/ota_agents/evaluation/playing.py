"""Playing given instances with any agent: by one loop or, for a threshold, from the record prices alone."""

import copy
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ota_agents.adapters.functions import FunctionAgent
from ota_agents.adapters.layers import layers
from ota_agents.adapters.policy_memory import MemoryWatch
from ota_agents.agent import (
    Agent,
    PredictCall,
    bounds_of,
    check_inputs,
    is_model,
    own_interventions,
    promise_of,
    reseed,
    takes_batches,
    trained_variant,
    wants_clock,
)
from ota_agents.baselines.clipped import Clipped, forgiving
from ota_agents.baselines.planner import NeedsForecastError
from ota_agents.policies.runs import TrainedAgent
from ota_agents.specs import is_built_in, resolve
from ota_agents.thresholds.record_prices import Records
from ota_agents.thresholds.threshold import CurveAgent
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import NeedsClockError, check_count
from ota_env.envs.simulator import Present, Simulator
from ota_env.envs.single import ConversionEnv
from ota_env.episodes.forecasts import A_DAY_AHEAD
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import ROUNDING, Promise, check_written_for
from ota_env.rules.instances import Instances
from ota_env.rules.variant import Variant
from ota_env.wrappers import Shield


class EpisodeBatch:
    """Instances, and the one pass over their prices that all threshold agents share."""

    def __init__(self, instances: Instances) -> None:
        self.instances = instances

    @cached_property
    def records(self) -> Records:
        return Records.of(instances=self.instances)

    def with_other_ends(self, instances: Instances) -> "EpisodeBatch":
        """The same instances with other predictions or last prices, neither of which changes the records."""
        batch = EpisodeBatch(instances)
        batch.records = replace(self.records, instances=instances)
        return batch


class Player:
    """An agent in an environment of its own, which shows what it was trained on, or else what the market offers."""

    def __init__(
        self,
        spec: Any,
        variant: Any,
        seed: int = 0,
        bounds: tuple[float, float] | None = None,
        shield: Promise | None = None,
        on_a_copy: bool = False,
    ) -> None:
        """A `shield` is put around the agent, and its `steps` and `interventions` are counted.

        With `on_a_copy`, playing leaves the user's own agent as it is, where that can be copied.
        """
        self.deterministic = True
        offered = Variant.of(variant)
        self.problem = offered.problem
        self.steps = self.interventions = 0
        self.own_interventions: list[bool] = []
        """For each step of the latest call of `sales`, whether the agent's own shield changed an action."""

        def made_for(shown: Variant) -> tuple[Any, Any]:
            env = ConversionEnv.on(shown, bounds)
            given = env if shield is None else Shield(env, shield)
            return given, forgiving(resolve(spec, given))  # the tables report a broken promise

        try:
            self._given_env, self.agent = made_for(offered)
        except NeedsClockError:
            offered = replace(offered, clock=True)
            self._given_env, self.agent = made_for(offered)
        self.variant = _shown_to(self.agent, offered)
        if self.variant != offered:
            self._given_env, self.agent = made_for(self.variant)
        self.shield = None if shield is None else SafeCorridor(shield, self.variant)
        self.env: ConversionEnv = self._given_env.unwrapped
        if on_a_copy:
            self.agent = self._copy_of_agent()
        blind = getattr(self.agent, "ignores_clock", False) and not wants_clock(self.agent)
        self.clock = self.variant.limited or (self.variant.clock and not blind)
        check_inputs(self.agent, self.variant)
        self.promise = promise_of(self.agent)
        self.batched = takes_batches(self.agent)
        self.quick = self.batched and not (isinstance(self.agent, Agent) and self.agent.slow)
        self._predict = PredictCall(self.agent)
        ours = type(self.agent).__module__.startswith("ota_agents.")
        self._acted = self._waited = ours
        self.built_in = isinstance(spec, str) and is_built_in(spec)
        """Whether it is one of our named agents, all of which treat each episode by itself."""
        self.is_checked = False
        """Whether its caller checks that its episodes are independent, and tells of it."""
        self._has_played = False
        self._watch: MemoryWatch | None = None
        self.seed(seed)

    @classmethod
    def with_any_forecast(
        cls, spec: Any, variant: Variant, seed: int, bounds: tuple[float, float], leads: tuple[int, ...] = A_DAY_AHEAD
    ) -> "Player":
        """For a caller that makes up the forecast: it is shown if the agent needs one, as that agent reads it."""
        try:
            return cls(spec, variant, seed, bounds)
        except NeedsForecastError as error:
            wanted = error.made_for or replace(variant, leads=leads)
            return cls(spec, replace(variant, leads=wanted.leads, timed=wanted.timed), seed, bounds)

    def copy(self) -> "Player":
        twin = self._unwatched()
        twin.agent = self._copy_of_agent()
        twin._predict = PredictCall(twin.agent)
        return twin

    def _unwatched(self) -> "Player":
        """A player of the same agent, whose play is neither counted nor watched here."""
        twin = copy.copy(self)
        twin._has_played = True
        twin._watch = None
        return twin

    def remembers(self, known: bool = False) -> bool:
        """Whether its policy holds memory of other episodes, as `MemoryWatch` finds, or as is `known` already."""
        if self._watch is None:
            return known
        with torch_seeded(True, 0):
            try:
                return self._watch.remembers(self._unwatched().step_through, known)
            except Exception:  # it has played these very episodes without one
                return True

    def _copy_of_agent(self) -> Any:
        """The agent itself, where it cannot be copied."""
        inner = self.agent
        while isinstance(inner, Clipped):
            inner = inner.agent
        # Functions that refer to the environment are never copied, so it must stay. Playing changes no model.
        model = getattr(inner, "model", None)
        shared = [*layers(self._given_env), *([model] if is_model(model) else [])]
        try:
            return copy.deepcopy(self.agent, {id(part): part for part in shared})
        except Exception:
            return self.agent

    def seed(self, seed: int) -> None:
        self.env.action_space.seed(check_count("seed", seed, 0))
        reseed(self.agent, seed)

    @property
    def baseline(self) -> str | None:
        """What a run plays in place of its network, if anything."""
        inner = self.agent.agent if isinstance(self.agent, Clipped) else self.agent
        if isinstance(inner, TrainedAgent) and inner.network.baseline is not None:
            return inner.config.shielded(inner.network.baseline)
        return None

    def warn_if_misleading(self, name: str) -> None:
        """Warn of an agent that is not what it seems: a run's baseline, or one that remembers or misreads prices."""
        if not self.is_checked and self.remembers():
            warnings.warn(
                f"{name} keeps memory from one episode to the next, so its results depend on what it played before",
                stacklevel=4,
            )
        if self.baseline is not None:
            warnings.warn(f"{name} plays its baseline, {self.baseline}, which its network did not beat", stacklevel=4)
        if self._acted != self._waited:
            did = "converted all that it could at every price" if self._acted else "never converted"
            warnings.warn(
                f"{name} {did}, so it plays as {'first' if self._acted else 'last'}. Observations scale prices to "
                "[0, 1]; ota_env.in_prices(observation, env) gives real ones",
                stacklevel=4,
            )

    def totals(self, batch: EpisodeBatch) -> Floats:
        """The revenue or cost of each episode."""
        check_written_for(bounds_of(self.agent), batch.instances.low, batch.instances.high)
        return batch.records.totals(self.agent) if self._has_curve else self.step_through(batch.instances)

    def sales(self, instances: Instances) -> Floats:
        """What each action converts, in a row for each episode."""
        check_written_for(bounds_of(self.agent), instances.low, instances.high)
        sales = np.zeros((len(instances), instances.length.max() - 1))
        self.own_interventions = []
        if self._has_curve:
            records = Records.of(instances)
            episode = np.repeat(np.arange(len(instances)), records.count)
            sales[episode, records.position - instances.start[episode]] = records.sales(self.agent)
        else:
            self.step_through(instances, sales)
        return sales

    @property
    def _has_curve(self) -> bool:
        """Whether the agent is Algorithm 1 and nothing more, so that its episodes need no stepping."""
        kind = type(self.agent)
        return (
            issubclass(kind, CurveAgent)
            and not self.variant.limited
            and self.shield is None
            and kind.fractions is CurveAgent.fractions
            and kind.predict is CurveAgent.predict
        )

    def step_through(self, instances: Instances, sales: Floats | None = None) -> Floats:
        """As `totals`, by stepping. `sales`, if given, gets what each action converted: a row an episode."""
        together = self.batched or isinstance(self.agent, FunctionAgent)
        parts = [slice(None)] if together else [slice(row, row + 1) for row in range(len(instances))]
        return np.concatenate([self._loop(instances.take(p), None if sales is None else sales[p]) for p in parts])

    def _loop(self, instances: Instances, sales: Floats | None) -> Floats:
        """The episodes run in a simulator that the agent cannot reach. Its environment shows only the present."""
        if not self._has_played:
            self._watch = MemoryWatch.of(self.agent)
            self._has_played = True
        simulator = Simulator.of(instances, self.variant, self.shield)
        act = self._policy(instances)
        observations = simulator.observe()
        playing = np.ones(len(instances), bool)
        step = 0
        while playing.any():
            self.env.stands_for = Present(simulator.states.copy(), observations)
            fractions = act(observations.copy())
            if not (self._acted and self._waited):
                self._acted |= bool((fractions > 0).any())
                self._waited |= bool((fractions < 1).any())
            result = simulator.step(fractions)
            if self.shield is not None:
                intervened = (np.abs(result.fraction - fractions) > ROUNDING) | self._intervened
                self.steps += int(playing.sum())
                self.interventions += int((intervened & playing).sum())
            if sales is not None:
                sales[:, step] = result.sold
                self.own_interventions.append(bool(np.any(self._intervened)))
            playing[result.ended] = False
            # The batch keeps its rows, for agents with state; a finished row repeats its last observation.
            finished = np.flatnonzero(~playing)
            result.observations[finished] = observations.take(finished, axis=0)
            observations = result.observations
            step = step + 1
        totals = simulator.states["total"].copy()
        if self._watch is not None:
            self._watch.note_play(instances, totals)
        return totals

    def _policy(self, instances: Instances) -> Callable[[Floats], Floats]:
        """From the observations of these episodes, step after step, to the fractions that the agent wants."""
        if isinstance(self.agent, FunctionAgent):
            return self.agent.policy_on(instances)
        state = None
        starts = np.ones(len(instances), bool)

        def act(observations: Floats) -> Floats:
            nonlocal state, starts
            shown = observations if self.batched else observations[0]
            actions, state = self._predict(shown, state, starts, self.deterministic)
            starts = np.zeros(len(observations), bool)
            if self.batched:
                return self.problem.fractions(actions, len(observations))
            return np.array([self.problem.fraction(actions)])

        return act

    @property
    def _intervened(self) -> Any:
        return own_interventions(self.agent)


@contextmanager
def torch_seeded(sampling: bool, *entropy: int) -> Iterator[None]:
    """A model samples from torch's global generator, which is left as it was. Another thread may be training on it."""
    torch = sys.modules.get("torch") if sampling else None
    with torch.random.fork_rng([]) if torch else nullcontext():
        if torch:
            torch.random.default_generator.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
        yield


def _shown_to(agent: Any, offered: Variant) -> Variant:
    own = trained_variant(agent)
    if own is None:
        return replace(offered, clock=offered.clock or wants_clock(agent))
    if own.leads and (own.leads != offered.leads or own.timed > offered.timed):
        raise NeedsForecastError(
            f"the agent was trained on a forecast of {own.leads[-1]} prices{' with times' if own.timed else ''}; "
            "play it with --forecast, on such prices and the same window",
            own,
        )
    return replace(offered, clock=own.clock or wants_clock(agent), leads=own.leads, timed=own.timed)
