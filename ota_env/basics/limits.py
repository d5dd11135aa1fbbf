"""The largest sizes that are taken. Each is far above real use, and refused before any work is done."""

from typing import Any

from ota_env.basics.errors import InputError, check_count

LIMITS = {
    "window": 1_000_000,
    "window of a series": 10**9,
    "stride": 10**9,
    "every": 10**9,
    "episodes": 10_000_000,
    "episodes × agents": 50_000_000,
    "episodes × window": 10**10,
    "num_envs": 1_000_000,
    "num_envs × window": 10**9,
    "segments": 10_000,
    "steps": 10**10,
    "seed of a training run": 2**32 - 1,
    "seeds": 1000,
    "n_envs × n_steps": 10**8,
    "batch_size": 10**8,
    "buffer_size": 10**8,
    "n_epochs": 10_000,
    "gradient_steps": 1_000_000,
    "weights of the network": 10**8,
    "lams": 100_000,
    "rounds": 10**12,
    "draws": 1000,
    "jobs": 1024,
    "cells of a sweep": 100_000,
    "repeats": 1000,
}


def check_size(name: str, value: Any, lowest: int = 1) -> int:
    """`value` as a whole number from `lowest` up to the limit of this name."""
    if check_count(name, value, lowest) > LIMITS[name]:
        raise InputError(f"{name} is {int(value):,}, above the limit; give {LIMITS[name]:,} at most")
    return int(value)
