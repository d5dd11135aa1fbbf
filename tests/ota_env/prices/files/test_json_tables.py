import json

import pytest

from ota_env.basics.errors import InputError

HOURS = [{"price": 40.5, "deliveryStart": "2025-01-14T00:00Z"}, {"price": 41.5, "deliveryStart": "2025-01-14T01:00Z"}]
OTHER = [{**hour, "price": 7} for hour in HOURS]
SPANS = [
    {"from": h["deliveryStart"], "intensity": {"forecast": 7, "actual": h["price"], "index": "low"}} for h in HOURS
]
TIMES = [hour["deliveryStart"] for hour in HOURS]
TODAY, TOMORROW = HOURS[:1], HOURS[1:]
REGIONS = {"north": {"power": HOURS, "gas": OTHER}, "south": {"power": OTHER, "gas": OTHER}}


def site(hours, **fields):
    today, tomorrow = ({"startsAt": hour["deliveryStart"], "total": hour["price"]} for hour in hours)
    return {**fields, "plan": {"rates": {"current": today, "today": [today], "tomorrow": [tomorrow]}}}


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ([{"exchangeRate": 1, "averagePrice": 41.0, "day": "2025-01-14", "prices": HOURS}], {}),
        ([{"area": "A", "values": HOURS[:1]}, {"area": "A", "values": HOURS[1:]}], {}),
        ([{"area": "A", "values": OTHER}, {"area": "B", "values": HOURS}], {"where": {"area": "B"}}),
        ({"request": {"params": {"facets": ["a"]}}, "response": {"total": 2, "data": HOURS}}, {}),
        ({"days": [{"date": "2025-01-14", "hours": [{"hour": 0, "price": 40.5}, {"hour": 1, "price": 41.5}]}]}, {}),
        ({"series": [{"name": "A", "data": [[1736812800000, 40.5], [1736816400000, 41.5]]}]}, {}),
        ({"blocks": OTHER, "entries": HOURS}, {"sheet": "entries"}),
        ({"data": SPANS}, {"column": "actual"}),
        ([{**hour, "trades": OTHER} for hour in HOURS], {}),
        ([{"from": h["deliveryStart"], "total": h["price"], "book": {"trades": OTHER}} for h in HOURS], {}),
        ({"data": SPANS}, {}),
        ({"state": "0.9", "attributes": {"raw_today": TODAY, "raw_tomorrow": TOMORROW}}, {}),
        ({"today": [40.5], "tomorrow": [41.5], "raw_today": TODAY, "raw_tomorrow": TOMORROW}, {}),
        ({"nextDayRates": TOMORROW, "currentDayRates": TODAY}, {}),
        ({"today": HOURS, "tomorrow": None}, {}),
        ({"today": HOURS, "tomorrow": OTHER}, {"sheet": "today"}),
        ({"heute": {"unit": "ct", "prices": TODAY}, "morgen": {"unit": "ct", "prices": TOMORROW}}, {}),
        ({"today": {"2025-01-14T00:00Z": 40.5}, "tomorrow": {"2025-01-14T01:00Z": 41.5}}, {}),
        ({"sites": [site(HOURS)]}, {}),
        ({"sites": [site(HOURS), site(OTHER)]}, {"where": {"sites": "#1"}}),
        ([site(OTHER), site(HOURS)], {"where": {"record": "#2"}}),
        ({"sites": [site(OTHER, name="barn"), site(HOURS, name="house")]}, {"where": {"name": "house"}}),
        ({"sites": [{"time": TIMES, "price": p} for p in ([7, 8], [40.5, 41.5])]}, {"where": {"sites": "#2"}}),
        ({"today": {"time": TIMES[:1], "price": [40.5]}, "tomorrow": {"time": TIMES[1:], "price": [41.5]}}, {}),
        (REGIONS, {"sheet": "north.power"}),
    ],
)
def test_nested_lists(read, rows, document, options):
    assert rows(read(json.dumps(document), **options)) == {"2025-01-14 00:00": 40.5, "2025-01-14 01:00": 41.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({"blocks": OTHER, "entries": HOURS}), "blocks, entries.*--sheet"),
        (json.dumps({"actual": TODAY, "forecast": TOMORROW}), "actual, forecast.*--sheet"),
        (json.dumps({"buy_today": TODAY, "sell_tomorrow": TOMORROW}), "--sheet"),
        (json.dumps({"sites": [site(HOURS), site(OTHER)]}), r"'sites' \(#1, #2\).*--where 'sites=#1' \S+ in Python\)$"),
        (json.dumps({"sites": [site(HOURS, name="house"), site(OTHER, name="barn")]}), "barn, house.*--symbol"),
        (json.dumps([{"site": "A", "prices": [1.5] * 24}]), r"lists without times \(prices\)"),
        (json.dumps({"hour": [0, 1], "today": [1.5, 2.5], "tomorrow": [3.5, 4.5]}), "today, tomorrow.*--column"),
        (json.dumps({"time": [1, 2], "price": [1, 2, 3]}), "layout that is not read"),
        ('<?xml version="1.0"?><Point><price>40.5</price></Point>', "format that is not read"),
    ],
)
def test_what_is_not_read_is_not_called_damaged(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_bare_lists_for_today_and_tomorrow(read):
    text = json.dumps({"tomorrow": [3.5], "today": [1.5, 2.5]})
    assert read(text).tolist() == [1.5, 2.5, 3.5]
    assert read(json.dumps({"today": [1.5], "tomorrow": [3.5]}), column="tomorrow").tolist() == [3.5]


def test_a_second_question_repeats_the_first_answer(read):
    with pytest.raises(InputError, match=r"north\.power, north\.gas"):
        read(json.dumps(REGIONS), sheet="north")
