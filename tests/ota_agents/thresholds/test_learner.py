import numpy as np
import pytest

from ota_agents import LambdaLearner
from ota_env import InputError


def test_the_learner_keeps_its_bound_against_an_adversary():
    learner = LambdaLearner(8, rounds=400)
    for _ in range(400):
        learner.update_rewards(
            1.0
            * (learner.probabilities <= np.median(learner.probabilities))
            * (np.arange(8) != learner.probabilities.argmax())
        )
    assert 0.1 < learner.regret / np.sqrt(400 * np.log(8) / 2) <= 1


def test_the_adaptive_rate_learns_small_differences():
    fixed, adaptive, rng = LambdaLearner(3, rounds=300), LambdaLearner(3), np.random.default_rng(0)
    for rewards in rng.normal([0.9, 0.91, 0.9], 0.01, (300, 3)):
        fixed.update_rewards(rewards), adaptive.update_rewards(rewards)
    assert adaptive.regret < fixed.regret / 10
    assert adaptive.choose() == adaptive.best == 0.5
    with pytest.raises(InputError, match="3 numbers"):
        fixed.update_rewards([1, 2, 3])
