"""From finished cells to one table."""

import json
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.evaluation.intervals import margin_over_seeds
from ota_agents.policies.runs import read_arrays, reading
from ota_agents.reports.tables import (
    DEPENDENT,
    Table,
    difference,
    market_notes,
    number,
    number_range,
    outside_note,
    with_clock_mark,
    with_dependence_mark,
    with_margin,
)
from ota_benchmarks.auditing.report import LOWER_BOUNDS
from ota_benchmarks.sweeps.cell import (
    FORMAT_VERSION,
    MARKET_KEYS,
    RATIOS,
    RESULT,
    TRAINING_KEYS,
    TUNED_TRIGGER,
    shielded_plan_of,
)
from ota_benchmarks.sweeps.grid import classical_of
from ota_env.markets.catalogue import source_of

_KEPT = (
    "Kept baseline counts the seeds whose validation gain did not exceed its interval, and that play their baseline."
)
_FRONTIER = "Frontier η is the mean ratio of the best plans in that shield, had the opening forecasts come true."


def read_cell(folder: Path) -> dict[str, Any]:
    with reading(folder):
        result = json.loads((folder / RESULT).read_text(encoding="utf-8"))
        if result["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its format {result['format_version']} needs a later ota-env")
        return {**result, **read_arrays(folder / RATIOS), "name": folder.name}


