"""The entry points that an `EnvSpec` names. Stored specs name them too, so they stay here."""

from ota_env.envs.single import OneMaxSearchEnv, OneMinSearchEnv, OneWayBuyingEnv, OneWayTradingEnv

__all__ = ["OneMaxSearchEnv", "OneMinSearchEnv", "OneWayBuyingEnv", "OneWayTradingEnv"]
