"""What an `Advisor` answers."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ota_env.guarantees.profile import Profile


class Scheduled(NamedTuple):
    """What goes at a price that is known."""

    time: pd.Timestamp | None
    price: float
    amount: float
    """In the user's units."""


@dataclass(frozen=True)
class Advice:
    """What to do at one price. Amounts are shares of the starting unit, unless their name says otherwise."""

    price: float
    """The price that this is for."""
    convert: float
    """What to convert now."""
    least: float
    """The lower end of the safe range."""
    most: float
    """The upper end of the safe range."""
    remaining: float
    """What is left after converting."""
    floor: float
    """The average price if prices went to the worst of the band (or stayed beyond it) right after the schedule."""
    consistency: float | None
    """The worst ratio if the prediction is right. None once a price has left the band."""
    robustness: float | None
    """The worst ratio whatever the prediction. None once a price has left the band."""
    profile: Profile | None
    """What is guaranteed to someone who takes this advice and stays in the safe range from now on."""
    status: str
    """kept, robustness-only, weakened, no-promise, out-of-bounds or shortfall."""
    convert_amount: float | None = None
    """`convert` in the user's units."""
    time: pd.Timestamp | None = None
    """The time of the price."""
    later_prices: int | None = None
    """How many more prices are expected up to the deadline."""
    left_band: pd.Timestamp | int | None = None
    """The time, or else the step, of the first price outside the band."""
    robustness_outside: float | None = None
    """The worst ratio that still holds then, if prices go no further outside."""
    status_within_band: str | None = None
    """What the status would be then, but for that price."""
    schedule: tuple[Scheduled, ...] = ()
    """The time, the price and the amount in the user's units, for this price and each that is known after it."""
    shortfall_amount: float = 0.0
    """What no longer fits into the limit by the deadline, in the user's units. Nothing is promised then."""
    warnings: tuple[str, ...] = ()
    """Sentences on what may make this advice wrong."""


class Order(NamedTuple):
    """A limit order."""

    price: float
    """Convert at this price or a better one."""
    share: float
    """A share of the starting unit."""
    amount: float
    """The same in the user's units."""


class Orders(NamedTuple):
    """The limit orders to leave standing until the next look."""

    ladder: list[Order]
    """From the worst price to the best."""
    factor: float
    """1 if they keep the promise whatever happens. Where no short ladder can, its ratios are this many times higher."""
