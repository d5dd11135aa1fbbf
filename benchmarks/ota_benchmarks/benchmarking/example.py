"""A typical episode of a benchmark, as a picture."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ota_agents.evaluation.playing import Player, torch_seeded
from ota_agents.evaluation.tracing import trace
from ota_agents.reports.episodes import draw_episode
from ota_agents.reports.figures import new_figure
from ota_env.episodes.scenario import Scenario
from ota_env.markets.catalogue import source_of

CANDIDATES = 25


class Example(NamedTuple):
    steps: pd.DataFrame
    band: tuple[float, float]
    title: str
    quantity: str


def typical_example(
    players: dict[str, Player], scenario: Scenario, played: pd.DataFrame, count: int | None, seed: int
) -> Example:
    """Of the best agent that has a promise, or else of the best one.

    Among the episodes nearest its median ratio, one in which it waits is preferred, and then one where its shield acts.
    """
    means = played.groupby("agent")["ratio"].mean()
    independent = played.groupby("agent")["independent"].all()
    name = min(players, key=lambda name: (not independent[name], players[name].promise is None, means[name]))
    rows = played[played["agent"] == name]
    rows = rows.assign(unusual=(rows["ratio"] - rows["ratio"].median()).abs())
    nearest = rows.sort_values(["out_of_bounds", "unusual"], kind="stable")["episode"][:CANDIDATES].tolist()
    episodes: dict[int, Any] = {}
    first = 0
    for instances in scenario.episodes(count, seed):
        episodes |= {n: instances.take([n - first]) for n in nearest if first <= n < first + len(instances)}
        first += len(instances)
    with torch_seeded(not players[name].deterministic, seed):
        traces = {number: trace(players[name], episodes[number]) for number in nearest}

    def interest(number: int) -> tuple[bool, bool]:
        steps = traces[number]
        return steps["convert"][: scenario.variant.best_count + 1].sum() < 1e-6, steps["intervened"].any()

    chosen = max(nearest, key=interest)
    episode = episodes[chosen]
    steps = traces[chosen]
    market = rows["market"].iloc[0]
    ratio = episode.ratios(np.array([steps.attrs["total"]]))[0]
    title = f"{name} on {market}: a typical episode, ratio {ratio:.3f}"
    source = source_of(market)
    return Example(steps, (episode.low[0], episode.high[0]), title, source.quantity if source else "price")


def examples_figure(examples: list[Example]) -> Any:
    count = len(examples)
    figure, axes = new_figure(2, count, size=(7.5 * count, 5.8), squeeze=False, sharex="col", height_ratios=(3, 2))
    for (above, below), example in zip(axes.T, examples, strict=True):
        draw_episode(above, below, *example)
    return figure
