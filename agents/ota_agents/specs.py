"""Agents by name."""

import importlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ota_agents.adapters.forms import agent_of
from ota_agents.adapters.sb3 import load_model
from ota_agents.adapters.shields import innermost_promise
from ota_agents.agent import Agent, InternalAgent, check_suits, is_model, promise_of, trained_variant, wants_clock
from ota_agents.baselines.clipped import Clipped
from ota_agents.baselines.pareto_planner import ParetoPlanner
from ota_agents.baselines.planner import NeedsForecastError, Planner
from ota_agents.baselines.simple import NEEDS_CLOCK, Constant, Random, Twap
from ota_agents.baselines.trigger import LowerEdge, Trigger, tolerant
from ota_agents.optimal import OptimalSearch
from ota_agents.peers import RoAdvice, Roro
from ota_agents.policies.runs import load, seed_folders
from ota_agents.thresholds.pareto import Blend, ParetoOta
from ota_env.basics.errors import InputError, check_number
from ota_env.guarantees.promise import Promise
from ota_env.guarantees.spelling import spec_suffix
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant

BUILT_IN: dict[str, Callable[..., Any]] = {
    "ota:λ": ParetoOta,
    "worst-case": lambda variant: LowerEdge(variant) if variant.limited else ParetoOta(variant, 1.0),
    "finite-horizon": partial(LowerEdge, finite_horizon=True),
    "follow": partial(Blend, lam=0.0),
    "blend:λ": Blend,
    "first": partial(Constant, fraction=1.0),
    "last": partial(Constant, fraction=0.0),
    "twap": Twap,
    "plan": Planner,
    "pareto-plan": ParetoPlanner,
    "random": Random,
    "trigger:λ:r": Trigger,
    "tolerant:λ:τ": tolerant,
    "roro": Roro,
    "ro-advice:T": RoAdvice,
    "optimal": OptimalSearch,
}
_FORMS = {form.split(":")[0]: form for form in BUILT_IN}


# A run of such a name was playable before the agent was built in.
_NEWER_THAN_FOLDERS = ("roro", "optimal", "finite-horizon", "pareto-plan")
_SHIELDS = "SPEC@lam=0.8, SPEC@lam=0.8,tolerance=0.1, SPEC@slack=0.5 or SPEC@slack=0.5,finite-horizon"


def is_built_in(spec: str) -> bool:
    return re.split("[:@]", spec)[0] in _FORMS


def split_shield(spec: str, folder: Path = Path()) -> tuple[str, str]:
    """The agent's own spec, and the `@…` that follows it, if any. A folder may have an @ in its name."""
    inner, at, shield = spec.rpartition("@")
    shielded = at and (is_built_in(spec) or not (folder / spec).exists()) and not re.search(r"[/\\]", shield)
    return (inner, at + shield) if shielded else (spec, "")


def promise_in(shield: str) -> Promise:
    """The promise that a spec's `@…` asks for."""
    pairs = [pair.partition("=") for pair in shield[1:].split(",")]
    given: dict[str, Any] = {name.strip(): value for name, _, value in pairs}
    if (
        len(given) < len(pairs)
        or not given.keys() <= {"lam", "tolerance", "slack", "finite-horizon"}
        or given.get("finite-horizon")
    ):
        raise InputError(f"the shield {shield!r} has the wrong form; write {_SHIELDS}")
    finite_horizon = given.pop("finite-horizon", None) is not None
    return Promise(**given, finite_horizon=finite_horizon)


def with_shield_to_plan_for(spec: Any, promise: Promise | None) -> Any:
    """For a tool that knows a promise but plays agents as they are named: `pareto-plan` cannot do without one."""
    is_bare_planner = isinstance(spec, str) and spec == "pareto-plan" and not Path(spec).is_dir()
    return spec + spec_suffix(promise) if is_bare_planner and promise is not None else spec


def expand_seeds(specs: Iterable[Any]) -> Iterator[Any]:
    """The specs, with a folder that holds several seeds replaced by its runs."""
    for spec in specs:
        folder = isinstance(spec, PathLike) or (isinstance(spec, str) and spec and not is_built_in(spec))
        inner, shield = split_shield(spec) if folder and isinstance(spec, str) else (spec, "")
        yield from (folder and [f"{run}{shield}" for run in seed_folders(Path(inner))]) or [spec]


def name_agents(agents: Any) -> dict[str, Any]:
    if isinstance(agents, Mapping):
        named = {str(name): spec for name, spec in agents.items()}
    else:
        named = {}
        for spec in expand_seeds(agents if isinstance(agents, Iterable) and not isinstance(agents, str) else [agents]):
            stem = str(spec) if isinstance(spec, str | PathLike) else getattr(spec, "__name__", type(spec).__name__)
            name = stem
            copy = 1
            while name in named:
                copy += 1
                name = f"{stem} ({copy})"
            named[name] = spec
    if not named:
        raise InputError("there is no agent to play; give at least one")
    return named


