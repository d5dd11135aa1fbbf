import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ota_agents
from ota_benchmarks import study
from ota_benchmarks.case_study import run
from ota_env import InputError
from support import ROOT, make, play

pytestmark = pytest.mark.usefixtures("small_grid")


@pytest.fixture
def small_grid(monkeypatch):
    monkeypatch.setattr(run, "GRID", 5)


def test_the_summary_is_what_stepping_the_environment_gives(problem, hourly):
    result = study(hourly, problem=problem, window="2D", start="2024-01-03", end="2024-01-25", draws=2)
    days = hourly.to_numpy()[: 24 * 24].reshape(-1, 48)
    bounds, env = (days[1:].min(), days[1:].max()), make(problem)
    summary = result.summary.set_index(["algorithm", "error_level", "crash_probability"])

    def ratio(lam, week, prediction):
        return play(env, ota_agents.make(f"ota:{lam}", env), prices=week, prediction=prediction, bounds=bounds).ratio

    best = days.max(axis=1) if problem.sign > 0 else days.min(axis=1)
    halfway = (np.clip(best[:-1], *bounds) + best[1:]) / 2
    ratios = np.array(
        [[ratio(lam, *case) for case in zip(days[1:], halfway, strict=True)] for lam in np.linspace(0, 1, 5)]
    )
    for name, values in {
        "w": ratios[-1],
        "off": ratios.min(axis=0),
        "stc": ratios[(1 / ratios).mean(axis=1).argmax()],
    }.items():
        low, high = np.quantile(values, [0.25, 0.75])
        expected = [values.mean(), np.median(values), values[values <= high + 1.5 * (high - low)].max()]
        assert summary.loc[(name, 0.5, 0)].tolist() == pytest.approx(expected, rel=1e-6)
    crashes = result.experiments["hindsight"].instances.query("algorithm == 'w' and crashed")
    assert len(crashes) > 5
    for row in crashes.head().itertuples():
        assert row.ratio == pytest.approx(
            ratio(1, [*days[row.instance + 1][:-1], bounds[problem.sign < 0]], 100), rel=1e-6
        )


@pytest.mark.parametrize("early", [False, True])
def test_the_learner_sees_only_what_has_ended(hourly, early):
    from ota_benchmarks.case_study.experiment import _rounds_known
    from ota_env.episodes.scenario import Scenario

    rounds = next(Scenario(prices=hourly, window="7D", stride="3D").episodes(None, 0))
    weeks = replace(rounds.take(slice(3)), origin=rounds.origin[0] + 168 * np.arange(3))
    assert _rounds_known(weeks, rounds, early).tolist() == ([0, 3, 5] if early else [0, 1, 3])


def test_the_command_writes_a_report_that_stands_alone(ota, hourly):
    hourly.rename("<b>close").to_csv("<i>.csv")
    status, output, errors = ota("study", "--prices", "<i>.csv", "--out", "o", "--draws", 2, "--agent", "trigger:0.8:1")
    report = Path("o/report.html").read_text("utf-8")
    assert (status, "2,880 prices" in errors, "only episodes that had ended" in output) == (0, True, True)
    assert report.count('src="data:image/png') == len(list(Path("o").glob("*.png"))) == 15
    assert all(part in report for part in ("&lt;i&gt;.csv", "trigger:0.8:1", "Hindsight", "past prices alone"))
    assert re.findall(r"Figure (\d+)", report) == [str(number) for number in range(1, 16)]
    mean = pd.read_csv("o/summary.csv").query("algorithm == 'alf' and error_level == 1")["mean_ratio"].iloc[0]
    assert report.index("Conclusions") < report.index(f"alf has a mean ratio of {mean:.3f}") < report.index("<table")
    assert "stc the best single λ" in output
    assert not any(part in report for part in ("<i>", "<b>close", "http", "<script"))
    stored = ROOT / "tests/stored/study-1"
    assert list(pd.read_csv("o/summary.csv")) == list(pd.read_csv(stored / "summary.csv"))
    assert (
        json.loads(Path("o/settings.json").read_text()).keys()
        >= json.loads((stored / "settings.json").read_text()).keys()
    )
    learning = pd.read_csv("o/learning.csv")
    assert learning["bound"].iloc[-1] == pytest.approx(np.sqrt(len(learning) * np.log(5) / 2))


def test_late_feedback_breaks_the_usual_regret_bound_but_not_the_one_with_delay():
    from ota_benchmarks.case_study.experiment import _learning_curves

    rewards, known = np.zeros((5, 400)), np.maximum(np.arange(400) - 30, 0)
    rewards[0] = 1.0
    curves = _learning_curves(rewards, np.linspace(0, 1, 5), known)
    assert (curves["regret_alf"] > curves["bound"]).any()
    assert 0.5 < (curves["regret_alf"] / curves["bound_with_delay"]).max() <= 1


def test_too_few_prices_are_refused(hourly):
    with pytest.raises(InputError, match="only 1 window"):
        study(hourly.iloc[: 15 * 24])


def test_a_start_without_a_zone_is_read_in_the_zone_of_the_prices(hourly):
    local = hourly.tz_localize(None)
    options = {"timezone": "Asia/Tokyo", "window": "2D", "draws": 2}
    without_a_zone = study(local, start="2024-01-03", end="2024-01-25", **options)
    with_a_zone = study(local, start="2024-01-03 00:00+09:00", end="2024-01-25 00:00+09:00", **options)
    pd.testing.assert_frame_equal(without_a_zone.summary, with_a_zone.summary)
