import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ota_agents
from ota_env import Problem, frontier
from support import climb, golden, golden_lines, lams, make, places, play, priced, thetas

ENVS = {problem: make(problem) for problem in Problem}


def ratio(problem, spec, prices, prediction, theta):
    agent = ota_agents.make(spec, ENVS[problem])
    prices, prediction = (priced(problem, relative_prices, (1, theta)) for relative_prices in (prices, prediction))
    return play(ENVS[problem], agent, prices=prices, prediction=prediction, bounds=(1, theta)).ratio


def test_thresholds_match_the_reference():
    for row in golden("thresholds.csv"):
        assert ota_agents.reservation_price((2, 10), row.P, row.lam) == pytest.approx(row.search_price, rel=1e-9)
        phi = ota_agents.one_way_threshold((2, 10), row.P, row.lam)
        for name in ("M", "beta", "M1", "beta1", "beta1_prime", "beta2"):
            expected = getattr(row, name)
            assert getattr(phi, name) == (None if np.isnan(expected) else pytest.approx(expected, abs=1e-9))


def test_episodes_match_the_reference(problem):
    for case in golden_lines("episodes.jsonl" if problem.sign > 0 else "buying_episodes.jsonl"):
        options = {key: case[key] for key in ("prices", "prediction", "bounds")}
        expected = case[problem.replace("-", "_")]
        agents = [ota_agents.make(f"ota:{case['lam']}", ENVS[problem])]
        if problem == Problem.ONE_WAY_TRADING:  # Algorithm 1 on φ itself must agree with the closed form
            phi = ota_agents.one_way_threshold(case["bounds"], case["prediction"], case["lam"])
            agents.append(ota_agents.ThresholdAgent(phi, ENVS[problem]))
        for agent in agents:
            episode = play(ENVS[problem], agent, **options)
            sold = episode.sold + [0] * (len(case["prices"]) - 1 - len(episode.sold))
            assert [*sold, 1 - sum(sold)] == pytest.approx(expected.get("sales") or expected["amounts"], abs=1e-6)
            assert episode.ratio == pytest.approx(expected["ratio"], rel=1e-6)


@pytest.mark.parametrize("problem", Problem)
@given(theta=thetas, lam=lams, place=places, path=st.lists(places, min_size=1, max_size=12), rising=st.booleans())
def test_guarantees_hold_on_any_prices(problem, theta, lam, place, path, rising):
    prices = [*theta ** np.array(sorted(path) if rising else path), 1]
    root = np.sqrt(theta)
    promises = {
        f"ota:{lam}": frontier.guarantee(theta, lam, problem),
        f"blend:{lam}": (root, lam * root + (1 - lam) * theta),
    }
    for spec, (eta, gamma) in promises.items():
        assert ratio(problem, spec, prices, theta**place, theta) <= gamma * (1 + 1e-6)
        assert ratio(problem, spec, prices, max(prices), theta) <= eta * (1 + 1e-6)


@pytest.mark.parametrize("theta", [1.001, 5, 83, 1e4])
@pytest.mark.parametrize("lam", [0, 1e-9, 0.3, 0.9, 1 - 1e-9, 1])
def test_guarantees_are_tight(problem, theta, lam):
    eta, gamma = frontier.guarantee(theta, lam, problem)
    path = sorted([*climb(theta, 1200)[:-1], min(gamma, theta)])
    assert 0.99 * eta <= ratio(problem, f"ota:{lam}", [*path, 1], theta, theta) <= eta * (1 + 1e-6)
    assert 0.99 * gamma <= ratio(problem, f"ota:{lam}", climb(gamma * (1 - 1e-6), 9), theta, theta) <= gamma


@pytest.mark.parametrize("lam", [0.1, 0.5, 1])
def test_proposition_3_1_is_tight(lam):
    search, spec, gamma = Problem.ONE_MAX_SEARCH, f"blend:{lam}", lam * 3 + (1 - lam) * 9
    assert ratio(search, spec, climb(2.999), 2.999, 9) == pytest.approx(3, rel=0.01)
    assert ratio(search, spec, climb(gamma * 0.999), 9, 9) == pytest.approx(gamma, rel=0.01)


def test_ota_is_brittle():
    found = [ratio(Problem.ONE_WAY_TRADING, "ota:0.5", climb(peak, 2000), 4, 5) for peak in (3.9041, 3.9033)]
    assert found == pytest.approx([1.029, 3.359], abs=1e-3)
