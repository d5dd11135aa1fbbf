import math

import pytest

import ota_agents
from ota_benchmarks import audit
from ota_env import Problem, frontier
from support import make, play

BUYING = Problem.ONE_WAY_BUYING
ALPHA = frontier.optimal_ratio(5, BUYING)


def test_it_catches_a_threshold_that_is_merely_cut_to_the_rate():
    env = make(BUYING, rate=0.25)
    agent = ota_agents.ThresholdAgent(lambda w: 10 - 10 * (1 - 1 / ALPHA) * math.exp(w / ALPHA), env)
    found = audit(agent, problem=BUYING, rate=0.25, slack=0)
    assert (found.kept, found.robustness > 2.04) == (False, True)
    worst = found.worst_episodes["robustness"]
    assert play(env, agent, **worst["options"]).ratio == pytest.approx(worst["ratio"])


def test_the_lower_edge_keeps_the_best_ratio(fractional):
    found = audit("worst-case", problem=fractional, rate=0.25)
    assert found.kept
    assert found.robustness == pytest.approx(frontier.optimal_ratio(5, fractional), rel=1e-5)
