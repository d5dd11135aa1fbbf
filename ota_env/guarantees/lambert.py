"""The solution below 1 of u − 1 − ln u = gap, which is −W(−exp(−1 − gap)).

SciPy's Lambert W is complex, costs several times as much, and loses the small gaps that matter here.
"""

import numpy as np

from ota_env.basics.arrays import Floats

SMALLEST = 1e-300


def root_below_one(gap: Floats) -> Floats:
    gap = np.maximum(gap, SMALLEST)
    near = np.sqrt(2.0 * gap)
    log_root = -gap - near / (1.0 + near * (1.0 / 3.0 + near / (4.0 + near)) * 0.75)
    for _ in range(3):
        slope = np.expm1(log_root)
        log_root -= (slope - log_root - gap) / slope
    return np.exp(log_root)
