"""Gradient boosting that corrects the market's own forecast: an entry of the leaderboard, and a script to copy.

    pip install scikit-learn  # ota-env does not require it
    python agents/boosted_forecaster.py [SPLIT] [SUITE or TASK]...

The model learns the logarithm of the price over its forecast. It is fitted on the training split, and its settings were
chosen on the validation split.
"""

import sys

import numpy as np
import pandas as pd
import sklearn
from sklearn.ensemble import HistGradientBoostingRegressor

import ota_env
from ota_benchmarks import score

DAYS = 5  # of earlier prices and errors that it looks at
EXAMPLES = 200_000  # pairs of a time and a lead to fit on
SETTINGS = {"max_iter": 60, "learning_rate": 0.15, "min_samples_leaf": 200}


def features(history: np.ndarray, times: pd.DatetimeIndex, forecasts: np.ndarray) -> np.ndarray:
    """A row for each price ahead."""
    steps = forecasts.shape[1]
    day = steps + 1  # a task's window is one day
    prices = np.log(history[-DAYS * day :])
    errors = prices - np.log(forecasts[-DAYS * day - 1 : -1, 0])  # each against the forecast made just before it
    ahead = np.log(forecasts[-1])
    hours = times[-steps:].as_unit("s").asi8 / 3600
    # These have a row for each earlier day, and a column for each time of day that is to be forecast.
    earlier_prices = prices.reshape(DAYS, day)[:, :steps] - ahead
    earlier_errors = errors.reshape(DAYS, day)[:, :steps]
    columns = [np.arange(steps), hours % 24, hours // 24 % 7, ahead - prices[-1], ahead - ahead.mean()]
    columns += [errors[-1], errors[-2], errors[-day // 6 :].mean(), errors[-day:].mean(), errors.mean()]
    columns += [earlier_prices[-1], np.median(earlier_prices, axis=0), earlier_errors[-1], earlier_errors.mean(axis=0)]
    return np.column_stack(np.broadcast_arrays(*columns))


class BoostedForecaster:
    versions = {"scikit-learn": sklearn.__version__}  # the entry records them

    def __init__(self, task: str) -> None:
        series = ota_env.task_prices(task)
        prices = series.to_numpy()
        forecasts = ota_env.task_forecasts(task).to_numpy()
        steps = forecasts.shape[1]
        candidates = np.arange(DAYS * (steps + 1), prices.size - steps)
        inputs = []
        targets = []
        for now in np.random.default_rng(0).permutation(candidates)[: EXAMPLES // steps]:
            inputs.append(features(prices[: now + 1], series.index[: now + 1 + steps], forecasts[: now + 1]))
            targets.append(np.log(prices[now + 1 : now + 1 + steps] / forecasts[now]))
        self.model = HistGradientBoostingRegressor(**SETTINGS, early_stopping=False, random_state=0)
        self.model.fit(np.vstack(inputs), np.concatenate(targets))

    def __call__(self, history: np.ndarray, steps: int, times: pd.DatetimeIndex, forecasts: np.ndarray) -> np.ndarray:
        return forecasts[-1] * np.exp(self.model.predict(features(history, times, forecasts)))


# The paper's three tasks have no forecast to replace, so the rules that best_rule.py chooses play them.
WITHOUT_A_FORECAST = {
    "ota/Sell-v0": "trigger:0.8:0.88",
    "ota/Buy-v0": "trigger:0.8:0.87",
    "ota/Search-v0": "trigger:0.1:0.87",
}

if __name__ == "__main__":
    split = sys.argv[1] if len(sys.argv) > 1 else "validation"
    for name in sys.argv[2:] or ota_env.SUITES:
        tasks = ota_env.SUITES.get(name, [name])
        planners = {task: "plan" if "Switching" in task else "pareto-plan" for task in tasks}
        agents = {task: WITHOUT_A_FORECAST.get(task, planners[task]) for task in tasks}
        forecasters = {task: BoostedForecaster(task) for task in tasks if task not in WITHOUT_A_FORECAST}
        out = f"runs/scores/{name.removeprefix('ota/')}/plan-boosted" if split == "test" else None
        score(agents, forecast=forecasters, split=split, out=out)
