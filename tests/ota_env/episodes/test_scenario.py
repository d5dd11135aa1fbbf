import numpy as np
import pandas as pd
import pytest

from ota_env import Problem
from ota_env.markets import MeanReverting
from support import HOLD, episodes, make, play


def test_evaluation_plays_what_the_seed_gives_the_environment():
    env = make(Problem.ONE_WAY_TRADING, market=MeanReverting(horizon=(2, 9)))
    predictions = [env.reset(seed=None if n else 0)[1]["prediction"] for n in range(100)]
    assert episodes(100, market=MeanReverting(horizon=(2, 9))).prediction.tolist() == predictions


def mean_with_history(prices, history):
    return np.concatenate([history[-5:], prices]).mean()


def test_what_a_predictor_is_given_is_no_view_of_later_prices(hourly):
    given = []

    def predictor(prices, history):
        given.extend([prices, history])
        return prices[-1]

    make(Problem.ONE_WAY_TRADING, prices=hourly, window=3, predictor=predictor).reset(seed=0)
    assert given and all(values.size and values.base is None for values in given)


@pytest.mark.parametrize("window", [48, "2D"])
@pytest.mark.parametrize("predictor", [None, "revised", max, mean_with_history, "column:forecast"])
def test_no_look_ahead(hourly, window, predictor):
    past = hourly.iloc[:260]
    other = past.copy()
    other.iloc[220:] *= 1.5
    other = other.drop(other.index[230:235])  # how many prices are to come must not show either

    def history(series):
        table = pd.DataFrame({"close": series, "forecast": series * 1.01})
        settings = {"window": window, "stride": 1000, "start": past.index[200], "predictor": predictor}
        return play(make(Problem.ONE_WAY_TRADING, prices=table, **settings), lambda _: HOLD + 0.01, 0)

    one, two = history(past), history(other)
    assert np.array_equal(one.observations[:20], two.observations[:20])
    assert (one.infos[:20], one.rewards[:19]) == (two.infos[:20], two.rewards[:19])
    assert one.infos[20] != two.infos[20]
