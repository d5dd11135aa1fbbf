"""Audits as a table, a document, figures and files."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from ota_agents.comparing.figures import literal, new_figure, to_png
from ota_benchmarks.auditing.findings import Audit
from ota_benchmarks.reports.frontiers import draw_frontier
from ota_benchmarks.reports.tables import Table, number
from ota_env.basics.files import to_json, versions, write_folder

FORMAT_VERSION = 1
LOWER_BOUNDS = (
    "An audit finds lower bounds: the true worst case may be worse. Only a shield or Theorem 3.4 proves an upper one."
)
_VERDICTS = {True: "no breach found", False: "BROKEN", None: "–"}


def audit_table(audits: Sequence[Audit]) -> Table:
    rows = [
        [
            found.agent + " †" * (found.clock and found.rate == 1),
            *(number(value, 4) for value in (found.consistency, found.robustness, found.frontier_gap)),
            " / ".join(number(ratio, 4) for ratio in found.promised) if found.promised else "–",
            _VERDICTS[found.kept],
        ]
        for found in audits
    ]
    terms = audits[0].terms
    notes = [f"The gap is η less the best that any {terms.problem.words.person} can have at this γ.", LOWER_BOUNDS]
    if terms.limited:
        notes[0] = "Under a rate limit the deadline is known, so the frontier does not apply."
    elif any(found.clock for found in audits):
        notes.append("† is told when the episode ends, so the frontier does not bind it.")
    header = ["agent", "found η", "found γ", "gap", "promised η / γ", "verdict"]
    return Table(f"Audit, {terms}, θ = {audits[0].theta:g}", header, rows, notes)


def audit_document(audits: Sequence[Audit], seed: int) -> dict[str, Any]:
    """The first agent's figures stand at the top level, and every agent's under `audits`."""
    keys = ("agent", "consistency", "robustness", "frontier_gap", "clock", "kept")
    entries = [
        {
            **{key: getattr(found, key) for key in keys},
            "promised": found.promised and found.promised._asdict(),
            "kappa": found.kappa.to_dict("list"),
        }
        for found in audits
    ]
    first = audits[0]
    settings = {
        "problem": first.problem,
        "theta": first.theta,
        "bounds": first.bounds,
        "rate": first.rate,
        "seed": seed,
    }
    return {
        "format": "ota-audit",
        "format_version": FORMAT_VERSION,
        **settings,
        **entries[0],
        "audits": entries,
        "note": LOWER_BOUNDS,
        "versions": versions(),
    }


def save_audits(audits: Sequence[Audit], seed: int, folder: str | PathLike[str]) -> None:
    episodes = [
        {"agent": a.agent, "problem": a.problem, "rate": a.rate, "kind": kind, **episode}
        for a in audits
        for kind, episode in a.worst_episodes.items()
    ]
    files: dict[str, str | bytes] = {
        "audit.json": to_json(audit_document(audits, seed)),
        "worst_episodes.json": to_json(
            {"format": "ota-episodes", "format_version": FORMAT_VERSION, "episodes": episodes}
        ),
        "frontier.png": to_png(_frontier_figure(audits)),
        "worst_ratio.png": to_png(_ratio_figure(audits)),
    }
    write_folder(folder, files)


def _frontier_figure(audits: Sequence[Audit]) -> Any:
    figure, panel = new_figure()
    draw_frontier(panel, audits[0].theta, audits[0].problem, color="black", label="Pareto frontier")
    for found in audits:
        label = literal(found.agent) + " (has a clock)" * found.clock
        panel.scatter(found.robustness, found.consistency, marker="x" if found.clock else "o", label=label, zorder=3)
    panel.set_title(f"Worst cases found, {audits[0].terms}, θ = {audits[0].theta:g}")
    panel.legend()
    return figure


def _ratio_figure(audits: Sequence[Audit]) -> Any:
    figure, axes = new_figure(len(audits), 2, size=(10, 3.4 * len(audits)), squeeze=False)
    for (by_maximum, by_error), found in zip(axes, audits, strict=True):
        outcomes, (low, high) = found.outcomes, found.bounds
        bins = np.floor((outcomes["optimal"] - low) / (high - low) * 100)
        worst = outcomes.loc[outcomes["ratio"].groupby(bins).idxmax()]
        by_maximum.plot(worst["optimal"], worst["ratio"], color="black", linewidth=2, label="any P")
        counts = outcomes["prediction"].value_counts()
        tried = counts.index[counts >= counts.quantile(0.9) / 4].to_numpy()  # those that had a whole climb
        for share in (0.25, 0.5, 0.75):
            prediction = tried[np.abs(tried - low - share * (high - low)).argmin()]
            curve = outcomes[outcomes["prediction"] == prediction].groupby("optimal")["ratio"].max()
            by_maximum.plot(curve, linewidth=1, label=f"P = {prediction:.3g}")
        by_maximum.set(title=literal(found.agent), xlabel=f"{found.problem.words.best} V", ylabel="worst ratio found")
        by_maximum.legend(fontsize="small")
        by_error.step(found.kappa["xi"], found.kappa["kappa"], where="post", color="black")
        by_error.set_xscale("symlog", linthresh=10 ** np.floor(np.log10((high - low) / 100)))
        by_error.set(xlabel="largest error ξ of the prediction", ylabel="κ(ξ)")
    return figure
