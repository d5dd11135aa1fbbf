"""Programs written against the release get what they got then."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from released import record

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", record.emissions())
def test_seeds_give_the_released_episodes(name):
    np.testing.assert_allclose(record.emissions()[name](), np.load(HERE / "emissions.npz")[name], 1e-12, 1e-14)


@pytest.mark.parametrize("name", record.decisions())
def test_shields_and_agents_decide_as_released(name):
    np.testing.assert_allclose(record.decisions()[name](), np.load(HERE / "decisions.npz")[name], 1e-6, 1e-6)


def test_the_tables_are_the_released_ones():
    """But for the intervals, which were too narrow on a series."""

    def cells(table):
        return [re.sub(r"±\S+", "", line).split() for line in table.splitlines() if "±" in line[8:30]]

    released = cells((HERE / "bench.txt").read_text(encoding="utf-8"))
    now = cells(record.tables("--market", "ecb:USD") + record.tables("--market", "default"))
    assert len(released) == 20
    for row in released:  # columns have been added since, so each row's cells must be found in their order
        assert any(all(cell in found for cell in row) for found in map(iter, now)), row


def test_every_released_name_and_argument_is_still_offered():
    offered = record.surface()
    for name, released in json.loads((HERE / "surface.json").read_text()).items():
        by_place = [parameter for parameter in released if parameter[0] != "*"]
        assert offered[name][: len(by_place)] == by_place, name
        assert {parameter.lstrip("*") for parameter in released} <= {p.lstrip("*") for p in offered[name]}, name
