"""The best plan for a whole forecast, and the agent that follows it."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import ota_agents
from ota_agents.wrappers import Encoding
from ota_benchmarks import audit, bench, score
from ota_env import InputError, Problem, Promise, frontier
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield
from support import golden_lines, make, play

SELLING, BUYING = Problem.ONE_WAY_TRADING, Problem.ONE_WAY_BUYING
PRICES = pd.Series(np.linspace(3, 4, 200))


def with_forecasts(problem, rate, window=49):
    return make(
        Problem(problem), prices=PRICES, window=window, bounds=(1, 9), forecast="linear", rate=rate, reveal_horizon=True
    )


def following(amounts, rate):
    wanted = iter(amounts)
    return lambda observation: [next(wanted) / min(observation[4], rate)]


def test_the_plans_and_the_agent_reach_the_reference():
    envs = {}
    for case in golden_lines("forecast_plans.jsonl"):
        prices, rate, kind = case["prices"], case["rate"], {key: case[key] for key in ("slack", "finite_horizon")}
        expected = pytest.approx(case["consistency"], rel=1e-6 if case["slack"] else 1e-3)
        best = frontier.for_forecast(prices, case["bounds"], case["problem"], rate, **kind)
        assert best.consistency == expected and best.robustness == pytest.approx(case["robustness"], rel=1e-8), case
        assert best.amounts.sum() == pytest.approx(1) and 0 <= best.amounts.min() <= best.amounts.max() <= rate + 1e-8

        if (case["problem"], rate) not in envs:
            envs[case["problem"], rate] = with_forecasts(case["problem"], rate)
        env = Shield(envs[case["problem"], rate], **kind)
        options = {"prices": prices, "forecast": prices, "prediction": prices[0], "bounds": case["bounds"]}
        assert play(env, following(best.amounts, rate), **options).ratio == expected, case
        agent = ota_agents.make("pareto-plan", env)
        shielded, alone = (play(one, agent, **options) for one in (env, env.unwrapped))
        assert shielded.ratio == expected and shielded.sold == pytest.approx(alone.sold, abs=1e-9), case


@pytest.mark.parametrize("rate", [1, 0.5, 0.3])
def test_no_agent_in_a_finite_horizon_shield_beats_the_plan(fractional, rate):
    rng, count, improved = np.random.default_rng(0), 300, 0
    for _ in range(15):
        prices, slack = rng.choice(rng.uniform(2, 10, 6), rng.integers(4, 9)), rng.choice([0.02, 0.2, 0.5])
        best = frontier.for_forecast(prices, (2, 10), fractional, rate, slack, finite_horizon=True)
        envs = gym.make_vec(fractional.env_id, count, rate=rate, reveal_horizon=True)
        envs = Shield(envs, slack=slack, finite_horizon=True)
        observations = envs.reset(options={"prices": prices, "prediction": 5})[0]
        # Some rivals stray a little from the plan, and others take the corridor's edges at random.
        strays, ratios = rng.choice([0.003, 0.05, 5], count), np.full(count, np.nan)
        for amount in best.amounts[:-1]:
            planned = amount / np.clip(observations[:, 4], 1e-9, rate)
            observations, _, done, _, info = envs.step((planned + rng.normal(0, strays)).clip(0, 1)[:, None])
            ratios = np.where(done & np.isnan(ratios), info.get("ratio", np.nan), ratios)
        assert best.consistency * (1 - 1e-6) <= ratios.min() < best.consistency * 1.002
        improved += best.consistency > 1.001
    assert improved >= 2


@pytest.mark.parametrize("finite_horizon", [False, True])
def test_a_consistency_gets_the_least_slack(fractional, finite_horizon):
    prices = np.array([5, 6, 7.5, 9, 4, 3.0]) if fractional.sign > 0 else np.array([4, 3.5, 3, 2.5, 8, 9])
    settings = {"bounds": (2, 10), "problem": fractional, "rate": 0.5, "finite_horizon": finite_horizon}
    for wanted in (1, 1.005):
        best = frontier.for_forecast(prices, **settings, consistency=wanted)
        assert best.consistency == pytest.approx(wanted, abs=1e-7)
        assert frontier.for_forecast(prices, **settings, slack=best.slack).robustness == best.robustness
        assert frontier.for_forecast(prices, **settings, slack=best.slack - 1e-3).consistency > wanted + 1e-7
    assert frontier.for_forecast(prices, **settings, consistency=5).slack == 0


def test_prices_are_clipped_to_the_band():
    outside, inside = (frontier.for_forecast(path, (2, 10), slack=0.1) for path in ([-3, 7, 50, 4], [2, 7, 10, 4]))
    assert outside.consistency == inside.consistency > 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate": 0.2}, "takes 5 prices"),
        ({"prices": [5, np.nan, 3]}, "position 1 is NaN"),
        ({"prices": [5]}, "2 prices or more"),
        ({"prices": [[5, 6], [7, 8]]}, "flat list"),
        ({"prices": ["soon", 4]}, "must hold numbers"),
        ({"slack": None}, "neither slack nor consistency"),
        ({"consistency": 1.1}, "both slack and consistency"),
        ({"slack": None, "consistency": 0.9}, "consistency is 0.9"),
        ({"slack": -1}, "slack is -1"),
        ({"problem": "one-max-search"}, "is a search"),
        ({"bounds": (10, 2)}, "0 < L < U"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        frontier.for_forecast(**{"prices": [5, 6, 9, 4], "bounds": (2, 10), "slack": 0.5, **given})


TASK = "ota/StaleCycle-v0"


@pytest.mark.parametrize(
    "env",
    [
        lambda: gym.make(TASK),
        lambda: gym.make_vec(TASK, 2),
        lambda: gym.make_vec(TASK, 2, "sync"),
        lambda: NativeVecEnv(TASK, 2),
        lambda: Shield(Encoding(gym.make(TASK), "fraction"), slack=2),
    ],
)
def test_the_agent_plans_for_the_innermost_shield(env):
    env = env()
    assert ota_agents.make("pareto-plan", env).promise == Promise(slack=0.5)
    assert ota_agents.make("pareto-plan@slack=0.1@slack=3", env).agent.agent.promise == Promise(slack=0.1)
    assert ota_agents.Shielded("pareto-plan", env, slack=0.2).agent.promise == Promise(slack=0.2)


@pytest.mark.parametrize(
    ("spec", "market", "message"),
    [
        ("pareto-plan", {"task": TASK}, "pareto-plan@slack=0.5, or use plan"),
        ("pareto-plan@slack=0.5", {"task": "ota/SwitchingCycle-v0"}, "switching cost"),
        ("pareto-plan@lam=0.5", {"market": "daily-cycle"}, "robustness alone"),
        ("pareto-plan@slack=0.5", {"market": "daily-cycle", "problem": "one-max-search"}, "is a search"),
        ("pareto-plan@slack=0.5", {}, "pareto-plan needs a forecast"),
    ],
)
def test_where_the_agent_does_not_apply_it_says_why(spec, market, message):
    with pytest.raises(InputError, match=message):
        bench([spec], **market)


def test_it_scores_above_the_planner_and_needs_no_shield():
    row = score("pareto-plan", [TASK]).iloc[0]
    assert row.score == pytest.approx(56.5, abs=0.6) and row.intervened < 1e-3 and row.broken == 0
    assert row.score > score("plan", [TASK]).score[0] + 0.5


@pytest.mark.parametrize("spec", ["pareto-plan@slack=0.2", "pareto-plan@slack=0.2,finite-horizon"])
def test_an_audit_finds_its_promise_kept(spec, quick_audits):
    found = audit(spec, rate=0.5, window=8)
    assert found.kept and 1 < found.consistency < found.robustness <= found.promised.robustness * (1 + 1e-6)


def test_advice_follows_the_plan_on_equal_intervals_alone(ota, tmp_path):
    prices, times = [7, 5, 3.5, 2.5, 8, 9], pd.date_range("2025-01-01", periods=6, freq="h")
    table = pd.DataFrame({"time": times, "price": [7, *[np.nan] * 5], "ahead": prices})
    earlier = pd.DataFrame({"time": pd.date_range(end=times[0], periods=40, freq="h")[:-1], "price": 6.0, "ahead": 6.5})
    pd.concat([earlier, table.assign(price=[4, *[np.nan] * 5])]).to_csv(tmp_path / "prices.csv", index=False)
    command = ("advise", "prices.csv", "--problem", BUYING, "--column", "price", "--forecast", "column:ahead", "--json")
    command += ("--bounds", 2, 10, "--start", times[0], "--now", times[0], "--deadline", times[-1], "--rate", 0.5)
    best = frontier.for_forecast([4, *prices[1:]], (2, 10), BUYING, 0.5, 0.1)
    for agent in (["pareto-plan@slack=0.1"], ["pareto-plan", "--slack", 0.1]):
        assert json.loads(ota(*command, "--agent", *agent)[1])["convert"] == pytest.approx(best.amounts[0], abs=1e-6)
    assert best.amounts[0] > 0.01 and "@slack=0.5" in ota(*command, "--agent", "pareto-plan")[2]

    uneven = times[:3].append(pd.date_range(times[3], periods=6, freq="15min"))
    history = pd.concat([earlier.set_index("time")["price"], pd.Series(5 + np.arange(9) / 10, uneven)])
    with pytest.raises(InputError, match="unequal lengths"):
        sale = {"history": history, "start": times[0], "deadline": times[-1], "max_per_hour": 0.5}
        sale["now"] = times[0]
        ota_agents.Advisor("pareto-plan@slack=0.5", 5, (2, 10), problem=BUYING, **sale).advise(5, times[0])
