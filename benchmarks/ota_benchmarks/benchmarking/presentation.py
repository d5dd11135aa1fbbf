"""A benchmark for people: its tables and its pictures."""

from typing import Any

import pandas as pd

from ota_agents.reports.figures import literal, new_figure
from ota_agents.reports.tables import (
    DEPENDENT,
    Table,
    baseline_notes,
    difference,
    market_notes,
    number,
    number_range,
    outside_note,
    percent,
    sampling_note,
    with_clock_mark,
    with_dependence_mark,
    with_margin,
)
from ota_benchmarks.auditing.report import LOWER_BOUNDS
from ota_benchmarks.benchmarking.summary import told_apart
from ota_env.rules.variant import Variant


def market_table(summary: pd.DataFrame, variant: Variant, split: str, real: bool) -> Table:
    first = summary.iloc[0]
    digits = 4 if summary["mean_ratio"].max() < 1.01 else 3
    rows = [
        [
            with_dependence_mark(with_clock_mark(row.agent, row.clock and not variant.limited), row.independent),
            with_margin(row.mean_ratio, row.ci_high - row.mean_ratio, digits),
            difference(row.minus_best, row.minus_best_margin, digits),
            *(number(value) for value in (row.median_ratio, row.p95_ratio, row.max_ratio)),
            number_range(row.consistency_min, row.consistency),
            number_range(row.robustness_min, row.robustness),
            "–" if pd.isna(row.robustness) else str(row.broken),
        ]
        for row in summary.itertuples()
    ]
    header = ["agent", "mean ratio", "minus best", "median", "95th", "worst", "promised η", "promised γ", "broken"]
    notes = [f"Ratio = {variant.ratio_in_words}; lower is better. ± is a 95 % interval."]
    if summary["independent"].sum() > 1:
        notes.append(_what_differs(summary[summary["independent"]]))
    if not summary["independent"].all():
        notes.append(DEPENDENT)
    if first.out_of_bounds:
        header.append("broken outside")
        for cells, row in zip(rows, summary.itertuples(), strict=True):
            cells.append("–" if pd.isna(row.robustness) else str(row.broken_outside))
    if "audit_theta" in summary:
        header += ["found η", "found γ"]
        for cells, row in zip(rows, summary.itertuples(), strict=True):
            verdict = " BROKEN" if row.audit_broken else ""
            cells += [number(row.audit_consistency), number(row.audit_robustness) + verdict]
        notes.append(f"Audited at θ = {first.audit_theta:.4g}. {LOWER_BOUNDS}")
    if first.out_of_bounds or real:
        notes.append(outside_note(first.out_of_bounds, first.episodes))
    if summary["clock"].any() and not variant.limited:
        notes.append("† is told when the episode ends, which the frontier assumes nobody is.")
    notes += baseline_notes(summary["agent"][summary["plays_baseline"]])
    notes.append(sampling_note(first.sampled, summary["agent"][summary["stochastic"]]))
    title = (
        f"{first.market}, {variant}, split {split}: {first.episodes} episodes, "
        f"θ = {number_range(first.theta_min, first.theta, 2)}{market_notes(first)}"
    )
    return Table(title, header, rows, notes)


def breach_notes(episodes: pd.DataFrame) -> list[str]:
    """For each agent that broke its promise: by how much, and the shortest episode in which it did."""
    notes = []
    for name, rows in episodes[episodes["broken"] | episodes["broken_outside"]].groupby("agent", sort=False):
        excess = rows["ratio"] / rows["promised"].fillna(rows["promised_outside"]) - 1
        shortest = rows.loc[rows["length"].idxmin()]
        notes.append(
            f"{name} exceeds its promise by up to {percent(excess.max())}. The shortest such episode is number "
            f"{shortest['episode']}, with {shortest['length']:,} prices."
        )
    return notes


def _what_differs(summary: pd.DataFrame) -> str:
    if summary["minus_best_margin"].isna().all():
        return "No agent can be told from another: these episodes are too few, or overlap too much, for an interval."
    if not told_apart(summary).any():
        return "No agent can be told from another: each one's paired difference from the best is within its interval."
    best, *level = summary[~told_apart(summary)].sort_values("minus_best", kind="stable")["agent"]
    others = f"{', '.join(level)} cannot be told from it" if level else "every other agent is worse beyond the interval"
    return f"The best mean is that of {best}; {others}."


def ratios_figure(episodes: pd.DataFrame, variant: Variant) -> Any:
    markets = episodes.groupby("market", sort=False)
    height = 1.2 + 0.3 * episodes["agent"].nunique()
    figure, axes = new_figure(len(markets), size=(8, height * len(markets)), squeeze=False)
    for panel, (market, rows) in zip(axes[:, 0], markets, strict=True):
        agents = rows.groupby("agent", sort=False)
        panel.boxplot(
            [group["ratio"] for _, group in agents],
            tick_labels=[
                literal(name)
                + (" (clock)" if group["clock"].any() and not variant.limited else "")
                + ("" if group["independent"].all() else " (not comparable)")
                for name, group in agents
            ],
            orientation="horizontal",
            flierprops={"markersize": 2, "alpha": 0.3},
        )
        panel.invert_yaxis()
        panel.set(title=literal(market) + market_notes(rows.iloc[0]), xlabel=variant.ratio_in_words)
    return figure
