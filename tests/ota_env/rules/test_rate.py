import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ota_env import InputError, Problem
from support import HOLD, make, play

BUYING = Problem.ONE_WAY_BUYING


def test_both_checkers_pass_with_a_rate(problem):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    rate = 0.3 if problem.fractional else 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(problem, rate=rate).unwrapped)
        check_for_sb3(make(problem, rate=rate))


def test_an_episode_by_hand():
    env, actions = make(BUYING, rate=0.4), iter([[0.25], [0.0], [0.0], [0.0]])
    episode = play(env, lambda _: next(actions), prices=[6, 2, 8, 4, 10], prediction=2)
    assert episode.sold == pytest.approx([0.1, 0, 0.1, 0.4])
    assert [info["forced"] for info in episode.infos[1:]] == [False, False, True, True]
    assert episode.observations[3][env.unwrapped.layout["best_prices"]].tolist() == [1, 0.75, 0.5]
    assert episode.infos[-1]["optimal"] == pytest.approx(0.4 * 2 + 0.4 * 4 + 0.2 * 6)
    assert episode.infos[-1]["cost"] == pytest.approx(0.6 + 0.8 + 1.6 + 4)
    assert sum(episode.rewards) == pytest.approx(1 / episode.ratio)


def test_the_vector_environment_equals_the_single_one(fractional):
    settings = {"rate": 0.3, "window": 7}
    episode = play(make(fractional, **settings), lambda _: HOLD + 0.2, 0)
    envs = gym.make_vec(fractional.env_id, 1, **settings)
    assert np.array_equal(envs.reset(seed=0)[0][0], episode.observations[0])
    for observation, info in zip(episode.observations[1:], episode.infos[1:], strict=True):
        seen, _, _, _, told = envs.step(HOLD[None] + 0.2)
        assert np.array_equal(seen[0], observation)
        assert {key: told[key][0] for key in info} == info


@pytest.mark.parametrize(
    ("problem", "settings", "options", "remedy"),
    [
        (BUYING, {"rate": 0.1, "window": 8}, None, "rate of 1/8 or more, or a longer window"),
        (BUYING, {"rate": 0.1, "market": "ecb:USD", "window": "7D"}, None, "longer window"),
        (BUYING, {"rate": 0.25}, {"prices": [3, 4, 5], "prediction": 3}, "rate of 1/3"),
        (Problem.ONE_MIN_SEARCH, {"rate": 0.5}, None, "use one-way-buying"),
        (BUYING, {"rate": 0}, None, "from 1/256 to 1"),
        (BUYING, {"rate": 4}, None, "from 1/256 to 1"),
    ],
)
def test_a_rate_that_cannot_work_names_the_remedy(problem, settings, options, remedy):
    with pytest.raises(InputError, match=remedy):
        make(problem, **settings).reset(options=options)
