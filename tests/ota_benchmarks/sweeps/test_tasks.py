"""Sweeps on a task, and the pictures of the slack and of the forecast's error."""

import json

import pytest

import ota_agents
from ota_benchmarks import bench, evaluate, sweep
from ota_benchmarks.sweeps.figure import trade_off_figure
from ota_env import InputError, frontier, task_prices

STALE = "ota/StaleCycle-v0"


@pytest.fixture
def swept(tmp_path, monkeypatch):
    monkeypatch.setattr("ota_benchmarks.sweeps.runner.run_jobs", lambda jobs, *_: ((job, job.run()) for job in jobs))

    def run(**settings):
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        (tmp_path / "sweep.toml").write_text("".join(lines))
        return sweep(tmp_path / "sweep.toml", tmp_path / "out").table

    return run


def test_the_slack_is_drawn_as_the_median_promise_beside_the_frontier(swept):
    table = swept(task=STALE, agent="pareto-plan", slack=[0, 0.5], episodes=150)
    planned = table[table["kind"] == "pareto-plan"]
    specs = ["pareto-plan@slack=0.0", "pareto-plan@slack=0.5"]
    assert planned["agent"].tolist() == specs
    assert planned["mean_ratio"].tolist() == pytest.approx(bench(specs, task=STALE, episodes=150).mean_ratio.tolist())
    (axis,) = trade_off_figure(table).axes
    lines = {line.get_label(): line for line in axis.get_lines()}
    gamma, eta = lines["frontier: if the forecasts came true"].get_data()
    assert list(gamma) == planned["robustness_median"].tolist() and eta[0] > eta[1] > 1
    assert lines["plan (no shield)"].get_ydata()[0] == table.set_index("agent")["mean_ratio"]["plan"].min()


def test_with_true_forecasts_the_frontier_is_that_of_the_true_paths(swept):
    table = swept(task=STALE, agent="pareto-plan", forecast_error=[0, 1], episodes=3)
    exact = table[table["forecast_error"] == 0]
    episodes = evaluate(["first"], task=STALE, episodes=3)
    prices = task_prices(STALE, "all").to_numpy()
    consistencies = [
        frontier.for_forecast(prices[row.origin :][:24], (row.low, row.high), "one-way-buying", 0.25, 0.5).consistency
        for row in episodes.itertuples()
    ]
    assert exact["frontier"].max() == pytest.approx(sum(consistencies) / 3) and exact["oracle"].all()
    mean, worst = trade_off_figure(table).axes
    assert (mean.get_ylabel(), worst.get_ylabel()) == ("mean ratio", "worst ratio")
    assert {"pareto-plan", "plan@slack=s", "plan (no shield)"} <= {line.get_label() for line in worst.get_lines()}


def test_a_task_gives_the_kind_of_shield_and_the_learner(swept, tmp_path, few_episodes):
    table = swept(task="ota/SwitchingCycle-v0", slack=[0.5, 1], steps=0, episodes=20)
    assert "plan@slack=1.0,finite-horizon" in table["agent"].tolist() and table["frontier"].isna().all()
    runs = [ota_agents.load(tmp_path / "out/cells" / name).config for name in table[table["seeds"] == 1]["cells"]]
    assert [(run.algo, run.slack, run.finite_horizon, run.task) for run in runs] == [
        ("replay", 0.5, True, "ota/SwitchingCycle-v0"),
        ("replay", 1.0, True, None),
    ]
    with pytest.raises(InputError, match="fixes its problem, market and shield; leave out rate"):
        swept(task=STALE, rate=0.5, agent="twap")
