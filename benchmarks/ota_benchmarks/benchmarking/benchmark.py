"""The benchmark table, and its files."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, Unpack

import pandas as pd

from ota_agents.comparing.figures import literal, new_figure, to_png
from ota_agents.comparing.provenance import describe_market
from ota_benchmarks.auditing.findings import audit_on
from ota_benchmarks.auditing.report import LOWER_BOUNDS
from ota_benchmarks.benchmarking.evaluation import (
    DEFAULT_EPISODES,
    agents_on,
    make_players,
    market_label,
    play,
)
from ota_benchmarks.benchmarking.summary import summarise
from ota_benchmarks.reports.tables import Table, market_notes, number, number_range, outside_note, to_csv
from ota_env.basics.files import check_unused, to_json, versions, write_folder
from ota_env.basics.keywords import named_keywords
from ota_env.basics.limits import check_size
from ota_env.episodes.options import MarketOptions
from ota_env.episodes.scenario import Scenario
from ota_env.rules.observation import Terms
from ota_env.rules.problem import Problem

FORMAT_VERSION = 1


@named_keywords
def bench(
    agents: Any = None,
    *,
    problem: str = Problem.ONE_WAY_TRADING,
    episodes: int | None = DEFAULT_EPISODES,
    seed: int = 0,
    split: str = "test",
    audit: bool = False,
    out: str | PathLike[str] | None = None,
    **market: Unpack[MarketOptions],
) -> pd.DataFrame:
    """`ota bench` on one market: `evaluate`, summarised to a row for each agent. `out` is a folder to save to.

    >>> bench(["ota:0.8", "last"], episodes=100)[["agent", "broken"]].values.tolist()
    [['ota:0.8', 0], ['last', 0]]
    """
    return run_benchmark(agents, [dict(market)], Problem.of(problem), episodes, seed, split, audit, out).summary


@dataclass(frozen=True)
class Benchmark:
    episodes: pd.DataFrame
    summary: pd.DataFrame
    settings: dict[str, Any]
    terms: Terms

    @property
    def broken(self) -> bool:
        return bool(self.summary.filter(["broken", "broken_outside", "audit_broken"]).to_numpy().any())

    def document(self) -> dict[str, Any]:
        return {**self.settings, "rows": self.summary.to_dict("records")}

    def tables(self) -> list[Table]:
        return [self._table(str(market), rows) for market, rows in self.summary.groupby("market", sort=False)]

    def save(self, folder: str | PathLike[str]) -> None:
        tables = self.tables()
        files: dict[str, str | bytes] = {
            "episodes.csv": to_csv(self.episodes),
            "summary.csv": to_csv(self.summary),
            "table.md": "\n".join(table.markdown() for table in tables),
            "table.tex": "\n".join(table.latex() for table in tables),
            "ratios.png": to_png(self._box_plot()),
            "settings.json": to_json(self.settings),
        }
        write_folder(folder, files)

    def _table(self, market: str, summary: pd.DataFrame) -> Table:
        first = summary.iloc[0]
        digits = 4 if summary["mean_ratio"].max() < 1.01 else 3
        rows = [
            [
                row.agent + " †" * (row.clock and not self.terms.limited),
                f"{number(row.mean_ratio, digits)}±{number(row.ci_high - row.mean_ratio, digits)}",
                *(number(value) for value in (row.median_ratio, row.p95_ratio, row.max_ratio)),
                number_range(row.consistency_min, row.consistency),
                number_range(row.robustness_min, row.robustness),
                "–" if pd.isna(row.robustness) else str(row.broken),
            ]
            for row in summary.itertuples()
        ]
        header = ["agent", "mean ratio", "median", "95th", "worst", "promised η", "promised γ", "broken"]
        notes = [f"Ratio = {self.terms.ratio_in_words}; lower is better. ± is a 95 % interval."]
        if first.out_of_bounds:
            header.append("broken outside")
            for cells, row in zip(rows, summary.itertuples(), strict=True):
                cells.append("–" if pd.isna(row.robustness) else str(row.broken_outside))
        if "audit_theta" in summary:
            header += ["found η", "found γ"]
            for cells, row in zip(rows, summary.itertuples(), strict=True):
                cells += [number(row.audit_consistency), number(row.audit_robustness) + " BROKEN" * row.audit_broken]
            notes.append(f"Audited at θ = {first.audit_theta:.4g}. {LOWER_BOUNDS}")
        if first.out_of_bounds:
            notes.append(outside_note(first.out_of_bounds, first.episodes))
        if summary["clock"].any() and not self.terms.limited:
            notes.append("† is told when the episode ends, which the frontier assumes nobody is.")
        title = (
            f"{market}, {self.terms}, split {self.settings['split']}: {first.episodes} episodes, "
            f"θ = {number_range(first.theta_min, first.theta, 2)}{market_notes(first)}"
        )
        return Table(title, header, rows, notes)

    def _box_plot(self) -> Any:
        markets = self.episodes.groupby("market", sort=False)
        height = 1.2 + 0.3 * self.episodes["agent"].nunique()
        figure, axes = new_figure(len(markets), size=(8, height * len(markets)), squeeze=False)
        for panel, (market, rows) in zip(axes[:, 0], markets, strict=True):
            agents = rows.groupby("agent", sort=False)
            panel.boxplot(
                [group["ratio"] for _, group in agents],
                tick_labels=[
                    literal(name) + " (clock)" * bool(group["clock"].any() and not self.terms.limited)
                    for name, group in agents
                ],
                orientation="horizontal",
                flierprops={"markersize": 2, "alpha": 0.3},
            )
            panel.invert_yaxis()
            panel.set(title=literal(market) + market_notes(rows.iloc[0]), xlabel=self.terms.ratio_in_words)
        return figure


def run_benchmark(
    agents: Any,
    markets: list[dict[str, Any]],
    problem: Problem,
    episodes: int | None,
    seed: int,
    split: str,
    audit: bool,
    out: str | PathLike[str] | None,
) -> Benchmark:
    if out is not None:
        check_unused(out)
    tables, summaries, described = [], [], []
    scenarios = [Scenario(problem, split=split, **market) for market in markets]
    agents = agents_on(scenarios[0].terms, agents)
    for scenario in scenarios:  # before any is played
        check_size("episodes × agents", scenario.count(episodes) * len(agents))
    for market, scenario in zip(markets, scenarios, strict=True):
        players = make_players(agents, seed, scenario)
        tables.append(play(players, scenario, episodes, seed).assign(market=market_label(market)))
        summaries.append(summarise(tables[-1]))
        if audit:
            audits = [audit_on(spec, scenario, tables[-1], seed) for spec in agents.values()]
            summaries[-1] = summaries[-1].join(pd.DataFrame(audits))
        described.append(describe_market(market, scenario))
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
        "versions": versions(),
    }
    result = Benchmark(table, pd.concat(summaries, ignore_index=True), settings, scenarios[0].terms)
    if out is not None:
        result.save(out)
    return result
