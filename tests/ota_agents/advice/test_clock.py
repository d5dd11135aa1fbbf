from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from ota_agents import Advisor
from ota_agents.advice.clock import Clock
from ota_agents.advice.price_file import PriceReader
from ota_env import InputError, read_prices

BERLIN = Clock(ZoneInfo("Europe/Berlin"))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((f"2025-07-04 {hour}", "07:00") for hour in ("7am", "07", "7", "7h", "0700", "7:00 A.M.", "05:00Z")),
        *((f"2025-07-04 {hour}", "17:30") for hour in ("17h30", "5:30pm", "17:30:00", "17:30 UTC+02:00")),
        ("2025-07-04T17h", "17:00"),
        ("2025-07-04 12am", "00:00"),
        ("2025-07-03 24:00", "00:00"),
        ("2025/7/4", "23:59:59.999999"),
        ("20250704", "23:59:59.999999"),
    ],
)
def test_times_as_people_write_them(written, meant):
    assert BERLIN.read("deadline", written, day_ends=True) == pd.Timestamp(f"2025-07-04 {meant}+02:00")


@pytest.mark.parametrize("hour", ["7.30", "07-08", "17pm", "25", "7:61", "noon", "07:00 CET"])
def test_unclear_times_are_refused(hour):
    with pytest.raises(InputError, match="deadline is"):
        BERLIN.read("deadline", f"2025-07-04 {hour}")


def test_a_zones_letters_include_its_summer_time():
    clock = PriceReader([5.0], {"timezone": "CET"}, None, None, None, False).read().clock
    assert clock.read("start", "2025-07-04 07:00") == pd.Timestamp("2025-07-04 05:00Z")


def test_the_advisor_keeps_the_clock_of_prices_that_were_read():
    times = pd.date_range("2024-06-03", periods=30, freq="h", tz="Australia/Brisbane")
    history = read_prices(pd.DataFrame({"time": [time.isoformat() for time in times], "price": 5}))
    advisor = Advisor("twap", 5, (2, 10), history=history, deadline="2024-06-04")
    advice = advisor.advise(5, "2024-06-04 06:00")
    assert (advice.time, advice.later_prices, advice.warnings) == (times[-1] + times.freq, 17, ())
