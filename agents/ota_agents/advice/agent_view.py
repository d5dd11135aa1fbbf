"""The episode as an agent is shown it, when its prices come from outside."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.forecasts import LinearForecaster
from ota_agents.advice.setting import Setting
from ota_agents.advice.timeline import FEWEST_PRICES, Step
from ota_agents.agent import PredictCall, bounds_of, wants_clock
from ota_agents.baselines.clipped import forgiving
from ota_agents.evaluation.playing import Player
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.envs.simulator import Simulator
from ota_env.episodes.forecasts import leads_for, times_of_day_and_week
from ota_env.guarantees.promise import check_written_for
from ota_env.rules import step as rules
from ota_env.rules.instances import Instance, Instances
from ota_env.rules.observation import FLOOR, REMAINING
from ota_env.rules.variant import Variant


@dataclass(frozen=True)
class SlowVariant(Variant):
    """With a lower rate than an environment takes, as a small socket has on five-minute prices."""

    def __post_init__(self) -> None:
        """The advisor has checked the rate."""


class AgentView:
    """The agent is asked once about each price, in their order."""

    def __init__(self, variant: Variant, setting: Setting, prices: pd.Series | None) -> None:
        leads = leads_for(len(setting.calendar.times) if setting.calendar else 2)
        player = Player.with_any_forecast(setting.agent, variant, 0, setting.bounds, leads)
        if setting.calendar is None and (wants_clock(player.agent) or player.variant.clock):
            raise InputError(
                f"agent {setting.agent} needs to know when the sale ends; give --deadline, or choose one that does not"
            )
        check_written_for(bounds_of(player.agent), *setting.bounds)
        self.promise, self._variant, self._setting = player.promise, player.variant, setting
        self._predict, self._memory, self._steps = PredictCall(forgiving(player.agent)), None, 0
        worst = setting.bounds[variant.problem.sign < 0]  # it opens at this price, which changes nothing
        opened = Instance([worst] * max(variant.best_count, 2), setting.prediction, setting.bounds)
        player.env.stands_for = self._simulator = Simulator.of(Instances.from_list([opened]), self._variant)
        self._observation = self._simulator.observe()[0]
        self._linear = None
        if self._variant.leads and setting.forecast is None:
            if prices is None or len(setting.history) < FEWEST_PRICES:
                raise InputError("the agent needs a forecast; give prices from before the start, or choose another")
            later = prices[prices.index > setting.history.index[-1]]
            self._linear = LinearForecaster(
                setting.history, later.mask(later <= 0, setting.bounds[0]), self._variant.leads
            )

    def hold(self, remaining: float, gain: float, total: float) -> None:
        """Show what has really been converted."""
        self._observation[[REMAINING, FLOOR]], self._simulator.states[0].total = (remaining, gain), total

    def reveal(self, price: float) -> None:
        price = price if price > 0 else self._setting.bounds[0]
        rules.reveal(self._simulator.rules[0], self._simulator.states[0], self._observation, price)

    def amounts(self, price: float, step: Step) -> Floats:
        """What the agent would convert at this price and at each that is known after it, taking them as they come."""
        prices, times = np.append(price, step.known.to_numpy()), [step.time, *step.known.index]
        prices[prices <= 0] = self._setting.bounds[0]
        rooms = np.append(step.room, step.known_rooms)
        later_rooms = np.append(rooms[:0:-1].cumsum()[::-1], 0.0) + step.expected_room
        state, observation, amounts = self._simulator.states[0], self._observation, np.zeros(prices.size)
        beyond = self._forecast_beyond(prices, times, step) if self._variant.leads else None
        for place, shown in enumerate(prices.tolist()):
            state.last_step = 0 if step.later is None else step.later - place
            self.reveal(shown)
            if beyond is not None:
                self._show_forecast(np.append(prices[place + 1 :], beyond), times[place])
            action, self._memory = self._predict(observation.copy(), self._memory, np.array([not self._steps]), True)
            left, self._steps = observation[REMAINING], self._steps + 1
            wanted = self._variant.problem.fraction(action) * min(left, self._variant.rate)
            amounts[place] = min(max(wanted, left - later_rooms[place]), rooms[place])
            rules.convert(state, observation, amounts[place])
        return amounts

    def _forecast_beyond(self, prices: Floats, times: list[Any], step: Step) -> Floats:
        """For each price after the known ones."""
        if self._linear is not None:
            for place, (time, price) in enumerate(zip(times, prices.tolist(), strict=True)):
                self._linear.add(self._steps + place, time, price)
            leads = self._variant.leads
            return np.interp(np.arange(1, leads[-1] + 1), leads, self._linear.at(self._steps + prices.size - 1))
        assert self._setting.forecast is not None and step.expected is not None
        return self._setting.forecast.at(step.expected) if len(step.expected) else prices[-1:]

    def _show_forecast(self, ahead: Floats, time: pd.Timestamp) -> None:
        variant = self._variant
        at_leads = ahead[np.minimum(variant.leads, ahead.size) - 1]
        self._observation[variant.layout["forecast"]] = rules.scaled(
            at_leads, *self._setting.bounds, variant.problem.sign
        )
        if variant.timed:
            self._observation[-2:] = times_of_day_and_week(np.array([time.value]))[0]
