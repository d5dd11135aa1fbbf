"""Labels on an observation space. A model is saved with its spaces, and so can tell later what it was trained in."""

import copy
from typing import Any

LABELS = ("ota_terms", "ota_series", "ota_split", "ota_forecast", "ota_reward", "ota_task", "ota_wrappers")


def after_wrapper(inner: Any, name: str, settings: dict[str, Any], space: Any = None) -> Any:
    """The space that one of our wrappers shows: `space`, or else the inner one, labelled with what it wraps."""
    labelled = copy.copy(inner if space is None else space)
    vars(labelled).update({label: getattr(inner, label) for label in LABELS if hasattr(inner, label)})
    labelled.ota_wrappers = [*wrappers_in(inner), (name, settings)]
    return labelled


def wrappers_in(space: Any) -> list[tuple[str, dict[str, Any]]]:
    """Our wrappers and their arguments, from the inside out."""
    return getattr(space, "ota_wrappers", [])
