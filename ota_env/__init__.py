"""Selling or buying one unit under an untrusted prediction: environments, markets and the Pareto frontier."""

from gymnasium import register

from ota_env import frontier, wrappers
from ota_env.basics.errors import EpisodeOverError, InputError
from ota_env.envs.quotes import Quote, in_prices
from ota_env.envs.single import OneMaxSearchEnv, OneMinSearchEnv, OneWayBuyingEnv, OneWayTradingEnv
from ota_env.guarantees.profile import InfeasibleProfileError, Profile
from ota_env.guarantees.promise import Promise
from ota_env.markets import Market
from ota_env.prices import read_prices
from ota_env.rules.instances import Instance
from ota_env.rules.observation import Field
from ota_env.rules.problem import Problem

__all__ = [
    "EpisodeOverError",
    "Field",
    "InfeasibleProfileError",
    "InputError",
    "Instance",
    "Market",
    "OneMaxSearchEnv",
    "OneMinSearchEnv",
    "OneWayBuyingEnv",
    "OneWayTradingEnv",
    "Problem",
    "Profile",
    "Promise",
    "Quote",
    "frontier",
    "in_prices",
    "read_prices",
    "wrappers",
]

for _problem in Problem:
    _name = _problem.env_id.removesuffix("-v0")
    # The environments check their own order of calls and actions, so Gymnasium's wrappers would only cost time.
    register(
        _problem.env_id,
        entry_point=f"ota_env.env:{_name}Env",
        vector_entry_point=f"ota_env.vector:{_name}VectorEnv",
        order_enforce=False,
        disable_env_checker=True,
    )
