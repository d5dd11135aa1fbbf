"""`from_function`: an algorithm that is written as a function from all the prices to all the amounts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ota_agents.adapters.amounts import (
    CheckedFunction,
    FunctionArguments,
    IllegalAmountsError,
    asks_for_forecast,
    first_difference,
)
from ota_agents.adapters.lists import prefers_lists
from ota_agents.agent import Agent, InternalAgent, promise_of
from ota_agents.baselines.planner import NeedsForecastError
from ota_agents.baselines.simple import NEEDS_CLOCK
from ota_agents.memory import opens
from ota_agents.stateful import Call, StatefulAgent
from ota_agents.thresholds.threshold import fraction_to_reach, takes
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import fixed_bounds
from ota_env.envs.quotes import Quote, quote
from ota_env.envs.simulator import Simulator
from ota_env.rules.instances import Instances
from ota_env.rules.observation import BAND, CLOCK, REMAINING
from ota_env.rules.problem import Problem
from ota_env.rules.rate import MOST_PRICES_NEEDED

PROBES = 150
_USUAL_BAND = (2.0, 10.0)
_FORECAST_DIGITS = 14


def from_function(f: Callable[..., Any], env: Any = None) -> Agent:
    """An agent of `f(prices, low, high, prediction)`, which returns the share of the unit to convert at each price.

    The prices are real ones, clipped to the band. The function is tried on made-up prices now, and once more in each
    episode that it plays. A fifth parameter, `forecast`, gets a row for each price: the prices ahead as they were
    forecast at that step. One whose amounts depend on the number of prices is given the clock, and tables mark it.

    Args:
        f: The algorithm. Its `promise` attribute, if it has one, becomes the agent's.
        env: The environment that it will play. `bench`, `evaluate`, `audit` and `make` supply it.

    Returns:
        The agent.

    Raises:
        InputError: If an amount is negative or above the rate, if the amounts do not sum to 1, or if `f` looks ahead.

    Examples:
        >>> agent = from_function(lambda prices, low, high, prediction: [1 / len(prices)] * len(prices))
        >>> agent.reveal_horizon
        True
    """
    if not callable(f):
        raise InputError(f"{f!r} is no function; give f(prices, low, high, prediction)")
    agent = FunctionAgent(f)
    if env is not None:
        return agent.playing_in(env)
    if asks_for_forecast(f) and not takes(f, 4):  # it is tried once the forecast's length is known
        return agent
    try:
        agent._allow_for_a_rate()
        agent._probe()
    except (ArithmeticError, LookupError, ValueError, AssertionError) as error:
        if isinstance(error, IllegalAmountsError):  # else it may be written for another band, and is tried again there
            raise
    return agent


class FunctionAgent(StatefulAgent):
    batched = False
    slow = True
    reads_prices = True
    _leads = 0
    """The length of the forecast that the function is given."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(Problem.ONE_WAY_TRADING)
        self._amounts = CheckedFunction(function, self.variant)
        self.promise = promise_of(function)
        self._scale_free: bool | None = None
        self.set_random_seed(0)

    def set_random_seed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def playing_in(self, env: Any) -> InternalAgent:
        twin: Any = super().playing_in(env)
        InternalAgent.__init__(twin, env)
        twin._amounts = CheckedFunction(self._amounts.function, twin.variant, max(twin.variant.best_count, 2))
        twin._leads = len(twin.variant.leads) if asks_for_forecast(self._amounts.function) else 0
        if asks_for_forecast(self._amounts.function) and not (twin._leads or takes(self._amounts.function, 4)):
            raise NeedsForecastError(
                "the function asks for a forecast; play it on a market with one, such as daily-cycle"
            )
        twin._probe()
        return twin

    def _probes(self, rng: np.random.Generator) -> Iterator[tuple[Floats, FunctionArguments]]:
        """Short ones first, which make the clearest evidence."""
        low, high = fixed_bounds(self.played_env) or _USUAL_BAND
        for size in np.geomspace(1, 120, PROBES).astype(int) + self._amounts.fewest:
            prices = np.array([float(f"{price:.3g}") for price in rng.uniform(low, high, size + 1)]).clip(low, high)
            predicted = prices[0]
            prices = [prices[1:], np.sort(prices[1:]), np.sort(prices[1:])[::-1]][rng.integers(3)]
            right = prices.max() if self.problem.sign > 0 else prices.min()
            forecast = rng.uniform(low, high, (size, self._leads)) if self._leads else None
            yield prices, FunctionArguments(low, high, float(right if rng.random() < 0.4 else predicted), forecast)

    def _allow_for_a_rate(self) -> None:
        """One that is written for a rate limit cannot finish on a few prices."""
        try:
            self._amounts(np.array([3.0, 4.0]), FunctionArguments(*_USUAL_BAND, 6.0))
        except IllegalAmountsError:
            self._amounts = replace(self._amounts, fewest=MOST_PRICES_NEEDED)

    def _probe(self) -> None:
        lists = prefers_lists(self._amounts, self._probes(np.random.default_rng(0)))
        self._amounts = replace(self._amounts, prefers_lists=lists)
        rng = np.random.default_rng(0)
        for prices, given in self._probes(rng):
            amounts = self._amounts(prices, given)
            self._amounts.check_online(prices, amounts, given, rng)
            self.reveal_horizon = self.reveal_horizon or self._amounts.uses_length(prices, amounts, given, rng)
        self.ignores_clock = not self.reveal_horizon

    def policy_on(self, episodes: Instances) -> Callable[[Floats], Floats]:
        """For a caller that has the whole episodes: one call for each, and then steps towards its running total."""
        amounts = [self._amounts_of(episodes.take([row])) for row in range(len(episodes))]
        totals = iter(np.array([np.pad(own, (0, episodes.longest - own.size)).cumsum() for own in amounts]).T)

        def act(observations: Floats) -> Floats:
            fractions = fraction_to_reach(np.minimum(next(totals), 1.0), observations[:, REMAINING], self.variant.rate)
            return fractions if self.problem.fractional else fractions.round()

        return act

    def _amounts_of(self, episode: Instances) -> Floats:
        """The amounts of a whole episode, from one call and its checks."""
        low = episode.low.item()
        high = episode.high.item()
        prediction = episode.prediction.item()
        given = FunctionArguments(low, high, prediction, self._forecasts_of(episode) if self._leads else None)
        prices = episode.instance(0).prices.clip(low, high)
        amounts = self._amounts(prices, given)
        self._amounts.check_online(prices, amounts, given, self._rng)
        if not (self.reveal_horizon or self.variant.limited) and self._amounts.uses_length(
            prices, amounts, given, self._rng
        ):
            raise InputError("the function's amounts depend on the number of prices; set agent.reveal_horizon = True")
        return amounts

    def _quote_alone(self, rows: Floats) -> Quote:
        """In units of L, if that makes no difference to the function."""
        if self._scale_free is None:
            self._scale_free = all(
                first_difference(self._amounts(prices, given), self._amounts(prices / 64, _divided(given, 64))) is None
                for prices, given in self._probes(np.random.default_rng(0))
            )
        if not self._scale_free:
            raise InputError("the function depends on real prices, which observations hide; use from_function(f, env)")
        return quote(rows, 1.0, 1 / rows[:, BAND], self.problem.sign)

    def _act(self, call: Call) -> Floats:
        rows = call.observations
        totals = np.zeros(len(rows))
        if (call.starts & ~opens(self.variant, rows)).any():
            raise InputError("the function needs every price so far; ask it at each step, from the episode's first")
        clock = self.variant.clock or (self.played_env is None and rows.shape[1] > CLOCK)
        if self.reveal_horizon and not clock:
            raise InputError(NEEDS_CLOCK)
        earlier = call.kept
        call.kept = np.full(len(rows), None)
        quoted = self._quote(rows)
        states = replace(self.variant, clock=clock).read(rows)
        for row, starts in enumerate(call.starts):
            low, high = float(quoted.low[row]), float(quoted.high[row])
            shown = [min(max(quoted.price[row], low), high), *self._forecast_in(rows[row], low, high)]
            steps = call.kept[row] = [shown] if starts else [*earlier[row], shown]
            later = int(states["later"][row]) if self.reveal_horizon or self.variant.limited else 1
            # Any prices will do for those to come, so here it could not look ahead if it tried.
            known = np.array(steps + steps[-1:] * later)
            given = FunctionArguments(
                low, high, float(quoted.opening_prediction[row]), known[:, 1:] if self._leads else None
            )
            totals[row] = self._amounts(known[:, 0], given)[: len(steps)].sum()
        return fraction_to_reach(np.minimum(totals, 1.0), rows[:, REMAINING], self.variant.rate)

    def _forecast_in(self, observation: Floats, low: float, high: float) -> Floats:
        """In real prices, and empty unless the function asks for it."""
        worst, best = (low, high) if self.problem.sign > 0 else (high, low)
        shares = observation[self.variant.layout["forecast"] if self._leads else slice(0)]
        # Scaling there and back disturbs the last bit, by which a forecast of 42 would exceed a price of 42.
        decimals = _FORECAST_DIGITS - int(np.ceil(np.log10(high)))
        return np.round(worst + shares * (best - worst), decimals)

    def _forecasts_of(self, episode: Instances) -> Floats:
        simulator = Simulator.of(episode, self.variant)
        shown = [simulator.observe()[0], *(simulator.step_one(0.0)[0] for _ in range(episode.longest - 1))]
        return np.array([self._forecast_in(observation, episode.low[0], episode.high[0]) for observation in shown])


def _divided(given: FunctionArguments, unit: float) -> FunctionArguments:
    return FunctionArguments._make(None if value is None else value / unit for value in given)
