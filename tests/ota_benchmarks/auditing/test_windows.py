"""Audits on episodes of one length."""

import pytest

import ota_agents
from ota_benchmarks import audit, bench, evaluate
from ota_benchmarks.auditing.findings import audit_on
from ota_env import InputError, Problem, frontier
from ota_env.episodes.scenario import Scenario
from support import make, play

pytestmark = pytest.mark.usefixtures("quick_audits")
BUYING = Problem.ONE_WAY_BUYING


def lengths(found):
    return {len(episode["options"]["prices"]) for episode in found.worst_episodes.values()}


@pytest.mark.parametrize(("side", "window", "rate"), [(BUYING, 68, 1), (Problem.ONE_WAY_TRADING, 96, 0.5)])
def test_a_long_horizon_has_its_best_ratio(side, window, rate):
    found = audit("finite-horizon", problem=side, window=window, rate=rate)
    assert found.kept
    assert found.robustness == pytest.approx(frontier.optimal_ratio(5, side, horizon=window, rate=rate), rel=1e-5)


def test_bench_audits_a_finite_horizon_on_the_default_market():
    row = bench(["finite-horizon"], episodes=10, audit=True).iloc[0]
    assert not row.audit_broken
    assert row.robustness_min < row.audit_robustness < row.robustness


@pytest.mark.parametrize(
    ("spec", "side", "rate", "window", "worst"),
    [
        ("twap", BUYING, 0.25, 4, 1),  # every amount is forced
        ("twap", Problem.ONE_WAY_TRADING, 1, 4, 2.5),  # one best price of four
        ("first", BUYING, 0.5, 4, 5),  # the best prices come last
        ("first", Problem.ONE_MAX_SEARCH, 1, 2, 5),
        ("last", Problem.ONE_WAY_TRADING, 1, 300, 5),
    ],
)
def test_a_window_is_the_length_of_every_episode(spec, side, rate, window, worst):
    found = audit(spec, problem=side, rate=rate, window=window)
    assert found.robustness == pytest.approx(worst, rel=1e-6)
    assert lengths(found) == {window} == {found.horizon}
    assert found.frontier_gap is None
    env = make(side, rate=rate, reveal_horizon=found.clock)
    for episode in found.worst_episodes.values():
        assert play(env, ota_agents.make(spec, env), **episode["options"]).ratio == pytest.approx(episode["ratio"])


def test_only_a_window_that_is_given_binds():
    assert lengths(audit("twap", market="daily-cycle", rate=0.25, window="6h")) == {6}
    assert audit("twap", market="daily-cycle", rate=0.25).horizon is None
    with pytest.raises(InputError, match="takes 4 prices"):
        audit("twap", rate=0.25, window=3)


def test_the_audit_of_a_table_can_keep_to_its_window():
    market = {"rate": 0.25, "window": 4}
    columns = audit_on("twap", Scenario(**market), evaluate(["twap"], episodes=5, **market), 0, window_given=True)
    assert columns["audit_robustness"] == pytest.approx(1)


def test_a_breach_is_judged_on_the_horizon_of_the_audit():
    found = audit("worst-case", problem=BUYING, rate=0.5, window=6, slack=0, finite_horizon=True)
    promised = frontier.optimal_ratio(5, BUYING, horizon=6, rate=0.5)
    assert lengths(found) == {6}
    assert found.worst_episodes["shortest breach"]["promised"] == pytest.approx(promised)
    assert found.breach == pytest.approx(frontier.optimal_ratio(5, BUYING) / promised - 1, rel=0.01)
