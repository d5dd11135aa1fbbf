import pytest

import ota_agents
from ota_benchmarks import audit
from ota_benchmarks.auditing.report import audit_table
from ota_env import Problem
from support import make, play

pytestmark = pytest.mark.usefixtures("quick_audits")


@pytest.mark.parametrize(
    ("side", "options", "covered"),
    [
        (Problem.ONE_MAX_SEARCH, {}, 24),
        (Problem.ONE_WAY_BUYING, {"rate": 0.25, "window": 12}, 12),
        (Problem.ONE_WAY_TRADING, {"rate": 1 / 16, "window": 96}, 14),  # its leads skip prices
    ],
)
def test_a_planner_is_perfect_when_the_whole_forecast_is_right(side, options, covered):
    found = audit("plan", problem=side, **options)
    assert found.consistency == pytest.approx(1, abs=1e-6)
    assert found.robustness > 3
    assert found.forecast_covers == covered
    assert any(f"over the {covered} prices" in note for note in audit_table([found]).notes)
    right = found.worst_episodes["consistency"]["options"]
    assert right["forecast"] == right["prices"]
    env = make(side, market="daily-cycle", **options)
    for episode in found.worst_episodes.values():
        assert play(env, ota_agents.make("plan", env), **episode["options"]).ratio == pytest.approx(episode["ratio"])


@pytest.mark.parametrize("spec", ["ota:0.8", "random"])
def test_a_forecast_that_is_not_read_changes_nothing(spec):
    shown = audit(spec, forecast="linear")
    assert shown.forecast_covers is None
    assert shown.consistency == pytest.approx(audit(spec).consistency)
