"""The finite horizon and switching costs, through the real `env.step`."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.optimize import linprog

import ota_agents
from ota_env import InputError, Problem, Promise, frontier
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield
from support import HOLD, golden, golden_lines, make, play

SIDES = {"sell": Problem.ONE_WAY_TRADING, "buy": Problem.ONE_WAY_BUYING}
BUYING = SIDES["buy"]
FINITE = Promise(slack=0.5, finite_horizon=True)
SWITCHING = {"market": "daily-cycle", "rate": 0.25, "switching_cost": 4}


def test_the_best_ratios_match_the_reference():
    for row in golden("horizon_ratios.csv"):
        horizon, cost = row.prices if row.finite_horizon else None, row.switching_cost / row.low
        found = frontier.optimal_ratio(
            row.high / row.low, SIDES[row.side], horizon=horizon, rate=row.rate, switching_cost=cost
        )
        assert found == pytest.approx(row.alpha, rel=1e-11), row


@pytest.mark.parametrize("theta", [1.0001, 5, 1e4, 1e6])
def test_a_long_horizon_has_the_ratio_of_an_unknown_one(fractional, theta):
    endless = frontier.optimal_ratio(theta, fractional)
    assert frontier.optimal_ratio(theta, fractional, horizon=10**12) == pytest.approx(endless, rel=1e-9)
    assert (
        1 < frontier.optimal_ratio(theta, fractional, horizon=2) < frontier.optimal_ratio(theta, fractional, horizon=3)
    )


def test_corridors_and_episodes_match_the_reference():
    for case in golden_lines("horizon_corridor.jsonl"):
        problem, prices, promise = (
            SIDES[case["side"]],
            case["prices"],
            Promise(None, None, None, case["slack"], case["finite_horizon"]),
        )
        rules = {key: case[key] for key in ("bounds", "rate", "switching_cost")}
        env = make(problem, **rules, reveal_horizon=True)
        corridor, options = (
            SafeCorridor(promise, env.unwrapped.variant),
            {"prices": prices, "prediction": prices[0]},
        )
        observation, done = env.reset(options=options)[0], False
        for price, least, most, amount in zip(prices, case["least"], case["most"], case["amounts"], strict=True):
            room = min(observation[4], case["rate"])
            found = np.ravel(corridor.limits(env.unwrapped._simulator.states)) * room
            if case["slack"] == 0 and price == case["bounds"][problem.sign > 0]:  # where the reserve can be flat
                assert found[0] - 1e-4 <= least <= most <= found[1] + 1e-4, case
            else:
                assert found == pytest.approx((least, most), abs=1e-4), case
            observation, _, done, _, info = env.step([amount / room])
            if done:
                break
        assert (info["optimal"], info["ratio"]) == pytest.approx((case["optimal"], case["ratio"]), rel=1e-6)
        wanted = iter(case["amounts"])
        shielded = play(
            Shield(env, promise), lambda obs, w=wanted, r=case["rate"]: [next(w) / min(obs[4], r)], **options
        )
        assert shielded.ratio == pytest.approx(case["ratio"], rel=1e-4) and shielded.ratio <= case["robustness"] * (
            1 + 1e-6
        )


def least_cost(prices, rate, cost):
    """The variables are the amounts and their rises."""
    count = len(prices)
    rises = np.hstack([np.eye(count) - np.eye(count, k=-1), -np.eye(count)])
    whole, bounds = [[1] * count + [0] * count], [(0, rate)] * count + [(0, None)] * count
    return linprog([*prices, *[2 * cost] * count], rises, np.zeros(count), whole, [1], bounds).fun


def test_the_optimum_is_the_linear_programmes_and_the_cost_counts_every_change():
    rng = np.random.default_rng(0)
    for _ in range(150):
        rate, cost = rng.choice([0.125, 0.25, 0.3, 1 / 3, 0.5, 0.7, 0.99]), 10 ** rng.uniform(-3, 1.5)
        prices = rng.uniform(2, 10, int(np.ceil(1 / rate)) + rng.choice([0, 1, rng.integers(30)])).round(
            rng.choice([0, 3])
        )
        env = make(BUYING, rate=rate, switching_cost=cost, reward="excess")
        episode = play(env, lambda _: rng.uniform(-1, 1.5, 1), prices=prices, prediction=5)
        amounts, info = np.array([*episode.sold, 1 - sum(episode.sold)]), episode.infos[-1]
        assert info["optimal"] == pytest.approx(least_cost(prices, rate, cost), rel=1e-8)
        changes = np.abs(np.diff(amounts, prepend=0, append=0)).sum()
        assert info["cost"] == pytest.approx(amounts @ prices[: amounts.size] + cost * changes)
        assert sum(episode.rewards) == pytest.approx(1 - episode.ratio) and episode.ratio > 1 - 1e-9
        shown = [observation[env.unwrapped.layout["last_amount"]] for observation in episode.observations[:-1]]
        assert shown == pytest.approx(np.append(0, episode.sold[:-1]) / rate)


@pytest.mark.parametrize("options", [{"reveal_horizon": True, "window": 9}, {"rate": 0.3, "window": 9}, SWITCHING])
def test_every_kind_of_shield_clips_alike(options):
    def policy(rows):
        return np.float32(np.sin(40 * rows[..., :1]))

    env, seeds = make(BUYING, **options), range(6)
    truth = [play(Shield(env, FINITE), policy, seed) for seed in seeds]
    assert any(info.get("intervened") for episode in truth for info in episode.infos)
    agent, ratios = ota_agents.Shielded(ota_agents.from_policy(policy), env, FINITE), [one.ratio for one in truth]
    assert [play(env, agent, seed).ratio for seed in seeds] == pytest.approx(ratios, rel=1e-6)
    assert [play(env, lambda obs: agent.predict(obs)[0], seed).ratio for seed in seeds] == pytest.approx(
        ratios, rel=1e-6
    )

    envs = Shield(gym.make_vec(BUYING.env_id, 6, **options), slack=0.5, finite_horizon=True)
    for_sb3, found = Shield(NativeVecEnv(BUYING, 6, **options), FINITE), [{}, {}]
    for_sb3.seed(list(seeds))
    rows = [envs.reset(seed=list(seeds))[0], for_sb3.reset()]
    for _ in range(24):
        rows[0], _, ended, _, info = envs.step(policy(rows[0]))
        found[0] = {slot: info["ratio"][slot] for slot in ended.nonzero()[0]} | found[0]
        rows[1], _, ended, infos = for_sb3.step(policy(rows[1]))
        found[1] = {slot: infos[slot]["ratio"] for slot in ended.nonzero()[0]} | found[1]
    assert [[one[slot] for slot in seeds] for one in found] == [pytest.approx(ratios)] * 2


def test_a_shielded_agent_does_not_take_a_shorter_episode_for_the_last_one():
    env = make(SIDES["sell"], reveal_horizon=True)
    agent = ota_agents.Shielded("first", env, slack=9, finite_horizon=True)
    play(env, lambda obs: agent.predict(obs)[0], prices=[2.5] * 3, prediction=5)
    ratio = play(env, lambda obs: agent.predict(obs)[0], prices=[2.5, 10], prediction=5).ratio
    assert ratio <= 1 + 10 * (frontier.optimal_ratio(5, horizon=2) - 1) + 1e-6


def test_a_level_near_0_does_not_hide_the_reserve():
    env, prices = (
        Shield(make(SIDES["sell"], rate=0.25), slack=0, finite_horizon=True),
        [8.6, 2.1, 2.2, 9.1, 9.4, 9.4, 5],
    )
    ratio = play(env, lambda _: HOLD, prices=prices, prediction=5).ratio
    assert ratio <= frontier.optimal_ratio(5, horizon=7, rate=0.25) * (1 + 1e-6)


def test_outside_the_band_the_usual_factors_hold():
    env, gamma = (
        make(BUYING, rate=0.5, switching_cost=0.3),
        frontier.optimal_ratio(5, BUYING, horizon=6, rate=0.5, switching_cost=0.15),
    )
    ratio = play(
        Shield(env, slack=0, finite_horizon=True), lambda _: HOLD, prices=[1, 4, 1, 20, 20, 20], prediction=2
    ).ratio
    assert gamma < ratio <= gamma * 2 * 2


def test_it_survives_its_spec_and_renders_what_switching_cost():
    env = Shield(make(BUYING, rate=0.5, switching_cost=0.25, render_mode="ansi"), slack=9, finite_horizon=True)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).promise == env.promise
    actions = iter([[1], [0], [1]])
    assert play(env, lambda _: next(actions), prices=[3, 9, 3, 9], prediction=3).infos[-1]["cost"] == 3.5
    assert "cost 3.5 (switching 0.5)" in env.render()


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: Shield(make(BUYING), FINITE), "needs the clock"),
        (lambda: ota_agents.make("finite-horizon", make(BUYING)), "needs the clock"),
        (lambda: Shield(make(Problem.ONE_MAX_SEARCH, reveal_horizon=True), FINITE), "is a search"),
        (lambda: Shield(make(BUYING, reveal_horizon=True), lam=0.5, finite_horizon=True), "goes with a slack"),
        (lambda: ota_agents.make("last@slack=1,finite-horizon=no", make(BUYING, rate=0.5)), "wrong form"),
        (lambda: make(BUYING, rate=0.5, switching_cost=-1), "0 or more"),
        (lambda: make(BUYING, rate=0.5, switching_cost=np.inf), "finite"),
        (lambda: make(BUYING, switching_cost=1), "rate below 1"),
        (lambda: make(SIDES["sell"], rate=0.5, switching_cost=1), "takes no switching cost"),
        (lambda: make(Problem.ONE_MIN_SEARCH, switching_cost=1), "takes no switching cost"),
        (
            lambda: play(make(BUYING, **SWITCHING), ota_agents.Shielded("last", make(BUYING, **SWITCHING), FINITE), 0),
            "band is unknown",
        ),
        (
            lambda: play(
                make(BUYING, rate=0.5, switching_cost=1), ota_agents.make("worst-case", make(BUYING, rate=0.5)), 0
            ),
            "switching",
        ),
    ],
)
def test_what_cannot_be_kept_is_refused_with_the_reason(call, named):
    with pytest.raises(InputError, match=named):
        call()
