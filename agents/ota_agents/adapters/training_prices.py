"""Finding the prices that an agent learned from. A run or model keeps only their name, span and digest."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.adapters.layers import bottoms
from ota_agents.baselines.clipped import Clipped
from ota_agents.policies.runs import TrainedAgent
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_bare
from ota_env.episodes.sources import SeriesSource
from ota_env.markets.catalogue import source_of
from ota_env.markets.cycle import daily_cycle, is_daily_cycle
from ota_env.markets.downloads import public_files


def training_prices(agent: Any, described: dict[str, Any]) -> pd.Series | None:
    """The whole series that has this description, if it is on this machine. Nothing is downloaded."""
    if is_daily_cycle(described["sha256"]):
        return daily_cycle()
    for series in _candidates(agent, described.get("name")):
        if hashlib.sha256(series.to_numpy(np.float64, copy=True).data).hexdigest() == described["sha256"]:
            return series
    return None


def _candidates(agent: Any, name: str | None) -> Iterator[pd.Series]:
    while isinstance(agent, Clipped):
        agent = agent.agent
    for env in bottoms(getattr(getattr(agent, "model", None), "env", None)):
        if is_bare(env) and env.scenario.market.is_series:
            yield env.scenario.market.series
    of_the_run = [agent.config.market["arguments"]] if isinstance(agent, TrainedAgent) else []
    named = [{"market": market} for market in _markets_with_column(name)]
    for arguments in filter(_is_at_hand, [*of_the_run, *named]):
        with suppress(InputError):
            yield SeriesSource.of(arguments).read()


def _markets_with_column(name: str | None) -> list[str]:
    """Those whose prices may have this name. An exchange rate has that of its currency."""
    sources = {market: source_of(market) for market in public_files()}
    markets = [market for market, source in sources.items() if source and source.column in (name, None)]
    return [f"ecb:{name}", *markets] if name else []


def _is_at_hand(arguments: dict[str, Any]) -> bool:
    if "prices" in arguments:
        return isinstance(arguments["prices"], str) and Path(arguments["prices"]).is_file()
    market = arguments.get("market", "")
    return source_of(market) is not None and all(file.copies for file in public_files().get(market, ()))
