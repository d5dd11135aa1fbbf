import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_env import Problem, Profile
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.corridor import corridor, most_to_convert, reserve
from ota_env.guarantees.promise import Promise
from ota_env.rules.variant import Variant
from support import golden, places, thetas

TRADING = Problem.ONE_WAY_TRADING


def test_corridors_match_the_reference():
    for row in golden("corridor.csv"):
        profile = Profile.paper((row.L, row.U), row.P, row.lam)
        expected = pytest.approx((row.least, row.most), abs=1e-9)
        assert profile.corridor(row.price, row.running_max, row.remaining, row.revenue) == expected
        price, prediction, peak, floor = (
            np.array([row.price, row.P, row.running_max, row.revenue + 2 * row.remaining]) - 2
        ) / 8
        observation = np.array([[price, prediction, prediction, peak, row.remaining, floor, 0.2]])
        limits = SafeCorridor(Promise(row.lam), Variant(TRADING)).limits(Variant(TRADING).read(observation))
        assert tuple(np.ravel(limits) * row.remaining) == expected


@given(theta=thetas, lam=st.floats(0.01, 1), place=places, at=st.floats(1e-3, 1))
def test_the_upper_edge_uses_up_the_reserve(theta, lam, place, at):
    segments, distance = Profile.paper((1, theta), theta**place, lam)._in_distances, theta**at - 1
    least, _ = corridor(segments, 1.0, True, distance, distance, 1.0, 0.0)
    most = least + most_to_convert(segments, 1.0, distance, distance, 1 - least, least * distance)
    assert reserve(segments, 1.0, distance, most * distance) == pytest.approx(1 - most, abs=1e-12 + 1e-15 / distance)


def worst_excess_after(profile, prices, amounts):
    """The largest ratio / promise when a slow climb follows and the seller converts just in time, as is best."""
    remaining, floor = 1 - sum(amounts), 1 + np.dot(amounts, np.array(prices) - 1)
    worst = max(prices) / floor / profile.ratio(max(prices))
    edges = [a for a, _, _ in profile.segments if a > max(prices)]
    path = np.union1d(np.linspace(max(prices), profile.bounds[1], 1500)[1:], edges)
    for price in path:
        needed = price / profile.ratio(price)
        amount = min(max(needed - floor, 0) / (price - 1), remaining)
        remaining, floor = remaining - amount, floor + amount * (price - 1)
        worst = max(worst, needed / floor)
    return worst


@pytest.mark.parametrize("tolerance", [None, 0.05])
def test_a_step_just_outside_loses_the_profile(tolerance):
    rng, tried = np.random.default_rng(2), {"below": 0, "above": 0}
    for _ in range(25):
        lam, prediction, (first, price) = rng.uniform(0.6, 0.95), rng.uniform(1, 5), rng.uniform(1, 3.5, 2)
        arguments = ((1, 5), prediction, lam)
        profile = Profile.paper(*arguments) if tolerance is None else Profile.around(*arguments, tolerance)
        before = rng.uniform(*profile.corridor(first))
        least, most = profile.corridor(price, max(first, price), 1 - before, before * first)
        for side, inside, outside in (("below", least, least - 1e-4), ("above", most, most + 0.02)):
            if 0 <= outside <= 1 - before:
                tried[side] += 1
                assert worst_excess_after(profile, [first, price], [before, inside]) < 1 + 1e-6
                assert worst_excess_after(profile, [first, price], [before, outside]) > 1 + 1e-6
    assert min(tried.values()) >= 3


def test_a_buyers_corridors_match_the_reference():
    for row in golden("buying_corridor.csv"):
        profile = Profile.paper((row.L, row.U), row.P, row.lam, "one-way-buying")
        found = profile.corridor(row.price, row.running_min, row.remaining, row.spent)
        assert found == pytest.approx((row.least, row.most), abs=1e-9)
