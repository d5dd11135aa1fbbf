import numpy as np
import pandas as pd
import pytest

from ota_env.basics.errors import InputError


def table(header, row):
    """Three hours. `{p}` is the price, and `{n}` counts."""
    lines = [f"2025-01-14 0{n}:00," + row.format(n=n, p=p) for n, p in enumerate((40.5, 38.25, 41), 1)]
    return "\n".join([f"Time,{header}", *lines])


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("settlementPeriod,price", "{n},{p}", None),
        ("SETTLEMENTPERIOD,System Sell Price", "{n},{p}", None),
        ("Settlement Run,Spot price", "2,{p}", None),
        ("Last Version,Price", "2,{p}", None),
        ("Settlement Point,Settlement Point Price", "4711,{p}", None),
        ("PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)", "61752,{p},0.5", None),
        ("REGION,TOTALDEMAND,RRP", "VIC1,5000.5,{p}", None),
        ("settlementPeriod,SBP", "{n},{p}", None),
        ("settlementDate,settlementPeriod,price", "45671,{n}.0,{p}", None),
        ("Region,Gold", "NSW1,{p}", None),
        ("total_lmp_rt,congestion_price_rt,marginal_loss_price_rt", "{p},1.5,0.5", None),
        ("Carbon Intensity gCO₂eq/kWh,Low Carbon Percentage,Renewable Percentage", "{p},60.5,40.5", None),
        ("Load (MW),DE/LU [€/MWh]", "50000.5,{p}", None),
        ("約定総量(kWh),システムプライス(円/kWh)", "1300.5,{p}", None),
        ("Intraday Price,Day-ahead Price", ",{p}", None),
        ("Close,Price", "N/A,{p}", None),
        ("PREVCLOSE,Price", "7.5,{p}", None),
        ("pre_close,Price", "7.5,{p}", None),
        ("Prior Settle,Price", "7.5,{p}", None),
        ("Cierre anterior,Último", "7.5,{p}", None),
        ("前日終値,価格", "7.5,{p}", None),
        ("Day-ahead price", "{p:e}", None),
        ("Day ahead", "{p:e}", None),
        ("Price", "{p} €/MWh", None),
        ("Forecast Carbon Intensity (gCO2/kWh),Actual", "7.5,{p}", None),
        ("Forecast Carbon Intensity (gCO2/kWh),Actual", "{p},7.5", "forecast"),
        ("forecast,actual", "7.5,{p}", None),
        ("Predicted Close,Actual,Volume", "7.5,{p},9", None),
        ("Close forecast,Price", "7.5,{p}", None),
        ("FORECASTPRICE,ACTUALPRICE", "7.5,{p}", None),
        ("Preisprognose,Ist", "7.5,{p}", None),
        ("intensity.forecast,intensity.actual", "7.5,{p}", "intensity"),
        ("Forecast price", "{p}", None),
        ("forecast,actual", "{p},", None),
        ("Price forecast (€/MWh),Actual load (MW)", "{p},50000.5", None),
        ("Intensity (direct),Intensity (LCA)", "7.5,{p}", "lca"),
        ("SE1 price,SE10 price", "{p},7.5", "SE1"),
        ("France [€/MWh],Belgium/Luxembourg [€/MWh]", "7.5,{p}", "Luxembourg"),
        ("エリアプライス東京(円/kWh),エリアプライス関西(円/kWh)", "{p},7.5", "東京"),
    ],
)
def test_the_price_is_found(read, header, row, column):
    assert read(table(header, row), column=column).tolist() == [40.5, 38.25, 41]


