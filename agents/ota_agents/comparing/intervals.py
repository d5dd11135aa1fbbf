"""Confidence intervals for means over episodes that may overlap."""

import numpy as np
from scipy.special import stdtrit

from ota_env.basics.arrays import Floats, Ints

WINDOWS_IN_A_BLOCK = 4
FEWEST_BLOCKS = 5


def time_blocks(origin: Ints, length: Ints) -> Ints:
    """A label for each window of a series, such that windows with different labels are nearly independent.

    Overlapping windows share prices, so they go into blocks of time four windows long, or as short as one
    window where the series would otherwise give fewer than five.
    """
    if (origin[1:] >= (origin + length)[:-1]).all():
        return np.arange(origin.size)
    span = int(np.ptp(origin)) + 1
    windows = span // int(length.max())
    return (origin - origin.min()) * max(windows // WINDOWS_IN_A_BLOCK, min(windows, FEWEST_BLOCKS), 1) // span


def margin_of_mean(values: Floats, blocks: Ints) -> float:
    """Half the width of a 95 % Student interval for the mean, clustered by block. NaN with a single block."""
    _, labels = np.unique(blocks, return_inverse=True)
    totals = np.bincount(labels, values - values.mean())
    count = totals.size
    if count < 2:
        return float("nan")
    return float(stdtrit(count - 1, 0.975) * np.sqrt(count / (count - 1) * (totals**2).sum()) / values.size)
