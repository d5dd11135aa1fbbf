"""The branches of Lambert's W that the frontier, the thresholds and the corridor need, as one equation in t = ln u.

SciPy's cannot be called from compiled code, and loses the small gaps that matter here.
"""

import math

from ota_env.basics.compiling import compiled

TINY = 1e-300


@compiled
def expm1(power: float) -> float:
    """eᵗ − 1. The library's takes thrice as long, and is needed only near 0."""
    return math.expm1(power) if abs(power) < 0.01 else math.exp(power) - 1.0


@compiled
def _refine(root: float, scale: float, lead: float, target: float) -> float:
    """Solve scale·(eᵗ − 1 − t) + lead·t = target by Halley's method, from a root that is close."""
    for _ in range(12):
        grown = expm1(root)
        slope = lead + scale * grown
        if abs(slope) < 1e-150:
            break
        miss = scale * (grown - root) + lead * root - target
        step = miss * slope / (slope * slope - 0.5 * miss * scale * (grown + 1.0))
        root -= step
        if abs(step) < 1e-5 * min(abs(root), 1.0) + 1e-16:  # the error left is the cube of that
            break
    return root


@compiled
def log_omega(constant: float) -> float:
    """ln u for u + ln u = constant, which is Wright's ω."""
    if constant < -40.0:
        return constant
    start = math.log(constant - math.log(constant)) if constant > 1.0 else constant - 1.0 / (2.0 - constant) ** 1.5
    return _refine(start, 1.0, 2.0, constant - 1.0)


@compiled
def log_root_below_one(gap: float) -> float:
    """ln u for the u ≤ 1 with u − 1 − ln u = gap."""
    if gap <= 0.0:
        return 0.0
    near = math.sqrt(2.0 * gap)
    return _refine(-gap - near / (1.0 + near * (1.0 / 3.0 + near / (4.0 + near)) * 0.75), 1.0, 0.0, gap)


@compiled
def log_root_above_one(budget: float, scale: float, slope: float) -> float:
    """ln u for the u ≥ 1 with scale·(u − 1) − slope·ln u = budget, where slope is at most scale but for rounding."""
    if budget <= 0.0:
        return 0.0
    lead = abs(scale - slope)
    near = 2.0 * budget / (lead + math.sqrt(lead * lead + 2.0 * scale * budget) + TINY)
    if near < 1e-6:  # as it mostly is at the corridor's edge; the quadratic overshoots by less than this
        return near * (1.0 - near / 3.0)
    if near < 0.7:
        cubic = scale * near * near * near * (1.0 / 6.0 + near / 24.0)
        return _refine(near - cubic / (lead + scale * near * (1.0 + near / 2.0)), scale, lead, budget)
    return _refine(math.log(1.0 + (budget + slope * near) / scale), scale, lead, budget)
