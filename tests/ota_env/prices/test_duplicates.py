import re
import shlex

import pytest

from ota_env.basics.errors import InputError


def refusal(read, text, **options):
    with pytest.raises(InputError, match="two prices") as error:
        read(text, **options)
    assert "\n" not in str(error.value)
    return str(error.value)


def test_the_advised_filters_settle_it(read):
    lines = [
        f"2025-01-14 0{hour}:00,{node},{100 + n},{kind},{10 * n + k + hour}.5"
        for hour in range(3)
        for n, node in enumerate(["HB WEST", "HB NORTH"])
        for k, kind in enumerate(["LMP", "MCC", "MCL"])
    ]
    text = "\n".join(["time,Settlement Point,pnode,TYPE,price", *lines])
    message = refusal(read, text)
    assert "--duplicates" not in message
    assert "HB WEST, HB NORTH" in message
    advised = shlex.split(re.search(r"--where.*(?= \(where=)", message)[0])[1::2]
    assert read(text, where=dict(pair.split("=") for pair in advised)).tolist() == [0.5, 1.5, 2.5]


def test_a_cut_list_says_so(read):
    text = "time,Point,price\n" + "".join(f"2025-01-14 0{h}:00,P_{n},{n}.5\n" for h in range(2) for n in range(20))
    assert "and 8 more" in refusal(read, text)
    with pytest.raises(InputError, match="and 8 more"):
        read(text.replace("Point", "Symbol"))


@pytest.mark.parametrize(("day", "hours"), [("2025-10-26", [1, 2, 2, 3]), ("2025-11-02", [0, 1, 1, 2])])
def test_a_repeated_hour_asks_for_the_zone(read, day, hours):
    message = refusal(read, "time,price\n" + "".join(f"{day} 0{hour}:00,{n}\n" for n, hour in enumerate(hours)))
    assert "--timezone" in message
    assert "--duplicates" not in message


def test_an_unread_time_of_day_is_not_called_a_duplicate(read):
    message = refusal(
        read,
        "date,x,price\n" + "".join(f"2025-01-1{d},{n * 7},{n}.5\n" for d in (4, 5) for n in range(24)),
        column="price",
    )
    assert "2 of 48" in message
    assert "--duplicates" not in message
    assert "--where" not in message


def test_trades_in_one_second_are_duplicates(read):
    lines = [f"2025-01-14 09:00:0{n // 3},{n},{'buy' if n % 2 else 'sell'},{n}.5" for n in range(12)]
    message = refusal(read, "\n".join(["time,trade id,side,price", *lines]))
    assert "--duplicates" in message
    assert "keeps 4 of 12" in message


def test_no_filter_is_advised_on_a_part_of_the_time(read):
    lines = [f"2025-01-14 0{hour}:00,{quarter},{quarter}.5" for hour in (1, 2) for quarter in range(1, 5)]
    message = refusal(read, "\n".join(["time,quarter,price", *lines]))
    assert "2 of 8" in message
    assert "--where" not in message
    assert "--duplicates" not in message


def test_no_filter_is_advised_that_drops_most_of_one_series(read):
    lines = [f"{1736812800 + 3600 * n},{5000 + n % 13},{n}.5" for n in range(200)]
    message = refusal(read, "\n".join(["time,load,price", *lines, "1736812800,5007,9.5"]))
    assert "--where" not in message
    assert "keeps 200 of 201" in message


def test_the_advised_filter_keeps_the_most_rows(read):
    lines = [f"{1736812800 + 3600 * n},final,{n}.5" for n in range(30)]
    assert "--where status=final " in refusal(read, "\n".join(["time,status,price", "1736812800,draft,9.5", *lines]))
