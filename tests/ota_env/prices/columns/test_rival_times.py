import pandas as pd
import pytest

from ota_env.basics.errors import InputError

ISO, NAIVE, DATE = "%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M", "%Y-%m-%d"
FIRST = pd.Timestamp("2025-06-02 12:00Z")


def table(header, forms, shift, step="30min", rows=48, shifted_from=0):
    """The second time is the first and `shift`. A form of None is Unix time."""
    lines = [header]
    for row, time in enumerate(pd.date_range(FIRST, periods=rows, freq=step)):
        times = time, time + pd.Timedelta(shift if row >= shifted_from else 0)
        cells = [t.strftime(form) if form else str(int(t.timestamp())) for t, form in zip(times, forms, strict=True)]
        lines.append(",".join([*cells, f"{row}.5"]))
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "forms", "shift", "more"),
    [
        ("time,unix,price", (ISO, None), "-1h", {}),
        ("time,unix,price", (ISO, None), "1h", {"step": "1h"}),
        ("time,unix,price", (ISO, None), "12h", {"step": "1D"}),
        ("time,unix,price", (ISO, None), "1h", {"rows": 2500, "shifted_from": 2400}),
        ("time_utc,unix,price", (NAIVE, None), "1h", {}),
        ("time,unix,price", (NAIVE, None), "1D", {}),
        ("time,server time,price", (NAIVE, NAIVE), "2h", {}),
        ("Trade date,Delivery date,price", (DATE, DATE), "1D", {"step": "1D"}),
    ],
)
def test_times_that_disagree_are_a_question(read, header, forms, shift, more):
    text = table(header, forms, shift, **more)
    with pytest.raises(InputError, match=r"disagree.*--time-column"):
        read(text)
    assert read(text, time_column=header.split(",")[0]).index[0] == pd.Timestamp(
        FIRST.strftime(forms[0])[:16], tz="UTC"
    )


@pytest.mark.parametrize(
    ("header", "forms", "shift", "more"),
    [
        ("time,unix,price", (ISO, None), "0s", {}),
        ("timestamp,local_timestamp,price", (None, None), "2s", {}),
        ("unix,time,price", (None, NAIVE), "-5h", {}),
        ("HourUTC,HourDK,price", (NAIVE, NAIVE), "2h", {}),
        ("unix,date,price", (None, DATE), "13h", {"step": "1D"}),
        ("valid_from,valid_to,price", (ISO, ISO), "30min", {}),
        ("Alkaa,Päättyy,price", (ISO, ISO), "30min", {}),
        ("time,updated,price", (ISO, ISO), "-1D", {}),
        ("SETTLEMENTDATE,LASTCHANGED,price", (NAIVE, NAIVE), "-5min", {}),
        ("TIMEOPEN,TIMELOW,price", (ISO, ISO), "10min", {}),
        ("time,expiry,price", (ISO, ISO), "30D", {}),
    ],
)
def test_a_zone_a_day_or_an_end_is_no_disagreement(read, header, forms, shift, more):
    assert read(table(header, forms, shift, **more)).index[0] == FIRST


@pytest.mark.parametrize("last_row", ["---,---,---", ",1749000000,1.5"])
def test_a_row_without_a_time_hides_no_disagreement(read, last_row):
    with pytest.raises(InputError, match="disagree"):
        read(table("time,unix,price", (ISO, None), "-1h") + "\n" + last_row)


def test_the_time_that_was_not_chosen_is_no_price(read):
    assert read(table("time,unix,Gold", (ISO, None), "-1h", rows=2), time_column="time").tolist() == [0.5, 1.5]
