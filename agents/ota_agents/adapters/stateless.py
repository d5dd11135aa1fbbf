"""Gymnasium's wrappers that remember nothing of an episode, so that one of each serves the rows of many episodes."""

import inspect
from numbers import Number
from types import ModuleType
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers

from ota_agents.adapters.layers import held_by

_REWARDS_ONLY = (
    wrappers.RecordEpisodeStatistics,
    wrappers.NormalizeReward,
    wrappers.TransformReward,
    wrappers.ClipReward,
)
_ELEMENTWISE = (
    wrappers.ClipAction,
    wrappers.RescaleAction,
    wrappers.NormalizeObservation,  # whose statistics `wrapped` has frozen
    wrappers.RescaleObservation,
    wrappers.DtypeObservation,
)


def is_stateless(layer: Any) -> bool:
    if type(layer) in (wrappers.TransformObservation, wrappers.TransformAction):
        return _holds_only_constants(layer.func)
    return type(layer) in (*_REWARDS_ONLY, *_ELEMENTWISE, wrappers.FlattenObservation)


def _holds_only_constants(function: Any) -> bool:
    return inspect.isfunction(function) and all(isinstance(value, Number | ModuleType) for value in held_by(function))


def observations_through(layer: Any, rows: np.ndarray) -> np.ndarray:
    if type(layer) is wrappers.FlattenObservation:
        return rows.reshape(len(rows), -1).astype(layer.observation_space.dtype)
    return _mapped(layer, layer.observation, rows) if isinstance(layer, gym.ObservationWrapper) else rows


def actions_through(layer: Any, rows: np.ndarray) -> np.ndarray:
    return _mapped(layer, layer.action, rows) if isinstance(layer, gym.ActionWrapper) else rows


def _mapped(layer: Any, function: Any, rows: np.ndarray) -> np.ndarray:
    return function(rows) if type(layer) in _ELEMENTWISE else np.array([function(row) for row in rows.copy()])
