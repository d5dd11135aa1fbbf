"""Prices that are known in advance, and intervals that differ in their room."""

import numpy as np
import pandas as pd
import pytest

from ota_agents import Advisor
from ota_agents.advice.position import Position
from ota_agents.advice.safe_range import KnownPrices, SafeRange
from ota_env import InputError, Promise
from ota_env.guarantees.clipping import SafeCorridor
from support import make

HOURS = pd.date_range("2025-01-01", periods=40, freq="h", tz="UTC")
MINUTE = pd.Timedelta("1min")
CAR = {"problem": "one-way-buying", "amount": 40, "max_per_hour": 11}


def hostile(rng, count):
    """Scaled prices: a slow climb and a crash, a great price before bad ones, or only extremes."""
    climb = np.sort(rng.random(count))
    paths = [climb * (np.arange(count) < rng.integers(1, count)), climb[::-1], rng.choice([0, 0.5, 1], count)]
    return np.append(paths[rng.integers(3)][:-1], rng.choice([0, 1]))


@pytest.mark.parametrize("seed", range(4))
def test_the_promise_holds_while_prices_are_published(fractional, seed):
    rng, sign, count = np.random.default_rng([seed, fractional.sign > 0]), fractional.sign, 6
    prices = pd.Series(6 + sign * (8 * np.append([0.5, 0.5], hostile(rng, count)) - 4), HOURS[: count + 2])
    start, ready_by, per_hour = HOURS[2] + 20 * MINUTE, HOURS[count + 1] + 30 * MINUTE, [0.25, 0.45, None][seed % 3]
    rooms = np.array([2 / 3, 1, 1, 1, 1, 1 / 2]) * (per_hour or 2)
    sale, done, published = prices[2:], [], 0
    for step, time in enumerate(sale.index):
        published = max(published, step + rng.choice([0, 1, 3]))
        timing = {"start": start, "ready_by": ready_by, "now": max(start, time), "max_per_hour": per_hour}
        agent = ["last@slack=0", "first@slack=0.1"][seed % 2]
        advisor = Advisor(agent, 6, (2, 10), problem=fractional, history=prices[: published + 3], **timing)
        for earlier, amount in enumerate(done):
            advisor.advise(sale.iloc[earlier], sale.index[earlier])
            advisor.sold(amount)
        advice = advisor.advise(sale[time], time)
        known, amounts = np.array([(sign * entry.price, entry.amount) for entry in advice.schedule]).T
        spare = rooms[step : step + known.size] - amounts
        assert advice.status == "kept" and spare.min() > -1e-9
        assert known[spare > 1e-9].max(initial=-np.inf) <= known[amounts > 0].min(initial=np.inf)
        done.append(float(rng.choice([advice.convert, advice.least, advice.most])))

    best_first = np.argsort(-sign * sale.to_numpy())
    optimum = sale.iloc[best_first] @ np.diff(np.minimum(rooms[best_first].cumsum(), 1), prepend=0)
    assert sum(done) == pytest.approx(1)
    assert (optimum / (sale @ done)) ** sign <= advice.profile.robustness * (1 + 1e-6)


@pytest.mark.parametrize("rate", [0.25, 0.3])
def test_with_equal_rooms_the_safe_range_is_the_shields(fractional, rate):
    rng, sign = np.random.default_rng(0), fractional.sign
    safe = SafeRange(Promise(slack=0.2), fractional, 0.2, 0.5)
    position, env = Position(sign, True, True), make(fractional, rate=rate)
    scaled = np.sort(rng.random(20)) * rng.uniform(0.7, 1, 20)
    observation = env.reset(options={"prices": 6 + sign * (8 * scaled - 4), "prediction": 6})[0]
    corridor = SafeCorridor(Promise(slack=0.2), env.unwrapped.variant)
    for later, price in zip(range(19, 0, -1), scaled, strict=False):
        prices, rooms, room = np.array([price]), np.array([rate]), min(position.remaining, rate)
        position = position.with_prices_seen(prices, rooms, later * rate)
        shields = np.ravel(corridor.limits(env.unwrapped.variant.read(observation[None]))) * room
        edges = safe.edges(position, known := KnownPrices(sign * prices, prices, rooms, sign), safe.promised)
        assert edges == pytest.approx(shields, abs=1e-8)
        position, observation = known.taken(position, edges[0]), env.step([edges[0] / room])[0]


def test_known_prices_need_no_history_and_partial_intervals_take_what_fits():
    prices = pd.Series([-5.0, 30, 20, 40, 10, -90], HOURS[:6])
    advisor = Advisor(history=prices, now="2025-01-01 00:30", ready_by="2025-01-01 04:45", **CAR)
    first = advisor.advise(-5)
    assert [entry.amount for entry in first.schedule] == pytest.approx([5.5, 11, 11, 4.25, 8.25])
    assert (first.floor, first.robustness, first.warnings) == (pytest.approx(775 / 40), 1, ())
    assert [advisor.advise(price).convert_amount for price in prices[1:]] == pytest.approx([11, 11, 4.25, 8.25, 0])
    assert advisor.orders().ladder == []


def test_a_price_given_inside_its_interval_gets_what_is_left_of_it():
    history = pd.Series(6.0, HOURS[:3])
    advisor = Advisor("first@slack=9", 2, (2, 10), history=history, ready_by="2025-01-01 12:00", **CAR)
    assert advisor.advise(2, "2025-01-01 03:45").convert_amount == pytest.approx(2.75)


def test_a_limit_an_hour_follows_a_change_to_quarter_hours():
    times = HOURS[:12].append(pd.date_range(HOURS[12], periods=8, freq="15min"))
    prices = pd.Series(np.arange(20.0) + 10, times)
    known = Advisor(history=prices, now=HOURS[10], ready_by=HOURS[14], **CAR).advise(20)
    assert [entry.amount for entry in known.schedule] == pytest.approx([11, 11, *[2.75] * 6, 1.5, 0])

    advisor = Advisor("last@slack=9", 20, (10, 30), history=prices[:10], ready_by=HOURS[18], **CAR)
    assert [advisor.advise(price, time) for time, price in prices[10:].items()][-1].later_prices == 16


def test_a_small_socket_on_five_minute_prices():
    times = pd.date_range("2025-01-01", periods=20, freq="5min", tz="UTC")
    socket = {"problem": "one-way-buying", "amount": 60, "max_per_hour": 2.3, "ready_by": "2025-01-02 12:00"}
    advisor = Advisor(bounds=(2, 10), history=pd.Series(6.0, times), **socket)
    advice = advisor.advise(0.0)
    assert (advice.convert_amount, advice.most * 60, advice.status) == (*[pytest.approx(2.3 / 12)] * 2, "kept")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate": 0.5}, "both --rate and --max-per-hour"),
        ({"deadline": "2025-01-02"}, "both --deadline and --ready-by"),
        ({"max_per_hour": 0}, "max-per-hour"),
        ({"max_per_hour": 99, "lam": 0.5}, "only robustness"),
        ({"problem": "one-min-search"}, "all or nothing"),
        ({"forecast": len}, "unknown forecast"),
        ({"now": "2025-01-03"}, "before the start"),
    ],
)
def test_what_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Advisor(**{"history": pd.Series(6.0, HOURS), "now": HOURS[20], "ready_by": HOURS[30], **CAR, **given})
