"""The replay learner's policy: a network that sees prices alone, and gives a logit for each tranche of the unit.

Tranche i is what would remain between i and i + 1 times its size. The topmost goes if its logit is positive, then the
next likewise, for as much as may go. Under a switching cost there are two rows of logits, for after a step that was off
and one that was on. Saved runs depend on every number here: a change needs a new run format.
"""

import math
from functools import partial

import numpy as np

from ota_agents.baselines.planner import prices_ahead, switching_gains
from ota_agents.baselines.schedules import ON, ON_ABOVE
from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.compiling import compiled
from ota_env.rules.observation import (
    BAND,
    CLOCK,
    OPENING_PREDICTION,
    PREDICTION,
    PRICE,
    RUNNING_MAX,
    check_states_have_bands,
)
from ota_env.rules.rate import capacity
from ota_env.rules.state import Rules, State, States
from ota_env.rules.variant import Variant

ENCODINGS = PLAIN, WITH_ERRORS = "tranches", "tranches+errors"
WITHOUT_A_RATE = 4  # tranches
_NEXT_PRICES = 6
_MORE_RANKS = 3
_STEEPNESS = 20.0
_ERROR_WEIGHTS = np.array([1.0, 0.4, 0.1])  # of the latest error, in each running mean


class Tranches:
    def __init__(self, variant: Variant, horizon: float | None, encoding: str) -> None:
        """With the typical length of an episode as `horizon`, the steps so far are an input."""
        self._variant = variant
        self._horizon = horizon
        self._with_errors = encoding == WITH_ERRORS
        self.count = variant.best_count or (WITHOUT_A_RATE if variant.problem.fractional else 1)
        self.outputs = self.count * (2 if variant.switching_cost else 1)
        self.size = variant.rate if variant.limited else 1 / self.count

    def remember(self, past: Floats | None, observations: Floats, starts: Bools) -> Floats:
        """A row for each episode: its steps so far and, with errors, the next price's forecast and their means."""
        width = 2 + _ERROR_WEIGHTS.size if self._with_errors else 1
        now = np.zeros((len(observations), width)) if past is None else past.copy()
        now[:, 0] += 1
        if self._with_errors:
            both = np.column_stack([observations[:, PRICE], observations[:, self._variant.layout["forecast"]][:, 0]])
            price, ahead = self._logarithm(observations, both).T
            now[:, 2:] += _ERROR_WEIGHTS * ((price - now[:, 1])[:, None] - now[:, 2:])
            now[:, 1] = ahead
            now[starts, 2:] = 0.0
        now[starts, 0] = 0.0
        return now

    def _logarithm(self, observations: Floats, scaled: Floats) -> Floats:
        """From 0 for the worst price to 1 for the best."""
        sign = self._variant.problem.sign
        log_theta = -np.log(observations[:, BAND, None])
        return sign * np.log1p(scaled * np.expm1(sign * log_theta)) / log_theta

    def inputs(self, observations: Floats, past: Floats, states: States) -> tuple[np.ndarray, Floats]:
        """The network's inputs, and the logits that its outputs are added to.

        Those are the planner's where there is a forecast, and else they convert at the predicted price.
        """
        variant = self._variant
        layout = self._variant.layout
        log_theta = -np.log(observations[:, BAND, None])
        logarithm = partial(self._logarithm, observations)
        price, prediction, opening, best = logarithm(
            observations[:, [PRICE, PREDICTION, OPENING_PREDICTION, RUNNING_MAX]]
        ).T[:, :, None]
        columns = [4 * price - 2, 4 * opening - 2, 6 * (price - prediction), 6 * (price - best), 6 * (best - opening)]
        columns += [np.log(log_theta), np.tanh(100 * (best - opening))]
        gaps = np.repeat(price - prediction, self.count, axis=1)
        if self._horizon is not None:
            columns.append(4 * np.minimum(past[:, :1] / self._horizon, 2) - 2)
        if variant.clock:
            columns.append(np.log(observations[:, CLOCK, None]) + 2)
        if variant.limited:
            columns.append(6 * (price - logarithm(observations[:, layout["best_prices"]])))
        if variant.leads:
            forecast, counts = prices_ahead(variant, observations)
            ahead = logarithm(forecast)
            later = counts.sum(axis=1, keepdims=True)
            ranked = _best_ahead(ahead, counts, self.count + _MORE_RANKS)
            gaps = price - (ranked[:, : self.count] if variant.limited else ranked[:, :1].repeat(self.count, axis=1))
            spread = np.linspace(0, len(variant.leads) - 1, 5).round().astype(int)[1:]
            columns += [6 * (price - ranked), 6 * (price - ahead[:, :_NEXT_PRICES]), 4 * (price - ahead[:, spread])]
            columns += [np.tanh(25 * (price - ahead[:, :1])), 3 * later / variant.leads[-1] - 1.5]
        if self._with_errors:
            columns.append(8 * past[:, 2:])
        if variant.timed:
            day, week = (observations[:, layout[name], None] for name in ("time_of_day", "time_of_week"))
            angles = 2 * np.pi * day * [1, 2]
            columns += [np.sin(angles), np.cos(angles), week >= 5 / 7]
        if variant.switching_cost:
            columns.append(np.log(check_states_have_bands(states)["scaled_switching_cost"][:, None]) + 3)
            if variant.leads:
                gains = switching_gains(variant, observations, states).clip(-1, 1)
                columns.append(8 * gains[:, ON])
            gaps = gains.reshape(len(gains), -1) if variant.leads else np.tile(gaps, 2)
        return np.hstack(columns, dtype=np.float32).clip(-5, 5), _STEEPNESS * gaps

    def fractions(self, states: States, logits: Floats) -> Floats:
        fractions = np.empty(len(states))
        _fractions(self._variant.default_rules, states.records, logits, self.size, fractions)
        return fractions


def _best_ahead(ahead: Floats, counts: Floats, ranks: int) -> Floats:
    """The best prices forecast before the deadline, best first. Where there are too few, a little below the worst."""
    order = np.argsort(np.where(counts > 0, -ahead, np.inf), axis=1)
    filled = np.take_along_axis(counts, order, axis=1).cumsum(axis=1)
    places = np.column_stack([(filled <= rank).sum(axis=1) for rank in range(ranks)])
    return np.take_along_axis(
        np.pad(np.take_along_axis(ahead, order, axis=1), [(0, 0), (0, 1)], constant_values=-0.1), places, axis=1
    )


@compiled
def top_tranche(remaining: float, size: float) -> int:
    return max(math.ceil(remaining / size - 1e-6) - 1, 0)


@compiled
def first_logit(rules: Rules, state: State, outputs: int) -> int:
    """Where the row of logits for this state begins."""
    return outputs // 2 if rules.switching_cost > 0.0 and state.last_amount > ON_ABOVE * rules.rate else 0


@compiled
def fraction_from(tranche: int, rules: Rules, state: State, logits: Floats, size: float) -> float:
    """The action that converts all above this tranche, and from it downwards while the logits are positive."""
    first = first_logit(rules, state, logits.size)
    remaining = state.remaining
    while tranche >= 0 and logits[first + tranche] > 0.0:
        tranche -= 1
    amount = remaining - (tranche + 1) * size
    return (
        min(amount / capacity(remaining, rules.rate), 1.0) if amount > 1e-6 * size or tranche < 0 < remaining else 0.0
    )


@compiled
def _fractions(rules: Rules, states: State, logits: Floats, size: float, fractions: Floats) -> None:
    for row in range(fractions.size):
        fractions[row] = fraction_from(
            top_tranche(states[row].remaining, size), rules[0], states[row], logits[row], size
        )
