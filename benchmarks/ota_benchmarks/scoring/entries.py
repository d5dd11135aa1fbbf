"""What is to be scored: the agents for each task, one for each seed, and what is known of their training."""

import shlex
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ota_agents.adapters.layers import layers
from ota_agents.agent import is_model
from ota_agents.baselines.clipped import Clipped
from ota_agents.policies.runs import CONFIG, RESULT, RunConfig, TrainedAgent, load, seed_folders
from ota_agents.specs import expand_seeds, is_built_in, split_shield
from ota_agents.training.api import read_result
from ota_agents.training.configuring import configure_task
from ota_benchmarks.scoring.result import FILE
from ota_benchmarks.sweeps.cell import RESULT as SWEEP_CELL
from ota_env.basics.errors import InputError
from ota_env.tasks import ALL_TASKS, CORE, Task, suite_named, suite_of, task_named

_RECIPE = ("algo", "encoding", "horizon", "hyperparameters", "shield", "task")


def agents_by_task(agents: Any, tasks: Iterable[str] | str | None, suite: str | None = None) -> dict[Task, list[Any]]:
    """In the suite's order. A task that was asked for and has no agent gets an empty list."""
    if isinstance(agents, list | tuple):
        raise InputError("score takes one agent; for its seeds, give a mapping from each task's id to their list")
    runs = _runs_by_task(Path(agents)) if _is_folder(agents) else {}
    if len(runs) == 1 and (tasks is not None or suite not in (None, suite_of(map(task_named, runs)).name)):
        (agents,) = runs.values()  # one task's runs play whichever tasks are asked for
    elif runs:
        agents = runs
    own = {task_named(name): given for name, given in agents.items()} if isinstance(agents, Mapping) else None
    chosen = _chosen_tasks(tasks, suite, own)
    return {task: _seeds(agents if own is None else own.get(task, [])) for task in chosen}


def _chosen_tasks(named: Iterable[str] | str | None, suite: str | None, own: Iterable[Task] | None) -> list[Task]:
    """Those that are named, or else those that have an agent of their own, or else the whole suite."""
    offered = ALL_TASKS.values() if suite is None else suite_named(suite).tasks
    if named is not None:
        chosen = [task_named(name) for name in ([named] if isinstance(named, str) else named)]
    elif own is not None:
        chosen = [task for task in own if task in offered]
    else:
        chosen = list(CORE.tasks if suite is None else offered)
    if not chosen:
        raise InputError("there is no task to play; give at least one of the suite that there is an agent for")
    foreign = [task.id for task in chosen if task not in offered]
    if foreign:
        raise InputError(f"{foreign[0]} is no task of the suite {suite}; leave out one or the other")
    return [task for task in suite_of(chosen).tasks if task in chosen]


def is_score_folder(spec: Any) -> bool:
    return _is_folder(spec) and Path(spec, FILE).is_file()


def _is_folder(spec: Any) -> bool:
    named = isinstance(spec, PathLike) or (isinstance(spec, str) and spec != "" and not is_built_in(spec))
    return named and Path(spec).is_dir()


def _runs_by_task(folder: Path) -> dict[str, list[Path]]:
    """What `ota train --task` left in a folder: one run, its seeds, or a folder of those for each task."""
    runs: dict[str, list[Path]] = {}
    own = [folder] if (folder / CONFIG).is_file() else seed_folders(folder)
    for run in [*own, *(run for task in ALL_TASKS.values() for run in seed_folders(folder / task.name))]:
        task = RunConfig.load(run).task
        if task is not None:
            runs.setdefault(task, []).append(run)
    return runs


def _seeds(given: Any) -> list[Any]:
    return list(expand_seeds(given if isinstance(given, list | tuple) else [given]))


def own_play(spec: Any) -> Any:
    """A run is scored by its network, even where it would leave the play to its baseline."""
    agent = load(spec) if _is_folder(spec) else spec
    if isinstance(agent, TrainedAgent) and agent.network.baseline is not None:
        return TrainedAgent(agent.config, replace(agent.network, baseline=None))
    return agent


def describe_seeds(seeds: list[Any]) -> dict[str, Any]:
    """Their name and, as far as they are known, the steps and seconds of a training and whether all were finished."""
    runs = [run for run in map(_run_of, seeds) if run is not None]
    for key in _RECIPE:
        if any(getattr(run.config, key) != getattr(runs[0].config, key) for run in runs):
            values = " and ".join(dict.fromkeys(str(getattr(run.config, key)) for run in runs))
            raise InputError(
                f"its runs differ in {key} ({values}), so they are no seeds of one learner; score each apart"
            )
    described = list(map(_describe, seeds))
    names = list(dict.fromkeys(one["agent"] for one in described))
    finished = [one["finished"] for one in described]
    if len(names) > 1:
        warnings.warn(
            f"{' and '.join(names)} are scored as seeds of one agent, and their scores averaged", stacklevel=1
        )
    if False in finished:
        warnings.warn("a run was stopped midway, and is scored as it stands; finish it with --resume", stacklevel=1)
    return {
        "agent": " and ".join(names),
        **{key: _mean([one[key] for one in described]) for key in ("steps", "seconds")},
        "trained_on": " and ".join(dict.fromkeys(filter(None, map(_trained_on, seeds)))) or None,
        "finished": False if False in finished else None if None in finished else True,
    }


