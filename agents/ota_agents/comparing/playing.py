"""Playing given instances with any agent, by the fastest path that the agent allows."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from ota_agents.agent import Caller, bounds_of, check_inputs, promise_of, reseed, takes_batches, wants_clock
from ota_agents.specs import resolve
from ota_agents.thresholds.record_prices import Records
from ota_agents.thresholds.threshold import CurveAgent
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import check_count
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.promise import check_written_for
from ota_env.rules.instances import Instances
from ota_env.rules.observation import Terms


class Block:
    """Instances, and the one pass over their prices that all threshold agents share."""

    def __init__(self, instances: Instances) -> None:
        self.instances = instances

    @cached_property
    def records(self) -> Records:
        return Records.of(instances=self.instances)

    def with_other_ends(self, instances: Instances) -> "Block":
        """The same instances with other predictions or last prices, neither of which changes the records."""
        block = Block(instances)
        block.records = replace(self.records, instances=instances)
        return block


class Player:
    """An agent in an environment of its own, which shows the clock only if the agent asks for it."""

    def __init__(self, spec: Any, terms: Any, seed: int = 0, bounds: tuple[float, float] | None = None) -> None:
        terms = Terms.of(terms)
        self.problem = problem = terms.problem
        settings: dict[str, Any] = {"bounds": bounds, "rate": terms.rate, "window": terms.lanes or None}
        self._env = gym.make(problem.env_id, **settings)
        self.agent = resolve(spec, self._env)
        self.clock = terms.limited or wants_clock(self.agent)
        if self.clock and not terms.limited:
            self._env = gym.make(problem.env_id, reveal_horizon=True, **settings)
            self.agent = resolve(spec, self._env)
        self.terms = Terms.of(self._env)
        check_inputs(self.agent, self.terms)
        self.promise = promise_of(self.agent)
        self.batched = takes_batches(self.agent)
        self._predict = Caller(self.agent)
        self.seed(seed)

    def seed(self, seed: int) -> None:
        self._env.action_space.seed(check_count("seed", seed, 0))
        reseed(self.agent, seed)

    def totals(self, block: Block) -> Floats:
        """The revenue or cost of each episode."""
        check_written_for(bounds_of(self.agent), block.instances.low, block.instances.high)
        return block.records.totals(self.agent) if self._has_curve else self.step_through(block.instances)

    def sales(self, instances: Instances) -> Floats:
        """What each action converts, in a row for each episode."""
        check_written_for(bounds_of(self.agent), instances.low, instances.high)
        sales = np.zeros((len(instances), instances.length.max() - 1))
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
            and not self.terms.limited
            and kind.fractions is CurveAgent.fractions
            and kind.predict is CurveAgent.predict
        )

    def step_through(self, instances: Instances, sales: Floats | None = None) -> Floats:
        """As `totals`, by stepping. `sales`, if given, gets what each action converted: a row an episode."""
        if self.batched:
            return self._together(instances, sales)
        return np.array([self._alone(instances, row, sales) for row in range(len(instances))])

    def _alone(self, instances: Instances, row: int, sales: Floats | None) -> float:
        observation, _ = self._env.reset(options=vars(instances.instance(row)))
        state, step, done = None, 0, False
        while not done:
            action, state = self._predict(observation, state, np.array([step == 0]))
            observation, _, done, _, info = self._env.step(action)
            if sales is not None:
                sales[row, step] = info["sold"]
            step += 1
        return float(info[self.problem.words.total])

    def _together(self, instances: Instances, sales: Floats | None) -> Floats:
        count, simulator = len(instances), Simulator.of(instances, self.terms)
        observations, playing, state, step = simulator.observe(), simulator.playing, None, 0
        while playing.any():
            actions, state = self._predict(observations.copy(), state, np.full(count, step == 0))
            result = simulator.step(self.problem.fractions(actions, count))
            if sales is not None:
                sales[:, step] = result.sold
            playing[result.ended] = False
            # The batch keeps its rows, for agents with state; a finished row repeats its last observation.
            np.copyto(observations, simulator.shown, where=playing[:, None])
            step += 1
        return simulator.totals()
