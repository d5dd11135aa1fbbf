"""What planning for the shield costs in time, on the task with the longest episodes."""

import time

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.reports.tables import Table
from ota_benchmarks.scoring.api import score_entry
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.spelling import spec_suffix
from ota_env.markets.downloads import public_files
from ota_env.tasks import task_named

TASK = task_named("DayAheadTexas")
_TITLE = f"Seconds to score {TASK.id}"
_HEADER = ["pareto-plan", "plan", "ratio"]


def scoring_table() -> Table:
    if not all(file.copies for file in public_files()[TASK.options["market"]]):
        return Table(
            _TITLE, _HEADER, [], [f"Its prices are not on this machine; ota score plan --task {TASK.id} gets them."]
        )
    warm_up = EpisodeSet(Scenario(TASK.problem, split="test", **TASK.options), 2)
    warm_up.ratios("pareto-plan" + spec_suffix(TASK.promise))  # so that neither time holds compiling or reading
    ours, theirs = _seconds("pareto-plan"), _seconds("plan")
    return Table(_TITLE, _HEADER, [[f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.1f}×"]], [])


def _seconds(agent: str) -> float:
    start = time.perf_counter()
    score_entry(agent, [TASK.id], sample=False, out=None, suite=None, split="test", against=None, forecast=None)
    return time.perf_counter() - start
