"""One episode, step by step: what an agent converted, and the corridor that it moved in."""

import numpy as np
import pandas as pd

from ota_agents.evaluation.playing import Player
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.rules.forecast_table import NO_FORECASTS
from ota_env.rules.instances import Instances


def trace(player: Player, episode: Instances) -> pd.DataFrame:
    """A row for each price of one instance. `convert`, `least` and `most` are shares of the whole unit."""
    variant = player.variant
    prices = episode.instance(0).prices
    amounts = player.sales(episode)[0]
    simulator = Simulator.of(episode, variant)
    corridor = player.promise and SafeCorridor(player.promise, variant)
    edges = np.full((prices.size, 2), np.nan)
    for step, amount in enumerate(amounts.tolist()):
        room = variant.capacity(simulator.observe())
        if corridor:
            edges[step] = np.ravel(corridor.limits(simulator.states)) * room
        simulator.step(np.minimum(amount / np.maximum(room, 1e-300), 1.0))
    rest = max(1.0 - amounts.sum(), 0.0)
    edges[-1] = rest if corridor else np.nan
    table = pd.DataFrame({"price": prices, "convert": [*amounts, rest], "least": edges[:, 0], "most": edges[:, 1]})
    table.attrs["total"] = simulator.states["total"].item()
    table["intervened"] = table.index.isin(np.flatnonzero(player.own_interventions))
    if variant.leads and episode.forecast_table is not NO_FORECASTS:
        ahead = episode.opening_forecasts(variant.leads)[0]
        table["forecast"] = pd.Series(ahead, variant.leads)
    return table.rename_axis("step")
