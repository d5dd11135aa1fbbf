"""The table that ends a training."""

from typing import Any

import numpy as np

from ota_agents.reports.tables import Table, difference, market_notes, number, outside_note, with_margin


def training_table(results: list[dict[str, Any]]) -> Table:
    first = results[0]
    learned = [{**result["rows"][0], "agent": result["run"]} for result in results]
    against = {"minus_ota": first["rows"][1]["agent"]}
    if first.get("baseline", against["minus_ota"]) != against["minus_ota"]:  # results of version 1 may name none
        against["minus_baseline"] = first["baseline"]
    rows = [
        [
            row["agent"],
            number(row["mean_ratio"], 4),
            *(difference(row[key], row[f"{key}_margin"]) for key in against),
            number(row["max_ratio"]),
            number(row["broken"], 0),
        ]
        for row in learned + first["rows"][1:]
    ]
    notes = ["Lower is better. ± is a paired 95 % interval."]
    if first["rows"][-1]["agent"].startswith("trigger"):
        notes[0] += " The trigger's r was tuned on validation episodes."
    if len(learned) > 1:
        means = [row["mean_ratio"] for row in learned]
        notes.append(f"Over seeds: mean {np.mean(means):.4f}, from {min(means):.4f} to {max(means):.4f}.")
    notes += [
        f"{result['run']} plays its baseline, {result['baseline']}: the network's gain on validation episodes, "
        f"{with_margin(result['validation_gain'], result['validation_gain_margin'], 4)}, does not exceed its interval."
        for result in results
        if result.get("plays_baseline")
    ]
    notes += [outside_note(first["out_of_bounds"], first["test_episodes"])] if first.get("out_of_bounds") else []
    header = ["agent", "mean ratio", *(f"minus {name}" for name in against.values()), "worst", "broken"]
    split = first.get("split", "test")
    if split != "test":
        notes.append("The checkpoint was chosen on these episodes, so the run's figure is a little too good.")
    return Table(f"{first['test_episodes']} {split} episodes{market_notes(first)}", header, rows, notes)
