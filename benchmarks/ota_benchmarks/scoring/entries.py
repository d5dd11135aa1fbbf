"""What is to be scored: the agents for each task, one for each seed."""

import shlex
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ota_agents.policies.runs import CONFIG, RESULT, RunConfig, TrainedAgent, load, seed_folders
from ota_agents.specs import expand_seeds, is_built_in
from ota_agents.training.api import read_result
from ota_agents.training.configuring import configure_task
from ota_env.basics.errors import InputError
from ota_env.tasks import SUITE, Task, task_named


def agents_by_task(agents: Any, tasks: Iterable[str] | str | None) -> dict[Task, list[Any]]:
    """In the suite's order. A task that was asked for and has no agent gets an empty list."""
    if isinstance(agents, list | tuple):
        raise InputError("score takes one agent; for its seeds, give a mapping from each task's id to their list")
    if _is_folder(agents) and (runs := _runs_by_task(Path(agents))):
        agents = runs
    own = {task_named(name): given for name, given in agents.items()} if isinstance(agents, Mapping) else None
    if tasks is None:
        chosen = list(SUITE.values() if own is None else own)
    else:
        chosen = [task_named(name) for name in ([tasks] if isinstance(tasks, str) else tasks)]
    if not chosen:
        raise InputError("there is no task to play; give at least one that there is an agent for")
    return {task: _seeds(agents if own is None else own.get(task, [])) for task in SUITE.values() if task in chosen}


def _is_folder(spec: Any) -> bool:
    named = isinstance(spec, PathLike) or (isinstance(spec, str) and spec != "" and not is_built_in(spec))
    return named and Path(spec).is_dir()


def _runs_by_task(folder: Path) -> dict[str, list[Path]]:
    """What `ota train --task` left in a folder: one run, its seeds, or a folder of those for each task."""
    runs: dict[str, list[Path]] = {}
    own = [folder] if (folder / CONFIG).is_file() else seed_folders(folder)
    for run in [*own, *(run for task in SUITE.values() for run in seed_folders(folder / task.name))]:
        if (task := RunConfig.load(run).task) is not None:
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


def describe(spec: Any) -> dict[str, Any]:
    """An agent's name and, as far as it knows them, the steps and seconds of its training."""
    if _is_folder(spec):
        config, result = RunConfig.load(Path(spec)), read_result(Path(spec)) if (Path(spec) / RESULT).exists() else {}
        return {"agent": config.algo, "steps": result.get("steps"), "seconds": result.get("seconds")}
    if isinstance(spec, TrainedAgent):
        return {"agent": spec.config.algo, "steps": spec.config.steps, "seconds": None}
    name = spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
    steps, seconds = getattr(spec, "num_timesteps", None), getattr(spec, "training_seconds", None)
    return {"agent": name, "steps": steps, "seconds": seconds}


def commands_behind(agents: Any, seeds: dict[Task, list[Any]]) -> list[str]:
    """The command that is running and, before it, one that trains a folder of runs like these."""
    program = Path(sys.argv[0]).name
    running = shlex.join(["ota", *sys.argv[1:]] if program == "ota" else ["python", *sys.argv])
    configs = [RunConfig.load(Path(runs[0])) for runs in seeds.values() if runs and _is_folder(agents)]
    if not configs or configs[0].task is None:
        return [running]
    first, task = configs[0], task_named(configs[0].task)
    default = configure_task(task, {}, algo=first.algo)
    numbers = sorted(RunConfig.load(Path(run)).seed for run in max(seeds.values(), key=len))
    from_zero = numbers == list(range(len(numbers)))
    if first.hyperparameters != default.hyperparameters or not (from_zero or len(numbers) == 1):
        return [running]  # no single command makes such runs
    training = ["ota", "train", "--task", task.id if len(_runs_by_task(Path(agents))) == 1 else "all"]
    training += ["--seeds", str(len(numbers))] if from_zero else ["--seed", str(numbers[0])]
    if first.algo != "replay":
        training += ["--algo", first.algo]
    if first.encoding != default.encoding:
        training += ["--encoding", first.encoding]
    if any(config.horizon is not None and task_named(config.task).episodes is None for config in configs):
        training += ["--history"]
    if len({config.steps for config in configs}) == 1:  # the defaults differ between the tasks
        training += ["--steps", str(first.steps)]
    return [shlex.join([*training, "--out", str(agents)]), running]
