import pytest

from ota_benchmarks.stress import stress


def test_the_stress_benchmark_in_small():
    found = stress(1000, planned_share=0.05)
    for family in map(found.get, ("with_lam", "with_rates", "with_a_finite_horizon", "with_switching_costs")):
        assert family["largest_relative_excess"] == pytest.approx(0, abs=1e-6)
        assert (family["above_the_rate"], family["unfinished"]) == (0, 0)
        assert family["within_a_thousandth"] > 100
    planned = found["planned_without_a_shield"]
    assert (planned["broken"], planned["above_the_rate"], planned["unfinished"]) == (0, 0, 0)
    assert planned["largest_rounding"] < 1e-6 and planned["within_a_thousandth"] > 5
    assert planned["overruled_by_the_deadline"] > 0
