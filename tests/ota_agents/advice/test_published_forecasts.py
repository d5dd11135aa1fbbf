"""A forecast in the file: beside few prices, without being named, and on another scale."""

import json
import os

import numpy as np
import pandas as pd
import pytest

from ota_agents import Advisor
from ota_env import InputError

START = pd.Timestamp("2025-03-03 18:00")
CAR = {"problem": "one-way-buying", "amount": 40, "max_per_hour": 11}


def table_of(actuals, spacing="30min", earlier=0, name="actual"):
    """The forecast falls from 90 at the start to 50 twelve rows later, and rises again. Actual prices are 2 higher."""
    steps = np.arange(-earlier, 25)
    times = pd.DatetimeIndex(START + steps * pd.Timedelta(spacing), name="from")
    forecast = pd.Series(70 + 20 * np.cos(steps * np.pi / 12), times)
    return pd.DataFrame({"forecast": forecast, name: (forecast + 2).where(steps < actuals)})


def as_rows(table):
    kinds = np.where(table["actual"].isna(), "Forecast", "Actual")
    return pd.DataFrame({"price": table["actual"].fillna(table["forecast"]), "type": kinds})


def advised(table, price=92, **given):
    advisor = Advisor(history=table, **{"now": START, "ready_by": table.index[-1], **CAR, **given})
    return advisor.setting, advisor.advise(price, START)


def warned(advice, words):
    return any(words in warning for warning in advice.warnings)


@pytest.mark.parametrize(
    ("actuals", "spacing", "with_ends", "forecast"),
    [
        (1, "30min", False, "column:forecast"),
        (1, "30min", True, None),
        (2, "1h", True, "column:forecast"),
        (5, "15min", False, None),
        (12, "1h", False, None),
    ],
)
def test_beside_few_prices_the_forecast_gives_the_timetable_and_the_band(actuals, spacing, with_ends, forecast):
    step = pd.Timedelta(spacing)
    table = table_of(actuals, step)
    if with_ends:
        table = table.assign(to=table.index + step).reset_index()
    setting, advice = advised(table, forecast=forecast, ready_by=START + 24 * step)
    assert (advice.convert_amount, advice.shortfall_amount, advice.later_prices) == (0, 0, 23)
    assert (*setting.bounds, setting.prediction) == pytest.approx((50, 92, 50))
    assert len(advice.schedule) == actuals
    assert advice.robustness > 1


@pytest.mark.parametrize(("name", "forecast"), [("actual", "column:forecast"), ("price", None)])
def test_before_any_price_the_forecast_stands_for_it(name, forecast):
    _, advice = advised(table_of(0, name=name), 90, forecast=forecast)
    assert (advice.convert_amount, advice.later_prices) == (0, 23)
    assert warned(advice, "is only a forecast")


def test_a_seller_with_one_daily_price_waits_for_the_forecasts_peak():
    table = 140 - table_of(1, "1D")
    setting, advice = advised(table, 48, problem="one-way-trading", max_per_hour=None)
    assert setting.bounds == pytest.approx((48, 90))
    assert advice.convert == 0


def test_one_price_alone_shows_no_timetable():
    with pytest.raises(InputError, match="one price does not show when the next will come"):
        advised(table_of(1), forecast="linear")
    assert warned(advised(table_of(1)[["actual"]], ready_by="2025-03-03 23:00")[1], "only one price")


@pytest.mark.parametrize(("price", "forecast"), [("price", "forecast"), ("actual", "predictedPrice")])
def test_a_forecast_column_is_followed_unasked(price, forecast):
    table = table_of(1, earlier=20, name=price).rename(columns={"forecast": forecast})
    setting, advice = advised(table)
    assert (setting.agent, setting.prediction) == ("plan@slack=0.5", pytest.approx(50))
    assert warned(advice, f"The column {forecast!r} is taken as the forecast")


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda table: table.rename(columns={"forecast": "load_forecast"}), "If one of 'load_forecast' forecasts"),
        (lambda table: table.assign(predicted=60.5), "If one of 'forecast', 'predicted' forecasts"),
        (lambda table: table.assign(forecast=table["forecast"][:START]), "so it is not used"),
        (lambda table: table.assign(forecast=10 * table["forecast"]), "It is not used, unless"),
    ],
)
def test_a_doubtful_column_is_named_and_not_followed(change, why):
    table = table_of(1, earlier=20, name="price")
    setting, advice = advised(change(table))
    assert setting.prediction == advised(table[["price"]])[0].prediction
    assert warned(advice, why)


