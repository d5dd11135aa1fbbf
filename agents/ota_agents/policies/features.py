"""Inputs for a network, made from the observation and, optionally, from the episode so far."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ota_agents.baselines.planner import best_and_marginal, prices_ahead
from ota_agents.thresholds.pareto import ParetoOta
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.errors import check_number
from ota_env.rules.observation import CLOCK, PRICE, RelativeObservation
from ota_env.rules.variant import Variant

LIMIT = 5.0
_PLAIN = 9
_REMEMBERED = 4
_LIMITED = 3
_AHEAD = 7
_TIMED = 5
_STEPS, _OPENING, _TREND, _, _SQUARES = range(5)


class FeatureMap:
    """Logarithms of prices are divided by ln θ, so that narrow and wide bands look alike.

    Saved runs depend on every number here: a change needs a new run format.
    """

    def __init__(self, variant: Variant, lam: float, horizon: float | None = None, ota: Any = None) -> None:
        self._variant = variant
        # An encoding's OTA sees the same episodes; sharing it halves the thresholds to solve.
        self._ota = ota if isinstance(ota, ParetoOta) and ota.lam == lam else ParetoOta(variant.problem, lam)
        self._horizon = None if horizon is None else check_number("horizon", horizon, 1)
        self.settings = {"lam": lam, "horizon": horizon}
        size = _PLAIN + _REMEMBERED * (horizon is not None) + variant.clock + _LIMITED * variant.limited
        size += _AHEAD * bool(variant.leads) + _TIMED * variant.timed + (variant.switching_cost > 0)
        self.space = spaces.Box(-LIMIT, LIMIT, (size,), np.float32)

    def __call__(self, observations: Floats, memory: Floats | None, starts: Bools | None) -> tuple[np.ndarray, Any]:
        """The features, and the memory to pass in at the next step."""
        at = RelativeObservation.of(observations, self._variant.problem.sign)
        logs = np.log([at.theta, at.price, at.prediction, at.running_max, at.floor])
        price, prediction, peak, floor = logs[1:] / logs[0]
        rows = [
            6 * (price - prediction),
            6 * (price - peak),
            6 * (peak - prediction),
            3 * (floor - peak) + 1,
            4 * price - 2,
            4 * prediction - 3,
            2 * at.remaining - 1,
            2 * self._ota.target(at, at.price) - 1,
            np.tanh(logs[0]),
        ]
        if self._horizon is not None:
            memory = _remember(memory, starts, price)
            volatility = np.sqrt(memory[_SQUARES] / np.maximum(memory[_STEPS], 1) * self._horizon)
            elapsed = np.minimum(memory[_STEPS] / self._horizon, 2)
            rows += [3 * elapsed - 1.5, 4 * (price - memory[_OPENING]), 8 * (price - memory[_TREND]), volatility]
        if self._variant.clock:
            rows.append(np.log(observations[:, CLOCK]) / 2 + 1)
        if self._variant.limited:
            best_prices = observations[:, self._variant.layout["best_prices"]]
            now = observations[:, PRICE]
            pressure = at.remaining * observations[:, CLOCK] / self._variant.rate  # 1 when the deadline takes over
            rows += [4 * (now - best_prices.mean(axis=1)), 4 * (now - best_prices[:, -1]), 4 * pressure - 1]
        if self._variant.leads:
            rows += _ahead(self._variant, observations, price, logs[0])
        if self._variant.switching_cost:
            rows.append(2 * observations[:, self._variant.layout["last_amount"]] - 1)
        features = np.array(rows, np.float32).clip(-LIMIT, LIMIT).T.copy()
        features[at.remaining == 0] = 0.0  # with nothing left there is nothing to decide
        return features, memory

    def restart(self, observations: Any, features: np.ndarray, memory: Any, mask: Any) -> tuple[np.ndarray, Any]:
        """The features and the memory after a reset of the slots in `mask`, or of all. The others keep theirs."""
        fresh, blank = self(np.asarray(observations), None, None)
        if mask is None or np.all(mask):
            return fresh, blank
        mask = np.asarray(mask)
        return np.where(mask[:, None], fresh, features), None if blank is None else np.where(mask, blank, memory)


def _ahead(variant: Variant, observations: Floats, price: Floats, log_theta: Floats) -> list[Floats]:
    """How this price compares with the forecast, how soon its best comes, and the time of day and week."""
    forecast, counts = prices_ahead(variant, observations)
    later = np.maximum(counts.sum(axis=1), 1)
    sign = variant.problem.sign
    compared = [*best_and_marginal(variant, observations), (forecast * counts).sum(axis=1) / later, forecast[:, 0]]
    gaps = price - sign * np.log1p(np.array(compared) * np.expm1(sign * log_theta)) / log_theta
    wait = np.array(variant.leads)[np.where(counts > 0, forecast, -1.0).argmax(axis=1)]
    rows = [*(8 * gaps), np.tanh(30 * gaps[1]), np.log(wait) - 1, 3 * later / variant.leads[-1] - 1.5]
    if variant.timed:
        day, week = (observations[:, variant.layout[name]] for name in ("time_of_day", "time_of_week"))
        rows += [wave(turns * np.pi * day) for turns in (2, 4) for wave in (np.sin, np.cos)] + [1.0 * (week >= 5 / 7)]
    return rows


def _remember(memory: Floats | None, starts: Bools | None, price: Floats) -> Floats:
    fresh = np.array([0 * price, price, price, price, 0 * price])
    if memory is None:
        return fresh
    steps, opening, trend, previous, squares = memory
    later = np.array([steps + 1, opening, trend + 0.1 * (price - trend), price, squares + (price - previous) ** 2])
    return later if starts is None else np.where(starts, fresh, later)
