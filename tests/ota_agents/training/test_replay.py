"""The replay learner starts at the planner and improves on it, judged on validation episodes."""

import pytest

import ota_agents
from ota_benchmarks import bench

pytestmark = [pytest.mark.usefixtures("few_episodes"), pytest.mark.filterwarnings("ignore:run learned from")]


def beside(run, rival, task):
    return bench({"run": run, "rival": rival}, task=task, split="validation", episodes=3000).set_index("agent")


@pytest.mark.parametrize(
    ("task", "planner"),
    [("ota/StaleCycle-v0", "plan@slack=0.5"), ("ota/SwitchingCycle-v0", "plan@slack=0.5,finite-horizon")],
)
def test_it_starts_at_the_planner(tmp_path, task, planner):
    table = beside(ota_agents.train(tmp_path / "run", task=task, steps=0), planner, task)
    assert table.mean_ratio["run"] == pytest.approx(table.mean_ratio["rival"], abs=0.002)


@pytest.mark.parametrize(
    ("task", "rival", "steps", "gain"),
    [("ota/StaleCycle-v0", "plan@slack=0.5", 400_000, 0.01), ("ota/Search-v0", "ota:0.1", 600_000, 0.03)],
)
def test_a_short_training_beats_its_baseline_beyond_the_interval(tmp_path, task, rival, steps, gain):
    table = beside(ota_agents.train(tmp_path / "run", task=task, steps=steps), rival, task)
    assert table.minus_best["rival"] > max(gain, table.minus_best_margin["rival"]) and not table.broken.any()
