"""Running wrappers, which expect to call an environment, inside an agent, which is called by one.

The wrappers get a real environment whose simulator has no prices of its own. Asked to step, it hands the action to
the agent's caller and waits for the next observation, and a greenlet holds the wrappers' place meanwhile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from greenlet import getcurrent, greenlet

from ota_agents.stateful import Call, StatefulAgent
from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.envs.quotes import Quote
from ota_env.envs.simulator import Simulator, Transition
from ota_env.guarantees.promise import Promise
from ota_env.rules.instances import Instances
from ota_env.rules.state import States
from ota_env.rules.step import PRICES

MOST_IDLE_STEPS = 1000
_NEVER_SHOWN = ("step", "length", "over", "best_price", "total", "score", "unswitched")


class TimeStep(NamedTuple):
    observations: Floats
    quote: Quote
    starts: Bools
    deterministic: bool
    states: States


class ProxySimulator(Simulator):
    now: TimeStep

    def begin(self, slots: Ints, instances: Instances, first: int) -> None:
        """Begin the episodes that the caller is in, whatever the environment has drawn."""
        states = self._callers_states()
        states["best_price"][:] = self.slots.episodes["optimal"] = self.now.quote.price
        self.states.put(slots, states.take(slots))
        self.slots = self.slots._replace(paths=np.zeros((len(states), 2, 2)))
        self.begun = self.begun + 1
        self.moves = self.moves + 1

    def step(self, wanted: Floats) -> Transition:
        """The states follow what really happened, so that rewards and `info` are the real ones."""
        fractions = self.clip(wanted)
        states = self.states
        self.now = now = getcurrent().parent.switch(fractions)
        shown = self._callers_states()
        going_on = ~now.starts
        amounts = np.maximum(states["remaining"] - shown["remaining"], 0.0)
        # Only the caller ends an episode, by starting the next. Until then something remains, and prices follow.
        states["remaining"][going_on] = np.maximum(states["remaining"][going_on], 1e-100)
        taken = np.minimum(amounts / np.clip(states["remaining"], 1e-100, self.variant.rate), 1 - 1e-12)
        states["step"][:] = 0
        states["later"][:] = np.where(going_on, np.inf, 1)
        self.slots.episodes["last_step"] = np.where(going_on, 2, 1)
        states["prediction"][:] = now.quote.prediction
        self.slots.paths[:, PRICES, 1] = np.where(going_on, now.quote.price, states["price"])
        transition = self.advance(np.where(going_on, taken, fractions))
        for name in _NEVER_SHOWN:
            shown[name][:] = states[name]
        states.put(going_on, shown.take(going_on))
        return transition._replace(observations=self.observe())

    def step_one(self, wanted: float) -> Any:
        observations, _, *numbers = self.step(np.array([wanted]))
        return observations[0], tuple(values.item() for values in numbers)

    def _observe_into(self, observations: Floats, chosen: Ints) -> None:
        """The caller's own, but for an episode that has just ended."""
        super()._observe_into(observations, chosen)
        going_on = chosen[~self.states["over"][chosen]]
        observations[going_on] = self.now.observations[going_on]

    def _callers_states(self) -> States:
        states = self.now.states.copy()
        for name in ("low", "high", "price", "prediction"):
            states[name][:] = getattr(self.now.quote, name)
        states["over"][:] = False
        if self.variant.switching_cost:
            states["scaled_switching_cost"][:] = self.variant.switching_cost / (states["high"] - states["low"])
        return states


class PolicyCoroutine:
    """A policy in its wrappers, which have a `VecEnv`'s methods. Called with a time step, it runs until they act."""

    def __init__(self, proxy: ProxySimulator, env: Any, policy: Callable[..., tuple[Any, Any]]) -> None:
        # The greenlet must not refer to this object: it is ended when nothing refers to it.
        self._greenlet = greenlet(lambda time_step: _play(proxy, env, policy, time_step))
        self._proxy = proxy

    def __call__(self, time_step: TimeStep) -> tuple[Floats, Bools]:
        """The fractions, and whether a shield among the wrappers changed each."""
        if self._greenlet.dead:
            raise InputError("this state ended in an error; start the episode anew, with state=None")
        self._greenlet.parent = getcurrent()
        fractions = self._greenlet.switch(time_step)
        return fractions, self._proxy.intervened


class WrappedPolicy(StatefulAgent):
    """An agent that is a coroutine for all rows at once if it is `batched`, and else one for each."""

    portable = False
    reads_prices = True

    @property
    def shield(self) -> Promise | None:  # type: ignore[override]
        """That of a `Shield` among its wrappers."""
        return self.promise if type(self.promise) is Promise else None

    def _coroutine(self, count: int) -> PolicyCoroutine:
        raise NotImplementedError

    def _act(self, call: Call) -> Floats:
        quote = self._quote(call.observations)
        count = len(call.observations)
        if self.batched:
            if call.inner is None or call.sources.moved:  # the wrappers of a batch cannot follow rows that move
                call.inner = self._coroutine(count)
            coroutines = [(call.inner, slice(None))]
        else:
            call.kept = np.full(count, None) if call.kept is None else call.kept
            self._give_each_row_its_own(call)
            coroutines = [(coroutine, slice(row, row + 1)) for row, coroutine in enumerate(call.kept)]
        answers = [coroutine(_time_step(call, quote, rows)) for coroutine, rows in coroutines]
        fractions, self.intervened = map(np.concatenate, zip(*answers, strict=True))
        return fractions

    def _give_each_row_its_own(self, call: Call) -> None:
        """A coroutine goes on to the next episode in its row, unless the rows have moved."""
        taken = set()
        for row, coroutine in enumerate(call.kept):
            if coroutine is None or (call.starts[row] and call.sources.moved) or id(coroutine) in taken:
                call.kept[row] = self._coroutine(1)
            taken.add(id(call.kept[row]))


def _time_step(call: Call, quote: Quote, rows: slice) -> TimeStep:
    own_quote = Quote(*(values[rows] for values in quote))
    return TimeStep(call.observations[rows], own_quote, call.starts[rows], call.deterministic, call.states.take(rows))


def _play(proxy: ProxySimulator, env: Any, policy: Callable[..., tuple[Any, Any]], time_step: TimeStep) -> None:
    proxy.now = time_step
    observations = env.reset()
    state = None
    starts = np.ones(env.num_envs, bool)
    idle = 0
    while idle < MOST_IDLE_STEPS:
        before = proxy.now
        actions, state = policy(env, observations, state, starts, before.deterministic)
        observations, _, starts, _ = env.step(actions)
        idle = idle + 1 if proxy.now is before else 0
    raise InputError("the model's wrappers never step the environment that they wrap; mend them")
