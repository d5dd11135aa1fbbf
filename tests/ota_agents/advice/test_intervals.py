"""However a tariff is written, each price lasts as long as it does."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from ota_agents import Advisor
from ota_env import InputError, read_prices

ZONE, SLOT, HOUR = "Europe/Berlin", pd.Timedelta("30min"), pd.Timedelta("1h")
NIGHTS = ["2025-03-04", "2025-03-30", "2025-10-26"]  # clocks change in the last two


def made_up_tariff(rng, morning):
    """Half-hourly prices that repeat each day. Every other tariff has equally long bands by day and a long night."""
    count = rng.integers(2, 7)
    if rng.random() < 0.5:
        edges = 14 + rng.choice([4, 6]) * np.arange(count)
    else:
        edges = np.sort(rng.choice(np.setdiff1d(np.arange(0, 48, rng.choice([1, 2])), [4, 5]), count, replace=False))
    first, last = (pd.Timestamp(morning) + pd.Timedelta(days=days) for days in (-int(rng.integers(2, 6)), 2))
    times = pd.date_range(first, last, freq=SLOT, tz=ZONE, inclusive="left")
    band = np.searchsorted(edges, 2 * times.hour + times.minute // 30, "right") - 1
    return pd.Series(rng.choice(np.arange(5.0, 45), count, replace=False)[band], times)


def ways_to_write(grid, rng):
    changes = grid[grid.diff() != 0]
    ends = changes.index[1:].append(grid.index[-1:] + SLOT)

    def table(prices, **more):
        return pd.DataFrame({"start": [time.isoformat() for time in prices.index], **more, "price": prices.to_numpy()})

    def logged_again(prices):
        again = grid.iloc[rng.choice(len(grid), 20, replace=False)]
        return pd.concat([prices, again.set_axis(again.index + pd.to_timedelta(rng.integers(1, 30, 20), "min"))])

    return {
        "a grid": table(grid),
        "changes only": table(changes),
        "with ends": table(changes, end=[time.isoformat() for time in ends]),
        "a grid with repeated rows": table(logged_again(grid).sort_index()),
        "changes with repeated rows": table(logged_again(changes).sort_index()),
    }


def best_amounts(grid, sign, now, ready_by, amount, per_hour):
    """The linear programme's amount in each half hour. Of equal prices it takes the earliest."""
    hours = [max((min(time + SLOT, ready_by) - max(time, now)) / HOUR, 0) for time in grid.index]
    costs = -sign * grid.to_numpy() + 1e-4 * np.arange(len(grid))
    limits = [(0, per_hour * each) for each in hours]
    return linprog(costs, A_eq=np.ones((1, len(grid))), b_eq=[amount], bounds=limits).x


@pytest.mark.parametrize("seed", range(8))
def test_one_tariff_gives_one_schedule_and_it_is_the_linear_programmes(seed):
    rng, morning, sign = np.random.default_rng(seed), NIGHTS[seed % 3], 1 if seed % 4 == 3 else -1
    grid = made_up_tariff(rng, morning)
    ready_by = pd.Timestamp(f"{morning} {rng.integers(5, 12)}:{rng.choice(['00', '20', '30'])}", tz=ZONE)
    now = ready_by - pd.Timedelta(minutes=10 * int(rng.integers(60, 120)))
    amount, per_hour = rng.uniform(5, 34), 3.7
    bands = (grid.diff() != 0).cumsum()
    best = np.bincount(bands, best_amounts(grid, sign, now, ready_by, amount, per_hour))

    problem = "one-way-trading" if sign > 0 else "one-way-buying"
    for way, table in ways_to_write(grid, rng).items():
        given = {"problem": problem, "amount": amount, "max_per_hour": per_hour, "now": now, "ready_by": ready_by}
        advice = Advisor(history=table, **given).advise(grid.asof(now), now)
        times, _, amounts = zip(*advice.schedule, strict=True)
        planned = np.bincount([bands.asof(time) for time in times], amounts, best.size)
        assert planned == pytest.approx(best, abs=1e-6), way
        assert (advice.robustness, advice.shortfall_amount) == (1, 0), way


def charge(prices, now, ready_by, amount=12, **more):
    """The advice for a 6 kW charger, and its amounts by the time of day."""
    given = {"problem": "one-way-buying", "amount": amount, "max_per_hour": 6, "now": now, "ready_by": ready_by}
    advice = Advisor(history=prices, **given, **more).advise(read_prices(prices)[:now].iloc[-1], now)
    return advice, {f"{time:%H:%M}": pytest.approx(amount) for time, _, amount in advice.schedule if amount}


def about_gaps(advice):
    return " ".join(warning for warning in advice.warnings if "--gaps" in warning)


def bands(prices_by_hour, days=5):
    times = [pd.Timestamp(2025, 3, day, hour) for day in range(1, days + 1) for hour in prices_by_hour]
    return pd.Series([*prices_by_hour.values()] * days, times, float)


def test_a_long_night_among_equal_bands_is_no_gap():
    tariff, night = bands({7: 30, 10: 20, 13: 12, 16: 38, 19: 22, 22: 8}), ("2025-03-03 16:20", "2025-03-04 07:00")
    held, missing = (charge(tariff, *night, 30, gaps=gaps)[0] for gaps in (None, "missing"))
    assert held.floor == pytest.approx(8) and "give --gaps missing" in about_gaps(held)
    assert missing.floor == pytest.approx((18 * 8 + 12 * 22) / 30) and not about_gaps(missing)


