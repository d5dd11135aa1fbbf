"""The planner that any engineer would write: trust the forecast, and convert what will not fit into better prices."""

from typing import Any

import numpy as np

from ota_agents.agent import InternalAgent
from ota_agents.baselines.schedules import OFF, ON, ON_ABOVE, gains_of_beginning
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.rules.observation import PRICE, REMAINING, check_states_have_bands
from ota_env.rules.state import States
from ota_env.rules.variant import Variant


class NeedsForecastError(InputError):
    """The environment shows no forecast, or another than the agent reads."""

    def __init__(self, message: str, made_for: Variant | None = None) -> None:
        super().__init__(message)
        self.made_for = made_for


class Planner(InternalAgent):
    reveal_horizon = True
    portable = False

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        check_has_forecast(self.variant, "plan")

    def fractions(self, observations: Floats) -> Floats:
        if not self.variant.switching_cost:
            return planned(self.variant, observations, observations[:, PRICE])
        states = self.read_states(observations)
        rate = self.variant.rate
        gains = switching_gains(self.variant, observations, states)
        steps = np.ceil(states["remaining"] / rate - 1e-6).astype(np.int64).clip(1, self.variant.best_count)
        gain = gains[np.arange(len(gains)), np.where(states["last_amount"] > ON_ABOVE * rate, ON, OFF), steps - 1]
        return 1.0 * np.where(states["scaled_price"] == 0, gain > 0, gain >= 0)


def check_has_forecast(variant: Variant, agent_name: str) -> None:
    if not variant.leads:
        raise NeedsForecastError(
            f"{agent_name} needs a forecast; add --forecast linear (forecast='linear' in Python) on real prices, "
            "or choose a market such as daily-cycle"
        )


def switching_gains(variant: Variant, observations: Floats, states: States) -> Floats:
    """`gains_of_beginning` at these observations."""
    cost = check_states_have_bands(states)["scaled_switching_cost"]
    return gains_of_beginning(states["scaled_price"], *prices_ahead(variant, observations), cost, variant.best_count)


def prices_ahead(variant: Variant, observations: Floats) -> tuple[Floats, Floats]:
    """The forecast, and how many of the prices up to the deadline each lead stands for. Without a clock, all do."""
    leads = np.array(variant.leads, float)
    later = (
        variant.read(observations)["later"][:, None] if variant.clock else np.full((len(observations), 1), leads[-1])
    )
    reached = np.minimum(np.append(leads[:-1], np.inf), later)
    return observations[:, variant.layout["forecast"]], np.diff(reached, axis=1, prepend=0.0)


def planned(variant: Variant, observations: Floats, price: Floats) -> Floats:
    """The planner's action without a switching cost, were this the scaled price."""
    forecast, counts = prices_ahead(variant, observations)
    # At the worst price of the band, nothing is lost by waiting.
    better = (counts * (forecast > np.where(price == 0, -1.0, price)[:, None])).sum(axis=1)
    amount = observations[:, REMAINING] - variant.rate * better
    return np.clip(amount / np.maximum(variant.capacity(observations), 1e-300), 0.0, 1.0)


def best_and_marginal(variant: Variant, observations: Floats) -> tuple[Floats, Floats]:
    """The best price forecast before the deadline, and the worst that converting everything later would take."""
    forecast, counts = prices_ahead(variant, observations)
    forecast = np.where(counts > 0, forecast, 0.0)
    if not variant.limited:
        best = forecast.max(axis=1)
        return best, best
    order = np.argsort(-forecast, axis=1)
    rows = np.arange(len(forecast))
    fits = variant.rate * np.take_along_axis(counts, order, 1).cumsum(axis=1) >= observations[:, REMAINING, None] - 1e-9
    return forecast[rows, order[:, 0]], forecast[rows, order[rows, fits.argmax(axis=1)]] * fits[:, -1]
