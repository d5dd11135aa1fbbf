"""Whether an agent has learned from the episodes that it is tested on."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ota_agents.agent import TrainingData, training_data
from ota_agents.evaluation.playing import Player
from ota_env.episodes.scenario import Scenario
from ota_env.markets.cycle import is_daily_cycle, portable_digest

if TYPE_CHECKING:
    import pandas as pd

_STRETCH = 48  # moves in a row, too many for two series to share by chance
_FEWEST_MOVES = 20
_SAME_DIRECTION = 0.995  # of the moves; the dollar and a currency that is pegged to it agree in 98 %


def has_learned_from(player: Player, scenario: Scenario) -> bool | None:
    """Whether its training held any of these episodes. None where that is unknown."""
    if player.built_in:
        return False
    data = training_data(player.agent)
    answers = [None] if data is None else [_overlaps(player.agent, seen, scenario) for seen in data]
    return any(answers) or (None if None in answers else False)


def warn_of_leaks(players: dict[str, Player], scenario: Scenario) -> None:
    """Warn about each run or model that has seen some of the prices that are about to be played, or may have."""
    for name, player in players.items():
        for seen in training_data(player.agent) or ():
            if seen.series is None or scenario.series is None:
                continue
            overlaps = _overlaps(player.agent, seen, scenario)
            if overlaps or (overlaps is None and _are_dated(seen.series, scenario.series)):
                span = f"{seen.series['first']} to {seen.series['last']}"
                doubt = "" if overlaps else ", unless those prices, which are not at hand, are another series"
                warnings.warn(f"{name} learned from {span}, which overlaps the episodes played{doubt}", stacklevel=4)
                break


def _overlaps(agent: Any, seen: TrainingData, scenario: Scenario) -> bool | None:
    if seen.series is None and seen.split is None:
        return None
    if seen.series is None and scenario.series is None:  # each split of a simulated market has its own episodes
        return seen.split == scenario.split
    if seen.series is None or scenario.series is None:
        return False
    return _series_overlap(agent, seen.series, scenario.market)


def _series_overlap(agent: Any, seen: dict[str, Any], market: Any) -> bool | None:
    """An offset or a cut changes a series' digest, so where digests differ, the prices themselves are compared."""
    from ota_agents.adapters.training_prices import training_prices  # only a series needs pandas, which loads slowly

    played = market.description
    is_dated = _are_dated(seen, played)
    if is_dated and not _spans_overlap(seen, played):
        return False
    if portable_digest(seen["sha256"]) == played["sha256"] and type(seen["first"]) is type(played["first"]):
        return _spans_overlap(seen, played)
    prices = training_prices(agent, seen)
    if prices is None:
        has_its_name = seen.get("name") == played["name"] and not is_daily_cycle(played["sha256"])
        return True if is_dated and has_its_name else None
    if is_dated and _move_alike(prices, market.series):
        return True
    return _share_a_stretch(prices.loc[seen["first"] : seen["last"]], market.series.iloc[market.played])


def _are_dated(seen: dict[str, Any], played: dict[str, Any]) -> bool:
    return isinstance(seen["first"], str) and isinstance(played["first"], str)


def _spans_overlap(seen: dict[str, Any], played: dict[str, Any]) -> bool:
    return seen["first"] <= played["last"] and played["first"] <= seen["last"]  # UTC sorts as text


def _move_alike(one: "pd.Series", other: "pd.Series") -> bool:
    """Whether they rise and fall together at the times that both have, as in other units, rounded or thinned."""
    directions = [np.sign(np.diff(series.to_numpy())) for series in one.align(other, join="inner")]
    agreement = directions[0] * directions[1]
    both_moved = agreement[agreement != 0]
    return both_moved.size >= _FEWEST_MOVES and bool((both_moved > 0).mean() >= _SAME_DIRECTION)


def _share_a_stretch(one: "pd.Series", other: "pd.Series") -> bool:
    """Whether the same moves follow one another in both, as in a copy that has other times or none."""
    return bool(np.isin(_stretches(one), _stretches(other)).any())


def _stretches(series: "pd.Series") -> np.ndarray:
    """A hash of every stretch of moves. In float32, they are the same after an offset."""
    moves = np.diff(series.to_numpy()).astype(np.float32)
    bits = moves[moves != 0].view(np.uint32).astype(np.uint64)
    if bits.size < _STRETCH:
        return bits[:0]
    weights = np.random.default_rng(0).integers(2**63, size=_STRETCH, dtype=np.uint64)
    return np.lib.stride_tricks.sliding_window_view(bits, _STRETCH) @ weights
