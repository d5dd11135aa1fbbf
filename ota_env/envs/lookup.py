"""What observations do not show, such as the band's width, looked up in the environment that shows them."""

from collections import defaultdict
from typing import Any

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Numbers
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import base_env_caller, fixed_bounds
from ota_env.rules.observation import BAND, OPENING_PREDICTION, PREDICTION, PRICE, RUNNING_MAX
from ota_env.rules.state import State

_SET_BY_THE_MARKET = [PRICE, PREDICTION, OPENING_PREDICTION, RUNNING_MAX, BAND]


def episodes_under_way(env: Any) -> tuple[Floats, State]:
    """The observation and the state of each of the environment's slots."""
    observations, states = zip(*base_env_caller(env)("state_episodes"), strict=True)
    return np.concatenate(observations), np.concatenate(states, dtype=states[0].dtype)


def find_episodes(observations: Floats, env: Any, with_holdings: bool = False) -> tuple[State, Bools]:
    """For each row, the state of the slot that shows it now, and whether there is one. The rows may be in any order.

    Only the prices and predictions need agree, unless `with_holdings` asks for the whole observation.
    """
    shown, states = episodes_under_way(env)
    fields: Any = slice(None) if with_holdings else _SET_BY_THE_MARKET
    # Observations may have passed through float32.
    wanted, offered = (rows[:, fields].astype(np.float32) for rows in (observations, shown))
    if np.array_equal(wanted, offered):
        return states, states["low"] > 0  # it is 0 before the first reset
    slots_by_row = defaultdict(list)
    for slot, row in enumerate(offered):
        slots_by_row[row.tobytes()].append(slot)
    slots = np.zeros(len(wanted), np.int64)
    found = np.zeros(len(wanted), bool)
    for place, row in enumerate(wanted):
        candidates = slots_by_row.get(row.tobytes())
        if candidates and _are_alike(states[candidates]):
            slots[place] = candidates[0]
            found[place] = True
    return states[slots], found


def _are_alike(states: State) -> bool:
    return all((states[name] == states[name][0]).all() for name in ("low", "high", "step"))


def bands_of(observations: Floats, env: Any) -> tuple[Floats, Floats]:
    """L and U of each row: those of its episode in `env`, or else the environment's fixed ones."""
    states, found = find_episodes(observations, env)
    fixed_low, fixed_high = fixed_bounds(env) or (0.0, 0.0)
    low = np.where(found, states["low"], fixed_low)
    high = np.where(found, states["high"], fixed_high)
    if not fits_band(observations, low, high):
        raise InputError(
            "the observation is not from the episode under way in this environment, so its band is unknown; "
            "give the environment that made it, or let bench make your agent: pass the class, not an instance"
        )
    return low, high


def fits_band(observations: Floats, low: Numbers, high: Numbers) -> bool:
    return bool(np.all(low > 0) and np.all(np.abs(observations[:, BAND] * high - low) <= 1e-6 * low))