@pytest.mark.parametrize(
    ("rescaled", "doubted"), [(np.log, True), (lambda price: 10 * price, True), (lambda price: 1.3 * price, False)]
)
@pytest.mark.parametrize("earlier", [0, 20])
def test_a_forecast_on_another_scale_gets_a_warning(rescaled, doubted, earlier):
    table = table_of(1, earlier=earlier)
    table["forecast"] = rescaled(table["forecast"])
    only_later = table.assign(forecast=table["forecast"].where(table["actual"].isna()))
    for history, forecast in [(table, "column:forecast"), (only_later, "column:forecast"), (as_rows(table), None)]:
        advice = advised(history, forecast=forecast, agent="twap")[1]
        assert sum("other units" in warning for warning in advice.warnings) == doubted


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="pipes have no paths")
def test_a_forecast_column_is_found_in_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, table_of(1).to_csv().encode())
    os.close(writing)
    advisor = Advisor(history=f"/dev/fd/{reading}", now=START, ready_by="2025-03-04 06:00", **CAR)
    os.close(reading)
    assert advisor.setting.prediction == pytest.approx(50)


def issued_table(now, days=3):
    """Each hour issues a forecast for the next eight. Prices are filled in up to now."""
    times = pd.date_range(START - pd.Timedelta(days=days), START + pd.Timedelta("20h"), freq="h")
    rng = np.random.default_rng(0)
    prices = pd.Series(rng.uniform(50, 90, len(times)), times)
    table = pd.DataFrame([(time, at) for n, at in enumerate(times) for time in times[n + 1 : n + 9]])
    table = table.set_axis(["ds", "cutoff"], axis=1)
    true = table["ds"].map(prices)
    table = table.assign(price=true.where(table["ds"] <= now), forecast=true + rng.normal(0, 3, len(table)))
    return table.sample(frac=1, random_state=0), prices


def reversed_after(table, moment):
    return table.assign(forecast=table["forecast"].where(table["cutoff"] <= moment, 140 - table["forecast"]))


def test_a_step_sees_the_forecasts_issued_by_then_and_no_later_one():
    now = START + pd.Timedelta("3h")
    table, prices = issued_table(now)

    def followed(history):
        advisor = Advisor(history=history, start=START, now=now, ready_by=START + pd.Timedelta("8h"), **CAR)
        amounts = [advisor.advise(price, time).convert_amount for time, price in prices[START:now].items()]
        return advisor.setting, amounts

    setting, amounts = followed(table)
    other, changed = followed(reversed_after(table, START))
    assert (other.prediction, other.bounds, other.backtest) == (setting.prediction, setting.bounds, setting.backtest)
    assert changed[0] == amounts[0]
    assert changed[1:] != amounts[1:]
    assert followed(reversed_after(table, now))[1] == amounts


def test_the_backtest_sees_no_forecast_before_its_issue():
    table, prices = issued_table(START)
    afterwards = table.drop_duplicates("ds").assign(cutoff=lambda rows: rows["ds"] + pd.Timedelta("1h"), forecast=70.0)
    tests = [
        advised(history, prices[START], ready_by=START + pd.Timedelta("8h"))[0].backtest
        for history in (table, pd.concat([table, afterwards]))
    ]
    assert tests[0].gain > 0
    assert tests[1].gain == pytest.approx(tests[0].gain)


@pytest.mark.parametrize("forecast", [None, "column:forecast"])
def test_a_table_of_forecasts_alone_gives_the_newest_that_is_issued(forecast):
    table = issued_table(START, days=1)[0].drop(columns="price")
    setting, _ = advised(
        table, 70, ready_by=START + pd.Timedelta("8h"), forecast=forecast, agent="plan", bounds=(9, 99)
    )
    known = table[table["cutoff"] <= START].sort_values("cutoff").groupby("ds")["forecast"].last()
    assert setting.prediction == pytest.approx(known[START : START + pd.Timedelta("7h")].min())


def test_issued_forecast_rows_are_refused_for_a_sale_that_began_earlier():
    table = issued_table(START, days=1)[0].drop(columns="price")
    with pytest.raises(InputError, match="earlier prices must not see the newest"):
        advised(table, start=START - pd.Timedelta("2h"), ready_by=START + pd.Timedelta("8h"))


@pytest.mark.parametrize("kind", ["list", "nested list", "series"])
def test_values_under_the_name_forecast_are_not_known(kind, tmp_path):
    history = forecast = table_of(0)["forecast"]
    if kind != "series":
        records = [{"time": str(time), "value": value} for time, value in forecast.items()]
        document = {"forecast": records} if kind == "list" else {"data": {"priceForecast": records}}
        history = tmp_path / "north.json"
        history.write_text(json.dumps(document), encoding="utf-8")
    advice = Advisor(history=history, now=START, ready_by=forecast.index[-1], **CAR).advise(90, START)
    assert len(advice.schedule) == 1
    assert warned(advice, "none counts as certain")
