"""Which kind of agent a user's object is. The first rule that fits decides:

1. An object with `predict` is an agent. A Stable-Baselines3 model is played in its wrappers.
2. A class, or a function that takes nothing or `env`, is a factory. These rules apply to what it makes.
3. A function that asks for `forecast` after its first four parameters is a function of prices.
4. Any other function is called in each of `_forms` that its signature allows, until an answer has the right type.
   One of `obs` or `observation` is never taken for a threshold: it is a policy, and needs `from_policy`.
"""

import inspect
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ota_agents.adapters.amounts import FunctionArguments, ask, asks_for_forecast
from ota_agents.adapters.functions import from_function
from ota_agents.adapters.policy_calls import is_module
from ota_agents.adapters.sb3 import from_sb3
from ota_agents.agent import Agent, is_model, promise_of
from ota_agents.thresholds.threshold import ThresholdAgent, takes
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import fixed_bounds, is_instance

EXPECTED = (
    "give an agent with predict, a class or function that makes one from the environment, a threshold phi(w) or "
    "phi(w, low, high, prediction), or a function f(prices, low, high, prediction) that returns the amounts. "
    "For a policy of observations, pass ota_agents.from_policy(policy)"
)
_IS_A_POLICY = "is a policy of observations; pass ota_agents.from_policy(policy)"
_OBSERVATION_NAMES = ("obs", "observation", "observations")


class _Form(NamedTuple):
    name: str
    parameters: int
    call: Callable[[], Any]
    fits: Callable[[Any], bool]
    adapt: Callable[[Any], Any]


def agent_of(spec: Any, candidate: Any, env: Any) -> Any:
    if not isinstance(candidate, type) and _has_predict(candidate):
        if is_instance(candidate, "stable_baselines3.common.policies", "BasePolicy"):
            warnings.warn("a model's policy is played without its wrappers; pass the model itself", stacklevel=1)
        return from_sb3(candidate) if is_model(candidate) else candidate
    if not callable(candidate):
        raise InputError(f"agent {spec!r} has no predict method; {EXPECTED}")
    if is_instance(candidate, "torch.jit", "ScriptModule") or is_instance(candidate, "torch.fx", "GraphModule"):
        raise InputError(f"agent {spec!r:.80} {_IS_A_POLICY}")
    first = _first_parameter(candidate)
    if not isinstance(candidate, type) and asks_for_forecast(candidate):
        return from_function(candidate, env)
    if not isinstance(candidate, type) and first not in (None, "env"):
        return _by_its_answers(spec, candidate, env)
    if not (takes(candidate, 0) or takes(candidate, 1)):
        raise InputError(f"agent {spec!r} takes {inspect.signature(candidate)}; {EXPECTED}")
    return agent_of(spec, _call_factory(candidate, env), env)


def _forms(spec: Any, function: Any, env: Any) -> list[_Form]:
    low, high = fixed_bounds(env) or (2.0, 10.0)
    band = (low, high, (low + high) / 2)
    prices = np.linspace(low, high, 66)[1:-1]
    on_prices = partial(ask, function, prices, FunctionArguments(*band))

    def amounts(_: Any) -> Agent:
        return from_function(function, env)

    def threshold(_: Any) -> Agent:
        return _threshold(function, env)

    return [
        _Form(
            "factory(env)",
            1,
            partial(_call_factory, function, env),
            _has_predict,
            lambda made: agent_of(spec, made, env),
        ),
        _Form("f(prices, …)", 4, on_prices, _are_shares, amounts),
        _Form("phi(w, …)", 4, partial(function, 0.5, *band), _is_number, threshold),
        _Form("f(prices, …)", 4, on_prices, _is_sequence, amounts),  # which says what is wrong with the amounts
        _Form("phi(w)", 1, partial(function, 0.5), _is_number, threshold),
    ]


def _by_its_answers(spec: Any, function: Any, env: Any) -> Any:
    answers = {}
    takes_observations = _first_parameter(function) in _OBSERVATION_NAMES
    for form in _forms(spec, function, env):
        if not takes(function, form.parameters) or (takes_observations and form.name == "phi(w)"):
            continue
        try:
            with np.errstate(all="ignore"):
                answer = form.call()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            answers[form.name] = f"raised {error!r} at {place.filename}, line {place.lineno}"
            continue
        if form.fits(answer):
            return form.adapt(answer)
        answers[form.name] = f"returned {answer!r:.60}"
    if takes_observations or is_module(function):
        raise InputError(f"agent {spec!r:.80} {_IS_A_POLICY}")
    tried = "".join(f"; as {name} it {outcome}" for name, outcome in answers.items())
    raise InputError(f"agent {spec!r} takes {inspect.signature(function)}{tried}; {EXPECTED}")


def _first_parameter(function: Any) -> str | None:
    return next(iter(inspect.signature(function).parameters), None)


def _call_factory(function: Any, env: Any) -> Any:
    first = next(iter(inspect.signature(function).parameters.values()), None)
    inherits = getattr(function, "__init__", None) is Agent.__init__
    takes_env = first and (first.default is first.empty or first.name == "env" or inherits)
    return function(env) if takes_env else function()


def _threshold(function: Any, env: Any) -> Agent:
    agent = ThresholdAgent(function, env)
    agent.promise = promise_of(function)
    if takes(function, 4):
        # Where the band differs by episode it gets prices in other units, so it must hold none of its own.
        small, large = ([function(w, unit, 3 * unit, 2 * unit) / unit for w in (0.0, 0.5, 1.0)] for unit in (1.0, 64.0))
        if not np.allclose(small, large, rtol=1e-6):
            agent.written_for = fixed_bounds(env)
    return agent


def _has_predict(answer: Any) -> bool:
    return callable(getattr(answer, "predict", None))


def _is_number(answer: Any) -> bool:
    return isinstance(answer[()] if isinstance(answer, np.ndarray) else answer, Real)


def _is_sequence(answer: Any) -> bool:
    return (isinstance(answer, list | tuple | np.ndarray) or hasattr(answer, "to_numpy")) and not _is_number(answer)


def _are_shares(answer: Any) -> bool:
    """A threshold that is written with NumPy also answers an array, but with prices."""
    return _is_sequence(answer) and len(answer) > 1 and all(map(_is_number, answer)) and abs(sum(answer)) < 1.5
