import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_env import InfeasibleProfileError, InputError, Problem, Profile, frontier
from ota_env.guarantees.corridor import corridor, most_to_convert, reserve
from ota_env.guarantees.guard import Guard
from ota_env.guarantees.promise import ParetoPromise
from support import golden, lams, places, thetas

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
        assert tuple(np.ravel(Guard(ParetoPromise(TRADING, row.lam)).limits(observation)) * row.remaining) == expected


def test_best_ratios_match_the_reference():
    for row in golden("tolerance.csv"):
        profile = Profile.around((row.L, row.U), row.P, row.lam, row.tolerance)
        assert (profile.robustness, profile.ratio(row.P)) == pytest.approx((row.robustness, row.best_ratio), rel=1e-9)
        many = ParetoPromise(TRADING, row.lam, row.tolerance).segments(np.full(20, 5.0), np.full(20, row.P / 2))
        assert many[1, 2] == pytest.approx(row.best_ratio, rel=1e-9)


@pytest.mark.parametrize("problem", Problem)
@given(theta=thetas, lam=lams, place=places)
def test_the_papers_profile_can_be_kept_and_at_the_top_no_better(problem, theta, lam, place):
    assert Profile.paper((1, theta), theta**place, lam, problem).feasible
    eta = frontier.guarantee(theta, lam, problem).consistency
    assert Profile.around((1, theta), theta, lam, 0, problem).ratio(theta) == pytest.approx(eta, rel=1e-9)


def test_an_impossible_profile_is_refused_with_the_nearest(problem):
    with pytest.raises(InfeasibleProfileError, match="nearest") as refusal:
        Profile.steps([2, 10], [1.5], problem).checked()
    assert refusal.value.nearest.feasible
    assert refusal.value.nearest.robustness == pytest.approx(frontier.optimal_ratio(5, problem), rel=1e-9)


def test_ratio_one_from_the_bottom_is_impossible():
    assert not Profile.steps([1, 1.001, 5], [1, 5]).feasible


@pytest.mark.parametrize("segments", [[], [(1, 2, 0.5)], [(1, 2, 2), (3, 4, 2)], [(2, 1, 2)], [(0, 1, 2)], [(1, 2)]])
def test_malformed_profiles_are_refused(segments):
    with pytest.raises(InputError):
        Profile(segments)


@given(theta=thetas, lam=st.floats(0.01, 1), place=places, at=st.floats(1e-3, 1))
def test_the_upper_edge_uses_up_the_reserve(theta, lam, place, at):
    segments, price = Profile.paper((1, theta), theta**place, lam).in_units_of_low, theta**at
    least, _ = corridor(segments, True, price, price, 1, 1)
    most = least + most_to_convert(segments, price, price, 1 - least, 1 + least * (price - 1))
    rounding = 1e-12 + 1e-15 / (price - 1)
    assert reserve(segments, 1 + most * (price - 1), price) == pytest.approx(1 - most, abs=rounding)
