"""The benchmark table, and its files."""

from dataclasses import dataclass
from os import PathLike
from types import EllipsisType
from typing import Any, Unpack

import pandas as pd

from ota_agents.evaluation.provenance import describe_market
from ota_agents.reports.figures import to_png
from ota_agents.reports.tables import Table, to_csv
from ota_benchmarks.auditing.findings import audit_on
from ota_benchmarks.benchmarking.evaluation import (
    agents_on,
    make_players,
    market_label,
    play,
    what_to_play,
)
from ota_benchmarks.benchmarking.example import Example, examples_figure, typical_example
from ota_benchmarks.benchmarking.presentation import breach_notes, market_table, ratios_figure
from ota_benchmarks.benchmarking.summary import summarise, told_apart
from ota_env.basics.files import check_unused, keeping, to_json, versions, write_folder
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant

FORMAT_VERSION = 1


@named_keywords
def bench(
    agents: Any = None,
    *,
    task: str | None = None,
    problem: str | None = None,
    episodes: int | EllipsisType | None = ...,
    seed: int = 0,
    split: str = "test",
    audit: bool = False,
    out: str | PathLike[str] | None = None,
    sample: bool = False,
    **market: Unpack[MarketOptions],
) -> pd.DataFrame:
    """`ota bench` on one market: `evaluate`, then `summarise`.

    Args:
        agents: A list of specs, agents, models and functions, or a mapping from names to those. By default the
            baselines.
        task: A task's id, in place of the problem and the market. Agents play as they are named, without its shield.
        problem: `"one-way-trading"` (the default), `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`.
        episodes: At most this many: 2,000, or a task's own, unless given. None plays every window of a series.
        seed: Fixes the episodes.
        split: `"test"`, `"validation"`, `"train"` or `"all"`.
        audit: Add each agent's worst cases.
        out: A new folder for the tables and pictures.
        sample: Let a policy sample its actions. By default it is asked for deterministic ones.
        **market: The market and its options: see `MarketOptions`.

    Returns:
        A row for each agent.

    Raises:
        InputError: If an option is wrong, or an agent cannot play this market.

    Examples:
        >>> bench(["ota:0.8", "last"], episodes=100)[["agent", "broken"]].values.tolist()
        [['ota:0.8', 0], ['last', 0]]
    """
    posed, options, count = what_to_play(task, problem, dict(market), episodes)
    result = run_benchmark(agents, [options], posed, count, seed, split, audit, out, sample)
    if out is not None:
        with keeping(result.summary):
            result.save(out)
    return result.summary


@dataclass(frozen=True)
class Benchmark:
    episodes: pd.DataFrame
    summary: pd.DataFrame
    settings: dict[str, Any]
    variant: Variant
    examples: list[Example]

    @property
    def broken(self) -> bool:
        return bool(self.summary.filter(["broken", "broken_outside", "audit_broken"]).to_numpy().any())

    def document(self) -> dict[str, Any]:
        return {**self.settings, "rows": self.summary.to_dict("records")}

    def tables(self) -> list[Table]:
        """Those in which agents differ most come first."""
        markets = zip(self.summary.groupby("market", sort=False), self.settings["markets"], strict=True)
        parts = sorted(
            ((rows, "series" in about) for (_, rows), about in markets), key=lambda p: -told_apart(p[0]).sum()
        )
        tables = [market_table(rows, self.variant, self.settings["split"], real) for rows, real in parts]
        for table, (rows, _) in zip(tables, parts, strict=True):
            table.notes.extend(breach_notes(self.episodes[self.episodes["market"] == rows["market"].iloc[0]]))
        return tables

    def save(self, folder: str | PathLike[str]) -> None:
        tables = self.tables()
        files: dict[str, str | bytes] = {
            "episodes.csv": to_csv(self.episodes),
            "summary.csv": to_csv(self.summary),
            "table.md": "\n".join(table.markdown() for table in tables),
            "table.tex": "\n".join(table.latex() for table in tables),
            "ratios.png": to_png(ratios_figure(self.episodes, self.variant)),
            "episode.png": to_png(examples_figure(self.examples)),
            "settings.json": to_json(self.settings),
        }
        write_folder(folder, files)


def run_benchmark(
    agents: Any,
    markets: list[dict[str, Any]],
    problem: Problem,
    episodes: int | None,
    seed: int,
    split: str,
    audit: bool,
    out: str | PathLike[str] | None,
    sample: bool,
) -> Benchmark:
    """With `out`, it is ready to be saved there."""
    if out is not None:
        check_unused(out)
    tables = []
    summaries = []
    described = []
    examples = []
    scenarios = [Scenario(problem, split=split, **market) for market in markets]
    agents = agents_on(scenarios[0].variant, agents)
    for scenario in scenarios:  # before any is played
        check_size("episodes × agents", scenario.count(episodes) * len(agents))
    for market, scenario in zip(markets, scenarios, strict=True):
        players = make_players(agents, seed, scenario, sample)
        tables.append(play(players, scenario, episodes, seed).assign(market=market_label(market)))
        summaries.append(summarise(tables[-1]))
        if audit:
            window_given = market.get("window") is not None
            audits = [audit_on(spec, scenario, tables[-1], seed, window_given) for spec in agents.values()]
            summaries[-1] = summaries[-1].join(pd.DataFrame(audits))
        described.append(describe_market(market, scenario))
        if out is not None:
            examples.append(typical_example(players, scenario, tables[-1], episodes, seed))
    table = pd.concat(tables, ignore_index=True)
    settings = {
        "format": "ota-bench",
        "format_version": FORMAT_VERSION,
        "problem": problem,
        "agents": list(players),
        "markets": described,
        "episodes": episodes,
        "seed": seed,
        "split": split,
        "sample": sample,
        "versions": versions(),
    }
    return Benchmark(table, pd.concat(summaries, ignore_index=True), settings, scenarios[0].variant, examples)