def test_a_guessed_end_of_the_last_row_is_named():
    advice, _ = charge(bands({7: 27, 23: 7}, days=1), "2025-03-01 18:20", "2025-03-02 07:00")
    assert advice.floor == pytest.approx(7) and "the last until 2025-03-02 07:00" in about_gaps(advice)


def hourly(days=3):
    times = pd.date_range("2025-03-02", periods=24 * days, freq="h")
    return pd.Series(np.random.default_rng(0).uniform(20, 40, len(times)).round(4), times)


def test_a_markets_closed_hours_are_missing_and_the_answer_says_so():
    prices = hourly(5).between_time("09:00", "16:00")
    prices["2025-03-03 16:00"] = 5
    advice, amounts = charge(prices, "2025-03-03 15:00", "2025-03-04 11:00")
    assert amounts["16:00"] == 6 and advice.floor > 12
    assert "from 2025-03-03 17:00 to 2025-03-04 09:00" in about_gaps(advice) and "--gaps hold" in about_gaps(advice)


@pytest.mark.parametrize(("before_the_hole", "matters"), [(5, True), (90, False)])
def test_a_hole_raises_the_question_only_where_it_matters(before_the_hole, matters):
    prices, night = hourly().drop(pd.Timestamp("2025-03-04 03:00")), ("2025-03-03 18:00", "2025-03-04 07:00")
    prices["2025-03-04 02:00"] = before_the_hole
    (advice, amounts), (held, held_amounts) = (charge(prices, *night, gaps=gaps) for gaps in (None, "hold"))
    assert "03:00" not in amounts and not held.warnings
    assert bool(about_gaps(advice)) == matters == (advice.floor != pytest.approx(held.floor))
    assert held_amounts == ({"02:00": 6, "03:00": 6} if matters else amounts)


def test_hourly_prices_that_are_logged_when_they_change_keep_their_hours():
    prices = hourly()
    prices[prices.index.hour.isin([12, 13, 14, 20, 21])] = np.nan
    prices["2025-03-04 01:00":"2025-03-04 04:00"] = 5
    logged = prices.ffill()[prices.ffill().diff() != 0]
    assert charge(logged, "2025-03-03 18:00", "2025-03-04 07:00", 24)[0].floor == pytest.approx(5)


def test_gaps_hold_fills_the_days_between_daily_prices():
    prices = pd.Series(np.arange(20.0, 0, -1) + 10, pd.bdate_range("2025-03-03", periods=20))
    week = {"history": prices, "now": "2025-03-13", "deadline": "2025-03-17", "rate": 0.5}
    days = [len(Advisor(**week, gaps=gaps).advise(22, "2025-03-13").schedule) for gaps in (None, "hold")]
    assert days == [3, 5]


@pytest.mark.parametrize("ends", [True, False])
@pytest.mark.parametrize("half_hours", [4, 20])
def test_half_hours_after_five_minutes_get_their_own_length(ends, half_hours):
    minutes = np.array([5] * 12 + [30] * half_hours)
    stops = pd.Timestamp("2025-04-08 19:00") + pd.to_timedelta(minutes.cumsum(), "min")
    prices = [*range(41, 53), 33, 14, 29, 15, *range(30, 46)][: minutes.size]
    table = pd.DataFrame({"start": stops - pd.to_timedelta(minutes, "min"), "end": stops, "price": prices})
    advice, amounts = charge(table if ends else table.drop(columns="end"), "2025-04-08 19:00", "2025-04-08 22:00", 6)
    assert (amounts, advice.robustness, advice.warnings) == ({"20:30": 3, "21:30": 3}, 1, ())


@pytest.mark.parametrize("end", ["05:30", "05:29", "05:29:59"])
@pytest.mark.parametrize("gaps", [None, "hold"])
def test_a_stated_end_decides(end, gaps):
    starts, ends = ["2025-03-03 07:00", "2025-03-03 23:30"], ["2025-03-03 23:30", f"2025-03-04 {end}"]
    table = pd.DataFrame({"valid_from": starts, "valid_to": ends, "price": [29, 7]})
    advice, _ = charge(table, "2025-03-03 18:20", "2025-03-04 07:00", 45, gaps=gaps)
    assert sum(amount for _, price, amount in advice.schedule if price == 7) == pytest.approx(36)
    assert advice.later_prices == len(advice.schedule) + 2 and not about_gaps(advice)


def test_a_last_row_without_a_real_end_lasts_to_the_deadline():
    table = pd.DataFrame({"valid_from": ["2025-01-01 00:00"], "valid_to": ["2199-12-31 00:00"], "price": [7]})
    advice, amounts = charge(table, "2025-03-03 18:00", "2025-03-04 07:00")
    assert (amounts, advice.robustness) == ({"18:00": 6, "19:00": 6}, 1)


def test_a_price_logged_again_gets_the_limit_once():
    prices = hourly()
    prices["2025-03-04 02:00"] = prices[pd.Timestamp("2025-03-04 02:30")] = 5
    assert charge(prices, "2025-03-03 18:00", "2025-03-04 07:00", 6)[1] == {"02:00": 6}


@pytest.mark.parametrize(("history", "message"), [(hourly(), "hold, missing"), ([5.0, 6.0], "prices with times")])
def test_what_gaps_refuses(history, message):
    with pytest.raises(InputError, match=message):
        Advisor("ota:0.5", 8, (2, 10), history=history, gaps="fill" if len(history) > 2 else "hold")
