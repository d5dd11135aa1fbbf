"""Rewards. Each is the change in a score, so an episode's rewards sum to its final score."""

from ota_env.basics.compiling import compiled

REWARDS = ("ratio", "excess", "sparse", "revenue")
_RATIO, _EXCESS, _SPARSE, _REVENUE = range(len(REWARDS))


@compiled
def score(kind: float, sign: float, total: float, held: float, best: float, high: float, over: bool) -> float:
    """The score of `REWARDS[kind]`, from the revenue or cost so far and what the rest is worth at this price.

    `best` is the best price so far until the episode is over, so that no reward tells of a later price.
    """
    if kind == _REVENUE:
        return sign * total / high
    if kind == _SPARSE and not over:
        return 0.0
    better, worse = (best, total + held) if sign > 0.0 else (total + held, best)
    return 1.0 - better / worse if kind == _EXCESS else worse / better
