"""A promise as keywords and as text, for specs, saved models and runs."""

from dataclasses import asdict
from typing import Any

from ota_env.basics.errors import InputError
from ota_env.guarantees.promise import Promise


def shield_keywords(promise: Promise) -> dict[str, Any]:
    """As specs and saved models store it."""
    keywords: dict[str, Any] = {name: getattr(promise, name) for name in ("lam", "tolerance", "profile", "slack")}
    return keywords | ({"finite_horizon": True} if promise.finite_horizon else {})


def plain_keywords(promise: Promise) -> dict[str, Any]:
    """`shield_keywords` in plain values."""
    return shield_keywords(promise) | {"profile": promise.profile and asdict(promise.profile)}


def keywords_of(promise: Promise, taker: str) -> dict[str, Any]:
    """For what stores a promise by its keywords, and so takes neither a profile nor a claim."""
    if promise.lam is None and promise.slack is None:
        kind = "a claim" if promise.profile is None else "a Promise with a profile"
        raise InputError(f"{taker} does not take {kind}; give a lam or a slack")
    return {name: getattr(promise, name) for name in ("lam", "tolerance", "slack", "finite_horizon")}


def spec_suffix(promise: Promise) -> str:
    """What follows an agent's spec to put it into this shield."""
    numbers = {"lam": promise.lam, "tolerance": promise.tolerance, "slack": promise.slack}
    parts = [f"{name}={value}" for name, value in numbers.items() if value is not None]
    if promise.finite_horizon:
        parts.append("finite-horizon")
    return "@" + ",".join(parts)


def classical_spec(promise: Promise) -> str:
    """That of the classical algorithm for this kind of promise."""
    if promise.lam is not None:
        return f"ota:{promise.lam}"
    return "finite-horizon" if promise.finite_horizon else "worst-case"
