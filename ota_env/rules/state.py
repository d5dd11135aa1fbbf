"""An episode's state, and the rules that it is played by, as records that compiled code reads by name."""

from typing import Any, TypeAlias

import numpy as np

# One record of the types below, or an array of them.
State: TypeAlias = Any
Rules: TypeAlias = Any


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


RULES = _record(
    sign=float,  # 1 for a seller, −1 for a buyer
    fractional=bool,
    rate=float,
    best_count=int,  # how many prices the optimum takes; 0 without a rate limit
    shows_clock=bool,
    reward=int,  # a place in `REWARDS`
)

# Prices here are the true ones. What remains, and everything that is clipped to the band, is in the observation.
STATE = _record(
    step=int,
    price=float,
    prediction=float,
    best_price=float,  # so far
    total=float,  # the revenue or cost so far
    score=float,  # the sum of the rewards so far
    over=bool,
    # The rest is fixed when the episode begins.
    revised=bool,  # whether each price comes with a new prediction
    out_of_bounds=bool,
    last_step=int,
    last_price=float,
    low=float,
    high=float,
    optimal=float,  # the best revenue or cost in hindsight
    start=int,  # where its prices are in the buffer that it was drawn from
    table=int,  # which forecast table is its own
    table_row=int,  # and the row of its first price there
    forecast_lag=int,  # how many steps late a stale forecast runs
)
