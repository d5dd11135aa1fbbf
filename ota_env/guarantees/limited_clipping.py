"""`Clipper`'s work under a rate limit. A profile is then a single segment."""

from ota_env.basics.arrays import Bools, Floats
from ota_env.basics.compiling import compiled
from ota_env.guarantees.corridor import EXCESS_ALLOWED
from ota_env.guarantees.lanes import later_prices, limited_corridor, limited_keepable
from ota_env.rules.observation import FIRST_LANE, REMAINING
from ota_env.rules.problem import rounded
from ota_env.rules.rate import capacity, due


@compiled
def _edges(seen: Floats, profile: Floats, sign: float, rate: float, lanes: int, upper: bool) -> tuple[float, float]:
    best = seen[FIRST_LANE : FIRST_LANE + lanes]
    least, most, _ = limited_corridor(seen, best, rate, sign, profile[0, 1], profile[0, 2], upper)
    return least, most


@compiled
def clip(seen: Floats, profile: Floats, sign: float, rate: float, lanes: int, fraction: float) -> float:
    """Rounds into the corridor, and upwards where it is too narrow for that.

    So the gain never lags, which a later price near the worst would have to make up at any cost. A corridor that
    narrow is at the minimum of amount + reserve, where a little more costs nothing.
    """
    room = capacity(seen[REMAINING], rate)
    if room <= 0.0:
        return fraction
    least, most = _edges(seen, profile, sign, rate, lanes, fraction > 0.0)
    # What is due the environment converts by itself.
    lowest = rounded(least / room, -1.0) if least > due(seen[REMAINING], rate, later_prices(seen)) else 0.0
    if fraction * room > most + EXCESS_ALLOWED:
        return max(rounded(most / room, 1.0), lowest)
    return lowest if lowest > 0.0 and fraction * room < least else fraction


@compiled
def clip_all(observations: Floats, profiles: Floats, sign: float, rate: float, lanes: int, safe: Floats) -> None:
    for row in range(safe.size):
        safe[row] = clip(observations[row], profiles[row], sign, rate, lanes, safe[row])


@compiled
def limits(observations: Floats, profiles: Floats, sign: float, rate: float, lanes: int, found: Floats) -> None:
    for row in range(len(observations)):
        room = capacity(observations[row, REMAINING], rate)
        if room > 0.0:
            least, most = _edges(observations[row], profiles[row], sign, rate, lanes, True)
            found[0, row], found[1, row] = least / room, most / room


@compiled
def lost(observations: Floats, profiles: Floats, sign: float, rate: float, lanes: int, found: Bools) -> None:
    for row in range(found.size):
        seen, profile = observations[row], profiles[row]
        best = seen[FIRST_LANE : FIRST_LANE + lanes]
        found[row] = seen[REMAINING] > 0.0 and not limited_keepable(
            seen, best, rate, sign, profile[0, 1], profile[0, 2]
        )
