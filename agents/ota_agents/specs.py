"""Agents by name."""

import importlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ota_agents.agent import wants_clock
from ota_agents.baselines.simple import NEEDS_CLOCK, Constant, Random, Twap
from ota_agents.baselines.trigger import Trigger, tolerant
from ota_agents.learning.runs import load, seed_folders
from ota_agents.thresholds.pareto import Blend, ParetoOta
from ota_env.basics.errors import InputError, check_number
from ota_env.rules.observation import observation_size
from ota_env.rules.problem import Problem

BUILT_IN: dict[str, Callable[..., Any]] = {
    "ota:λ": ParetoOta,
    "worst-case": partial(ParetoOta, lam=1.0),
    "follow": partial(Blend, lam=0.0),
    "blend:λ": Blend,
    "first": partial(Constant, fraction=1.0),
    "last": partial(Constant, fraction=0.0),
    "twap": Twap,
    "random": Random,
    "trigger:λ:r": Trigger,
    "tolerant:λ:τ": tolerant,
}
_FORMS = {form.split(":")[0]: form for form in BUILT_IN}


def is_built_in(spec: str) -> bool:
    return spec.split(":")[0] in _FORMS


def expand_seeds(specs: Iterable[Any]) -> Iterator[Any]:
    """The specs, with a folder that holds several seeds replaced by its runs."""
    for spec in specs:
        folder = isinstance(spec, PathLike) or (isinstance(spec, str) and spec and not is_built_in(spec))
        yield from (folder and [str(run) for run in seed_folders(Path(spec))]) or [spec]


def make(spec: Any, env: Any) -> Any:
    """The agent that `spec` names, for the problem that `env` poses. An agent is returned as it is.

    >>> import gymnasium as gym
    >>> env = gym.make("OneMaxSearch-v0")
    >>> int(make("first", env).predict(env.reset()[0])[0])
    1
    """
    agent = resolve(spec, env)
    shape = getattr(getattr(env, "observation_space", None), "shape", None)
    if wants_clock(agent) and shape is not None and shape[-1] != observation_size(True):
        raise InputError(f"{spec}: {NEEDS_CLOCK}")
    return agent


def resolve(spec: Any, env: Any) -> Any:
    """`make`, before it is known whether the environment should show the clock."""
    problem = Problem.of(env)
    if isinstance(spec, PathLike):
        agent = load(spec)
    else:
        agent = _from_text(spec, env, problem) if isinstance(spec, str) else _instantiate(spec, spec, env)
    (other,) = set(Problem) - {problem}
    if getattr(agent, "problem", None) is other or other.action_space() == getattr(agent, "action_space", None):
        raise InputError(f"agent {spec} is for {other}, not for {problem}; choose that problem")
    return agent


def _from_text(spec: str, env: Any, problem: Problem) -> Any:
    name, *arguments = spec.split(":")
    if is_built_in(spec):
        wanted = _FORMS[name].split(":")[1:]
        if len(arguments) != len(wanted):
            raise InputError(f"agent {spec!r} has the wrong form; write {_FORMS[name]}")
        numbers = [check_number(f"{symbol} in {spec!r}", text) for symbol, text in zip(wanted, arguments, strict=True)]
        return BUILT_IN[_FORMS[name]](problem, *numbers)
    if spec and Path(spec).is_dir():
        return load(spec)
    if len(arguments) == 1 and all(part.isidentifier() for part in [*name.split("."), arguments[0]]):
        return _instantiate(spec, _import(name, arguments[0]), env)
    raise InputError(f"unknown agent {spec!r}; choose one of {', '.join(BUILT_IN)}, a run's folder, or module:name")


def _import(module_name: str, attribute: str) -> Any:
    here = str(Path.cwd())
    if here not in sys.path:  # `python` looks there, but an installed command does not
        sys.path.append(here)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        remedy = "mend the module"
        if isinstance(error, ModuleNotFoundError) and module_name.startswith(str(error.name)):
            remedy = "leave out the .py" if module_name.endswith(".py") else "run from its folder"
        raise InputError(f"cannot import agent {module_name}:{attribute} ({error}); {remedy}") from error
    if not hasattr(module, attribute):
        raise InputError(f"module {module_name} has no {attribute!r}; name an agent or a factory in it")
    return getattr(module, attribute)


def _instantiate(spec: Any, candidate: Any, env: Any) -> Any:
    if callable(candidate) and (isinstance(candidate, type) or not hasattr(candidate, "predict")):
        first = next(iter(inspect.signature(candidate).parameters.values()), None)
        candidate = candidate(env) if first and (first.default is first.empty or first.name == "env") else candidate()
    if not callable(getattr(candidate, "predict", None)):
        raise InputError(f"agent {spec!r} has no predict method; give an agent, or a factory that returns one")
    return candidate
