"""How far the forecasts that a task's episodes show are from the prices that follow."""

import numpy as np

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_env.basics.arrays import Floats
from ota_env.episodes.user_forecasts import for_every_step
from ota_env.rules.instances import Instances


def forecast_errors(episodes: EpisodeSet) -> dict[str, float | None]:
    """The mean absolute error, and that over the same for the task's own forecast. None without a forecast."""
    forecaster = episodes.scenario.forecaster
    if forecaster is None:
        return {"forecast_mae": None, "relative_mae": None}
    batches = [batch.instances for batch in episodes.batches]
    table = batches[0].forecast_table
    shown = own = _mean_error(batches, table.prices, table.first, forecaster.leads)
    if forecaster.of_function is not None:
        own = _mean_error(batches, forecaster.markets_own_forecasts, 0, forecaster.leads)
    return {"forecast_mae": shown, "relative_mae": shown / own}


def _mean_error(batches: list[Instances], forecasts: Floats, first: int, leads: tuple[int, ...]) -> float:
    """Over all pairs of a step and a later price in its window. `forecasts` begins at the position `first`."""
    total = pairs = 0.0
    for batch in batches:
        for lag in np.unique(batch.forecast_lag).tolist():
            windows = batch.take(batch.forecast_lag == lag)
            total += _total_error(windows, forecasts, first + lag, leads)
        pairs += (batch.length * (batch.length - 1) / 2).sum()
    return float(total / pairs)


def _total_error(windows: Instances, forecasts: Floats, first_shown_at: int, leads: tuple[int, ...]) -> float:
    """Windows overlap, so the errors at each position are added up once, for every number of prices left."""
    positions = np.arange(windows.origin.min(), (windows.origin + windows.length).max())
    later_prices = windows.buffer.take(positions[:, None] + np.arange(1, leads[-1] + 1), mode="clip")
    sums = np.abs(for_every_step(forecasts[positions - first_shown_at], leads) - later_prices).cumsum(axis=1)
    total = 0.0
    for step in range(windows.longest - 1):
        later = windows.length - 1 - step
        total += sums[windows.origin[later > 0] + step - positions[0], later[later > 0] - 1].sum()
    return total
