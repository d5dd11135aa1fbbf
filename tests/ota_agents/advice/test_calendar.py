import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar

from ota_agents.advice.calendar import Calendar


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def business_days(first, closed=()):
    return pd.bdate_range(first, "2025-12-31", freq="C", holidays=list(closed), tz="UTC")


EXCHANGE = [*USFederalHolidayCalendar().holidays("2020", "2026"), *GoodFriday.dates("2020", "2026")]
NATIONAL = [f"{year}-10-03" for year in range(2020, 2026)]


@pytest.mark.parametrize(
    ("times", "start", "deadline", "last"),
    [
        (business_days("2021"), "2025-06-02", "2025-06-29", "2025-06-27"),
        (business_days("2021"), "2025-04-01", "2025-04-18", "2025-04-18"),
        (business_days("2021", EXCHANGE), "2025-04-01", "2025-04-20", "2025-04-17"),
        (business_days("2021", EXCHANGE), "2025-11-03", "2025-11-27", "2025-11-26"),
        (business_days("2021", EXCHANGE), "2025-04-07", "2025-05-01", "2025-05-01"),
        (business_days("2025-09-02", EXCHANGE), "2025-12-01", "2025-12-25", "2025-12-23"),
        (business_days("2020", EXCHANGE), "2022-12-12", "2023-01-02", "2022-12-30"),
        (business_days("2021", NATIONAL), "2025-09-15", "2025-10-04", "2025-10-02"),
        (pd.date_range("2025", "2026", tz="UTC"), "2025-12-01", "2025-12-25", "2025-12-25"),
        (pd.date_range("2024", "2026", freq="W-FRI", tz="UTC"), "2025-03-01", "2025-06-04", "2025-05-30"),
        (pd.date_range("2020", "2026", freq="ME", tz="UTC"), "2025-01-01", "2025-06-15", "2025-05-31"),
        (pd.date_range("2025", "2025-03", freq="h", tz="UTC"), "2025-02-01", "2025-02-02", "2025-02-02 23:00"),
    ],
)
def test_the_last_price_before_a_deadline(times, start, deadline, last):
    calendar = Calendar(times[times < utc(start)], utc(start), utc(deadline + " 23:59"))
    assert calendar.times[-1] == utc(last) and len(calendar.after(utc(last))) == 0
    assert len(calendar.after(calendar.times[-2])) == 1


def test_trading_hours():
    hours = pd.date_range("2025-01-06", "2025-02-28", freq="h", tz="America/New_York")
    times = hours[(hours.day_of_week < 5) & (hours.hour >= 10) & (hours.hour <= 15)]
    start, deadline = (pd.Timestamp(text, tz=times.tz) for text in ("2025-02-06", "2025-02-09 12:00"))
    assert (
        Calendar(times[times < start], start, deadline).times.tolist()
        == times[(times > start) & (times < deadline)].tolist()
    )


def test_a_short_unbroken_history_is_taken_to_go_on():
    hours = pd.date_range("2025-03-20", periods=96, freq="h", tz="UTC")
    for seen in (2, 10, 48):
        assert Calendar(hours[:seen], hours[0], hours[-1]).times.tolist() == hours.tolist()


def test_the_historys_last_day_does_not_come_again():
    days = business_days("2024")[:200]
    assert Calendar(days[:190], days[189] + pd.Timedelta("1us"), days[-1]).times.tolist() == days[190:].tolist()


DAYS = pd.date_range("2024", "2025", tz="UTC")
HOURS = pd.date_range("2024-05-20", "2024-06-10", freq="h", tz="UTC")
QUARTERS = pd.date_range("2024-05-20", "2024-06-10", freq="15min", tz="UTC")
CHANGE = utc("2024-06-02 22:00")
TIMETABLES = {
    "Mondays over a change of the clocks": (pd.date_range("2024", "2025", freq="W-MON", tz="Europe/Berlin"), "11-10"),
    "quarter ends": (pd.date_range("2020", "2026", freq="QE", tz="UTC"), "11-30"),
    "the last working day of the month": (pd.date_range("2022", "2026", freq="BME", tz="UTC"), "11-30"),
    "twice a month": (pd.date_range("2023", "2026", freq="SMS", tz="UTC"), "11-30"),
    "two days a week": (DAYS[DAYS.day_of_week.isin([0, 3])], "06-30"),
    "every third day": (DAYS[::3], "06-30"),
    "a nightly break": (HOURS[HOURS.hour <= 20], "06-05"),
    "a nightly break, seen four times": (HOURS[(HOURS.hour <= 20) & (utc("2024-05-29 12:00") < HOURS)], "06-06"),
    "a single outage": (HOURS[168:].delete(range(50, 60)), "06-05"),
    "a change to quarter hours": (HOURS[HOURS < CHANGE].append(QUARTERS[QUARTERS >= CHANGE]), "06-04"),
    "a change to hours": (QUARTERS[:-800].append(HOURS[QUARTERS[-801] < HOURS]), "06-04"),
}


@pytest.mark.parametrize("name", TIMETABLES)
def test_a_regular_timetable_goes_on(name):
    times, last_day = TIMETABLES[name]
    start, deadline = (pd.Timestamp(f"2024-{day}", tz=times.tz) for day in ("06-03", f"{last_day} 23:59"))
    to_come = times[(times >= start) & (times <= deadline)]
    assert Calendar(times[times < start], start, deadline).times.tolist() == to_come.tolist()


@pytest.mark.parametrize(
    ("first", "last_gaps", "spacing"),
    [("00:00", [15], 15), ("00:00", [5], 5), ("00:00", [17], 60), ("00:00", [15, 45], 60), ("09:30", [30], 60)],
)
def test_one_finer_interval_counts_if_it_is_a_markets(first, last_gaps, spacing):
    times = utc(f"2025-03-03 {first}") + pd.to_timedelta(np.cumsum([*[60] * 9, *last_gaps]), "min")
    assert Calendar(times, times[-1], utc("2025-03-04")).spacing == pd.Timedelta(minutes=spacing)
