import json
import re

import pytest

from ota_benchmarks.auditing.verdict import standing
from ota_env import frontier


@pytest.mark.parametrize("theta", [1.2, 5, 83])
@pytest.mark.parametrize("lam", [0, 0.1, 0.8, 1])
def test_the_frontier_is_on_it_and_what_lies_behind_is_dominated(problem, theta, lam):
    eta, gamma = frontier.guarantee(theta, lam, problem)
    assert standing(eta * (1 + 1e-7), gamma * 0.999, theta, problem).verdict == "on the frontier"
    found = standing(eta * 1.02, min(gamma * 1.02, theta), theta, problem)
    better = frontier.guarantee(theta, float(found.dominated_by.removeprefix("ota:")), problem)
    assert found.verdict == "dominated" and better.consistency <= eta * 1.02 and better.robustness <= gamma * 1.02


def test_the_command_answers_the_question(ota, quick_audits):
    agents = ("follow", "blend:0.5", "twap")
    audits = json.loads(ota("audit", *agents, "--json")[1])["audits"]
    assert [found["verdict"] for found in audits] == ["on the frontier", "dominated", "not comparable"]
    output = ota("audit", *agents)[1]
    assert f"blend:0.5 is dominated by {audits[1]['dominated_by']}" in output and "deterministic actions" in output

    breach = re.search(
        r"ratio of (\S+) where .* V = (\S+), on the prices (.*)\.", ota("audit", "last", "--lam", 0.8)[1]
    )
    prices = [float(price) for price in breach[3].split(",")]
    assert float(breach[2]) == max(prices) and float(breach[1]) == pytest.approx(max(prices) / prices[-1])
