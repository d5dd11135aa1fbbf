"""The paper's threshold (its Section 3.4) in closed form, in the corridor's distances.

It converts just in time for the profile whose η-window is as wide as can be kept. The total converted climbs at the
rate of γ up to `flat`, jumps, climbs at the rate of η up to `top`, rests, and climbs at the rate of γ to 1.
"""

import math

from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import line
from ota_env.guarantees.lambert import TINY, log_omega, log_root_above_one, log_root_below_one
from ota_env.guarantees.trade_off import trade_off
from ota_env.rules.problem import TIE

# A curve's rows. Each rising piece is a straight line in the logarithm of the distance, with these intercepts.
FLAT, TOP, FLAT_END, TOP_AMOUNT, GAMMA_SLOPE, ETA_SLOPE, FIRST, SECOND, THIRD, ROWS = range(10)


@compiled
def distance_of(relative: float, sign: float) -> float:
    return relative - 1.0 if sign > 0.0 else 1.0 - 1.0 / relative


@compiled
def solve(thetas: Floats, predictions: Floats, lam: float, sign: float, curves: Floats) -> None:
    """Fill a column of `curves` for each θ and prediction, which is a relative price."""
    excess = gamma = widest = log_widest = log_gamma_knee = log_eta_knee = lowest_top = 0.0
    for column in range(thetas.size):
        fresh = column == 0 or thetas[column] != thetas[column - 1]
        if fresh:
            excess, gamma = trade_off(thetas[column], lam, sign, True)
            excess = max(excess, TINY)
            widest = distance_of(thetas[column], sign)
        eta_slope, _ = line(1.0 + excess, sign)
        gamma_slope, gamma_knee = line(gamma, sign)
        eta_knee = excess if sign > 0.0 else excess / (1.0 + excess)
        lead = sign * (gamma - (1.0 + excess)) / (1.0 + excess if sign > 0.0 else gamma)  # aη / aγ − 1
        single = abs(lead) < 1e-13  # λ = 1: both rates are that of α
        if fresh:
            log_widest = math.log(widest)
            log_gamma_knee = math.log(gamma_knee)
            log_eta_knee = math.log(eta_knee)
            lowest_top = 0.0

        top = widest if single else max(distance_of(predictions[column], sign), eta_knee, lowest_top)
        amount = _top_amount(top, widest, gamma_slope, lead, sign)
        log_top = math.log(top)
        gap = 0.0 if single or top == lowest_top else log_top - log_eta_knee - amount / eta_slope
        if gap < 0.0:  # a prediction below M gets the threshold of P = M
            top = lowest_top = _lowest_top(eta_knee, widest, eta_slope, gamma_slope, lead, sign)
            amount = _top_amount(top, widest, gamma_slope, lead, sign)
            log_top = math.log(top)

        log_flat = log_eta_knee
        if gap > 0.0:
            log_flat = log_top + 1.0 - math.exp(log_root_below_one(gap)) - amount / eta_slope
            if log_flat > log_gamma_knee:  # then 1 / flat solves sign·u + ln u = constant
                constant = (amount - eta_slope * log_top + gamma_slope * log_gamma_knee) / (gamma_slope * lead) - 1.0
                root = log_omega(constant) if sign > 0.0 else log_root_above_one(-constant - 1.0, 1.0, 1.0)
                log_flat = max(-root, log_gamma_knee)
            log_flat = min(log_flat, log_top)
        first = -gamma_slope * log_gamma_knee
        second = amount - eta_slope * log_top
        curves[FLAT, column] = math.exp(log_flat)
        curves[TOP, column] = top
        curves[TOP_AMOUNT, column] = amount
        curves[FLAT_END, column] = max(second + eta_slope * log_flat, first + gamma_slope * log_flat, 0.0)
        curves[GAMMA_SLOPE, column] = gamma_slope
        curves[ETA_SLOPE, column] = eta_slope
        curves[FIRST, column] = first
        curves[SECOND, column] = second
        curves[THIRD, column] = 1.0 - gamma_slope * log_widest


@compiled
def _top_amount(top: float, widest: float, gamma_slope: float, lead: float, sign: float) -> float:
    """The total at the η-window's end that leaves just enough for γ beyond it."""
    return 1.0 + gamma_slope * math.log(min((top + lead * (top + sign)) / widest, 1.0))


@compiled
def _lowest_top(
    eta_knee: float, widest: float, eta_slope: float, gamma_slope: float, lead: float, sign: float
) -> float:
    """The distance of M, from below. The gap is concave in its logarithm, so Newton's method cannot overshoot."""
    top = eta_knee
    for _ in range(80):
        gap = math.log(top / eta_knee) - _top_amount(top, widest, gamma_slope, lead, sign) / eta_slope
        slope = lead * (top + sign) / (top + lead * (top + sign))
        if gap >= -4e-15 or slope <= 0.0:
            break
        top = min(top * math.exp(min(-gap / slope, 50.0)), widest)
    return top


@compiled
def total_at(curves: Floats, column: int, distance: float, sign: float) -> float:
    """The total converted once the price has been this good."""
    flat = curves[FLAT, column]
    logarithm = math.log(max(distance, 1e-290))
    if distance < flat - TIE * (1.0 + sign * flat):
        total = max(curves[FIRST, column] + curves[GAMMA_SLOPE, column] * logarithm, 0.0)
    elif distance < curves[TOP, column]:
        total = max(curves[SECOND, column] + curves[ETA_SLOPE, column] * logarithm, curves[FLAT_END, column])
    else:
        total = max(curves[THIRD, column] + curves[GAMMA_SLOPE, column] * logarithm, curves[TOP_AMOUNT, column])
    return 1.0 if total > 1.0 - TIE else total


@compiled
def totals_at(curves: Floats, counts: Ints, sign: float, values: Floats) -> None:
    """Replace relative prices with totals. Column i of `curves` is for the next `counts[i]` of them."""
    place = 0
    for column in range(counts.size):
        for _ in range(counts[column]):
            values[place] = total_at(curves, column, distance_of(values[place], sign), sign)
            place += 1
