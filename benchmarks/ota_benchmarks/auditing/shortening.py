"""Cutting an episode that breaks a promise down to the prices that matter."""

import numpy as np

from ota_benchmarks.auditing.search import Arena, Case, Trial
from ota_env.guarantees.promise import Promise, breaks

MOST_PIECES = 32


def shorter_breaches(case: Case, arena: Arena, promise: Promise) -> list[Trial]:
    """Leave out ever smaller pieces of the prices, for as long as the promise is still broken."""
    fewest = max(arena.player.variant.best_count, 2)
    pieces = 2
    breaches = []
    while pieces <= MOST_PIECES:
        size = case.prices.size
        cuts = np.array_split(np.arange(size), min(pieces, size))
        candidates = [case._replace(prices=np.delete(case.prices, cut)) for cut in cuts if size - cut.size >= fewest]
        breach = _worst_breach(candidates, arena, promise)
        if breach is None:
            pieces *= 2
        else:
            breaches.append(breach)
            case = breach.case(breach.path.size)
    return breaches


def _worst_breach(candidates: list[Case], arena: Arena, promise: Promise) -> Trial | None:
    if not candidates:
        return None
    instances = arena.instances(candidates)
    ratios = arena.ratios(instances)
    promised = promise.ratios(arena.player.problem, instances).actual
    worst = int((ratios / promised).argmax())
    if not breaks(ratios[worst], promised[worst]):
        return None
    return Trial.whole(candidates[worst], float(ratios[worst]))