def _trained_on(spec: Any) -> str | None:
    """The task of a run or a model, or else a run's market, where that is known."""
    run = _run_of(spec)
    if run is not None:
        unnamed = "other prices" if run.config.series else "the default market"
        return run.config.task or str(run.config.market["arguments"].get("market", unnamed))
    model = getattr(spec, "model", spec)
    if not is_model(model):
        return None
    envs = [] if model.env is None else list(layers(model.env))
    slots = [slot for layer in envs for slot in vars(layer).get("envs", ())]
    tasks = (getattr(one.observation_space, "ota_task", None) for one in (model, *envs, *slots))
    return ", ".join(dict.fromkeys(filter(None, tasks))) or None


def _run_of(spec: Any) -> TrainedAgent | None:
    """The run that this agent is, in any shield."""
    while isinstance(spec, Clipped):
        spec = spec.agent
    inner = split_shield(spec)[0] if isinstance(spec, str) else spec
    return load(inner) if _is_folder(inner) else inner if isinstance(inner, TrainedAgent) else None


def _describe(spec: Any) -> dict[str, Any]:
    run = _run_of(spec)
    steps = None
    seconds = None
    finished = None
    if run is None:
        name = spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
        steps = getattr(spec, "num_timesteps", None)
        seconds = getattr(spec, "training_seconds", None)
    else:
        name = run.config.algo
        if run.folder is not None and run.folder.is_dir():
            has_result = (run.folder / RESULT).exists()
            finished = has_result or (run.folder / SWEEP_CELL).exists()
            if has_result:
                steps, seconds = map(read_result(run.folder).get, ("steps", "seconds"))
    return {"agent": name, "steps": steps, "seconds": seconds, "finished": finished}


def _mean(values: list[Any]) -> float | None:
    return None if None in values else float(np.mean(values))


def commands_behind(agents: Any, seeds: dict[Task, list[Any]]) -> list[str]:
    """The command that is running and, before it, the one that trains this folder of runs, if there is one."""
    program = Path(sys.argv[0]).name
    running = shlex.join(["ota", *sys.argv[1:]] if program == "ota" else ["python", *sys.argv])
    runs = {task: [Path(run) for run in own] for task, own in seeds.items() if own and _is_folder(agents)}
    if not runs or not all((run / RESULT).exists() for own in runs.values() for run in own):
        return [running]
    configs = {task: [RunConfig.load(run) for run in own] for task, own in runs.items()}
    training = _training_command(Path(agents), configs)
    return [running] if training is None else [shlex.join([*training, "--out", str(agents)]), running]


def _training_command(folder: Path, configs: dict[Task, list[RunConfig]]) -> list[str] | None:
    """None if no single command makes such runs."""
    options = {_training_options(task, own) for task, own in configs.items()}
    chosen = options.pop()
    if options or chosen is None:
        return None
    history = [own[0].horizon is not None for task, own in configs.items() if task.episodes is None]
    if len(set(history)) > 1:
        return None
    steps = {own[0].steps for own in configs.values()}
    if len(steps) > 1 and any(_other_steps(task, own[0]) for task, own in configs.items()):
        return None
    command = ["ota", "train", *_task_options(folder, list(configs)), *chosen]
    if any(history):
        command.append("--history")
    if len(steps) == 1:  # the defaults differ between the tasks
        command += ["--steps", str(*steps)]
    return command


def _task_options(folder: Path, tasks: list[Task]) -> list[str]:
    if len(_runs_by_task(folder)) <= 1:
        return ["--task", tasks[0].id]
    suite = suite_of(tasks)
    return ["--task", "all"] if suite is CORE else ["--task", "all", "--suite", suite.name]


def _training_options(task: Task, seeds: list[RunConfig]) -> tuple[str, ...] | None:
    """Those of `ota train` that choose these seeds and this learner. None where it has none that do."""
    first = seeds[0]
    numbers = sorted(config.seed for config in seeds)
    if first.task != task.id or any(config.steps != first.steps for config in seeds):
        return None
    default = configure_task(task, {}, algo=first.algo)
    from_zero = numbers == list(range(len(numbers)))
    if first.hyperparameters != default.hyperparameters or not (from_zero or len(numbers) == 1):
        return None
    options = ["--seeds", str(len(numbers))] if from_zero else ["--seed", str(numbers[0])]
    options += ["--algo", first.algo] if first.algo != "replay" else []
    options += ["--encoding", first.encoding] if first.encoding != default.encoding else []
    return tuple(options)


def _other_steps(task: Task, config: RunConfig) -> bool:
    return config.steps != configure_task(task, {}, algo=config.algo).steps
