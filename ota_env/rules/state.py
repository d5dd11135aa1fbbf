"""An episode's state, and the rules that it is played by, as records that compiled code reads by name."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ota_env.basics.arrays import Floats

# One record of the types below, or an array of them.
Rules: TypeAlias = Any
State: TypeAlias = Any
Episode: TypeAlias = Any

MOST_LEADS = 48
NOT_SHOWN = 0  # where the price is, and so no other part
_Place = np.uint16  # with no sign, compiled code need not provide for an index from the end


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


RULES = _record(
    sign=float,  # 1 for a seller, −1 for a buyer
    fractional=bool,
    limited=bool,
    rate=float,
    switching_cost=float,
    finite_horizon=bool,  # whether the corridor counts the prices left
    reward=int,  # a place in `REWARDS`
    lead_count=_Place,
    leads=(int, MOST_LEADS),
    # Where each of these parts begins in the observation, or `NOT_SHOWN`.
    clock=_Place,
    best_prices=_Place,
    forecast=_Place,
    time_of_day=_Place,
    last_amount=_Place,
)

# All that has happened so far, and nothing of what is to come. The observation is derived from it.
STATE = _record(
    step=int,
    later=float,  # how many prices come after this one; infinite where no clock is shown
    length=float,  # and how many there are in all
    remaining=float,
    last_amount=float,
    unswitched=float,  # the part of what has been converted that paid no switching cost
    over=bool,
    # Guarantees use prices that are clipped to the band, and scaled from 0 for the worst to 1 for the best.
    band=float,  # L / U
    scaled_price=float,
    scaled_prediction=float,
    scaled_opening_prediction=float,
    floor=float,  # the sum of amount · scaled price
    scaled_switching_cost=float,  # β / (U − L)
    # Results use the true prices.
    low=float,
    high=float,
    price=float,
    prediction=float,
    best_price=float,
    total=float,  # the revenue or cost
    score=float,  # the sum of the rewards
)

# What is fixed when an episode begins. It tells of later prices, so no agent may reach it.
EPISODE = _record(
    last_step=int,
    last_price=float,
    optimal=float,  # the best revenue or cost in hindsight
    out_of_bounds=bool,
    revised=bool,  # whether each price comes with a new prediction
    table=int,  # which forecast table is its own
    table_row=int,  # and the row of its first price there
    forecast_lag=int,  # how many steps late a stale forecast runs
    start=int,  # where its prices are in the buffer that it was drawn from
    low=float,
    high=float,
    prediction=float,  # the opening one
)

VALUE = 0
WEIGHT = 1
"""The columns of `best_prices`."""


@dataclass(frozen=True)
class States:
    """The states of a batch of episodes. `states["remaining"]` is that field of each."""

    records: State
    best_prices: Floats
    """For each episode, a row for each scaled price that hindsight would take so far, best first, with the amount."""

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, field: str) -> Any:
        return self.records[field]

    # NumPy's indexing and `copy` move records field by field, which takes longer than a step.
    def take(self, slots: Any) -> "States":
        rows = np.arange(len(self))[slots]
        return States(self.records.take(rows), self.best_prices.take(rows, axis=0))

    def put(self, slots: Any, states: "States") -> None:
        whole = np.dtype((np.void, STATE.itemsize))
        self.records.view(whole)[slots] = states.records.view(whole)
        self.best_prices[slots] = states.best_prices

    def copy(self) -> "States":
        return self.take(slice(None))
