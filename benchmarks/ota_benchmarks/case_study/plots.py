"""The paper's three figures, a panel to a picture so that each reads on a phone."""

from typing import Any

import numpy as np
import pandas as pd

from ota_agents.reports.figures import new_figure
from ota_agents.reports.frontiers import draw_frontier
from ota_agents.thresholds.pareto import ParetoOta, reservation_price
from ota_env.rules.problem import Problem, relative_prices

BOUNDS = (2.0, 10.0)
LAM = 0.8
SIZE = (6, 4)
COLOURS = {"w": "C3", "off": "C2", "stc": "C1", "alf": "C0", "alf-adaptive": "C9", "twap": "C7"}


def _of_this_side(problem: Problem) -> list[Problem]:
    """The fractional problem and the search."""
    return [other for other in Problem if other.sign == problem.sign]


def reservation_prices(problem: Problem) -> Any:
    figure, panel = new_figure(size=SIZE)
    predictions = np.linspace(*BOUNDS, 400)
    lam = 0.5
    search = _of_this_side(problem)[1]
    blended = (lam * np.sqrt(np.prod(BOUNDS)) ** search.sign + (1 - lam) * predictions**search.sign) ** search.sign
    panel.plot(predictions, [reservation_price(BOUNDS, p, lam, search) for p in predictions], label="Pareto-optimal")
    panel.plot(predictions, predictions, ":", label="P")
    panel.plot(predictions, blended, "--", label=f"blend:{lam}")
    panel.set(xlabel="prediction P", ylabel="reservation price", title=f"{search}, λ = {lam}")
    panel.legend()
    return figure


def thresholds(problem: Problem) -> Any:
    figure, panel = new_figure(size=SIZE)
    agent = ParetoOta(_of_this_side(problem)[0], LAM)
    prices = np.linspace(*BOUNDS, 1000)
    for prediction in (2, 3.5, 7, 10):
        predicted = np.full(prices.size, relative_prices(prediction, *BOUNDS, problem.sign))
        curves = agent.curves(np.full(prices.size, BOUNDS[1] / BOUNDS[0]), predicted)
        amounts = agent.converted(curves, relative_prices(prices, *BOUNDS, problem.sign))
        moves = np.flatnonzero(np.diff(amounts))
        rising = slice(moves[0], moves[-1] + 2)
        panel.plot(amounts[rising], prices[rising], label=f"P = {prediction}")
    panel.set(xlabel="amount converted w", ylabel="threshold φ(w)", title=f"{agent.problem}, λ = {LAM}")
    panel.legend()
    return figure


def frontiers(problem: Problem) -> Any:
    figure, panel = new_figure(size=SIZE)
    for posed in _of_this_side(problem):
        draw_frontier(panel, BOUNDS[1] / BOUNDS[0], posed, label=posed)
    panel.set_title("θ = 5")
    panel.legend()
    return figure


def boxes(instances: pd.DataFrame, by: str, problem: Problem) -> Any:
    """Ratios by error level without crashes, or by crash probability at error level 1. Draws are pooled."""
    figure, panel = new_figure(size=SIZE)
    rows = instances[instances["crash_probability"] == 0 if by == "error_level" else instances["error_level"] == 1]
    values = sorted(rows[by].unique())
    played = {name: colour for name, colour in COLOURS.items() if (rows["algorithm"] == name).any()}
    for offset, (name, colour) in enumerate(played.items()):
        panel.boxplot(
            [group for _, group in rows[rows["algorithm"] == name].groupby(by)["ratio"]],
            positions=np.arange(len(values)) + 0.14 * (offset - (len(played) - 1) / 2),
            widths=0.115,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
            label=name,
        )
    panel.set_xticks(range(len(values)), [f"{value:g}" for value in values])
    panel.set(xlabel=by.replace("_", " "), ylabel=problem.words.ratio)
    figure.legend(loc="outside upper center", ncols=len(COLOURS), frameon=False, columnspacing=0.8, handlelength=1.2)
    return figure


def profit(learning: pd.DataFrame) -> Any:
    figure, panel = new_figure(size=SIZE)
    for name, style in {"stc": "-", "w": ":", "alf": "-", "alf-adaptive": "--"}.items():
        panel.plot(learning["round"], learning[f"profit_{name}"], style, color=COLOURS[name], label=name)
    panel.set(xlabel="round", ylabel="average of 1 / ratio")
    panel.legend()
    return figure


def regret(learning: pd.DataFrame) -> Any:
    figure, panel = new_figure(size=SIZE)
    panel.plot(learning["round"], learning["bound_with_delay"], ":", color="black", label="bound, with delay")
    panel.plot(learning["round"], learning["bound"], "--", color="black", label="bound, without delay")
    for name in ("alf", "alf-adaptive"):
        panel.plot(learning["round"], learning[f"regret_{name}"], color=COLOURS[name], label=name)
    panel.set_yscale("symlog", linthresh=0.1)
    panel.set(xlabel="round", ylabel="expected regret")
    panel.legend(loc="lower right")
    return figure
