"""`ota advise` on the files of people who charge a car."""

import json
import os

import numpy as np
import pandas as pd
import pytest

from ota_agents.advice.sale import Sale

CAR = ("--problem", "one-way-buying", "--amount", 40)
EVENING, MORNING = "2025-03-03 18:00", "2025-03-04 07:00"
NIGHT = (*CAR, "--start", EVENING, "--deadline", MORNING, "--rate", 0.25)
CHARGER = (*CAR, "--ready-by", MORNING, "--max-per-hour", 11)


def hourly_tariff(first="2025-02-26", last="2025-03-04 23:00", zone=None):
    """Dearest at 17:00, and a little cheaper each hour, so that no two prices are equal."""
    times = pd.date_range(first, last, freq="h", tz=zone, name="time")
    prices = 90 + 30 * np.cos((times.hour.to_numpy() - 17) * np.pi / 12) - 0.01 * np.arange(len(times))
    return pd.Series(prices.round(2), times, name="price")


def night_tariff(first, cheap=8.5, dear=27.0):
    times = pd.date_range(first, MORNING, freq="30min", name="time")
    hours = times.hour + times.minute / 60
    return pd.Series(np.where((hours >= 0.5) & (hours < 5.5), cheap, dear), times, name="price")


@pytest.fixture
def advise(ota):
    """The answer for these prices, as a document or else in words."""

    def run(prices, *arguments, words=False):
        prices.to_csv("p.csv")
        status, output, errors = ota("advise", "p.csv", *arguments, *([] if words else ["--json"]))
        assert status == 0, errors
        return output if words else json.loads(output)

    return run


def scheduled(answer):
    return {entry["time"][11:16]: entry["amount"] for entry in answer["schedule"] if entry["amount"]}


def warned(answer, words):
    return any(words in warning for warning in answer["warnings"])


def test_tomorrows_prices_give_the_best_schedule(advise):
    prices = hourly_tariff()
    answer = advise(prices[EVENING:], *NIGHT, "--now", EVENING, "--agent", "plan")
    assert scheduled(answer) == {"04:00": 10, "05:00": 10, "06:00": 10, "07:00": 10} and len(answer["schedule"]) == 14
    assert (answer["convert"], answer["robustness"], answer["shortfall_amount"], answer["warnings"]) == (0, 1, 0, [])
    assert answer["floor"] == pytest.approx(prices["2025-03-04 04:00":MORNING].mean())
    assert "lasts until 2025-03-04 08:00" in advise(prices, *NIGHT, "--now", EVENING, words=True)

    answer = advise(prices, *NIGHT)
    assert warned(answer, "--now") and (answer["convert_amount"], answer["shortfall_amount"]) == (10, 30)


def test_a_schedule_is_followed_and_nothing_goes_once_the_car_has_left(advise):
    def at(now, *more):
        return advise(hourly_tariff(), *CHARGER, "--start", EVENING, "--now", now, *more)

    early = at("2025-03-03 14:00")
    assert early["convert"] == 0 and scheduled(early) == {"03:00": 7, "04:00": 11, "05:00": 11, "06:00": 11}
    assert scheduled(at("2025-03-04 04:30", "--followed")) == {"04:00": 5.5, "05:00": 11, "06:00": 11}
    done, missed = at("2025-03-04 07:10", "--followed"), at("2025-03-04 07:10")
    assert (done["convert"], done["remaining"], done["floor"]) == (0, 0, pytest.approx(early["floor"]))
    assert (missed["convert"], missed["shortfall_amount"], missed["status"]) == (0, 40, "shortfall")


def test_followed_says_what_it_takes_as_known(advise):
    given = (*CHARGER, "--start", EVENING, "--now", "2025-03-03 20:00", "--followed", "--agent", "twap@slack=0.5")
    assert warned(advise(hourly_tariff(), *given), "as known from the start. If that was not so")
    assert warned(advise(hourly_tariff()[:"2025-03-03 20:00"], *given), "no price as known ahead")


def test_a_file_beyond_the_deadline_is_refused_with_the_option_that_helps(ota):
    hourly_tariff().to_csv("p.csv")
    status, _, errors = ota("advise", "p.csv", *CHARGER)
    assert status == 2 and "or --now if the file holds prices that were published in advance" in errors


def test_a_purchase_at_another_price_leaves_this_hour_its_room(advise):
    answer = advise(hourly_tariff(), *CHARGER, "--now", "2025-03-04 04:00", "--bought", "7@62.5")
    assert scheduled(answer) == {"04:00": 11, "05:00": 11, "06:00": 11}


