import copy
import pickle
import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ota_env import EpisodeOverError, Field, InputError, Instance, Problem
from support import HOLD, hold, make, play

EXAMPLE = {"prices": [3, 8, 4, 2], "prediction": 8, "bounds": (2, 10)}
TRADING = Problem.ONE_WAY_TRADING


@pytest.mark.parametrize("settings", [{}, {"market": "ecb:USD"}, {"reveal_horizon": True, "predictor": "revised"}])
def test_both_checkers_pass_without_a_warning(problem, settings):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(problem, **settings).unwrapped)
        check_for_sb3(make(problem, **settings))


def test_an_episode_by_hand():
    actions = iter([[0.5], [0.5], [-1.0]])
    episode = play(make(TRADING, reveal_horizon=True), lambda _: next(actions), **EXAMPLE)
    assert episode.observations[0].tolist() == [0.125, 0.75, 0.75, 0.125, 1, 0, 0.2, 0.25]
    assert episode.observations[2].tolist() == [0.25, 0.75, 0.75, 0.75, 0.25, 0.25, 0.2, 0.5]
    assert episode.rewards == [5.5 / 8, -1 / 8, -0.5 / 8]
    assert episode.sold == [0.5, 0.25, 0]
    assert episode.infos[-1] == {
        **{"price": 2, "prediction": 8, "sold": 0},
        **{"revenue": 4, "optimal": 8, "ratio": 2, "out_of_bounds": False},
    }


@pytest.mark.parametrize(("reward", "expected"), [("sparse", [0, 0, 0.5]), ("revenue", [0.15, 0.2, 0.05])])
def test_other_rewards(reward, expected):
    actions = iter([[0.5], [0.5], [0.0]])
    assert play(make(TRADING, reward=reward), lambda _: next(actions), **EXAMPLE).rewards == pytest.approx(expected)


def test_converting_all_ends_the_episode_at_the_true_maximum(problem):
    episode = play(make(problem), lambda _: [7.0] if problem.fractional else 1, **{**EXAMPLE, "prices": [3, 4, 9, 2]})
    assert episode.rewards == [3 / 9 if problem.sign > 0 else 2 / 3]
    assert episode.observations[-1][Field.REMAINING] == 0


@pytest.mark.parametrize("market", ["default", "random-walk", "independent", "p-instances", "ecb:JPY"])
def test_rewards_and_amounts_add_up(problem, market):
    env = make(problem, market=market)
    env.action_space.seed(0)
    for seed in range(20):
        episode = play(env, lambda _: env.action_space.sample(), seed)
        assert sum(episode.rewards) == pytest.approx(1 / episode.ratio, rel=1e-12)
        amounts = [*episode.sold, episode.observations[-2][Field.REMAINING] - episode.sold[-1]]
        assert sum(amounts) == pytest.approx(1, rel=1e-12)
        assert np.dot(amounts, [info["price"] for info in episode.infos]) == pytest.approx(
            episode.infos[-1][problem.words.total]
        )
        assert all(observation in env.observation_space for observation in episode.observations)
        assert not any({"optimal", "ratio", "out_of_bounds"} & info.keys() for info in episode.infos[:-1])


def test_outside_the_band_only_the_ledger_is_clipped():
    actions = iter([[0.5], [0.0]])
    episode = play(make(TRADING), lambda _: next(actions), prices=[20, 6, 1], prediction=99, bounds=(2, 10))
    assert episode.observations[1][[Field.PREDICTION, Field.RUNNING_MAX, Field.FLOOR]].tolist() == [1, 1, 0.5]
    assert [episode.infos[-1][key] for key in ("revenue", "optimal", "out_of_bounds")] == [10.5, 20, True]


@pytest.mark.parametrize("action", [np.array([np.nan]), np.nan, [0.1, 0.2], [[1]], [], "1", None])
def test_a_bad_action_changes_nothing(problem, action):
    env = make(problem)
    env.reset(options=EXAMPLE)
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert env.step(hold(problem))[4] == {"price": 8, "prediction": 8, "sold": 0}


