"""The published figures of the offline tasks are what this code computes."""

import pandas as pd
import pytest

from ota_benchmarks import score
from ota_benchmarks.scoring.foresight import best_planner, with_foresight
from ota_benchmarks.scoring.shield_cost import cost_of_the_shield
from ota_env.tasks import task_named
from support import ROOT

pytestmark = pytest.mark.parametrize("task", ["ota/StaleCycle-v0", "ota/SwitchingCycle-v0"])


@pytest.mark.parametrize(
    ("compute", "file"),
    [
        (with_foresight, "benchmarks/ota_benchmarks/scoring/reference/foresight.csv"),
        (cost_of_the_shield, "benchmarks/results/shield-cost.csv"),
    ],
)
def test_a_table(task, compute, file):
    published = pd.read_csv(ROOT / file).set_index("task", drop=False).loc[task].to_dict()
    assert compute(task_named(task)) == pytest.approx(published, abs=1e-3)


def test_the_best_rule(task):
    row = score(best_planner(task_named(task)), [task], against="best-rule").iloc[0]
    assert abs(row.difference) < 0.01 and row.difference_margin < 0.01
