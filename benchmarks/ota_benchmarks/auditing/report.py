"""Audits as a table, a document, figures and files."""

from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Any

from ota_agents.reports.figures import to_png
from ota_agents.reports.tables import Table, baseline_notes, number, percent, sampling_note, with_clock_mark
from ota_benchmarks.auditing.plots import frontier_figure, ratio_figure
from ota_benchmarks.auditing.result import Audit, standing_of
from ota_env.basics.files import to_json, versions, write_folder

FORMAT_VERSION = 1
LOWER_BOUNDS = (
    "An audit finds lower bounds: the true worst case may be worse. Only a shield or certify proves an upper one."
)


def audit_table(audits: Sequence[Audit]) -> Table:
    rows = [
        [
            with_clock_mark(found.agent, found.clock and found.rate == 1),
            *(number(value, 4) for value in (found.consistency, found.robustness, found.frontier_gap)),
            " / ".join(number(ratio, 4) for ratio in found.promised) if found.promised else "–",
            _promise_cell(found),
            found.verdict,
        ]
        for found in audits
    ]
    variant = audits[0].variant
    notes = [_frontier_note(audits), LOWER_BOUNDS]
    if not variant.limited and any(found.clock for found in audits):
        notes.append("† is told when the episode ends, so the frontier does not bind it.")
    notes += [f"{found.agent} was audited on episodes of {found.horizon} prices." for found in audits if found.horizon]
    notes += [_forecast_note(found) for found in audits if found.forecast_covers]
    notes += baseline_notes(found.agent for found in audits if found.plays_baseline)
    notes.append(sampling_note(audits[0].sampled))
    notes = [*(note for found in audits for note in _findings(found)), *notes]
    header = ["agent", "found η", "found γ", "gap", "promised η / γ", "promise", "verdict"]
    band = ", prices from {:g} to {:g}".format(*audits[0].bounds) if variant.switching_cost else ""
    return Table(f"Audit, {variant}, θ = {audits[0].theta:g}{band}", header, rows, notes)


def _frontier_note(audits: Sequence[Audit]) -> str:
    variant = audits[0].variant
    if variant.limited:
        return "Under a rate limit the deadline is known, so the frontier does not apply."
    if any(found.frontier_applies for found in audits):
        return f"The gap is η less the best that any {variant.problem.words.person} can have at this γ."
    return "There is no gap, since the frontier is for episodes of unknown length and without a forecast."


def _forecast_note(found: Audit) -> str:
    return (
        f"{found.agent} follows the forecast, so its η is measured with the whole forecast right, "
        f"over the {found.forecast_covers} prices that it covers."
    )


def _promise_cell(found: Audit) -> str:
    if found.breach is not None:
        return f"BROKEN by {percent(found.breach)}"
    return "no breach found" if found.kept else "–"


def _findings(found: Audit) -> Iterator[str]:
    better = standing_of(found).better
    if better is not None:
        gains = 1 - better.consistency / found.consistency, 1 - better.robustness / found.robustness
        yield (
            f"{found.agent} is dominated by {found.dominated_by}, which guarantees η = {better.consistency:.4f} "
            f"({gains[0]:.1%} lower) and γ = {better.robustness:.4f} ({gains[1]:.1%} lower)."
        )
    if found.breach is not None:
        breach = found.worst_episodes["shortest breach"]
        largest = found.worst_episodes["broken"]
        prices = [f"{price:.10g}" for price in breach["options"]["prices"]]
        best = (max if found.problem.sign > 0 else min)(breach["options"]["prices"])
        shown = (
            prices
            if len(prices) <= 40
            else [*prices[:5], f"… {len(prices) - 10} more, which --out saves …", *prices[-5:]]
        )
        sizes = f"by up to {percent(found.breach)}, on {len(largest['options']['prices']):,} prices"
        if found.horizon is None:  # or else all are equally long, and the largest is the one shown
            size = percent(breach["ratio"] / breach["promised"] - 1)
            sizes += f". The shortest breach found has {len(prices):,} prices and is {size}"
        yield (
            f"{found.agent} exceeds its promise {sizes}: "
            f"a ratio of {breach['ratio']:.6f} where {breach['promised']:.6f} is promised, with "
            f"P = {breach['options']['prediction']:.10g} and V = {best:.10g}, on the prices {', '.join(shown)}."
        )


def audit_document(audits: Sequence[Audit], seed: int) -> dict[str, Any]:
    """The first agent's figures stand at the top level, and every agent's under `audits`."""
    keys = (
        "agent",
        "consistency",
        "robustness",
        "frontier_gap",
        "clock",
        "kept",
        "verdict",
        "dominated_by",
        "sampled",
        "horizon",
        "forecast_covers",
    )
    entries = [
        {
            **{key: getattr(found, key) for key in keys},
            "promised": found.promised and found.promised._asdict(),
            "dominating": _dominating(found),
            "breach": found.worst_episodes.get("short breach"),
            "breach_size": found.breach,
            "shortest_breach": found.worst_episodes.get("shortest breach"),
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
        "switching_cost": first.switching_cost,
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
        {
            "agent": a.agent,
            "problem": a.problem,
            "rate": a.rate,
            "switching_cost": a.switching_cost,
            "kind": kind,
            **episode,
        }
        for a in audits
        for kind, episode in a.worst_episodes.items()
    ]
    files: dict[str, str | bytes] = {
        "audit.json": to_json(audit_document(audits, seed)),
        "worst_episodes.json": to_json(
            {"format": "ota-episodes", "format_version": FORMAT_VERSION, "episodes": episodes}
        ),
        "frontier.png": to_png(frontier_figure(audits)),
        "worst_ratio.png": to_png(ratio_figure(audits)),
    }
    write_folder(folder, files)


def _dominating(found: Audit) -> dict[str, float] | None:
    better = standing_of(found).better
    return None if better is None else better._asdict()
