"""The best plan for a known path of prices, among all that never leave a corridor. `rate_corridor` has the symbols.

Whether a step is safe depends only on the total converted so far and on the gain, and more gain never hurts. So it is
enough to know the best gain for each total. That is a concave function, held as a list of *offers*: a price, the room
that is left at it, and its step, with the best price first. At each step:

1. The price joins the list.
2. The safe totals, filled from the front, form an interval, because the safe pairs of total and gain are convex.
3. What lies before the interval is converted for sure, at the steps that it came from. What lies after it never is.

A frontier for each prediction is the idea of Li, Christianson and Li, "Prediction-Specific Design of Learning-Augmented
Algorithms" (arXiv 2510.14887).
"""

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.basics.errors import InputError
from ota_env.guarantees.clipping import SafeCorridor, counted_room
from ota_env.guarantees.horizon_corridor import nearest_safe
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.rate_corridor import NOISE, lowest_level, pooled, slope_and_cover, worth
from ota_env.rules.rate import NEGLIGIBLE, admit, capacity, due_amount
from ota_env.rules.state import VALUE, WEIGHT, Rules, State, States
from ota_env.rules.variant import Variant

_PRICE, _ROOM, _STEP = range(3)  # the columns of an offer


def check_plannable(variant: Variant, promise: Promise | None = None) -> None:
    if not variant.problem.fractional:
        raise InputError(
            f"the best plan converts in parts, and {variant.problem} is a search; choose a fractional problem"
        )
    if variant.switching_cost:
        raise InputError("the best plan does not allow for a switching cost; there, use the agent plan")
    if promise is not None and promise.slack is None:
        raise InputError(
            "the best plan keeps robustness alone, not a promise with a lam or a profile; give a slack (@slack=0.5), "
            "or use the agent plan"
        )


def best_plans(corridor: SafeCorridor, states: States, paths: Floats, only_first: bool = False) -> Floats:
    """The amount to convert at each price, for each episode from its state on.

    Args:
        paths: A row of scaled prices for each episode, from the present one to its last. Any more are ignored.
        only_first: Stop as soon as the present amount is settled, and leave the later ones incomplete.
    """
    least, most = corridor.limits(states)
    amounts = np.zeros(paths.shape)
    offers = np.empty((paths.shape[1] + 1, 3))
    best = np.empty(states.best_prices.shape[1:])
    _plan_all(
        corridor.rules, states.records, states.best_prices, corridor.profiles, np.column_stack([least, most]),
        np.ascontiguousarray(paths), only_first, offers, best, amounts,
    )  # fmt: skip
    return amounts


@compiled
def _plan_all(
    all_rules: Rules, states: State, best_prices: Floats, profiles: Floats, limits: Floats,
    paths: Floats, only_first: bool, offers: Floats, best: Floats, amounts: Floats,
) -> None:  # fmt: skip
    """`offers` and `best` are room to work in."""
    for row in range(len(states)):
        for rank in range(len(best)):
            best[rank, VALUE] = best_prices[row, rank, VALUE]
            best[rank, WEIGHT] = best_prices[row, rank, WEIGHT]
        if states[row].remaining > 0.0:
            _plan(
                all_rules[0],
                states[row],
                best,
                profiles[row],
                limits[row],
                paths[row],
                only_first,
                offers,
                amounts[row],
            )


@compiled
def _plan(
    rules: Rules, state: State, best: Floats, profile: Floats, limits: Floats,
    path: Floats, only_first: bool, offers: Floats, amounts: Floats,
) -> None:  # fmt: skip
    """`covered` and `remaining` are those after all that is sure. The list is `offers[front:back]`."""
    # At the present price the interval is the shield's own, so that it never has to step in.
    room = capacity(state.remaining, rules.rate)
    amounts[0] = limits[0] * room
    slope, covered = slope_and_cover(profile, rules.sign, state.floor + amounts[0] * path[0])
    remaining = state.remaining - amounts[0]
    front = 0
    back = _insert(offers, front, 0, path[0], (limits[1] - limits[0]) * room, 0)

    for step in range(1, int(state.later) + 1):
        if only_first and not _holds_the_present(offers, front, back):
            return
        later = state.later - step
        admit(best, path[step])
        back = _insert(offers, front, back, path[step], rules.rate, step)
        back = _keep_first(offers, front, back, remaining)
        counted = counted_room(rules, later)

        while front < back:  # the lower end of the interval
            price = offers[front, _PRICE]
            room = offers[front, _ROOM]
            amount = min(due_amount(remaining, rules.rate * later), room)
            if later > 0.0:
                amount = _least_safe(best, counted, slope, covered, price, remaining, amount, room)
            amounts[int(offers[front, _STEP])] += amount
            offers[front, _ROOM] -= amount
            covered += amount * price / slope
            remaining -= amount
            if amount < room:
                break
            front += 1
        if later > 0.0:
            back = _drop_unsafe(offers, front, back, best, counted, slope, covered, remaining)


@compiled
def _least_safe(
    best: Floats, counted: float, slope: float, covered: float, price: float, remaining: float, due: float, room: float
) -> float:
    """Of this offer, given that all better ones are taken. Where no amount is safe, the safest."""
    price = worth(price, slope, covered)
    behind = pooled(best, counted, lowest_level(slope)) - covered
    needed = slope * behind / price if price > 0.0 and behind > NOISE * covered else 0.0
    lowest = min(max(needed, due), room)
    if lowest == room:
        return room
    return nearest_safe(best, counted, slope, covered, price, remaining, lowest, room, lowest)[0]


@compiled
def _drop_unsafe(
    offers: Floats, front: int, back: int, best: Floats, counted: float, slope: float, covered: float, remaining: float
) -> int:
    """Cut the list at the upper end of the interval, and return where it ends."""
    for place in range(front, back):
        covered += offers[place, _ROOM] * offers[place, _PRICE] / slope
        remaining -= offers[place, _ROOM]
    while back > front:
        price = offers[back - 1, _PRICE]
        room = offers[back - 1, _ROOM]
        covered -= room * price / slope
        remaining += room
        most = nearest_safe(best, counted, slope, covered, worth(price, slope, covered), remaining, 0.0, room, room)[0]
        if most > 0.0:
            offers[back - 1, _ROOM] = most
            break
        back -= 1
    return back


@compiled
def _insert(offers: Floats, front: int, back: int, price: float, room: float, step: int) -> int:
    """Of equal prices the earliest goes first, but for the band's worst, at which nothing is lost by waiting."""
    place = back
    while place > front and (offers[place - 1, _PRICE] < price or offers[place - 1, _PRICE] == 0.0):
        for column in range(3):
            offers[place, column] = offers[place - 1, column]
        place -= 1
    offers[place, _PRICE] = price
    offers[place, _ROOM] = room
    offers[place, _STEP] = step
    return back + 1


@compiled
def _keep_first(offers: Floats, front: int, back: int, amount: float) -> int:
    """Cut the list where it holds this much, and return where it ends."""
    for place in range(front, back):
        if offers[place, _ROOM] >= amount - NEGLIGIBLE:
            offers[place, _ROOM] = max(amount, 0.0)
            return place + 1
        amount -= offers[place, _ROOM]
    return back


@compiled
def _holds_the_present(offers: Floats, front: int, back: int) -> bool:
    found = False
    for place in range(front, back):
        found |= (offers[place, _STEP] == 0.0) & (offers[place, _ROOM] > 0.0)
    return found
