"""A forecast in the file: beside few prices, without being named, and on another scale."""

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
