import gymnasium as gym
import pytest

import ota_agents
from ota_benchmarks import bench
from ota_env import InputError


def test_it_has_the_reference_value_and_beats_the_trigger():
    table = bench(["optimal", "trigger:0.1:0.9"], problem="one-max-search", episodes=6000)
    assert table["mean_ratio"][0] == pytest.approx(1.143, abs=0.005) and table["broken"][0] == 0
    assert table["minus_best"][1] > table["minus_best_margin"][1]


@pytest.mark.parametrize(
    "other", [{"market": "independent"}, {"predictor": "perfect"}, {"window": 20}, {"problem": "one-min-search"}]
)
def test_it_is_refused_elsewhere(other):
    with pytest.raises(InputError, match="ota/Search-v0 alone"):
        bench(["optimal"], **{"problem": "one-max-search", **other})
    with pytest.raises(InputError, match="ota/Search-v0 alone"):
        ota_agents.make("optimal", gym.make("OneMaxSearch-v0", crash_probability=0))
