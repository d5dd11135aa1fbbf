import pandas as pd
import pytest

from ota_env.basics.errors import InputError


def numbered(header="Period", **days):
    lines = [f"2025-10-{day[1:]},{n},{n}.5" for day, numbers in days.items() for n in numbers]
    return "\n".join([f"Date,{header},Price", *lines])


def test_a_change_to_shorter_periods(read):
    series = read(numbered(d13=range(1, 25), d14=range(1, 97), d15=range(1, 25)))
    times = ["2025-10-13 23:00", "2025-10-14 23:45", "2025-10-15 05:45"]
    assert list(series.index[[23, 119, -1]]) == list(pd.to_datetime(times, utc=True))


def test_periods_without_a_price_still_show_the_length(read):
    text = numbered(d14=range(1, 25)) + "".join(f"\n2025-10-14,{n}," for n in range(25, 49))
    assert read(text).index[-1] == pd.Timestamp("2025-10-14 11:30Z")


@pytest.mark.parametrize(
    "days", [{"d14": range(1, 7)}, {"d13": range(1, 97), "d14": range(1, 25), "d15": range(1, 25)}]
)
def test_an_unknown_length_is_refused(read, days):
    with pytest.raises(InputError, match="no whole day"):
        read(numbered(**days))


def test_an_hour_25_that_stands_where_it_is_repeated(read):
    series = read(numbered("Hour", d26=[1, 2, 3, 25, *range(4, 25)]), timezone="Europe/Berlin")
    assert series.tolist()[:5] == [1.5, 2.5, 3.5, 25.5, 4.5]
    assert list(series.index) == list(pd.date_range("2025-10-25 22:00Z", periods=25, freq="h"))


@pytest.mark.parametrize("day", ["03-09", "11-02"])
def test_a_clock_that_never_changes_is_told_its_offset(read, day):
    text = "Date,Hour,HOEP\n" + "".join(f"2025-{day},{hour},{hour}.5\n" for hour in range(1, 25))
    with pytest.raises(InputError, match="--timezone -05:00"):
        read(text, timezone="America/Toronto")
    assert list(read(text, timezone="-05:00").index) == list(pd.date_range(f"2025-{day} 05:00Z", periods=24, freq="h"))


def test_ends_through_a_change_of_resolution_and_a_gap(read):
    starts = pd.date_range("2025-01-14", periods=20, freq="30min").append(
        pd.date_range("2025-01-14 10:00", periods=30, freq="5min")
    )
    ends = starts[1:].delete(40)
    series = read("Interval Ending,RRP\n" + "".join(f"{end},1.5\n" for end in ends))
    assert list(series.index.tz_convert(None)) == list(starts[:-1].delete(40))


@pytest.mark.parametrize(("hours", "first"), [(range(1, 25), "00:00"), (range(24), "00:00"), (range(9, 13), "09:00")])
def test_a_footer_with_the_sum_of_the_hours_moves_no_time(read, hours, first):
    series = read(numbered("Hour", d14=hours) + f"\nTotal,{sum(hours)},312.5")
    assert list(series.index) == list(pd.date_range(f"2025-10-14 {first}Z", periods=len(hours), freq="h"))


def test_one_mistyped_hour_does_not_turn_the_others_into_minutes(read):
    with pytest.raises(InputError, match="2025-10-14 120"):
        read(numbered("Hour", d14=[*range(12), 120, *range(13, 24)]))