def tabulate(cells: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each agent, market and promise, with the seeds of a learned agent pooled."""
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for cell in cells:
        groups[_key(cell["settings"], "seed")].append(cell)
    rows = []
    for group in groups.values():
        settings = group[0]["settings"]
        common = {key: value for key, value in settings.items() if key not in TRAINING_KEYS}
        agents = {"ota": classical_of(settings), "trigger": TUNED_TRIGGER, "plan": shielded_plan_of(settings)}
        found = {name: groups.get(_key({**common, "agent": agent})) for name, agent in agents.items()}
        rows.append(_row(group, {name: cells[0]["ratio"] if cells else None for name, cells in found.items()}))
    return pd.DataFrame(rows)


def _key(settings: dict[str, Any], *without: str) -> str:
    return json.dumps({key: value for key, value in settings.items() if key not in without}, sort_keys=True)


def _row(group: list[dict[str, Any]], baselines: dict[str, Any]) -> dict[str, Any]:
    settings = group[0]["settings"]
    labels = group[0]["block"] if "prices" in settings or source_of(settings["market"]) else None
    ratios = np.array([cell["ratio"] for cell in group])
    summaries = pd.DataFrame([cell["summary"] for cell in group]).astype(float)
    means = ratios.mean(axis=1)
    row = {
        "market": _market_name(settings),
        "problem": settings["problem"],
        "lam": settings.get("lam", np.nan),
        "slack": settings.get("slack", np.nan),
        "agent": group[0]["spec"] or _learned_name(settings),
        "kind": settings.get("agent", "").replace("{lam}", "λ").replace("{slack}", "s") or _learned_name(settings),
        "seeds": len(group) if "seed" in settings else 0,
        "episodes": ratios.shape[1],
        "mean_ratio": means.mean(),
        "margin": margin_over_seeds(ratios, labels),
        "best_seed": means.min(),
        "worst_seed": means.max(),
    }
    for name, baseline in baselines.items():
        row[f"minus_{name}"] = np.nan if baseline is None else (ratios - baseline).mean()
        row[f"minus_{name}_margin"] = np.nan if baseline is None else margin_over_seeds(ratios - baseline, labels)
    excess = np.nan if baselines["ota"] is None else baselines["ota"].mean() - 1
    row["excess_removed"] = -row["minus_ota"] / excess if excess > 0 else np.nan
    worst = ["max_ratio", "consistency", "robustness_min", "robustness", "audit_consistency", "audit_robustness"]
    row |= summaries.reindex(columns=worst).max().to_dict()
    row["broken"] = int(summaries.filter(["broken", "audit_broken"]).to_numpy().sum())
    row["broken_outside"] = int(summaries.filter(["broken_outside"]).to_numpy().sum())
    row["plays_baseline"] = int(summaries.filter(["plays_baseline"]).sum().sum())
    row["out_of_bounds"] = int(summaries["out_of_bounds"].max())
    row["stale"] = settings.get("stale_probability", 0.0)
    row |= {flag: bool(summaries[flag].any()) for flag in ("clock", "oracle", "hindsight")}
    row["independent"] = bool(summaries.filter(["independent"]).all(axis=None))  # older cells do not say
    row |= summaries.reindex(columns=["robustness_median", "frontier"]).mean().to_dict()  # nor these
    row["split"] = settings.get("split", "test")
    row["forecast_error"] = settings.get("forecast_error", 1.0)
    row["finite_horizon"] = "finite_horizon" in settings
    return {**row, "cells": " ".join(cell["name"] for cell in group)}


def _market_name(settings: dict[str, Any]) -> str:
    """Without the forecast's error, which is an axis of its own."""
    if "task" in settings:
        return ", ".join([settings["task"], *([f"forecast {settings['forecast']}"] if "forecast" in settings else [])])
    name = Path(settings["prices"]).name if "prices" in settings else settings["market"]
    options = [f"{key} {settings[key]}" for key in MARKET_KEYS[2:] if key in settings and key != "forecast_error"]
    return ", ".join([name, *options, *(["finite horizon"] if "finite_horizon" in settings else [])])


def _learned_name(settings: dict[str, Any]) -> str:
    parts = [settings["algo"], "shielded" if settings.get("shield", True) else "unshielded"]
    parts += ["history"] if settings.get("history") else []
    parts += [
        f"{key} {settings[key]}" for key in ("tolerance", "encoding", "steps", "hyperparameters") if key in settings
    ]
    return ", ".join(parts).replace("steps 0", "untrained")


def present(table: pd.DataFrame) -> list[Table]:
    """The table for people: one part for each market, problem, kind of promise and error of the forecast."""
    groups = table.groupby(["market", "problem", table["lam"].isna(), "forecast_error", "split"], sort=False)
    return [_part(f"{market}, {problem}", rows, by_slack) for (market, problem, by_slack, *_), rows in groups]


def _part(name: str, rows: pd.DataFrame, by_slack: bool) -> Table:
    axis, classical = ("slack", "worst-case") if by_slack else ("lam", "OTA")
    classical = "finite-horizon" if rows["finite_horizon"].iloc[0] else classical
    rows = pd.concat([same for _, same in rows.groupby(axis, sort=False)])
    marked = rows["clock"].any() and not rows["clock"].all()
    columns: dict[str, Callable[[Any], str]] = {
        "agent": lambda row: with_dependence_mark(with_clock_mark(row.agent, marked and row.clock), row.independent),
        axis.replace("lam", "λ"): lambda row: f"{getattr(row, axis):g}",
        "seeds": lambda row: str(row.seeds or "–"),
        "kept baseline": lambda row: str(row.plays_baseline or "–"),
        "mean ratio": lambda row: with_margin(row.mean_ratio, row.margin, 4),
        "over seeds": lambda row: number_range(row.best_seed, row.worst_seed, 4) if row.seeds > 1 else "–",
        f"minus {classical}": lambda row: difference(row.minus_ota, row.minus_ota_margin),
        "minus trigger": lambda row: difference(row.minus_trigger, row.minus_trigger_margin),
        "minus shielded plan": lambda row: difference(row.minus_plan, row.minus_plan_margin),
        "% removed": lambda row: number(100 * row.excess_removed, 1),
        "worst": lambda row: number(row.max_ratio),
        "found γ": lambda row: number(row.audit_robustness),
        "promised γ": lambda row: number_range(row.robustness_min, row.robustness),
        "median γ": lambda row: number(row.robustness_median) if row.robustness_min < row.robustness else "–",
        "frontier η": lambda row: number(row.frontier, 4),
        "broken": lambda row: "–" if pd.isna(row.robustness) else str(row.broken),
        "broken outside": lambda row: str(row.broken_outside) if row.out_of_bounds and row.robustness > 0 else "–",
    }
    cells = {title: [cell(row) for row in rows.itertuples()] for title, cell in columns.items()}
    cells = {title: values for title, values in cells.items() if set(values) != {"–"}}
    first = rows.iloc[0]
    notes = {
        "Lower is better. ± is a 95 % interval over episodes and seeds; differences are paired.": True,
        f"% removed is the share of {classical}'s excess (mean ratio − 1) that is gone.": True,
        "The trigger's r is tuned on validation episodes.": "minus trigger" in cells,
        _FRONTIER: "frontier η" in cells,
        _KEPT: "kept baseline" in cells,
        LOWER_BOUNDS: "found γ" in cells,
        outside_note(first.out_of_bounds, first.episodes): first.out_of_bounds,
        "† is told when the episode ends.": marked,
        DEPENDENT: not rows["independent"].all(),
    }
    title = f"{name}: {first.episodes} {first.split} episodes{market_notes(first)}"
    lines = [list(line) for line in zip(*cells.values(), strict=True)]
    return Table(title, list(cells), lines, [note for note, applies in notes.items() if applies])
