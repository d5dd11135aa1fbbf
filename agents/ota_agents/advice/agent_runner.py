"""Asks an agent what it would convert, by showing it the user's prices as an episode."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.account import Account
from ota_agents.advice.forecasts import LinearForecaster
from ota_agents.advice.setting import SaleSetting
from ota_agents.advice.spacing import FEWEST_PRICES
from ota_agents.advice.timeline import SaleStep, Timeline
from ota_agents.agent import PredictCall, bounds_of, wants_clock, warn_of_other_forecasts
from ota_agents.baselines.clipped import innermost
from ota_agents.baselines.pareto_planner import ParetoPlanner
from ota_agents.evaluation.playing import Player
from ota_agents.specs import with_shield_to_plan_for
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.envs.simulator import Present, Simulator
from ota_env.episodes.forecast_identity import COLUMN, LINEAR, ForecastIdentity
from ota_env.episodes.forecasts import leads_for, times_of_day_and_week
from ota_env.guarantees.promise import Promise, check_written_for
from ota_env.rules import step as rules
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.observation import RUNNING_MAX, show
from ota_env.rules.rate import due_amount
from ota_env.rules.variant import Variant


class AgentRunner:
    """`stride` prices count as one for the agent, and the variant's rate is what fits into them."""

    def __init__(self, variant: Variant, setting: SaleSetting, timeline: Timeline, promise: Promise | None) -> None:
        """`promise` is the one that the user asks for in place of the agent's own."""
        stride = timeline.stride
        prices = timeline.prices
        leads = leads_for(len(setting.calendar.times) // stride if setting.calendar else 2)
        spec = with_shield_to_plan_for(setting.agent, promise)
        player = Player.with_any_forecast(spec, variant, 0, setting.bounds, leads)
        self._needs_equal_rooms = isinstance(innermost(player.agent), ParetoPlanner)
        if setting.calendar is None and (wants_clock(player.agent) or player.variant.clock):
            raise InputError(
                f"agent {setting.agent} needs to know when the sale ends; give --deadline, or choose one that does not"
            )
        check_written_for(bounds_of(player.agent), *setting.bounds)
        if player.variant.leads:
            warn_of_other_forecasts(player.agent, _identity_of_forecast(setting), None)
        self.promise = player.promise
        self._variant = player.variant
        self._setting = setting
        self._timeline = timeline
        self._predict = PredictCall(player.agent)
        self._memory = None
        self._steps = 0
        worst = setting.bounds[variant.problem.sign < 0]  # the episode opens at this price, which adds no gain
        opened = Instance([worst] * max(variant.best_count, 2), setting.prediction, setting.bounds)
        simulator = Simulator.of(Instances.from_list([opened]), self._variant)
        player.env.stands_for = present = Present(simulator.states, simulator.observe())
        self._rules = simulator.slots.rules[0]
        self._states = present.states
        self._observation = present.observations[0]
        self._stride = stride
        self._leads = tuple(stride * lead for lead in self._variant.leads)
        self._linear = None
        self._beyond = np.empty(0)
        if self._variant.leads and setting.forecast is None:
            if len(setting.history) < FEWEST_PRICES:
                raise InputError("the agent needs a forecast; give prices from before the start, or choose another")
            later = prices[prices.index > setting.history.index[-1]]
            self._linear = LinearForecaster(setting.history, later.mask(later <= 0, setting.bounds[0]), self._leads)

    def reveal(self, price: float) -> None:
        price = price if price > 0 else self._setting.bounds[0]
        rules.reveal(self._rules, self._states.records[0], self._states.best_prices[0], price)

    def wanted(self, account: Account, step: SaleStep, look_ahead: bool) -> float:
        """What the agent would convert at this price; with `look_ahead`, and at the known ones as they come."""
        if self._needs_equal_rooms:
            self._check_equal_rooms(step)
        state = self._states.records[0]
        state.remaining = account.position.remaining
        state.floor = account.position.gain
        state.total = account.total
        prices = np.append(step.price, step.known.to_numpy())
        prices[prices <= 0] = self._setting.bounds[0]
        times = [step.time, *step.known.index] if look_ahead else [step.time]
        if self._variant.leads and look_ahead:
            self._beyond = self._forecast_beyond(prices, times, step)
        total = self._ask(prices, 0, step.time, step)
        self._steps = self._steps + 1
        # The later prices are only tried out, so the episode is put back afterwards.
        states = self._states.copy()
        memory = self._memory
        for place, time in enumerate(times[1:], 1):
            total += self._ask(prices, place, time, step)
        self._states.put(0, states.take(0))
        self._memory = memory
        return total

    def _check_equal_rooms(self, step: SaleStep) -> None:
        """The present interval and the last may be cut short, by the start and by the deadline."""
        rooms = np.append(step.known_rooms, step.expected_rooms)[:-1]
        if not np.allclose(np.minimum(rooms, 1.0), self._variant.rate / self._stride):
            raise InputError(
                "pareto-plan needs the same room at every price, but these intervals are of unequal lengths; use plan"
            )

    def _ask(self, prices: Floats, place: int, time: Any, step: SaleStep) -> float:
        state = self._states.records[0]
        best_prices = self._states.best_prices[0]
        observation = self._observation
        later = (step.later or 0) - place
        before = best_prices.copy()
        state.later = max(math.ceil(later / self._stride), 0)
        self.reveal(prices[place])
        if later % self._stride:  # only one price of each stride counts among the best
            best_prices[:] = before
        show(self._rules, state, best_prices, observation)
        observation[RUNNING_MAX] = rules.scale(state.best_price, state.low, state.high, self._rules.sign)
        if self._variant.leads:
            self._show_forecast(np.append(prices[place + 1 :], self._beyond), time)
        opens = np.array([self._steps == 0])
        action, self._memory = self._predict(observation.copy(), self._memory, opens, True)
        wanted = self._variant.problem.fraction(action) * min(state.remaining, self._variant.rate / self._stride)
        due = due_amount(state.remaining, step.known_rooms[place:].sum() + step.expected_room)
        amount = float(min(max(wanted, due), step.known_rooms[place - 1] if place else step.room))
        rules.convert(self._rules, state, amount)
        return amount

    def _forecast_beyond(self, prices: Floats, times: list[Any], step: SaleStep) -> Floats:
        """For each price after the known ones."""
        if self._linear is not None:
            for place, (time, price) in enumerate(zip(times, prices.tolist(), strict=True)):
                self._linear.add(self._steps + place, time, price)
            leads = self._leads
            return np.interp(np.arange(1, leads[-1] + 1), leads, self._linear.at(self._steps + prices.size - 1))
        forecast = self._setting.forecast_at(self._timeline.advised_at(step.time))
        assert forecast is not None and step.expected is not None
        return forecast(step.expected) if len(step.expected) else prices[-1:]

    def _show_forecast(self, ahead: Floats, time: pd.Timestamp) -> None:
        variant = self._variant
        at_leads = ahead[np.minimum(self._leads, ahead.size) - 1]
        scaled = rules.scaled(at_leads, *self._setting.bounds, variant.problem.sign)
        self._observation[variant.layout["forecast"]] = scaled
        if variant.timed:
            places = [variant.layout[name] for name in ("time_of_day", "time_of_week")]
            self._observation[places] = times_of_day_and_week(np.array([time.value]))[0]


def _identity_of_forecast(setting: SaleSetting) -> ForecastIdentity:
    return ForecastIdentity(LINEAR if setting.forecast is None else COLUMN)
