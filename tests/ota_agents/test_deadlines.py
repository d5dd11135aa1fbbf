"""Agents, tables, audits, training and advice with a finite horizon and under switching costs."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw
from stable_baselines3 import PPO

import ota_agents
from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import audit, bench, evaluate, sweep
from ota_env import InputError, Problem, Promise, frontier
from ota_env.wrappers import Shield
from support import ROOT, make, play

BUYING = Problem.ONE_WAY_BUYING
CYCLE = {"market": "daily-cycle", "rate": 0.25, "switching_cost": 4}
FINITE = "@slack=0.5,finite-horizon"


def test_the_rules_have_their_reference_values():
    agents = ["finite-horizon", f"plan{FINITE}", "plan", "roro"]
    rows = evaluate(agents, problem=BUYING, episodes=None, **CYCLE)
    by_agent = rows.groupby("agent", sort=False)
    assert by_agent["ratio"].mean().tolist() == pytest.approx([1.259, 1.081, 1.064, 1.214], abs=0.001)
    assert by_agent["robustness"].median().iloc[1] == pytest.approx(2.73, abs=0.005)
    assert not rows[["broken", "broken_outside"]].any(axis=None)


def test_the_planner_follows_the_cheapest_schedule_of_full_steps():
    rng, env = np.random.default_rng(0), make(BUYING, **CYCLE)
    for _ in range(20):
        prices = rng.uniform(20, 60, 9)
        episode = play(
            env, ota_agents.make("plan", env), prices=prices, forecast=prices, prediction=30, bounds=(10, 70)
        )
        schedules = [np.isin(range(9), steps) for steps in itertools.combinations(range(9), 4)]
        costs = [(prices @ on + 4 * np.diff(on, prepend=False, append=False).sum()) / 4 for on in schedules]
        assert episode.infos[-1]["cost"] == pytest.approx(min(costs))


def test_roro_keeps_its_amount_between_what_the_threshold_asks():
    low, high, cost, bought, last = 2, 10, 0.4, 0.0, 0.0
    alpha = 1 / (1 - 2 * cost / high + lambertw((2 * cost + low - high) / high * np.exp(2 * cost / high - 1)).real)
    prices, env = [6, 4.2, 4.0, 4.3, 5.5, 3.0, *[10] * 5], make(BUYING, rate=0.25, switching_cost=cost)
    for price, amount in zip(
        prices[:6], play(env, ota_agents.make("roro", env), prices=prices, prediction=3).sold, strict=False
    ):
        asked = [
            alpha * np.log((high - cost - p) / (high - high / alpha - 2 * cost)) - bought
            for p in (price + cost, price - cost)
        ]
        assert amount == pytest.approx(np.clip(np.clip(last, *asked), 0, 0.25), abs=1e-6)
        bought, last = bought + amount, amount
    costly = make(BUYING, rate=0.25, switching_cost=4)
    assert bought > 0.3 and not any(
        play(costly, ota_agents.make("roro", costly), prices=[2] * 9, prediction=2).sold[:5]
    )


@pytest.mark.parametrize("options", [{}, {"rate": 0.25}, {"rate": 0.5, "window": 6}])
def test_an_audit_finds_the_best_ratio(fractional, options, quick_audits):
    found = audit("finite-horizon", problem=fractional, **options)
    best = frontier.optimal_ratio(5, fractional, horizon=options.get("window", 24), rate=options.get("rate", 1))
    assert found.kept and found.robustness == pytest.approx(best, rel=1e-5) == found.promised.robustness


def test_an_audit_tells_a_finite_horizon_from_an_endless_one(ota, quick_audits):
    command = ("audit", "worst-case", "--slack", 0, "--rate", 0.25, "--problem", BUYING)
    assert [ota(*command, *more)[0] for more in ([], ["--finite-horizon"], ["--switching-cost", 0.4])] == [0, 1, 0]
    row = bench([f"plan{FINITE}"], problem=BUYING, episodes=50, audit=True, **CYCLE).iloc[0]
    assert not row.audit_broken and row.robustness_min < row.audit_robustness < row.robustness


def test_bench_shows_the_clock_to_an_agent_that_counts():
    table = bench(["finite-horizon", f"random{FINITE}", "worst-case"], market="p-instances", episodes=200)
    assert table["clock"].tolist() == [True, True, False] and not table["broken"].any()
    assert table["robustness"][0] < table["robustness"][2]


@pytest.mark.filterwarnings("ignore:.*overlaps")
@pytest.mark.parametrize(
    "wrap", [lambda env: env, lambda env: Features(Encoding(env, "corridor", slack=0.5, finite_horizon=True))]
)
def test_models_and_policies_play_as_in_their_wrappers(wrap):
    def wrapped(env):
        return wrap(Shield(env, Promise(slack=0.5, finite_horizon=True)))

    env = wrapped(make(BUYING, **CYCLE, split="test", stride=500))
    model = PPO("MlpPolicy", env, seed=0)
    model.policy.action_net.weight.data *= 200
    policy = ota_agents.from_policy(lambda rows: model.predict(rows, deterministic=True)[0], wrapped)
    truth = {play(env, lambda obs: model.predict(obs, deterministic=True)[0], seed).ratio for seed in range(40)}
    table = evaluate({"model": model, "policy": policy}, problem=BUYING, **CYCLE, stride=500)
    for _, rows in table.groupby("agent"):
        assert sorted(rows["ratio"]) == pytest.approx(sorted(truth), rel=1e-4) and rows["robustness"].notna().all()
    assert ota_agents.make(policy, make(BUYING, **CYCLE)).batched


@pytest.mark.parametrize("algo", ["replay", "ppo"])
def test_a_run_keeps_its_horizon_and_its_cost(algo, ota, few_episodes):
    market = ("--problem", BUYING, "--market", "daily-cycle", "--rate", 0.25, "--switching-cost", 4)
    status, printed, _ = ota(
        "train", *market, "--finite-horizon", "--algo", algo, "--steps", 1, "--out", "run", "--json"
    )
    assert status == 0 and [row["agent"] for row in json.loads(printed)["rows"][1:3]] == [
        "finite-horizon",
        f"plan{FINITE}",
    ]
    run, env = ota_agents.load("run"), make(BUYING, **CYCLE)
    assert (
        run.promise == Promise(slack=0.5, finite_horizon=True) and play(env, ota_agents.make(run, env), 0).ratio > 0.999
    )
    with pytest.raises(InputError, match=r"ota_agents\.make"):
        play(env, run, 0)
    with pytest.raises(InputError, match="--switching-cost 4"):
        bench([run], problem=BUYING, **{**CYCLE, "switching_cost": 5})


def test_a_stored_run_with_both_plays_as_it_did():
    run = ROOT / "tests/stored/run-4"
    row = bench([run], problem=BUYING, episodes=None, **CYCLE).iloc[0]
    assert row.mean_ratio == pytest.approx(
        json.loads((run / "result.json").read_text())["rows"][0]["mean_ratio"], rel=1e-5
    )


def test_a_sweep_takes_both(tmp_path, monkeypatch):
    monkeypatch.setattr("ota_benchmarks.sweeps.runner.run_jobs", lambda jobs, *_: ((job, job.run()) for job in jobs))
    settings = {**CYCLE, "problem": BUYING, "agent": "roro", "episodes": 30, "finite_horizon": [False, True]}
    (tmp_path / "sweep.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))
    table = sweep(tmp_path / "sweep.toml", tmp_path / "out").table.set_index("agent")
    assert table["robustness"][f"plan{FINITE}"] < table["robustness"]["plan@slack=0.5"] and not table["broken"].any()
    assert table["minus_ota"]["finite-horizon"] == 0


@pytest.mark.parametrize("rate", [None, 0.3])
@pytest.mark.parametrize("spec", ["finite-horizon", f"twap{FINITE}"])
def test_advice_keeps_the_promise_of_the_shield(fractional, rate, spec):
    times, rng = pd.date_range("2025-01-01", periods=12, freq="h", tz="UTC"), np.random.default_rng(0)
    env = make(fractional, rate=rate, reveal_horizon=True)
    history = pd.Series(5.0, times - pd.Timedelta("12h"))
    for _ in range(3):
        prices = np.append(np.sort(rng.uniform(2, 10, 8))[:: int(fractional.sign)], [6 - 4 * fractional.sign] * 4)
        advisor = ota_agents.Advisor(
            spec, 6, (2, 10), problem=fractional, rate=rate, history=history, deadline=times[-1]
        )
        best = frontier.optimal_ratio(5, fractional, horizon=12, rate=rate or 1)
        slack = 0 if spec == "finite-horizon" else 0.5
        shielded = Shield(env, slack=slack, finite_horizon=True)
        episode = play(shielded, lambda _: [0], prices=prices, prediction=6)
        for price, time, least in zip(prices, times, episode.sold, strict=False):
            advice = advisor.advise(price, time)
            assert advice.status == "kept" and advice.robustness == pytest.approx(1 + (1 + slack) * (best - 1))
            assert advice.least == pytest.approx(least, abs=1e-4) and advice.least <= advice.convert <= advice.most
            advisor.sold(advice.least)