def test_now_is_the_machines_clock_if_the_file_reaches_beyond_it(advise, monkeypatch):
    monkeypatch.setattr("ota_agents.advice.price_file.machine_time", lambda: pd.Timestamp("2025-03-03 18:20+01:00"))
    answer = advise(hourly_tariff(), *CHARGER, "--timezone", "Europe/Berlin")
    assert (answer["time"], answer["warnings"], len(answer["schedule"])) == (f"{EVENING}:00+01:00", [], 13)
    assert warned(advise(hourly_tariff(), *CHARGER), "--timezone")


def test_end_and_start_are_on_the_same_clock(advise):
    for prices, zone in [(hourly_tariff(), ("--timezone", "Asia/Tokyo")), (hourly_tariff(zone="Asia/Tokyo"), ())]:
        answer = advise(prices, *NIGHT, "--end", "2025-03-03 18:30", *zone)
        assert (answer["time"], answer["later_prices"]) == (f"{EVENING}:00+09:00", 13)
    given = ("--agent", "ota:0.5", "--prediction", 100, "--bounds", 50, 130, "--start", "2025-03-04 22:00")
    assert advise(prices, *given)["start"] == "2025-03-04 22:00:00+09:00"


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no paths")
def test_prices_from_a_pipe_can_be_cut(ota):
    reading, writing = os.pipe()
    os.write(writing, b"time,price\n2024-01-01,5\n2024-01-02,6\n")
    os.close(writing)
    given = ("--agent", "ota:0.5", "--prediction", 8, "--bounds", 2, 10, "--end", "2024-01-02")
    output = ota("advise", f"/dev/fd/{reading}", *given)[1]
    os.close(reading)
    assert output.startswith("2024-01-01: at 5,")


def test_it_asks_for_the_zone_where_the_clocks_may_change(advise):
    prices = hourly_tariff("2025-03-25", "2025-03-29 20:00", "Europe/Berlin")
    night = (*CAR, "--deadline", "2025-03-30 7am", "--rate", 0.25)
    assert warned(advise(prices, *night), "--timezone")
    answer = advise(prices, *night, "--timezone", "Europe/Berlin")
    assert (answer["later_prices"], answer["warnings"]) == (10, [])


@pytest.mark.parametrize(
    ("zone", "day", "hours", "evening"),
    [
        ("Europe/Berlin", "2025-03-29", 12, "UTC+01:00"),
        ("Europe/London", "2025-10-25", 14, "UTC+01:00"),
        ("Australia/Adelaide", "2025-04-05", 14, "UTC+10:30"),
    ],
)
def test_a_file_that_shows_the_change_of_the_clocks_needs_no_zone(advise, zone, day, hours, evening):
    next_day = f"{pd.Timestamp(day) + pd.Timedelta('1D'):%Y-%m-%d}"
    prices = hourly_tariff(day, f"{next_day} 23:00", zone)
    output = advise(prices, *CHARGER, "--now", f"{day} 18:00", "--ready-by", f"{next_day} 07:00", words=True)
    assert output.startswith(f"{day} 18:00 {evening}: at {prices[f'{day} 18:00']:g},") and "Warning" not in output
    assert f"{hours - 1} more known by {next_day} 07:00" in output


@pytest.mark.parametrize(
    ("zone", "now", "later"),
    [("Europe/Berlin", "2025-10-26 02:20", 5), ("America/Santiago", "2025-09-07 02:20", 4)],
    ids=["in the hour that is repeated", "on a day without a midnight"],
)
def test_advice_while_the_clocks_change(advise, zone, now, later):
    prices = hourly_tariff(f"{now[:8]}01", f"{now[:10]} 23:00", zone)
    answer = advise(prices, *CHARGER, "--now", now, "--ready-by", f"{now[:10]} 07:00", "--timezone", zone)
    assert (answer["time"][:16], answer["later_prices"], answer["robustness"]) == (f"{now[:13]}:00", later, 1)


def test_the_first_quarter_hour_is_followed(advise):
    prices = hourly_tariff()[:"2025-03-04 00:00"]
    prices[pd.Timestamp("2025-03-04 00:15")] = 80
    answer = advise(prices, *CHARGER, "--agent", "twap@slack=0.5")
    assert (answer["later_prices"], answer["most_amount"]) == (26, pytest.approx(2.75))
    assert warned(answer, "expected every 15 minutes")
    assert advise(prices, *CAR, "--deadline", MORNING, "--rate", 0.0625, "--agent", "twap")["later_prices"] == 27


