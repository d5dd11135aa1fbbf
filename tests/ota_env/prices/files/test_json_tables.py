import json

import pytest

from ota_env.basics.errors import InputError

HOURS = [{"price": 40.5, "deliveryStart": "2025-01-14T00:00Z"}, {"price": 41.5, "deliveryStart": "2025-01-14T01:00Z"}]
OTHER = [{**hour, "price": 7} for hour in HOURS]
SPANS = [
    {"from": h["deliveryStart"], "intensity": {"forecast": 7, "actual": h["price"], "index": "low"}} for h in HOURS
]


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
    ],
)
def test_nested_lists(read, rows, document, options):
    assert rows(read(json.dumps(document), **options)) == {"2025-01-14 00:00": 40.5, "2025-01-14 01:00": 41.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({"blocks": OTHER, "entries": HOURS}), "blocks, entries.*--sheet"),
        (json.dumps({"time": [1, 2], "price": [1, 2, 3]}), "layout that is not read"),
        ('<?xml version="1.0"?><Point><price>40.5</price></Point>', "format that is not read"),
    ],
)
def test_what_is_not_read_is_not_called_damaged(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
