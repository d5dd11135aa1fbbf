"""Rewards. Each is the change in a score, so an episode's rewards sum to its final score."""

from ota_env.basics.compiling import compiled
from ota_env.rules.state import Rules, State

REWARDS = ("ratio", "excess", "sparse", "revenue")
_RATIO, _EXCESS, _SPARSE, _REVENUE = range(len(REWARDS))


@compiled
def score(rules: Rules, state: State, optimal: float) -> float:
    """The optimum counts only once the episode is over, so that no reward tells of a later price."""
    if rules.reward == _REVENUE:
        return rules.sign * state.total / state.high
    if rules.reward == _SPARSE and not state.over:
        return 0.0
    best = optimal if state.over else state.best_price
    worth = state.total + state.remaining * state.price
    better, worse = (best, worth) if rules.sign > 0.0 else (worth, best)
    return 1.0 - better / worse if rules.reward == _EXCESS else worse / better
