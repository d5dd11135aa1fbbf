"""Whether an agent has learned from the episodes that it is tested on."""

import warnings
from typing import Any

from ota_agents.agent import TrainingData, training_data
from ota_agents.evaluation.playing import Player
from ota_env.episodes.scenario import Scenario
from ota_env.markets.cycle import is_daily_cycle, portable_digest


def has_learned_from(player: Player, scenario: Scenario) -> bool | None:
    """Whether its training held any of these episodes. None where that is unknown."""
    if player.built_in:
        return False
    data = training_data(player.agent)
    answers = [None] if data is None else [_overlaps(seen, scenario) for seen in data]
    return any(answers) or (None if None in answers else False)


def warn_of_leaks(players: dict[str, Player], scenario: Scenario) -> None:
    """Warn about each run or model that has seen some of the time that is about to be played."""
    for name, player in players.items():
        for seen in training_data(player.agent) or ():
            if seen.series is not None and _overlaps(seen, scenario):
                span = f"{seen.series['first']} to {seen.series['last']}"
                warnings.warn(f"{name} learned from {span}, which overlaps the episodes played", stacklevel=4)
                break


def _overlaps(seen: TrainingData, scenario: Scenario) -> bool | None:
    if seen.series is None and scenario.series is None:  # each split of a simulated market has its own episodes
        return None if seen.split is None else seen.split == scenario.split
    return seen.series is not None and scenario.series is not None and _spans_overlap(seen.series, scenario.series)


def _spans_overlap(seen: dict[str, Any], played: dict[str, Any]) -> bool:
    if type(seen["first"]) is not type(played["first"]):
        return False
    # Two real series share the news of their dates. Positions and made-up dates only count within one series.
    digests = {portable_digest(seen["sha256"]), played["sha256"]}
    comparable = len(digests) == 1 or (isinstance(seen["first"], str) and not any(map(is_daily_cycle, digests)))
    return comparable and seen["first"] <= played["last"] and played["first"] <= seen["last"]  # UTC sorts as text
