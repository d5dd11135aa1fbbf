import json

import pandas as pd
import pytest

from ota_env import read_prices
from ota_env.basics.errors import InputError

FRAME = pd.DataFrame(
    [
        {"time": f"2025-01-14 0{hour}:00", "Node": node, "Node id": number, "Kind": kind, "price": number + part + hour}
        for hour in range(2)
        for node, number in (("VIC1", 10), ("NSW1", 20))
        for kind, part in (("LMP", 0.5), ("MCC", 0.25))
    ]
)


@pytest.mark.parametrize(
    "options",
    [
        {"where": {"Node": "NSW1", "Kind": "LMP"}},
        {"where": {"node id": 20.0, "kind": "lmp"}},
        {"where": {"Kind": "LMP"}, "symbol": "NSW1"},
    ],
)
def test_where(read, options):
    assert read(FRAME.to_csv(index=False), **options).tolist() == [20.5, 21.5]
    assert read_prices(FRAME, **options).tolist() == [20.5, 21.5]


@pytest.mark.parametrize("options", [{"symbol": "NSW1"}, {"where": {"Node": "NSW1"}}])
def test_a_folder_with_a_file_for_each(tmp_path, options):
    for index, (_, part) in enumerate(FRAME[FRAME.Kind == "LMP"].groupby("Node")):
        part.to_csv(tmp_path / f"{index}.csv", index=False)
    assert read_prices(tmp_path, **options).tolist() == [20.5, 21.5]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"Node": "QLD1"}, "one of NSW1, VIC1"),
        ({"Area": "x"}, "no column 'Area'"),
        ({"Node": "VIC1", "Node id": 20}, "together"),
        ({"Node": ["VIC1"]}, "one value for each column"),
        ("Node=VIC1", "one value for each column"),
    ],
)
def test_a_wrong_filter_is_named(where, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(FRAME, where=where)


def test_the_command_line_filters_and_records_it(ota, hourly):
    pd.concat({"A": hourly, "B": hourly * 2}, names=["node"]).to_csv("nodes.csv")
    status, output, errors = ota("bench", "--prices", "nodes.csv", "--where", "node=B", "--agent", "first", "--json")
    assert status == 0, errors
    assert '"where": {"node": "B"}' in json.dumps(json.loads(output))
    assert "COLUMN=VALUE" in ota("bench", "--prices", "nodes.csv", "--where", "node")[2]
