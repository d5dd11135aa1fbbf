"""The best possible agent for `ota/Search-v0`, by backward induction on a grid.

Given the prediction P, the state is the step, the log price and the best log price so far. Each outcome is weighted by
the likelihood of P given its best price V. Two recursions then run backwards: the expected weight · V, and the least
expected weight · V / the price taken. Stopping is worth the former over the price, where the shield lets it happen.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from ota_agents.stateful import Call, StatefulAgent
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import InputError
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.rules.observation import BAND, OPENING_PREDICTION, PRICE, REMAINING, RUNNING_MAX, RelativeObservation
from ota_env.tasks import task_named

TASK = task_named("Search")
CELLS = 80
"""Of the grid across the band. Predictions lie between its points, so that none ties with a price."""
_OUTSIDE = 10  # cells on each side of the band, where the unclipped process goes on


class OptimalSearch(StatefulAgent):
    portable = False

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        if self.problem != TASK.problem:
            raise InputError(f"optimal is known for {TASK.id} alone; play it there")
        self.promise = self.shield = TASK.promise
        self.written_for = _scenario().bounds

    def check_suits(self, scenario: Any) -> None:
        parts = ("market", "predictor", "crash_probability", "error_level", "variant")
        if any(getattr(scenario, part) != getattr(_scenario(), part) for part in parts):
            raise InputError(f"optimal is known for {TASK.id} alone; play it there")

    def _act(self, call: Call) -> Floats:
        from scipy.ndimage import map_coordinates  # slow to import

        call.kept = steps = np.where(call.starts, 0, 0 if call.kept is None else call.kept + 1)
        now = RelativeObservation.of(call.observations, self.problem.sign)
        price, best, prediction = CELLS * np.log([now.price, now.running_max, now.prediction]) / np.log(now.theta)
        between = np.clip(0.75 + prediction / 2, 1, CELLS // 2)
        place = np.select([prediction < 1e-9, prediction > CELLS - 1e-9], [0, CELLS // 2 + 1], between)
        threshold = map_coordinates(_thresholds(CELLS), [steps, place, best], order=1, mode="nearest")
        return self.corridor.clip(call.states, np.where(price >= threshold, 1.0, 0.0))


@cache
def _scenario() -> Scenario:
    return Scenario(TASK.problem, **TASK.options)


@cache
def _thresholds(cells: int) -> Floats:
    """The lowest log price at which to stop, in cells: for each step, prediction and best price so far."""
    scenario = _scenario()
    low, high = scenario.market.bounds
    fewest, most = scenario.market.horizon
    logs = np.linspace(0, np.log(high / low), cells + 1)
    predictions = np.array([0.0, *(logs[:-1:2] + logs[1] / 2), logs[-1]])
    unclipped = np.arange(-_OUTSIDE, cells + _OUTSIDE + 1)
    shown = unclipped.clip(0, cells)
    moves = _transitions(scenario.market, unclipped * logs[1], logs[-1] / 2)
    # The arrays below have the axes (prediction, best so far, price).
    price = np.exp(logs[shown])
    best_after = np.maximum(np.arange(cells + 1)[:, None], shown)
    may_hold, may_stop = _safe_actions(scenario, predictions, logs[best_after], logs[shown])
    weighted = _likelihoods(predictions, logs, scenario.predictor.deviation) * np.exp(logs)  # type: ignore[union-attr]

    def expected(values: Floats) -> Floats:
        """Over the next price, which may be a new best."""
        return values[:, best_after, np.arange(shown.size)] @ moves

    crash = scenario.crash_probability
    at_the_end = np.repeat(weighted[:, :, None], shown.size, axis=2)
    last_best = crash * at_the_end + (1 - crash) * expected(at_the_end)
    last_ratio = crash * at_the_end + (1 - crash) * expected(at_the_end / price)
    best = last_best
    ratio = last_ratio
    thresholds = []
    for step in range(most - 2, -1, -1):
        hazard = 1 / (most - step - 1) if step + 2 >= fewest else 0.0  # that the next price is the last
        best = hazard * last_best + (1 - hazard) * expected(best)
        holding = hazard * last_ratio + (1 - hazard) * expected(ratio)
        stopping = best / price
        ratio = np.where(may_stop & (~may_hold | (stopping < holding)), stopping, holding)
        thresholds.append(_crossing((1 - stopping / holding)[:, best_after, np.arange(shown.size)]))
    return np.array(thresholds[::-1])


def _transitions(market: Any, logs: Floats, centre: float) -> Floats:
    """A column for each log price: the distribution of the next one."""
    means = logs + market.reversion * (centre - logs)
    density = np.exp(-0.5 * ((logs[:, None] - means) / market.volatility) ** 2)
    return density / density.sum(axis=0)


def _likelihoods(predictions: Floats, best: Floats, deviation: float) -> Floats:
    """Of each prediction, given each best price. The first and the last were clipped, and so are tails."""
    errors = (predictions[:, None] - best) / deviation
    return np.vstack([ndtr(errors[0]), np.exp(-0.5 * errors[1:-1] ** 2), ndtr(-errors[-1])])


def _safe_actions(scenario: Scenario, predictions: Floats, best: Floats, price: Floats) -> tuple[Bools, Bools]:
    scaled = np.expm1(np.broadcast_arrays(price, best, predictions[:, None, None])) / np.expm1(predictions[-1])
    rows = np.zeros((scaled[0].size, scenario.variant.size))
    rows[:, [PRICE, RUNNING_MAX, OPENING_PREDICTION]] = scaled.reshape(3, -1).T
    rows[:, REMAINING] = 1.0
    rows[:, BAND] = np.exp(-predictions[-1])
    may_hold, may_stop = SafeCorridor(TASK.promise, scenario.variant).masks(scenario.variant.read(rows)).T
    return may_hold.reshape(scaled[0].shape), may_stop.reshape(scaled[0].shape)


def _crossing(gains: Floats) -> Floats:
    """Where, along the last axis, the gain from stopping turns positive for good. At U it is never negative."""
    gains = gains[..., _OUTSIDE:-_OUTSIDE]
    places = np.arange(gains.shape[-1] - 1)
    last_loss = np.where(gains[..., :-1] < 0, places, 0).max(axis=-1, keepdims=True)
    below, above = (np.take_along_axis(gains, last_loss + offset, axis=-1) for offset in (0, 1))
    return (last_loss + np.clip(-below / np.maximum(above - below, 1e-300), 0, 1))[..., 0]