def test_a_start_inside_an_interval_takes_the_price_in_force(advise):
    prices = hourly_tariff()[:EVENING]
    whole, part = (advise(prices, *CHARGER, "--start", start) for start in (EVENING, "2025-03-03 18:20"))
    assert (part["price"], part["convert"], part["later_prices"]) == (prices.iloc[-1], 0, 12)
    assert [whole["least_amount"], whole["most_amount"], part["most_amount"]] == pytest.approx([0, 11, 22 / 3])


def test_a_loggers_late_stamps_are_the_intervals_own(advise):
    prices = hourly_tariff()
    answer = advise(prices.shift(freq="120ms"), *NIGHT, "--now", EVENING)
    assert (answer["price"], len(answer["schedule"])) == (prices[EVENING], 14)


def test_a_tariff_with_a_row_for_each_change(advise, ota):
    prices = night_tariff("2025-02-24")
    changes = prices[prices.diff() != 0]
    night = (*CAR, "--start", "2025-03-04 00:30", "--deadline", MORNING, "--rate", 0.125, "--every")
    answer = advise(changes[:-1], *night, "30min")
    assert (answer["convert_amount"], answer["floor"], len(answer["schedule"])) == (5, 8.5, 10)
    assert "no whole number of --every" in ota("advise", "p.csv", *night, "45min")[2]
    assert advise(changes[-3:], *CHARGER, "--now", EVENING)["floor"] == pytest.approx(8.5)


def test_the_first_and_the_last_row_of_such_a_tariff(advise):
    prices = night_tariff("2025-02-28 18:00")
    changes = prices[prices.diff() != 0]
    answer = advise(changes[:EVENING], *CHARGER, "--now", EVENING)  # nothing changed where the file begins
    assert warned(answer, "the last until 2025-03-04 00:30") and (answer["price"], answer["convert"]) == (27, 0)
    answer = advise(changes[-3:-1], *CHARGER, "--now", EVENING)
    assert warned(answer, "the last until 2025-03-04 05:30") and answer["schedule"][13]["amount"] == 5.5


def test_a_sensor_that_leaves_out_repeated_prices(advise):
    prices = hourly_tariff("2025-03-01").resample("30min").interpolate().round(-1)
    prices[1::7] += 10
    best = np.sort(prices[EVENING:"2025-03-04 06:30"])[:8] @ [*[5.5] * 7, 1.5] / 40
    assert advise(prices[prices.diff() != 0], *CHARGER, "--now", EVENING)["floor"] == pytest.approx(best)


def test_a_hole_in_the_known_prices_is_named(advise):
    answer = advise(hourly_tariff().drop(pd.Timestamp("2025-03-04 05:00")), *CHARGER, "--now", EVENING)
    assert warned(answer, "1 expected price is missing (2025-03-04 05:00)")
    assert scheduled(answer) == {"02:00": 7, "03:00": 11, "04:00": 11, "06:00": 11}


def test_missing_prices_cause_a_shortfall_and_no_promise(advise):
    prices = hourly_tariff()[:"2025-03-04 06:00"].drop(pd.date_range("2025-03-04 04:00", periods=2, freq="h"))
    answer = advise(prices, *NIGHT, "--followed")
    assert answer["convert_amount"] == 10 and answer["robustness"] is None
    assert answer["shortfall_amount"] == pytest.approx(answer["remaining_amount"] - 10) and answer["shortfall_amount"]
    output = advise(prices, *NIGHT, "--followed", words=True)
    assert "missing (2025-03-04 04:00, 2025-03-04 05:00)" in output and "promise holds" not in output


def test_a_limit_that_is_too_low_causes_a_shortfall(advise):
    answer = advise(hourly_tariff()[:EVENING], *CHARGER, "--max-per-hour", 2)
    assert (answer["convert_amount"], answer["shortfall_amount"]) == (2, 14) and warned(answer, "only 65.0%")


def test_an_old_price_gets_a_warning(advise):
    prices, old = hourly_tariff(), f"{EVENING}, is old: the file runs to 2025-03-04 23:00"
    wide = pd.DataFrame({"OTHER": prices, "OURS": prices[:EVENING]})
    long = wide.rename_axis(columns="symbol").stack().dropna().rename("price")
    given = (*NIGHT, "--agent", "twap@slack=0.5")
    for rows, choice in [
        (wide[::-1], ("--column", "OURS")),
        (pd.concat({"Close": wide}, axis=1), ("--symbol", "OURS")),
        (long, ("--symbol", "OURS")),
        (long, ("--where", "symbol=OURS")),
    ]:
        assert warned(advise(rows, *given, *choice), old)
    assert warned(advise(long, *given, *choice, "--end", "2025-03-04"), "runs to 2025-03-03 23:00")
    late = advise(prices[:EVENING], *given, "--now", "2025-03-03 21:10")
    assert warned(late, "is old") and late["later_prices"] == 10


