"""A study's tables and files."""

import base64
import itertools
from importlib import resources
from os import PathLike
from typing import Any

import jinja2
import pandas as pd

from ota_agents.reports.figures import to_png
from ota_agents.reports.tables import Table, number, to_csv, with_clock_mark
from ota_benchmarks.case_study import plots
from ota_benchmarks.case_study.experiment import KEYS, Study
from ota_env.basics.files import to_json, write_folder

SETTINGS = {
    "hindsight": "Hindsight bounds, as in the paper",
    "past_bounds": "Bounds from past prices alone",
    "log_grid": "Hindsight bounds, λ even in ln γ",
}


LEGEND = [
    "w ignores the prediction (λ = 1). alf learns λ as it goes, and alf-adaptive does so at an adaptive rate.",
    "off takes the best λ for each episode, and stc the best single λ: both in hindsight, so nobody could play them.",
    "Each number is a ratio; lower is better. The whisker is the largest that is no outlier.",
]


def conclusions(result: Study) -> list[str]:
    """What the tables say, for the prediction as it is."""
    paper, real = (
        experiment.summary.query("error_level == 1").set_index(["crash_probability", "algorithm"])
        for experiment in (result.experiments["hindsight"], result.experiments["past_bounds"])
    )
    most = paper.index[-1][0]
    means = paper["mean_ratio"]
    whiskers = paper["upper_whisker"]
    playable = real.loc[0, "mean_ratio"].drop(["off", "stc"]).sort_values()
    return [
        f"Without crashes, learning λ does {'better' if means[0, 'alf'] < means[0, 'w'] else 'no better'} than "
        f"ignoring the prediction: alf has a mean ratio of {means[0, 'alf']:.3f}, and w {means[0, 'w']:.3f}.",
        f"When {most:.0%} of the episodes end in a crash, alf has a mean of {means[most, 'alf']:.3f} and a whisker of "
        f"{whiskers[most, 'alf']:.3f}; w has {means[most, 'w']:.3f} and {whiskers[most, 'w']:.3f}.",
        f"Plain twap, which knows when each episode ends, has a mean of {means[0, 'twap']:.3f} without crashes and "
        f"{means[most, 'twap']:.3f} with them.",
        f"Those figures take the band from hindsight, as the paper does. With a band from past prices, the means of "
        f"those that can be played run from {playable.iloc[0]:.3f} ({playable.index[0]}) to {playable.iloc[-1]:.3f} "
        f"({playable.index[-1]}).",
        f"{result.settings['broken'] or 'No'} episodes broke a guarantee.",
    ]


def feedback_note(settings: dict[str, Any]) -> str:
    if settings["learn_early"]:
        return "The learners saw each overlapping episode as soon as it began, so they used prices yet to come."
    return "The learners saw only episodes that had ended."


def overview(result: Study, name: str) -> Table:
    """Unadjusted predictions, without crashes and with the most."""
    summary = result.experiments[name].summary
    rows = summary[summary["error_level"] == 1].set_index(["crash_probability", "algorithm"])
    most = summary["crash_probability"].max()
    lines = [
        [
            _marked(algorithm, result),
            *(number(rows.loc[(q, algorithm), key]) for q in (0, most) for key in ("mean_ratio", "upper_whisker")),
        ]
        for algorithm in summary["algorithm"].unique()
    ]
    header = ["algorithm", "mean", "whisker", f"mean, q = {most:g}", f"whisker, q = {most:g}"]
    return Table(f"{SETTINGS[name]}: error level 1, crash probability q = 0 and {most:g}", header, lines, [])


def save_study(result: Study, folder: str | PathLike[str]) -> None:
    files: dict[str, str | bytes] = {"settings.json": to_json(result.settings), "windows.csv": to_csv(result.windows)}
    problem = result.settings["problem"]

    def picture(file: str, caption: str, figure: Any) -> dict[str, str]:
        files[f"{file}.png"] = png = to_png(figure)
        return {"caption": caption, "data": base64.b64encode(png).decode()}

    theory = [
        picture(
            "figure1a_reservation_prices",
            "Reservation prices, for L = 2 and U = 10.",
            plots.reservation_prices(problem),
        ),
        picture("figure1b_thresholds", "Thresholds, for L = 2 and U = 10.", plots.thresholds(problem)),
        picture("figure2_frontiers", "The best possible trade-offs.", plots.frontiers(problem)),
    ]
    sections = []
    for name, experiment in result.experiments.items():
        suffix = "" if name == "hindsight" else f"_{name}"
        summary = experiment.summary
        files[f"summary{suffix}.csv"] = to_csv(summary, "%.8g")
        files[f"instances{suffix}.csv"] = to_csv(experiment.instances, "%.8g")
        files[f"learning{suffix}.csv"] = to_csv(experiment.learning, "%.8g")
        pictures = [
            picture(
                f"figure3a_error_levels{suffix}",
                "Ratios by error level, without crashes.",
                plots.boxes(experiment.instances, "error_level", problem),
            ),
            picture(
                f"figure3b_crashes{suffix}",
                "Ratios by crash probability, at error level 1.",
                plots.boxes(experiment.instances, "crash_probability", problem),
            ),
            picture(
                f"figure3c_profit{suffix}",
                "Average profit over the overlapping episodes.",
                plots.profit(experiment.learning),
            ),
            picture(
                f"figure3d_regret{suffix}",
                "Regret against the best fixed λ, and the bound for alf.",
                plots.regret(experiment.learning),
            ),
        ]
        sections.append(
            {
                "name": name,
                "title": SETTINGS[name],
                "overview": overview(result, name),
                "pictures": pictures,
                "full": _full(summary, result),
            }
        )
    source = resources.files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    past = result.windows["past_high"] / result.windows["past_low"]
    files["report.html"] = template.render(
        study=result.settings,
        words=problem.words,
        doing="Selling" if problem.sign > 0 else "Buying",
        conclusions=conclusions(result),
        next_number=itertools.count(1).__next__,
        feedback=feedback_note(result.settings),
        theory=theory,
        sections=sections,
        past={"low": past.min(), "high": past.max(), "outside": int(result.windows["past_out_of_bounds"].sum())},
    )
    write_folder(folder, files)


def _marked(algorithm: str, result: Study) -> str:
    name = f"{algorithm} (plays its baseline)" if algorithm in result.settings["baselines"] else algorithm
    return with_clock_mark(name, algorithm in result.settings["clocks"])


def _full(summary: pd.DataFrame, result: Study) -> Table:
    rows = [
        [_marked(name, result), f"{level:g}", f"{q:g}", *(number(value, 4) for value in values)]
        for name, level, q, *values in summary.itertuples(index=False)
    ]
    return Table("", [*(key.replace("_", " ") for key in KEYS), "mean", "median", "whisker"], rows, [])
