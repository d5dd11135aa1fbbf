"""The Pareto frontier as a curve."""

from typing import Any

import numpy as np

from ota_env import frontier


def draw_frontier(panel: Any, theta: float, problem: str, **style: Any) -> None:
    robustness = np.geomspace(frontier.optimal_ratio(theta, problem), theta, 200)
    panel.plot(robustness, [frontier.best_consistency(theta, gamma, problem) for gamma in robustness], **style)
    panel.set(xlabel="robustness γ", ylabel="consistency η")
