import pytest

from ota_env.basics.errors import InputError


def table(header, first, last, rows=2):
    """Hourly prices of 1.5 with the `first` mark, and then one row that ends in `last`."""
    lines = [f"{1736812800 + 3600 * n},1.5,{first}" for n in range(rows)]
    return "\n".join([f"time,SE3,{header}", *lines, f"{1736812800 + 3600 * rows},{last}"])


@pytest.mark.parametrize(
    ("header", "actual", "forecast", "rows"),
    [
        ("type", "ActualInterval", "ForecastInterval", 2),
        ("is_forecast", "False", "True", 2),
        ("ISFORECAST", "0", "1", 400),
        ("Forecast", "", "x", 400),
        ("isActual", "Y", "N", 2),
        ("source", "exchange", "predicted", 400),
    ],
)
def test_rows_of_forecasts_do_not_continue_the_actual_prices(read, header, actual, forecast, rows):
    text = table(header, actual, f"2.5,{forecast}", rows)
    with pytest.raises(InputError, match=f"--where {header}={actual} "):
        read(text)
    assert read(text, where={header: actual}).tolist() == [1.5] * rows


@pytest.mark.parametrize(
    ("header", "first", "last", "count"),
    [
        ("is_forecast", "1", "1.5,1", 3),
        ("is_forecast", "false", ",true", 2),
        ("is_forecast", "false", "SE3,is_forecast", 2),
        ("is_estimated", "false", "1.5,true", 3),
        ("note", "", "1.5,dividend expected", 3),
    ],
    ids=["all forecasts", "no price", "repeated header", "estimate", "remark"],
)
def test_prices_of_one_kind_are_no_question(read, header, first, last, count):
    text = table(header, first, last).replace("1736820000,SE3", "time,SE3")
    assert read(text).tolist() == [1.5] * count
