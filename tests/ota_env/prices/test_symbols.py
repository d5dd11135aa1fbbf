"""A column of names holds symbols, or labels the parts of one series."""

import numpy as np
import pandas as pd
import pytest

from ota_env import InputError, read_prices

HOURS = pd.date_range("2025-01-30", periods=96, freq="h")
WALK = 50 + np.random.default_rng(0).normal(size=96).cumsum().round(3)
EVERY_OTHER = np.arange(96) % 2 == 0
CHANGES = HOURS[HOURS.hour.isin([0, 5, 16])]
TICKS = HOURS[0] + pd.to_timedelta(np.arange(96) * 7, "s")


def table(times, names, prices, header="name"):
    return pd.DataFrame({"time": times, header: names, "price": prices})


LABELLED = {
    "slots": table(HOURS[:24], [f"{hour:02}-{hour + 1:02}" for hour in range(24)], WALK[:24], "hourName"),
    "sheets of months": table(HOURS, [f"{time:%b}_{time.month}" for time in HOURS], WALK),
    "bands in known words": table(HOURS[:24], np.where(HOURS.hour[:24] < 7, "Off-Peak", "Peak"), WALK[:24]),
    "bands with fixed prices": table(CHANGES, ["Owl", "Lark", "Rush"] * 4, [8.5, 21, 35] * 4, "rate code"),
    "bands with moving prices": table(HOURS, np.where(HOURS.hour < 7, "Owl", "Lark"), WALK),
}
SYMBOLS = {
    "interleaved ticks": table(TICKS, np.where(EVERY_OTHER, "Bitcoin", "Ether"), WALK),
    "ticks that stand still": table(TICKS, np.where(EVERY_OTHER, "Tether", "Dai"), 1.5),
    "interleaved hours": table(HOURS, np.where(EVERY_OTHER, "Bitcoin", "Ether"), WALK),
    "one after the other": table(HOURS, np.repeat(["Bitcoin", "Ether"], 48), WALK),
    "months at the same times": table(HOURS.repeat(2)[:96], np.where(EVERY_OTHER, "Mar", "Jun"), WALK),
    "months under a clear header": table(HOURS, np.repeat(["MAR", "JUN"], 48), WALK, "contract"),
}


@pytest.mark.parametrize("kind", LABELLED)
def test_labels_of_one_timetable_are_no_symbols(read, kind):
    assert read(LABELLED[kind].to_csv(index=False)).tolist() == LABELLED[kind]["price"].tolist()


@pytest.mark.parametrize("kind", SYMBOLS)
def test_symbols_are_refused_and_can_be_chosen(kind):
    with pytest.raises(InputError, match=r"several symbols .* --symbol NAME"):
        read_prices(SYMBOLS[kind])
    assert len(read_prices(SYMBOLS[kind], symbol=SYMBOLS[kind].iloc[0, 1])) == 48


def test_a_doubt_about_the_names_gives_both_ways_out():
    with pytest.raises(InputError, match="if all rows are one series, delete the column 'name'"):
        read_prices(SYMBOLS["one after the other"])


def test_labels_do_not_hide_the_symbols_beside_them():
    months = LABELLED["sheets of months"]
    hubs = pd.concat([months.assign(point_name="EAST"), months.assign(point_name="WEST", price=1.5)])
    with pytest.raises(InputError, match=r"several symbols \(EAST, WEST\)"):
        read_prices(hubs)
