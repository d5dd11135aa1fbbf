import numpy as np
import pandas as pd

from ota_agents.comparing.intervals import margin_of_mean
from ota_benchmarks.benchmarking.summary import blocks_of


def test_intervals_cover_the_mean_when_windows_overlap():
    rng, covered = np.random.default_rng(0), []
    blocks = blocks_of(pd.DataFrame({"origin": np.arange(1300), "length": 60}))
    for _ in range(1000):
        values = np.convolve(rng.standard_normal(1359), np.ones(60), "valid")
        covered.append(abs(values.mean()) < margin_of_mean(values, blocks))
    assert 0.92 < np.mean(covered) < 0.98
