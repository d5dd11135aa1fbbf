"""Limit orders, filled at their limits on hostile paths."""

import numpy as np
import pandas as pd
import pytest

import ota_agents
from ota_agents import Advisor
from ota_benchmarks.auditing.adversary import hostile_prices
from support import make, play, priced

DAYS = pd.Series(5.0, pd.date_range("2025-01-01", periods=9, tz="UTC"))


def filled(orders, price, sign):
    return [order for order in orders if sign * price >= sign * order.price]


@pytest.mark.parametrize("theta", [1.2, 5, 80])
@pytest.mark.parametrize("agent", [None, "first@slack=0.3", "ota:0.8", "tolerant:0.5:0.1", "worst-case"])
def test_whatever_happens_meanwhile(problem, agent, theta):
    rng, bounds, sign, tightest = np.random.default_rng(0), (2, 2 * theta), problem.sign, 0
    for _ in range(3):
        predicted = theta ** rng.random()
        timing = {"history": DAYS, "deadline": "2025-02-02"} if agent in (None, "first@slack=0.3") else {}
        advisor = Advisor(agent, float(priced(problem, predicted, bounds)), bounds, problem=problem, **timing)
        seen = priced(problem, hostile_prices(rng, theta**0.6, predicted)[:8], bounds)
        advice = [advisor.advise(price) for price in seen]
        (ladder, factor), last = advisor.orders(), advice[-1]
        assert len(ladder) <= 12 and sum(order.share for order in ladder) <= last.remaining + 1e-9
        assert factor == 1 if timing or not problem.fractional else factor < 1.25
        limits = np.array([order.price for order in ladder])
        peaks = [*limits, *limits * (1 - sign * 1e-9), advisor.setting.prediction, *np.linspace(*bounds, 50)]
        for peak in np.clip(peaks, *bounds):
            fills = filled(ladder, peak, sign)
            total = sum(step.convert * step.price for step in advice) + sum(o.share * o.price for o in fills)
            total += (last.remaining - sum(order.share for order in fills)) * bounds[sign < 0]
            best = sign * max(sign * np.append(seen, peak))
            tightest = max(tightest, (best / total) ** sign / last.profile.ratio(best) / factor)
    assert tightest <= 1 + 1e-6
    assert tightest > 0.999 or not problem.fractional or agent == "first@slack=0.3"


@pytest.mark.parametrize("rate", [0.25, 0.4])
def test_under_a_rate_for_the_next_price(fractional, rate):
    rng, sign, exact = np.random.default_rng(1), fractional.sign, []
    env = make(fractional, rate=rate)
    edge = ota_agents.make("last@slack=0.5", env)
    for _ in range(12):
        advisor = Advisor(bounds=(2, 10), problem=fractional, rate=rate, history=DAYS, deadline="2025-01-19")
        seen = rng.uniform(2, 10, rng.integers(1, 9))
        advice = [advisor.advise(price) for price in seen]
        ladder, factor = advisor.orders()
        exact.append(factor == 1)
        assert sum(order.share for order in ladder) <= rate + 1e-9
        for price in [*(order.price * (1 - sign * 1e-9) for order in ladder[1:]), 2, 6, 10]:
            fills = filled(ladder, price, sign)
            amounts = [*(step.convert for step in advice), sum(order.share for order in fills)]
            lost = sum(o.share * abs(o.price - price) for o in fills if o.price != (2, 10)[sign < 0])
            for rest in (np.full(9, 2), np.full(9, 10), np.linspace(2, 10, 9)[:: int(sign)]):
                queue = iter(amounts)

                def act(seen, queue=queue):
                    amount = next(queue, None)
                    return (
                        edge.corridor.correct(edge.read_states(seen[None]), [[0.0]])[0][0]
                        if amount is None
                        else [amount / min(seen[4], rate)]
                    )

                info = play(env, act, prices=[*seen, price, *rest][:10], prediction=6).infos[-1]
                total = info[fractional.words.total] - sign * lost
                assert (info["optimal"] / total) ** sign <= advice[-1].robustness * factor * (1 + 1e-6)
    assert np.mean(exact) == 1
