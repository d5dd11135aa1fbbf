"""An observation, read back in real prices."""

from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats, Numbers
from ota_env.basics.stacks import base_env_caller
from ota_env.envs.lookup import bands_of, find_episodes, fits_band
from ota_env.rules.observation import (
    OPENING_PREDICTION,
    PREDICTION,
    PRICE,
    RUNNING_MAX,
    as_batch,
    check_raw,
)
from ota_env.rules.problem import Problem
from ota_env.rules.step import scaled

_FIELDS = (PRICE, PREDICTION, OPENING_PREDICTION, RUNNING_MAX)


class Quote(NamedTuple):
    """What `in_prices` returns: numbers for one observation, and arrays for a batch."""

    price: Numbers
    """The price now."""
    prediction: Numbers
    """The prediction now."""
    opening_prediction: Numbers
    """The first prediction, which guarantees refer to."""
    best: Numbers
    """The best price so far: the highest for a seller, the lowest for a buyer."""
    low: Numbers
    """The band's lower end, L."""
    high: Numbers
    """The band's upper end, U."""


def in_prices(observation: Any, env: Any) -> Quote:
    """An observation in the prices' own units. The observation itself scales them to [0, 1].

    Args:
        observation: The latest observation of `env`, or a batch from a vector environment.
        env: The environment. An agent that is a class or a factory is handed the one that it will play.

    Returns:
        The price, the predictions, the best price so far and the band.

    Raises:
        InputError: If the observation is not from the episode under way in `env`, and so its band is unknown.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("OneWayBuying-v0")
        >>> in_prices(env.reset(options={"prices": [7, 3], "prediction": 4})[0], env)
        Quote(price=7.0, prediction=4.0, opening_prediction=4.0, best=7.0, low=2.0, high=10.0)
    """
    rows = as_batch(observation)
    check_raw(rows)
    sign = Problem.of(env).sign
    low, high, *own_prices = _quotes_behind(rows, env)
    found = quote(rows, low, high, sign)
    if own_prices:
        found = _exact(found, rows, own_prices, sign)
    return found if np.ndim(observation) == 2 else Quote(*(values.item() for values in found))


def _quotes_behind(rows: Floats, env: Any) -> list[Floats]:
    """L and U and, if the rows are of the episodes under way, their price, prediction and best price."""
    quotes = np.hstack(base_env_caller(env)("state_quotes"))
    if quotes.shape[1] > 1:  # so the rows may be some of the slots, in any order
        states, found = find_episodes(rows, env)
        if found.all():
            return [states[name] for name in ("low", "high", "price", "prediction", "best_price")]
    if quotes.shape[1] == len(rows) and fits_band(rows, quotes[0], quotes[1]):
        return list(quotes)
    return list(bands_of(rows, env))


def quote(rows: Floats, low: Numbers, high: Numbers, sign: float) -> Quote:
    """Rows of observations in this band."""
    worst, best = (low, high) if sign > 0 else (high, low)
    prices = (np.where(rows[:, field] == 1, best, worst + rows[:, field] * (best - worst)) for field in _FIELDS)
    return Quote(*prices, *(np.full(len(rows), end, np.float64) for end in (low, high)))


def _exact(found: Quote, rows: Floats, known: list[Floats], sign: float) -> Quote:
    """Scaling back loses the last digit, and with it ties. So the state's own prices stand wherever they fit."""
    price, prediction, best = known
    own = (price, prediction, prediction, best)
    exact = [
        np.where(scaled(true, found.low, found.high, sign) == rows[:, field], true, rough)
        for field, true, rough in zip(_FIELDS, own, found, strict=False)
    ]
    return Quote._make([*exact, found.low, found.high])
