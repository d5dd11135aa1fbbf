import warnings

import numpy as np
import pytest

from ota_env import InputError
from ota_env.markets.cycle import daily_cycle
from support import episodes


@pytest.mark.parametrize("coverage", [0.8, 0.95])
def test_bands_hold_as_often_as_asked(coverage):
    played = episodes(market="daily-cycle", coverage=coverage, forecast="none")
    assert 1 - played.out_of_bounds.mean() == pytest.approx(coverage, abs=0.015)
    opening = played.buffer[played.start]
    assert (played.low <= opening).all() and (opening <= played.high).all()


def test_a_loose_default_band_names_the_remedy(hourly):
    prices = daily_cycle()[:3000]
    with pytest.warns(UserWarning, match="--calibrated"):
        loose = episodes(prices=prices, window=96)
    with warnings.catch_warnings(action="error"):
        tight = episodes(prices=prices, window=96, bounds="calibrated")
        episodes(prices=hourly, window=96)
    assert np.median(tight.high / tight.low) < np.median(loose.high / loose.low) / 5


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"window": 200, "bounds": "calibrated"}, "30 more to calibrate"),
        ({"window": 24, "coverage": 0.9}, "--calibrated"),
        ({"window": 24, "bounds": "calibrated", "coverage": 95}, "coverage is 95"),
        ({"window": 24, "bounds": "calibrated", "offset": -40}, "--min-price or --offset"),
    ],
)
def test_mistakes_name_the_remedy(cyclic, settings, remedy):
    with pytest.raises(InputError, match=remedy):
        episodes(prices=cyclic, **settings)