def test_empty_rows_in_the_future_do_not_make_a_price_old(advise, monkeypatch):
    prices = hourly_tariff()
    table = pd.DataFrame({"actual": prices[:EVENING], "forecast": prices})
    for now, old in [("2025-03-03 18:20Z", False), ("2025-03-03 21:20Z", True)]:
        monkeypatch.setattr("ota_agents.advice.price_file.machine_time", lambda now=now: pd.Timestamp(now))
        assert warned(advise(table, *NIGHT, "--agent", "twap", "--forecast", "column:forecast"), "is old") == old


def test_the_true_reason_when_there_is_no_backtest(advise):
    prices = hourly_tariff()[:EVENING]
    assert "No backtest: there are too few earlier prices, 19 of 42" in advise(prices[-20:], *NIGHT, words=True)
    prices[:] = np.random.default_rng(0).choice([0.5, 300.0], len(prices))  # no default band can hold these
    assert advise(prices, *NIGHT)["backtest"]["windows"] > 50


@pytest.mark.parametrize(("cheap", "dear", "weekend"), [(8.5, 27, 27), (0.12, 0.34, 0.2)])
def test_one_week_of_a_night_tariff_is_enough(advise, cheap, dear, weekend):
    prices = night_tariff("2025-02-24 18:00", cheap, dear)
    prices[(prices.index.day_of_week > 4) & (prices > cheap)] = weekend
    answer = advise(prices, *NIGHT, "--rate", 0.125, "--followed")
    assert (answer["floor"], answer["status"], answer["bounds"]) == (pytest.approx(cheap), "kept", [cheap, dear])


def test_free_nights_are_waited_for(advise):
    answer = advise(night_tariff("2025-02-24 18:00", cheap=0.0), *CHARGER, "--start", EVENING, "--followed")
    assert (answer["floor"], answer["remaining"], answer["status"]) == (0, 0, "kept")


def test_zero_and_negative_prices_stop_nothing(advise):
    prices = hourly_tariff()[:EVENING]
    prices["2025-02-27 03:00"] = 0
    answer = advise(prices, *NIGHT)
    assert (answer["convert"], answer["status"], answer["warnings"]) == (0, "kept", [])
    prices[EVENING] = -3
    answer = advise(prices, *NIGHT, "--agent", "twap@slack=0.5")
    assert (answer["convert_amount"], answer["status"]) == (10, "kept") and warned(answer, "the promise is measured")
    assert answer["floor"] == pytest.approx(0.25 * -3 + 0.75 * answer["bounds"][1])
    assert advise(prices, *NIGHT, "--problem", "one-way-trading")["convert"] == 0


def test_a_published_forecast_is_followed(advise, ota):
    forecast = hourly_tariff("2025-03-03")
    forecast[EVENING], forecast["2025-03-03 22:00"] = 60, 55
    table = pd.DataFrame({"actual": forecast[:EVENING], "expected": forecast})
    given = (*NIGHT, "--column", "actual", "--forecast")
    answer = advise(table, *given, "column:expected")
    assert (answer["prediction"], answer["agent"]) == (55, "plan@slack=0.5")
    assert "both the price and its forecast" in ota("advise", "p.csv", *given, "column:actual")[2]
    assert warned(advise(table[:"2025-03-04 03:00"], *given, "column:expected"), "forecast ends at")


def test_a_price_logged_again_has_only_the_rest_of_its_hour(advise):
    prices = hourly_tariff()[:"2025-03-04 02:00"]
    for time in ("02:00", "02:41", "02:47"):
        prices[pd.Timestamp(f"2025-03-04 {time}")] = 55
    answer = advise(prices, *CHARGER, "--agent", "first@slack=9")
    assert (answer["convert_amount"], answer["later_prices"]) == (pytest.approx(11 * 13 / 60), 4)


def test_a_tariffs_price_does_not_last_through_a_row_without_one(advise):
    prices = night_tariff("2025-02-24")
    changes = prices[prices.diff() != 0].reindex([*prices[prices.diff() != 0].index, pd.Timestamp("2025-03-04 02:30")])
    answer = advise(changes.sort_index(), *CHARGER, "--now", EVENING)
    assert answer["floor"] == pytest.approx((22 * 8.5 + 18 * 27) / 40) and warned(answer, "missing (2025-03-04 02:30")


