"""Rewards. Each is the change in a score, so an episode's rewards sum to its final score."""

from collections.abc import Callable
from typing import NamedTuple

from ota_env.basics.arrays import Numbers


class Reward(NamedTuple):
    running: Callable[[Numbers, Numbers, Numbers, Numbers, Numbers], Numbers]
    """The score from revenue, remaining, price, running maximum and U. It knows no future price."""
    final: Callable[[Numbers, Numbers, Numbers], Numbers]
    """The score from revenue, V and U."""


def _share_of_max(revenue: Numbers, remaining: Numbers, price: Numbers, peak: Numbers, high: Numbers) -> Numbers:
    return (revenue + remaining * price) / peak


def _nothing(revenue: Numbers, remaining: Numbers, price: Numbers, peak: Numbers, high: Numbers) -> Numbers:
    return revenue * 0.0


def _share_of_bound(revenue: Numbers, remaining: Numbers, price: Numbers, peak: Numbers, high: Numbers) -> Numbers:
    return revenue / high


def _excess(revenue: Numbers, remaining: Numbers, price: Numbers, peak: Numbers, high: Numbers) -> Numbers:
    return 1.0 - peak / (revenue + remaining * price)


def _final_excess(revenue: Numbers, optimal: Numbers, high: Numbers) -> Numbers:
    return 1.0 - optimal / revenue


def _final_share_of_max(revenue: Numbers, optimal: Numbers, high: Numbers) -> Numbers:
    return revenue / optimal


def _final_share_of_bound(revenue: Numbers, optimal: Numbers, high: Numbers) -> Numbers:
    return revenue / high


REWARDS = {
    "ratio": Reward(_share_of_max, _final_share_of_max),
    "excess": Reward(_excess, _final_excess),
    "sparse": Reward(_nothing, _final_share_of_max),
    "revenue": Reward(_share_of_bound, _final_share_of_bound),
}
