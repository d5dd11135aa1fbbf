import math

import pytest

import ota_agents
from ota_agents import certify
from ota_env import Problem, frontier
from support import make, play

TRADING = Problem.ONE_WAY_TRADING


@pytest.mark.parametrize("lam", [0, 0.1, 0.8, 0.99, 1])
@pytest.mark.parametrize("prediction", [2, 3, 8, 10])
@pytest.mark.parametrize("problem", [TRADING, Problem.ONE_MAX_SEARCH])
def test_the_papers_thresholds_are_certified(problem, lam, prediction):
    build = ota_agents.one_way_threshold if problem.fractional else ota_agents.reservation_price
    below, right, above = certify(build((2, 10), prediction, lam), [2, prediction, prediction, 10], problem)
    eta, gamma = frontier.guarantee(5, lam, problem)
    assert right <= eta * (1 + 1e-7)
    assert max(below, above) <= gamma * (1 + 1e-7)
    if prediction == 10:
        assert (right, below) == pytest.approx((eta, gamma), rel=1e-7)


def test_a_certificate_is_what_the_worst_climb_gives():
    def threshold(amount):
        return 4 if amount < 0.25 else 6 + 4 * max(amount - 0.5, 0)

    assert certify(threshold, [2, 4, 6, 8, 10]) == pytest.approx([2, 6 / 2.5, 6 / 3.5, 10 / 6])
    env = make(TRADING)
    episode = play(env, ota_agents.ThresholdAgent(threshold, env), prices=[3, 4, 5.999999, 2], prediction=5)
    assert episode.ratio == pytest.approx(6 / 2.5)


def test_a_buyers_thresholds_are_certified():
    alpha = frontier.optimal_ratio(5, "one-way-buying")
    found = certify(lambda w: 10 - 10 * (1 - 1 / alpha) * math.exp(w / alpha), [2, 4, 10], "one-way-buying")
    assert found == pytest.approx([alpha, alpha], rel=1e-7)
    price = ota_agents.reservation_price((2, 10), 2, 0.5, "one-min-search")
    right, wrong = certify(price, [2, 2, 10], "one-min-search")
    assert (right, wrong) == pytest.approx(frontier.one_min_search(5, 0.5), rel=1e-7)
