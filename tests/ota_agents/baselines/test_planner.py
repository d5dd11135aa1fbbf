import json
from pathlib import Path

import numpy as np
import pytest

import ota_agents
from ota_benchmarks import audit, bench
from ota_env import InputError
from support import make, play


def test_a_perfect_forecast_gives_the_optimum(cyclic, problem):
    table = cyclic.to_frame().assign(ahead=cyclic)
    for rate in [1, 0.25, 0.3] if problem.fractional else [1]:
        found = bench(
            ["plan"], problem=problem, prices=table, window=24, bounds=(5, 500), forecast="column:ahead", rate=rate
        )
        assert found["max_ratio"][0] == pytest.approx(1, abs=1e-6)


def test_the_shield_saves_it_from_a_lying_forecast(fractional):
    env = make(fractional, market="daily-cycle", rate=0.25)
    best, worst = (2, 10)[:: -int(fractional.sign)]
    lie = {"prices": [6 + (best - 6) * 0.99] * 4 + [worst] * 8, "prediction": 6, "bounds": (2, 10), "forecast": best}
    free, safe = (play(env, ota_agents.make(spec, env), **lie).ratio for spec in ("plan", "plan@slack=0.5"))
    assert free > 4.8 and safe < 2.34


def test_an_audit_makes_up_a_forecast_that_can_be_replayed(quick_audits):
    free, safe = audit("plan", lam=0.8), audit("plan@lam=0.8")
    assert free.kept is False and safe.kept and free.clock
    env, worst = make(free.problem, market="daily-cycle"), free.worst_episodes["robustness"]
    assert play(env, ota_agents.make("plan", env), **worst["options"]).ratio == pytest.approx(free.robustness)


def test_it_needs_a_forecast():
    with pytest.raises(InputError, match="--forecast linear"):
        bench(["plan"])


def test_a_table_with_a_forecast_has_it_and_says_what_differs(ota):
    market = ("--market", "daily-cycle", "--problem", "one-way-buying", "--rate", 0.25, "--episodes", 300)
    status, output, _ = ota("bench", *market, "--out", "table")
    assert status == 0 and "The best mean is that of plan;" in output and "The band held in 9" in output
    rows = {row["agent"]: row for row in json.loads(ota("bench", *market, "--json")[1])["rows"]}
    assert rows["plan@slack=0.5"]["mean_ratio"] - 1 < 0.45 * (rows["worst-case"]["mean_ratio"] - 1)
    for row in rows.values():
        assert row["minus_best"] == pytest.approx(row["mean_ratio"] - rows["plan"]["mean_ratio"])
        assert row["broken"] == row["broken_outside"] == 0
    assert np.all([Path("table", name).stat().st_size > 10_000 for name in ("episode.png", "ratios.png")])
    assert "No agent can be told from another" in ota("bench", "--market", "ecb:USD")[1]
