import math

import numpy as np
import pytest
from hypothesis import given

from ota_env import InputError, frontier
from support import golden, lams, thetas


def test_matches_the_reference():
    for row in golden("frontier.csv"):
        found = frontier.guarantee(row.theta, row.lam, row.problem)
        assert found == pytest.approx((row.consistency, row.robustness), rel=1e-9)


def test_lower_bounds_are_the_theorems():
    assert frontier.best_consistency(5, 3) == pytest.approx(5 / (5 / 3 + 4 * (1 - math.log(2) / 3)), rel=1e-12)
    assert frontier.best_consistency(5, 3, "one-max-search") == pytest.approx(5 / 3, rel=1e-12)


@given(theta=thetas, lam=lams)
def test_lam_comes_back_from_its_robustness(theta, lam):
    for problem in ("one-way-trading", "one-max-search", "one-way-buying"):
        eta, gamma = frontier.guarantee(theta, lam, problem)
        assert 1 <= eta <= gamma * (1 + 1e-15) <= theta * (1 + 1e-14)
        assert frontier.lam_for_robustness(theta, gamma, problem) == pytest.approx(lam, abs=1e-9)


def test_takes_arrays():
    assert frontier.one_way_trading(np.array([5.0, 83.0]), 0.8).robustness[0] == frontier.one_way_trading(5, 0.8)[1]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: frontier.one_way_trading(1, 0.5), "theta is 1.0"),
        (lambda: frontier.one_max_search(5, 1.5), "is 1.5"),
        (lambda: frontier.one_way_trading(5, math.nan), "is nan"),
        (lambda: frontier.lam_for_robustness(5, 1.2), r"in \[1.71782, 5\]"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(InputError, match=named):
        call()


def test_the_buyers_matches_the_reference():
    for row in golden("buying_frontier.csv"):
        assert frontier.one_way_buying(row.theta, row.lam) == pytest.approx((row.consistency, row.robustness), rel=1e-9)
    assert frontier.one_min_search(5, 0.3) == frontier.one_max_search(5, 0.3)
