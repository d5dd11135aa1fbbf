"""Cutting an episode that breaks a promise down to the prices that matter."""

from typing import Any

import numpy as np

from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_env.guarantees.promise import Promise, breaks
from ota_env.rules.instances import Instance, Instances

MOST_PIECES = 32


def shortened(episode: dict[str, Any], player: Player, promise: Promise) -> dict[str, Any]:
    """Leave out ever smaller pieces of the prices, for as long as the promise is still broken."""
    fewest, pieces = max(player.variant.best_count, 2), 2
    while pieces <= MOST_PIECES:
        options, places = episode["options"], np.arange(len(episode["options"]["prices"]))
        cuts = np.array_split(places, min(pieces, places.size))
        paths = [np.delete(options["prices"], cut) for cut in cuts if places.size - cut.size >= fewest]
        breach = _worst_breach([{**options, "prices": path.tolist()} for path in paths], player, promise)
        if breach is None:
            pieces *= 2
        else:
            episode = breach
    return episode


def _worst_breach(candidates: list[dict[str, Any]], player: Player, promise: Promise) -> dict[str, Any] | None:
    if not candidates:
        return None
    instances = Instances.from_list([Instance(**options) for options in candidates]).posed(player.variant)
    ratios, promised = (
        instances.ratios(player.totals(EpisodeBatch(instances))),
        promise.ratios(player.problem, instances).actual,
    )
    worst = int((ratios / promised).argmax())
    if not breaks(ratios[worst], promised[worst]):
        return None
    return {"ratio": float(ratios[worst]), "promised": float(promised[worst]), "options": candidates[worst]}
