"""Running wrappers, which expect to call an environment, inside an agent, which is called by one.

The wrappers get a real environment whose simulator has no prices of its own. Asked to step, it hands the action to
the agent's caller and waits for the next observation, and a greenlet holds the wrappers' place meanwhile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from greenlet import getcurrent, greenlet

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import InputError
from ota_env.envs.dealer import Dealer
from ota_env.envs.quotes import Quote
from ota_env.envs.simulator import Simulator, Step
from ota_env.rules import step as rules
from ota_env.rules.instances import Instances
from ota_env.rules.observation import REMAINING, Terms
from ota_env.sb3 import NativeVecEnv

MOST_IDLE_STEPS = 1000


class Moment(NamedTuple):
    observations: Floats
    quote: Quote
    starts: Bools
    deterministic: bool


class Relay(Simulator):
    now: Moment

    def begin(self, slots: Ints, instances: Instances, first: int) -> None:
        """Open the episodes that the caller is in, whatever the environment has drawn."""
        quote, count = self.now.quote, len(self.ledger)
        price, zeros = quote.price, np.zeros(count)
        facts = np.column_stack(
            [np.arange(count), zeros + 1, price, quote.low, quote.high, quote.prediction, price, zeros]
        )
        self.paths = np.zeros((count, 2, 2))
        rules.begin(
            self.ledger, self.shown, self.paths, slots, facts[slots].astype(np.float64), np.array(price), np.empty(0)
        )
        self.shown[slots] = self.now.observations[slots]
        self.begun, self.moves = self.begun + 1, self.moves + 1

    def step(self, fractions: Floats) -> Step:
        """The ledger follows what really happened, so that rewards and `info` are the real ones."""
        self.now = now = getcurrent().parent.switch(fractions)
        going_on = ~now.starts
        amounts = np.maximum(self.shown[:, REMAINING] - now.observations[:, REMAINING], 0.0)
        # Only the caller ends an episode, by starting the next.
        self.shown[going_on, REMAINING] = np.maximum(self.shown[going_on, REMAINING], 1e-100)
        taken = np.minimum(amounts / np.maximum(self.terms.capacity(self.shown), 1e-100), 1 - 1e-12)
        self.ledger[:, rules.STEP], self.ledger[:, rules.LAST_STEP] = 0, np.where(going_on, 1e9, 1)
        self.paths[:, 0, 1] = np.where(going_on, now.quote.price, self.ledger[:, rules.TRUE_PRICE])
        self.ledger[:, rules.TRUE_PREDICTION] = now.quote.prediction
        step = super().step(np.where(going_on, taken, fractions))
        self.shown[going_on] = now.observations[going_on]
        return step

    def step_one(self, fraction: float) -> tuple[float, float, float, float, bool]:
        step = self.step(np.array([fraction]))
        return step.price.item(), step.prediction.item(), step.sold.item(), step.reward.item(), step.ended.size > 0


class RelayVecEnv(NativeVecEnv):
    def __init__(self, relay: Relay) -> None:
        terms: Terms = relay.terms
        super().__init__(terms.problem, len(relay.ledger), window=max(terms.lanes, 2), rate=terms.rate)
        self.terms, self.layout, self.observation_space = terms, terms.layout, terms.observation_space()
        self._simulator, self._dealer = relay, Dealer(self.scenario, relay)


class Performance:
    """A policy at work in its wrappers. Called with a moment, it goes on until they act."""

    def __init__(self, relay: Relay, env: Any, policy: Callable[..., tuple[Any, Any]]) -> None:
        # The greenlet must not refer to this object: it is ended when nothing refers to it.
        self._greenlet = greenlet(lambda moment: _play(relay, env, policy, moment))

    def __call__(self, moment: Moment) -> Floats:
        if self._greenlet.dead:
            raise InputError("this state ended in an error; start the episode anew, with state=None")
        self._greenlet.parent = getcurrent()
        return self._greenlet.switch(moment)


def _play(relay: Relay, env: Any, policy: Callable[..., tuple[Any, Any]], moment: Moment) -> None:
    relay.now = moment
    observations, state, starts, idle = env.reset(), None, np.ones(env.num_envs, bool), 0
    while idle < MOST_IDLE_STEPS:
        before = relay.now
        actions, state = policy(env, observations, state, starts, before.deterministic)
        observations, _, starts, _ = env.step(actions)
        idle = idle + 1 if relay.now is before else 0
    raise InputError("the model's wrappers never step the environment that they wrap; mend them")
