"""One episode, step by step: what an agent converted, and the corridor that it moved in."""

import numpy as np
import pandas as pd

from ota_agents.comparing.playing import Player
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.clipping import Clipper
from ota_env.rules.instances import Instances
from ota_env.rules.outlook import NO_CHANGE


def trace(player: Player, episode: Instances) -> pd.DataFrame:
    """A row for each price of one instance. `convert`, `least` and `most` are shares of the whole unit."""
    terms, prices = player.terms, episode.instance(0).prices
    amounts, simulator = player.sales(episode)[0], Simulator.of(episode, terms)
    clipper = player.promise and Clipper(player.promise, terms)
    edges = np.full((prices.size, 2), np.nan)
    for step, amount in enumerate(amounts.tolist()):
        room = terms.capacity(simulator.shown)
        if clipper:
            edges[step] = np.ravel(clipper.limits(simulator.shown)) * room
        simulator.step(np.minimum(amount / np.maximum(room, 1e-300), 1.0))
    rest = max(1.0 - amounts.sum(), 0.0)
    edges[-1] = rest if clipper else np.nan
    table = pd.DataFrame({"price": prices, "convert": [*amounts, rest], "least": edges[:, 0], "most": edges[:, 1]})
    if terms.leads and episode.outlook is not NO_CHANGE:
        ahead = episode.outlook.at_the_opening(episode.origin, episode.length, terms.leads)[0]
        table["forecast"] = pd.Series(ahead, terms.leads)
    return table.rename_axis("step")
