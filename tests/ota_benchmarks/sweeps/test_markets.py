import pickle

import numpy as np
import pytest

from ota_benchmarks.sweeps.markets import load_market
from ota_env.episodes.scenario import Scenario


def the_same(history, steps, forecasts):
    return forecasts[-1]


@pytest.mark.usefixtures("made_up_markets")
def test_a_forecaster_in_a_worker_is_shown_the_markets_own_forecast(tmp_path):
    given = {"market": "day-ahead:NYC", "forecast": the_same}
    sent, _, _ = load_market(given, "one-way-buying", tmp_path)
    here = Scenario("one-way-buying", **given, split="test").forecaster
    there = Scenario("one-way-buying", **pickle.loads(pickle.dumps(sent)), split="test").forecaster
    linear = Scenario("one-way-buying", prices=sent["prices"]["close"], window=24, forecast=the_same).forecaster
    assert np.allclose(here.markets_own_forecasts[-50:], there.markets_own_forecasts[-50:])
    assert not np.allclose(here.markets_own_forecasts[-50:], linear.markets_own_forecasts[-50:])