@pytest.mark.parametrize(
    ("header", "row", "column", "cause"),
    [
        ("Intensity (direct),Intensity (LCA)", "7.5,{p}", None, "several columns"),
        ("Intensity (direct),Intensity (LCA)", "7.5,{p}", "intensity", "several columns"),
        ("Front Month,Year ahead", "4{n},{p}", None, "several columns"),
        ("DA LMP,RT price", "7.5,{p}", None, "several columns"),
        ("Forecast intensity,Grid", "7.5,{p}", None, "several columns"),
        ("Predicted Close,AAPL", "7.5,{p}", None, "several columns"),
        ("Forecast price,Actual load", "7.5,{p}", None, "several columns"),
        ("Forecast price,Gas price", "7.5,{p}", None, "several columns"),
        ("Forecast intensity,Actual", "7.5,{p}", "intensity", "no column 'intensity'"),
        ("USD,JPY,GBP,CHF", "1.0{n},161.{n},0.8{n},0.9{n}", None, "USD, JPY, GBP, CHF.*--column"),
        ("SE1,SE2,SE3,SE4", "{p},{p},{p},{p}", None, "several columns"),
        ("Prev Close,Volume", "{p},7", None, "no column holds prices"),
        ("Prev Close,Gold", "{p},7", "close", "no column 'close'"),
        ("Open,Close", "{p},", None, "no row has a price"),
    ],
)
def test_doubt_is_refused(read, header, row, column, cause):
    with pytest.raises(InputError, match=cause):
        read(table(header, row), column=column)


def test_a_column_that_starts_late_is_not_empty(read):
    lines = [f"{1700000000 + 60 * n},{'' if n < 400 else 2.5},1.5" for n in range(402)]
    assert read("\n".join(["time,close,price", *lines])).tolist() == [2.5, 2.5]


def test_actual_values_that_start_late_still_beat_the_forecast(read):
    lines = [f"{1700000000 - 60 * n},1.5,{'' if n < 400 else 2.5}" for n in range(402)]
    assert read("\n".join(["time,Forecast intensity,Actual", *lines])).tolist() == [2.5, 2.5]


def four_columns(header, columns):
    frame = pd.DataFrame(np.transpose(columns).round(4), pd.date_range("2025-01-06", periods=len(columns[0])))
    return header + "\n" + frame.to_csv(header=False)


WALKS = np.exp(np.random.default_rng(0).normal(0, 0.004, (4, 61)).cumsum(axis=1))


@pytest.mark.parametrize(
    ("header", "levels"),
    [
        ("Date,USD,JPY,GBP,CHF", (1.08, 161, 0.84, 0.95)),
        ("", (1.08, 161, 0.84, 0.95)),
        ("Date,Diesel,Premium,LPG,Regular", (1.7, 2.1, 1.0, 1.7)),
    ],
)
def test_four_series_are_no_bars(read, header, levels):
    with pytest.raises(InputError, match=r"several columns.*--column"):
        read(four_columns(header, WALKS * np.array(levels)[:, None]))


@pytest.mark.parametrize("header", ["", "Date,Avaus,Ylin,Alin,Loppu", "Date,Open,High,Low,Final", "x1,x2,x3,x4,x5"])
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_bars_need_no_known_names(read, header, step):
    opens, closes = 100 * WALKS[0, :-1], 100 * WALKS[0, 1:]
    bars = [opens, np.maximum(opens, closes) + 0.1, np.minimum(opens, closes) - 0.1, closes]
    first, *lines = four_columns(header, bars).splitlines()
    assert read("\n".join([first, *lines[::step]])).tolist() == closes.round(4).tolist()


@pytest.mark.parametrize("label", ["HE {}", "Hour{}", "H{:02}", "{}", "{:02}:00", "{0:02}-{0:02}", "2025-01-{:02}"])
@pytest.mark.parametrize("first", [("Date", "2025-01-14"), ("Node,Type", "WEST,LMP")])
def test_times_across_the_columns_are_called_that(read, label, first):
    header, row = ",".join(map(label.format, range(1, 25))), ",".join(f"{40 + n % 7}.5" for n in range(24))
    with pytest.raises(InputError, match="across the columns"):
        read(f"{first[0]},{header}\n" + f"{first[1]},{row}\n" * 3)


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_bars_in_another_order(read, step):
    opens, closes = 100 * WALKS[0, :-1], 100 * WALKS[0, 1:]
    bars = [closes, np.minimum(opens, closes) - 0.1, np.maximum(opens, closes) + 0.1, opens]
    lines = four_columns("", bars).split()
    assert read("\n".join(lines[::step])).tolist() == closes.round(4).tolist()
