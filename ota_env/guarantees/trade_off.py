"""The frontier's formulas. `ota_env.frontier` documents them, and checks what users pass."""

import math

from ota_env.basics.arrays import Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.lambert import expm1, log_omega, log_root_below_one


@compiled
def best_ratio(theta: float, sign: float, fractional: bool) -> float:
    """α: the best ratio without a prediction."""
    if not fractional:
        return math.sqrt(theta)
    if sign < 0.0:
        return -1.0 / math.expm1(log_root_below_one(-math.log1p(-1.0 / theta)))
    return 1.0 + math.exp(log_omega(math.log(theta - 1.0) - 1.0))


@compiled
def counted_ratio(theta: float, sign: float, room: float, switching_cost: float) -> float:
    """α of a fractional problem whose prices have this much room in all. The switching cost is in units of L.

    It is the least ratio whose opening reserve a·K·(1 − exp(−Λ / K)) fits into the unit. Each Λ gives a ratio, so the
    root is found in Λ, by Newton's method within a bracket.
    """
    # A buyer's ratio lies between these two.
    lowest = 1.0 + 2.0 * switching_cost
    worst = theta + 2.0 * switching_cost
    if room <= 1.0 + 1e-9:
        return lowest
    low = 0.0
    high = 100.0
    climb = 1.0
    for _ in range(100):
        kept = climb if room == math.inf else -room * expm1(-climb / room)
        fallen = expm1(-climb)
        if sign > 0.0:
            one_over_slope = 1.0 + (theta - 1.0) * (1.0 + fallen)
            growth = -(theta - 1.0) * (1.0 + fallen)
        else:
            one_over_slope = (1.0 - (theta - 1.0) * fallen) / worst
            growth = (theta - 1.0) * (1.0 + fallen) / worst
        low, high = (climb, high) if kept < one_over_slope else (low, climb)
        change = (one_over_slope - kept) / max(1.0 - kept / room - growth, 1e-300)
        if abs(change) < 1e-8 * climb or high - low < 1e-15 * high:  # the error left is the square of that
            one_over_slope += growth * min(max(change, low - climb), high - climb)
            break
        climb = climb + change if low < climb + change < high else (low + high) / 2.0
    return max(one_over_slope**sign, lowest)


@compiled
def slack_ratio(
    theta: float, slack: float, sign: float, fractional: bool, room: float = math.inf, switching_cost: float = 0.0
) -> float:
    """The γ whose excess is 1 + slack times the least possible."""
    if room == math.inf and switching_cost == 0.0:
        best = best_ratio(theta, sign, fractional)
    else:
        best = counted_ratio(theta, sign, room, switching_cost)
    return min(theta + 2.0 * switching_cost, 1.0 + (1.0 + slack) * (best - 1.0))


@compiled
def trade_off(theta: float, lam: float, sign: float, fractional: bool) -> tuple[float, float]:
    """η − 1 and γ. The former shrinks like λ², far below what η itself can resolve."""
    if not fractional:
        consistency = max((math.sqrt((1.0 - lam) ** 2 + 4.0 * lam * theta) + 1.0 - lam) / 2.0, 1.0)
        return consistency - 1.0, theta / consistency
    best = best_ratio(theta, sign, fractional)
    if lam == 1.0:
        return best - 1.0, best
    robustness = best + (1.0 - lam) * (theta - best)
    if sign < 0.0:
        return min(_buyers_excess(theta, lam * (theta - best), robustness), robustness - 1.0), robustness
    given_up = lam * (theta - best) / (theta - 1.0)
    bend = _series(given_up) if given_up < 1e-3 else math.log((theta - 1.0) / (robustness - 1.0)) - given_up
    shortfall = (theta - 1.0) / robustness * bend
    return min(shortfall / (theta - shortfall), robustness - 1.0), robustness


@compiled
def _buyers_excess(theta: float, gained: float, robustness: float) -> float:
    """η − 1 for a γ that is `gained` below θ, arranged so that no two large terms cancel."""
    growth = gained / (theta * (robustness - 1.0))
    bend = _series(-growth) if growth < 1e-3 else growth - math.log1p(growth)
    return gained * growth - (theta - 1.0) * robustness * bend


@compiled
def _series(small: float) -> float:
    """−ln(1 − x) − x, where the subtraction would leave no digits."""
    return small * small * (1 / 2 + small * (1 / 3 + small * (1 / 4 + small / 5)))


@compiled
def trade_offs(thetas: Floats, lam: float, sign: float, fractional: bool, found: Floats) -> None:
    """Fill the two rows of `found` with `trade_off` of each θ."""
    excess = robustness = 0.0
    for row in range(thetas.size):
        if row == 0 or thetas[row] != thetas[row - 1]:  # most markets have a single band
            excess, robustness = trade_off(thetas[row], lam, sign, fractional)
        found[0, row] = excess
        found[1, row] = robustness
