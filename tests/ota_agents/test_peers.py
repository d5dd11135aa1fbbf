import numpy as np
import pytest

import ota_agents
from ota_benchmarks import audit, bench, evaluate
from ota_env import InputError, frontier
from support import make, play

CYCLE = {"market": "daily-cycle", "rate": 0.25}


def test_roro_follows_the_published_formulas(fractional):
    alpha, env = frontier.optimal_ratio(5, fractional), make(fractional, rate=0.25)
    if fractional.sign > 0:
        prices, total = [4, 3, 9, 9, 9], lambda price: np.log((price - 2) / (2 * alpha - 2)) / alpha
    else:
        prices, total = [5, 6, 3, 3, 3], lambda price: alpha * np.log((10 - price) / (10 - 10 / alpha))
    sold = play(env, ota_agents.make("roro", env), prices=[*prices, *[prices[1]] * 4], prediction=5).sold
    assert sold[:4] == pytest.approx([total(prices[0]), 0, 0.25, 0.25], abs=1e-6)
    assert sum(sold[:5]) == pytest.approx(min(total(prices[4]), sold[0] + 0.75), abs=1e-6)


def test_an_audit_finds_roro_beyond_alpha_under_a_rate():
    found = audit("roro", problem="one-way-buying", rate=0.25)
    assert 2.02 < found.robustness < 2.06 and found.kept is None


def test_ro_advice_is_the_mix_of_the_planner_and_roro(fractional):
    played = evaluate(["plan", "roro", "ro-advice:0.3"], problem=fractional, episodes=200, **CYCLE)
    plan, roro, mix = played[fractional.words.total].to_numpy().reshape(3, -1)
    assert mix == pytest.approx(0.3 * plan + 0.7 * roro, rel=1e-6)
    env = make(fractional, **CYCLE)
    agent = ota_agents.make("ro-advice:0.3", env)
    assert play(env, lambda obs: agent.predict(obs)[0], 0).ratio == play(env, agent, 0).ratio
    with pytest.raises(InputError, match="needs a forecast"):
        bench(["ro-advice:0.3"], problem=fractional)
