import inspect

import gymnasium as gym
import pytest

import ota_agents
import ota_benchmarks
from ota_env import InputError, OneWayTradingEnv, read_prices
from ota_env.sb3 import NativeVecEnv


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, NativeVecEnv])
def test_an_unknown_argument_is_also_pythons_own_error(make):
    # TorchRL tries frameskip=, and drops it on exactly this error.
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make("OneWayTrading-v0", frameskip=1)
    with pytest.raises(InputError, match="did you mean 'window'"):
        make("OneWayTrading-v0", windw=5)


@pytest.mark.parametrize(
    "function",
    [OneWayTradingEnv, NativeVecEnv, read_prices, ota_agents.train]
    + [getattr(ota_benchmarks, name) for name in ("bench", "evaluate", "study")],
)
def test_public_functions_name_their_parameters(function):
    parameters = inspect.signature(function).parameters
    if function in (read_prices, ota_benchmarks.study):
        assert "timezone" in parameters
    else:  # the reader's options stay together
        assert "window" in parameters and "timezone" not in parameters and list(parameters)[-1] == "reading"