def make(spec: Any, env: Any) -> Any:
    """The agent that a spec names, for an environment.

    Args:
        spec: A name such as `"ota:0.8"` or `"plan@slack=0.5"`, a run's folder, `module:name`, or an agent.
        env: An environment under any wrappers, or the name of a problem.

    Returns:
        An agent, with Stable-Baselines3's `predict`. A model is returned as it is; see `from_sb3`.

    Raises:
        InputError: If the spec is unknown, or the agent cannot play in this environment.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("OneMaxSearch-v0")
        >>> int(make("first", env).predict(env.reset()[0])[0])
        1
    """
    agent = spec if is_model(spec) else resolve(spec, env)
    scenario = getattr(getattr(env, "unwrapped", None), "scenario", None)
    if scenario:
        check_suits(agent, scenario)
    if wants_clock(agent) and not isinstance(env, str) and not Variant.of(env).clock:
        raise InputError(f"{spec}: {NEEDS_CLOCK}")
    return agent


def resolve(spec: Any, env: Any, shield: Promise | None = None) -> Any:
    """`make`, before it is known whether the environment should show the clock. `shield` will be put around it."""
    variant = Variant.of(env)
    if isinstance(spec, PathLike):
        agent = _from_path(Path(spec))
    else:
        agent = _from_text(spec, env, shield) if isinstance(spec, str) else agent_of(spec, spec, env)
    if isinstance(agent, InternalAgent):
        agent = agent.playing_in(env)
    _check_made_for(spec, agent, variant)
    return agent


def _from_path(path: Path) -> Any:
    return load_model(path) if path.suffix == ".zip" and path.is_file() else load(path)


def _limits(variant: Variant) -> tuple[float, float]:
    return variant.rate, variant.switching_cost


def _can_play(agent: Agent, made: Variant, variant: Variant) -> bool:
    if (made.problem, *_limits(made)) == (variant.problem, *_limits(variant)):
        return True
    is_movable = agent.portable and promise_of(agent) is None
    has_its_limits = _limits(trained_variant(agent) or variant) == _limits(variant)
    return is_movable and has_its_limits and made.problem.fractional == variant.problem.fractional


def _how_to_play(agent: Agent, made: Variant, variant: Variant) -> str:
    options = f"--problem {made.problem}"
    if made.limited:
        options += f" --rate {made.rate:g}"
    elif variant.limited:
        options += " and no rate"
    if made.switching_cost or variant.switching_cost:
        options += f" --switching-cost {made.switching_cost:g}"
    remedy = f"play it with {options}, or make or train one for this problem and rate"
    if hasattr(agent, "model") and _limits(made) == _limits(variant):
        remedy += ". A model's network alone plays either side through ota_agents.from_policy"
    return remedy


def _check_made_for(spec: Any, agent: Any, variant: Variant) -> None:
    made = getattr(agent, "variant", None) if isinstance(agent, Agent) else None
    if made is not None and not _can_play(agent, made, variant):
        raise InputError(f"agent {spec} is for {made}, not for {variant}; {_how_to_play(agent, made, variant)}")
    if made is not None and made.leads and not agent.portable and made.leads != variant.leads:
        raise NeedsForecastError(
            f"agent {spec} reads a forecast of {made.leads[-1]} prices; play it with --forecast and the window that it "
            "was made for",
            made,
        )
    for other in Problem:
        if other.action_space() == getattr(agent, "action_space", None) != variant.problem.action_space():
            raise InputError(f"agent {spec} is for {other}, not for {variant.problem}; choose that problem")
    promise = promise_of(agent)
    if promise is not None:
        promise.checked(variant)


def _from_text(spec: str, env: Any, shield: Promise | None) -> Any:
    inner, suffix = split_shield(spec)
    if suffix:
        promise = promise_in(suffix)
        return Clipped(resolve(inner, env, promise), env, promise)
    name, *arguments = spec.split(":")
    if is_built_in(spec) and not (spec in _NEWER_THAN_FOLDERS and Path(spec).is_dir()):
        wanted = _FORMS[name].split(":")[1:]
        if len(arguments) != len(wanted):
            raise InputError(f"agent {spec!r} has the wrong form; write {_FORMS[name]}")
        numbers = [check_number(f"{symbol} in {spec!r}", text) for symbol, text in zip(wanted, arguments, strict=True)]
        if name == "pareto-plan":
            return ParetoPlanner(Variant.of(env), shield or innermost_promise(env))
        return BUILT_IN[_FORMS[name]](Variant.of(env), *numbers)
    if spec and (Path(spec).is_dir() or (spec.endswith(".zip") and Path(spec).is_file())):
        return _from_path(Path(spec))
    if len(arguments) == 1 and all(part.isidentifier() for part in [*name.split("."), arguments[0]]):
        return agent_of(spec, import_named(name, arguments[0]), env)
    raise InputError(
        f"unknown agent {spec!r}; choose one of {', '.join(BUILT_IN)}, a run's folder, model.zip, or module:name"
    )


def import_named(module_name: str, attribute: str, kind: str = "agent") -> Any:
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
        raise InputError(f"cannot import {kind} {module_name}:{attribute} ({error}); {remedy}") from error
    if not hasattr(module, attribute):
        raise InputError(f"module {module_name} has no {attribute!r}; name your {kind} in it")
    return getattr(module, attribute)


def imported_forecast(text: Any) -> Any:
    """The function that `module:name` names. Any other forecast stays as it is."""
    module, _, name = text.partition(":") if isinstance(text, str) else ("", "", "")
    if module == "column" or not name:
        return text
    function = import_named(module, name, "forecast")
    if not callable(function):
        raise InputError(f"the forecast {text} is no function; name one that takes (history, steps)")
    return function
