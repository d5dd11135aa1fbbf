"""What the reader says about the rows that it skips or refuses."""

import json

import pytest

from ota_env.basics.errors import InputError

LONG = '"' + "12 words and more words\n" * 200 + '"'
DAYS = [f"2025-01-{day},{day}.5" for day in range(13, 20)]


@pytest.mark.parametrize("word", ["unavailable", "Unknown", "#DIV/0!", "#VALUE!", "#WERT!", "#¡DIV/0!", "#NAME?"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_words_for_a_missing_value(read, word, row):
    lines = [f"sensor.spot,{word if n == row else 0.25},2025-03-01T0{n}:00:00.120Z" for n in range(3)]
    series = read("\n".join(["entity_id,state,last_changed", *lines]))
    assert series.tolist() == [0.25, 0.25]
    assert series.attrs["reading"].endswith("skipped 1 row without a price")


def test_two_sensors_are_not_one_series(read):
    text = "entity_id,state,last_changed\nsensor.spot,0.25,2025-03-01T00:00:01Z\nsensor.gas,1.5,2025-03-01T00:00:02Z"
    with pytest.raises(InputError, match="--symbol"):
        read(text)
    assert read(text, symbol="sensor.gas").tolist() == [1.5]


def test_one_is_singular(read):
    account = read("date,price\n2025-01-13,1.5\n2025-01-13,1.5", min_price=2).attrs["reading"]
    assert account.startswith("1 price in") and account.endswith("raised 1 price to 2; skipped 1 repeated time")


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["date,price", *DAYS, f"2025-01-20,{LONG}"], {}),
        (["date,price", *DAYS, f"{LONG},1.5", "2025-01-21,2.5"], {}),
        (["date,price", *DAYS, f"2025-01-20,1.5,{LONG}"], {}),
        (["date,price", f"{LONG},1.5", f"{LONG},2.5"], {}),
        (["date,price,note", f"2025-01-13,1.5,{LONG}"], {"where": {"note": "x"}}),
        ([json.dumps([{"time": "2025-01-13", "price": 1.5, "book": list(range(999))}])], {"column": "book"}),
        ([json.dumps([{"time": "2025-01-13", "price": 1.5, "long " * 999: 2}])], {"column": "none"}),
    ],
    ids=["price", "time", "row", "times", "value", "list", "header"],
)
def test_a_message_quotes_at_most_a_line(read, lines, options):
    with pytest.raises(InputError) as error:
        read("\n".join(lines), **options)
    message = str(error.value).partition(": ")[2]
    assert len(message) < 250 and "\n" not in message
