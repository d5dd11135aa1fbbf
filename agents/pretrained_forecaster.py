"""The shielded planner on a pretrained forecaster, amazon/chronos-bolt-tiny: an entry of the leaderboard.

    pip install chronos-forecasting  # ota-env does not require it
    python agents/pretrained_forecaster.py [SUITE or TASK]...

The first call downloads the model (35 MB) from Hugging Face. The shield keeps its guarantee however wrong the model is.
"""

import sys
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import torch

import ota_env
from ota_benchmarks import score

MODEL = "amazon/chronos-bolt-tiny"
REVISION = "a0e552de83495b5c28c14c71c374f3e33280b340"
CONTEXT = 512  # the latest prices that the model is shown
REACH = 64  # the most prices that it forecasts at once


@cache
def load_model() -> Any:
    from chronos import BaseChronosPipeline

    return BaseChronosPipeline.from_pretrained(MODEL, revision=REVISION, device_map="cpu")


@cache  # several tasks play the same series
def mean_of_quantiles(context: bytes) -> np.ndarray:
    prices = torch.tensor(np.frombuffer(context, np.float32))
    return load_model().predict(prices, prediction_length=REACH)[0].mean(dim=0).numpy()


def chronos_bolt_tiny(history: np.ndarray, steps: int) -> np.ndarray:
    """From the prices so far, the present one included, to the next `steps` prices."""
    ahead = mean_of_quantiles(history[-CONTEXT:].astype(np.float32).tobytes())
    if steps > REACH:
        return np.append(ahead, chronos_bolt_tiny(np.append(history[-CONTEXT:], ahead), steps - REACH))
    return ahead[:steps]


# The paper's three tasks have no forecast to replace, so the rules that best_rule.py chooses play them.
WITHOUT_A_FORECAST = {
    "ota/Sell-v0": "trigger:0.8:0.88",
    "ota/Buy-v0": "trigger:0.8:0.87",
    "ota/Search-v0": "trigger:0.1:0.87",
}

if __name__ == "__main__":
    libraries = {name: metadata.version(name) for name in ("chronos-forecasting", "transformers")}
    chronos_bolt_tiny.versions = {MODEL: REVISION, **libraries}  # type: ignore[attr-defined]  # the entry records them
    for name in sys.argv[1:] or ota_env.SUITES:
        tasks = ota_env.SUITES.get(name, [name])
        planners = {task: "plan" if "Switching" in task else "pareto-plan" for task in tasks}
        agents = {task: WITHOUT_A_FORECAST.get(task, planners[task]) for task in tasks}
        score(agents, forecast=chronos_bolt_tiny, out=f"runs/scores/{name.removeprefix('ota/')}/plan-chronos")
