import pytest

from ota_benchmarks.stress import stress


def test_the_stress_benchmark_in_small():
    assert stress(1000)["largest_relative_excess"] == pytest.approx(0, abs=1e-6)
