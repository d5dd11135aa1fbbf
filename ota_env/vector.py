"""The vector entry points that an `EnvSpec` names. Stored specs name them too, so they stay here."""

from ota_env.envs.vector import (
    OneMaxSearchVectorEnv,
    OneMinSearchVectorEnv,
    OneWayBuyingVectorEnv,
    OneWayTradingVectorEnv,
)

__all__ = ["OneMaxSearchVectorEnv", "OneMinSearchVectorEnv", "OneWayBuyingVectorEnv", "OneWayTradingVectorEnv"]
