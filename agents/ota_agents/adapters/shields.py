"""Finding the shields among an environment's wrappers."""

from typing import Any

from ota_agents.adapters.layers import layers
from ota_env.guarantees.promise import Promise
from ota_env.rules.labels import wrappers_in
from ota_env.rules.variant import Variant
from ota_env.wrappers import Shield


def innermost_promise(env: Any) -> Promise | None:
    """That of the shield nearest to the environment, if there is one."""
    if isinstance(env, str | Variant):
        return None
    *around, bottom = layers(env)
    # The slots of another library's vector environment may be in other processes, but their spaces are labelled.
    space = getattr(bottom, "single_observation_space", bottom.observation_space)
    inside = [Promise(**settings) for name, settings in wrappers_in(space) if name == "Shield"]
    outside = [layer.promise for layer in reversed(around) if isinstance(layer, Shield)]
    return next(iter(inside + outside), None)