def test_steps_outside_an_episode_are_refused(problem):
    env = make(problem)
    with pytest.raises(EpisodeOverError):
        env.step(hold(problem))
    play(env, lambda _: hold(problem), **EXAMPLE)
    with pytest.raises(EpisodeOverError):
        env.step(hold(problem))


def test_a_seed_fixes_the_instances_whatever_the_actions():
    def optima(action, **settings):
        env = make(TRADING, **settings)
        return [play(env, lambda _: action, None if n else 5).infos[-1]["optimal"] for n in range(40)]

    assert optima(HOLD) == optima(HOLD + 1) == optima(HOLD, predictor="previous-max", error_level=0.3)
    assert not set(optima(HOLD + 1, split="train")) & set(optima(HOLD + 1, split="test")) - {10}


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("market", ["default", "ecb:USD"])
def test_a_copy_goes_on_alike(problem, clone, market):
    env = make(problem, market=market, render_mode="rgb_array")
    env.reset(seed=1)
    env.render()
    twin = clone(env)
    assert twin.step(hold(problem))[4] == env.step(hold(problem))[4]
    assert twin.reset()[1] == env.reset()[1]


class TwoPrices:
    def sample(self, rng):
        return Instance([3, rng.uniform(4, 5)], prediction=[6, 7], bounds=(2, 10))


def test_the_users_market():
    episode = play(make(TRADING, market=TwoPrices()), lambda _: HOLD, 0)
    assert [info["prediction"] for info in episode.infos] == [6, 7]
    assert episode.observations[-1][[Field.PREDICTION, Field.OPENING_PREDICTION]].tolist() == [0.625, 0.5]
    assert play(make(TRADING, market=TwoPrices(), crash_probability=1), lambda _: HOLD, 0).ratio == 1.5


@pytest.mark.parametrize(
    ("settings", "options", "named"),
    [
        ({"bounds": (5, 5)}, None, "L = 5.0, U = 5.0"),
        ({"market": "nasdaq"}, None, "'nasdaq'.*random-walk"),
        ({"market": "ecb:XXX"}, None, "'XXX'.*USD"),
        ({"predictor": "psychic"}, None, "'psychic'"),
        ({"predictor": lambda prices: np.nan}, None, "NaN"),
        ({"error_level": 2}, None, "error_level is 2"),
        ({"reward": "fun"}, None, "'fun'"),
        ({"split": "dev"}, None, "'dev'"),
        ({"stride": 3}, None, "real prices only"),
        ({"prices": [1, 2, 3]}, None, "window of 60.*3 prices"),
        ({"prices": [1, 2, -3, 4, 5], "window": 2}, None, "position 2 is -3"),
        ({"prices": [1, 2, 3, 4, 5], "window": "2D"}, None, "no times"),
        ({"market": "ecb:USD", "window": "1m"}, None, "'1m'"),
        ({"market": "ecb:USD", "start": "01/02/2020"}, None, "'01/02/2020'"),
        ({}, {**EXAMPLE, "prices": [3, 0]}, "position 1 is 0"),
        ({}, {**EXAMPLE, "prices": [3]}, "2 prices or more"),
        ({}, {**EXAMPLE, "prediction": np.nan}, "NaN"),
        ({}, {**EXAMPLE, "predicton": 3}, "predicton"),
    ],
)
def test_bad_input_is_named(settings, options, named):
    with pytest.raises(InputError, match=named):
        make(TRADING, **settings).reset(options=options)


def test_a_purchase_by_hand():
    actions = iter([[0.5], [0.5], [-1.0]])
    episode = play(make(Problem.ONE_WAY_BUYING), lambda _: next(actions), prices=[8, 4, 6, 10], prediction=4)
    assert episode.observations[2].tolist() == [0.5, 0.75, 0.75, 0.75, 0.25, 0.3125, 0.2]
    assert episode.infos[-1] == {
        **{"price": 10, "prediction": 4, "sold": 0},
        **{"cost": 7.5, "optimal": 4, "ratio": 7.5 / 4, "out_of_bounds": False},
    }
