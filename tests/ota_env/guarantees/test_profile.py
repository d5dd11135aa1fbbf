import numpy as np
import pytest
from hypothesis import given

from ota_env import InfeasibleProfileError, InputError, Problem, Profile, frontier
from ota_env.guarantees.promise import Promise
from support import golden, lams, places, thetas

TRADING = Problem.ONE_WAY_TRADING


def test_best_ratios_match_the_reference():
    for row in golden("tolerance.csv"):
        profile = Profile.around((row.L, row.U), row.P, row.lam, row.tolerance)
        assert (profile.robustness, profile.ratio(row.P)) == pytest.approx((row.robustness, row.best_ratio), rel=1e-9)
        many = Promise(row.lam, row.tolerance).profiles(TRADING, np.full(20, 0.2), np.full(20, (row.P - 2) / 8))
        assert many[:, 1, 2] == pytest.approx(row.best_ratio, rel=1e-9)


@pytest.mark.parametrize("problem", Problem)
@given(theta=thetas, lam=lams, place=places)
def test_the_papers_profile_can_be_kept_and_at_the_top_no_better(problem, theta, lam, place):
    assert Profile.paper((1, theta), theta**place, lam, problem).feasible
    eta = frontier.guarantee(theta, lam, problem).consistency
    best = theta if problem.sign > 0 else 1
    digits = 1e-9 + 1e-16 * theta**2 * (problem.sign < 0)  # a buyer's prices near L are small distances from U
    assert Profile.around((1, theta), best, lam, 0, problem).ratio(best) == pytest.approx(eta, rel=digits)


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
