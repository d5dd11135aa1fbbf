import numpy as np
import pandas as pd
import pytest

import ota_agents
from ota_agents import Advisor
from ota_env import InputError
from support import make, play


@pytest.mark.parametrize("spec", ["ota:0.8", "trigger:0.8:0.9", "tolerant:0.5:0.1", "blend:0.5"])
def test_advice_is_what_the_agent_does(problem, spec):
    env = make(problem)
    for seed in range(5):
        episode = play(env, ota_agents.make(spec, env), seed)
        advisor = Advisor(spec, episode.infos[0]["prediction"], (2, 10), problem=problem)
        advice = [advisor.advise(info["price"]) for info in episode.infos[:-1]]
        assert [step.convert for step in advice] == pytest.approx(episode.sold, abs=1e-6)
        assert {step.status for step in advice} == {"kept"}


@pytest.mark.parametrize(
    ("sold", "status", "robustness"), [(0, "kept", 3.35891), (0.5, "robustness-only", 3.35891), (1, "weakened", 4)]
)
def test_advice_after_leaving_the_corridor(sold, status, robustness):
    advisor = Advisor("ota:0.5", 8, (2, 10))
    advisor.advise(2.5)
    advisor.sold(sold)
    advice = advisor.advise(3)
    assert (advice.status, advice.robustness) == (status, pytest.approx(robustness, abs=1e-5))


def test_advice_after_a_missed_peak():
    advisor = Advisor("ota:0.5", 8, (2, 10))
    advisor.advise(9)
    advisor.sold(0)
    advice = advisor.advise(2)
    assert (advice.status, advice.robustness) == ("weakened", pytest.approx(4.5))
    with pytest.raises(InputError, match="amount sold"):
        advisor.sold(1.5)
    assert advisor.advise(11).robustness is None


def test_advice_without_a_promise_counts_the_chance_that_it_lets_go(problem):
    best = 160 if problem.sign > 0 else 60
    assert Advisor("last", 115, (60, 160), problem=problem).advise(best).robustness == pytest.approx(160 / 60)


@pytest.mark.parametrize(("agent", "earlier"), [("plan@slack=0.5", 170), ("twap@slack=0.5", 0)])
def test_a_longer_file_never_changes_earlier_advice(agent, earlier):
    rng = np.random.default_rng(1)
    times = pd.date_range("2023", periods=600, freq="h", tz="UTC")[rng.random(600) > 0.2]
    prices = pd.Series(50 * np.exp(rng.normal(0, 0.01, len(times)).cumsum() + 0.2 * np.sin(times.hour / 3.82)), times)

    def advised(count):
        timing = {"start": times[earlier], "deadline": times[earlier + 9], "forecast": "linear"}
        advisor = Advisor(agent, 55, (20, 100), history=prices.iloc[: earlier + count], rate=0.15, **timing)
        return [advisor.advise(price, time).convert for time, price in prices.iloc[earlier : earlier + 5].items()]

    assert advised(5) == advised(150) and sum(advised(5)) > 0
