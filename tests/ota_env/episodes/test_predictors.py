import numpy as np
import pandas as pd
import pytest

from ota_env import InputError
from ota_env.episodes.scenario import Scenario
from support import episodes


def test_error_level_scales_the_error():
    full, half, none = (episodes(50, error_level=level) for level in (1, 0.5, 0))
    assert half.prediction == pytest.approx((full.prediction + full.optimal) / 2)
    assert (none.prediction == none.optimal).all()


def test_a_column_gives_a_prediction_at_every_step(hourly):
    table = pd.DataFrame({"close": hourly, "forecast": hourly + 1})
    settings = {"prices": table, "predictor": "forecast", "bounds": (1, 1000)}
    instance = episodes(3, **settings).instance(1)
    assert instance.prediction.tolist() == (instance.prices + 1).tolist()
    table.iloc[100, 1] = np.nan
    with pytest.raises(InputError, match="NaN at 2024-01-05 04"):
        Scenario(**settings)


@pytest.mark.parametrize(
    ("settings", "oracle"),
    [({}, False), ({"predictor": "revised"}, False), ({"predictor": "perfect"}, True), ({"error_level": 0.9}, True)],
)
def test_oracles_are_labelled(settings, oracle):
    assert Scenario(market="ecb:USD", **settings).oracle == oracle


def test_a_predictor_that_takes_history_always_gets_some(hourly):
    batch = episodes(2, prices=hourly, bounds=(1, 1000), predictor=lambda prices, history: history.max())
    assert batch.prediction[0] == hourly.iloc[:60].max()