def test_gaps_chooses_the_other_reading(advise):
    prices = hourly_tariff().drop(pd.Timestamp("2025-03-04 05:00"))
    assert warned(advise(prices, *CHARGER, "--now", EVENING), "give --gaps hold")
    held = advise(prices, *CHARGER, "--now", EVENING, "--gaps", "hold")
    assert (scheduled(held), held["warnings"]) == ({"03:00": 7, "04:00": 11, "05:00": 11, "06:00": 11}, [])
    so_far = (prices[:"2025-03-04 06:00"], *NIGHT, "--followed", "--agent", "twap")
    assert warned(advise(*so_far), "give --gaps hold") and not warned(advise(*so_far, "--gaps", "missing"), "--gaps")


@pytest.fixture
def retail():
    """Past prices, the one of the evening, and forecasts."""
    prices = hourly_tariff("2025-03-03")
    kinds = np.select([prices.index < EVENING, prices.index == EVENING], ["Actual", "Current"], "Forecast")
    return prices.to_frame().assign(type=[f"{kind}Interval" for kind in kinds])


@pytest.mark.parametrize("now", [(), ("--now", "2025-03-03 18:10")])
def test_past_current_and_forecast_rows_give_advice_at_the_current_price(advise, retail, now):
    answer = advise(retail, *CHARGER, *now)
    assert (answer["price"], len(answer["schedule"]), answer["later_prices"]) == (retail["price"][EVENING], 1, 12)
    assert (answer["agent"], answer["prediction"]) == ("plan@slack=0.5", retail["price"]["2025-03-04 05:00"])
    assert answer["robustness"] > 1 and warned(answer, "from 2025-03-03 19:00 on are forecasts")


@pytest.mark.parametrize("now", ["2025-03-03 17:00", "2025-03-03 19:00", "2025-03-04 06:00"])
@pytest.mark.parametrize("marked_by", ["rows", "header"])
def test_forecasts_that_the_user_picks_are_not_called_known(advise, retail, now, marked_by):
    picked = (retail, "--where", "type=ForecastInterval")
    if marked_by == "header":
        picked = (retail["price"]["2025-03-03 19:00":].rename("forecast"),)
    output = advise(*picked, *CHARGER, "--amount", 11, "--now", now, "--agent", "twap@slack=0.5", words=True)
    assert "is only a forecast" in output and "Agent: twap@slack=0.5" in output
    assert "is known" not in output and "the ratio is 1." not in output


BATTERY = ("--amount", 10, "--max-per-hour", 5, "--now", "2025-03-03 08:00", "--ready-by", "2025-03-04 00:00")


def test_a_seller_is_asked_about_prices_that_look_like_charges(advise):
    paid = hourly_tariff("2025-03-03") - 70
    charges = advise(-paid, *BATTERY, "--ready-by", "2025-03-04 07:00")
    assert charges["floor"] > 0 and warned(charges, "turn their sign with --negate")
    plain, turned = advise(paid, *BATTERY), advise(-paid, *BATTERY, "--negate")
    assert turned == {**plain, "negate": True} and not plain["warnings"]
    assert warned(advise(paid, *BATTERY, "--negate"), "leave out --negate")
    assert not advise(-paid, *BATTERY, "--problem", "one-way-buying")["warnings"]


def test_a_seller_who_would_pay_is_told_so(advise):
    prices = hourly_tariff("2025-03-03") - 70
    answer = advise(prices, *BATTERY, "--now", "2025-03-04 04:00", "--ready-by", "2025-03-04 07:00")
    assert answer["floor"] < 0 and warned(answer, "you would pay to sell")


@pytest.mark.parametrize("known_until", ["2025-03-04 23:00", "2025-03-04 03:00"])
def test_followed_decides_as_often_for_many_known_prices_as_for_few(advise, monkeypatch, known_until):
    prices, decide, times = hourly_tariff(last=known_until), Sale.decide, []
    monkeypatch.setattr(Sale, "decide", lambda sale, **more: times.append(sale.step.time) or decide(sale, **more))
    given = (*CHARGER, "--max-per-hour", 4, "--start", EVENING, "--agent", "twap@slack=0.5", "--followed", "--now")
    first, late = (advise(prices, *given, now) for now in (EVENING, "2025-03-04 02:00"))
    assert len(times) == 3
    assert scheduled(late) == pytest.approx({at: due for at, due in scheduled(first).items() if "02" < at < "07"})
    assert late["floor"] == pytest.approx(first["floor"])
