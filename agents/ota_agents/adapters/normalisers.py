"""Whether a normaliser's statistics can be those of a model's training, judged by how much they have seen."""

import warnings
from typing import Any

from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor

from ota_agents.adapters.layers import FEWEST_OBSERVATIONS, check_statistics, layers, normalisers, observations_seen
from ota_env.basics.stacks import is_bare, is_vec_env
from ota_env.envs.base import simulator_of

_SAVED_EARLY = 0.95  # statistics may be saved a little before the model
_PLAYED_ON = 2  # the environment of a training may go on to play as many steps again
_NANOSECONDS = 1e9


def check_normalisers(model: Any, played: Any, source: Any) -> None:
    """Refuse, or warn of, the statistics in the stack `played`. Its wrappers may be copies of those in `source`."""
    steps = getattr(model, "num_timesteps", None)
    if steps == 0:
        return
    check_statistics(played)
    if steps is None:
        return
    originals = {observations_seen(layer): layer for layer in normalisers(source)}
    for layer in normalisers(played):
        seen = observations_seen(layer)
        doubt = _doubt(model, layer, originals.get(seen), source) if seen >= FEWEST_OBSERVATIONS else None
        if doubt:
            warnings.warn(
                f"the normaliser's statistics {doubt}, so they are hardly those of the training; load the saved ones",
                stacklevel=1,
            )


def _doubt(model: Any, layer: Any, original: Any, source: Any) -> str | None:
    """`original` is the layer of `source` that has these statistics, if any has."""
    if original is not None and _has_learned_in(model, original):
        return None
    seen = observations_seen(layer)
    if seen < _SAVED_EARLY * _share_of_training(model, layer):
        return f"have seen only {seen:,.0f} observations, and the model {model.num_timesteps:,}"
    if original is not None and _were_never_loaded(model, original) and _is_new_to(model, original, source):
        return f"come from {seen:,.0f} observations of an environment in which the model did not learn"
    return None


def _slots_in_training(model: Any) -> int:
    """`n_envs` is overwritten when a model is loaded with an environment."""
    starts = getattr(model, "_last_episode_starts", None)
    return getattr(model, "n_envs", 1) if starts is None else len(starts)


def _share_of_training(model: Any, normaliser: Any) -> float:
    """A single environment's wrapper has seen only the steps of its own slot."""
    return model.num_timesteps / (1 if is_vec_env(normaliser) else _slots_in_training(model))


def _simulator_under(normaliser: Any) -> Any:
    """None where that is in another process."""
    *_, bottom = layers(normaliser)
    return simulator_of(bottom) if is_bare(bottom) else None


def _steps_played(normaliser: Any) -> int | None:
    """By each slot beneath it."""
    simulator = _simulator_under(normaliser)
    return None if simulator is None else simulator.moves - simulator.begun


def _is_frozen(normaliser: Any) -> bool:
    return not (normaliser.training if is_vec_env(normaliser) else getattr(normaliser, "update_running_mean", True))


def _has_learned_in(model: Any, normaliser: Any) -> bool:
    """Whether it was there, frozen, during the training: statistics may have been fixed after a short warm-up."""
    is_own = any(layer is normaliser for layer in layers(getattr(model, "env", None)))
    played = _steps_played(normaliser)
    has_played_enough = played is None or played >= model.num_timesteps // _slots_in_training(model)
    return is_own and _is_still_in_training(model) and has_played_enough and _is_frozen(normaliser)


def _is_still_in_training(model: Any) -> bool:
    """Giving a model another environment makes it forget its last observation."""
    return getattr(model, "_last_obs", None) is not None


def _were_never_loaded(model: Any, normaliser: Any) -> bool:
    """Whether the play of its own environment accounts for all that it has seen."""
    played = _steps_played(normaliser)
    if played is None or _is_frozen(normaliser):
        return False
    shown = (played + 1) * normaliser.num_envs if is_vec_env(normaliser) else _simulator_under(normaliser).moves
    return abs(observations_seen(normaliser) - shown) < _share_of_training(model, normaliser) / 2


def _is_new_to(model: Any, normaliser: Any, source: Any) -> bool:
    """Whether its environment is not that of the training. A model may also be loaded into that very one."""
    if _is_still_in_training(model):
        return False
    began = (getattr(model, "start_time", None) or float("inf")) / _NANOSECONDS
    played = _steps_played(normaliser) or 0
    # A monitor knows when it was made. One beneath the normaliser, or one that counted every step, dates them all.
    monitors = [layer for layer in layers(normaliser) if isinstance(layer, Monitor | VecMonitor)]
    monitors += [layer for layer in layers(source) if isinstance(layer, Monitor) and layer.total_steps >= played]
    if any(monitor.t_start > began for monitor in monitors):
        return True
    return played > _PLAYED_ON * _most_steps_of_a_slot(model)


def _most_steps_of_a_slot(model: Any) -> float:
    """A checkpoint's training went on after it. Each call of `learn` counts its steps anew, but not its updates."""
    planned = max(model.num_timesteps, getattr(model, "_total_timesteps", 0)) / _slots_in_training(model)
    if hasattr(model, "train_freq"):
        steps_per_update = model.train_freq.frequency / max(model.gradient_steps, 1)
    else:
        steps_per_update = getattr(model, "n_steps", 0) / getattr(model, "n_epochs", 1)
    return max(planned, getattr(model, "_n_updates", 0) * steps_per_update)
