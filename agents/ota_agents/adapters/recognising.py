"""What a user's object is: an agent, a model, a factory, a threshold, or a function from prices to amounts."""

import inspect
import traceback
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from ota_agents.adapters.amounts import ask
from ota_agents.adapters.functions import from_function
from ota_agents.adapters.sb3 import from_sb3
from ota_agents.agent import Agent, is_model, promise_of
from ota_agents.thresholds.threshold import ThresholdAgent, takes
from ota_env.basics.errors import InputError
from ota_env.guarantees.promise import fixed_bounds

EXPECTED = (
    "give an agent with predict, a class or function that makes one from the environment, a threshold phi(w) or "
    "phi(w, low, high, prediction), or a function f(prices, low, high, prediction) that returns the amounts"
)
_PRICES = np.linspace(3, 9, 64)


def agent_of(spec: Any, candidate: Any, env: Any) -> Any:
    if callable(candidate) and (isinstance(candidate, type) or not hasattr(candidate, "predict")):
        candidate = _called(spec, candidate, env)
    if not callable(getattr(candidate, "predict", None)):
        raise InputError(f"agent {spec!r} has no predict method; {EXPECTED}")
    return from_sb3(candidate) if is_model(candidate) else candidate


def _called(spec: Any, function: Any, env: Any) -> Any:
    """A factory comes first, since a threshold `phi(w)` has the same form."""
    first = next(iter(inspect.signature(function).parameters), "")
    if isinstance(function, type) or first in ("", "env"):
        if not (takes(function, 0) or takes(function, 1)):
            raise InputError(f"agent {spec!r} takes {inspect.signature(function)}; {EXPECTED}")
        made = _as_a_factory(function, env)
        plain = inspect.isfunction(made) and not hasattr(made, "predict") and takes(made, 4)
        return _of_four(spec, made, env) if plain else made
    failure = None
    if takes(function, 1):
        try:
            if hasattr(made := _as_a_factory(function, env), "predict"):
                return made
        except InputError:
            raise
        except Exception as error:
            failure = error
    if takes(function, 4):
        return _of_four(spec, function, env)
    if isinstance(_tried(function, 0.5), Real):
        return _threshold(function, env)
    raised = "" if failure is None else f", and raised {failure!r} when given the environment"
    raise InputError(f"agent {spec!r} takes {inspect.signature(function)}{raised}; {EXPECTED}") from failure


def _as_a_factory(function: Any, env: Any) -> Any:
    first = next(iter(inspect.signature(function).parameters.values()), None)
    inherits = getattr(function, "__init__", None) is Agent.__init__
    takes_env = first and (first.default is first.empty or first.name == "env" or inherits)
    return function(env) if takes_env else function()


def _of_four(spec: Any, function: Any, env: Any) -> Agent:
    low, high = fixed_bounds(env) or (2.0, 10.0)
    band = (low, high, (low + high) / 2)
    amounts = _tried(ask, function, low + (_PRICES - 2) / 8 * (high - low), *band)
    listed = isinstance(amounts, list | tuple | np.ndarray) or hasattr(amounts, "to_numpy")
    shares = listed and (_tried(np.size, amounts) or 2) > 1 and abs(_tried(np.sum, amounts) or 0.0) < 1.5
    if not shares and isinstance(_tried(function, 0.5, *band), Real):
        return _threshold(function, env)
    if listed:
        return from_function(function, env)
    first = next(iter(inspect.signature(function).parameters))
    try:  # for the error to tell
        answer = function(0.5 if first in ("w", "x", "amount") else _PRICES.copy(), *band)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"agent {spec!r} raised {error!r} at {place.filename}, line {place.lineno}; mend that, or {EXPECTED}"
        ) from error
    raise InputError(f"agent {spec!r} returned {answer!r:.60}; {EXPECTED}")


def _threshold(function: Any, env: Any) -> Agent:
    agent = ThresholdAgent(function, env)
    agent.promise = promise_of(function)
    if takes(function, 4):
        # Where the band differs by episode it gets prices in other units, so it must hold none of its own.
        small, large = ([function(w, unit, 3 * unit, 2 * unit) / unit for w in (0.0, 0.5, 1.0)] for unit in (1.0, 64.0))
        if not np.allclose(small, large, rtol=1e-6):
            agent.written_for = fixed_bounds(env)
    return agent


def _tried(function: Any, *arguments: Any) -> Any:
    """Its answer, as a number if it is one, or None if it does not take such arguments."""
    with suppress(Exception), np.errstate(all="ignore"):
        answer = function(*arguments)
        return answer[()] if isinstance(answer, np.ndarray) else answer
    return None
