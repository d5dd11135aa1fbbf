"""`train`: from a user's arguments to a finished run."""

import importlib.util
import json
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from ota_agents.evaluation.episode_sets import TEST_EPISODES, VALIDATION_EPISODES, EpisodeSet, tune_trigger
from ota_agents.evaluation.playing import Player
from ota_agents.policies.runs import CONFIG, RESULT, RunConfig, TrainedAgent, load, reading, seed_folders
from ota_agents.training.configuring import configure, configure_task, resumed, with_a_learner
from ota_agents.training.gate import BaselineGate
from ota_env.basics.errors import InputError
from ota_env.basics.files import check_unused, to_json, write_atomically
from ota_env.basics.keywords import named_keywords
from ota_env.episodes.options import EpisodeOptions
from ota_env.guarantees.promise import Promise, promise_from
from ota_env.guarantees.spelling import keywords_of
from ota_env.tasks import task_named


@named_keywords
def train(
    out: str | PathLike[str],
    *,
    task: str | None = None,
    problem: str | None = None,
    algo: str | None = None,
    lam: float | Promise | None = None,
    shield: bool | None = None,
    tolerance: float | None = None,
    slack: float | Promise | None = None,
    finite_horizon: bool | None = None,
    encoding: str | None = None,
    history: bool | None = None,
    steps: int | None = None,
    seed: int | None = None,
    hyperparameters: dict[str, Any] | None = None,
    tensorboard: bool = False,
    resume: bool = False,
    **episodes: Unpack[EpisodeOptions],
) -> TrainedAgent:
    """Train an agent, save it as a run, and return it.

    The checkpoint is chosen on validation episodes. A network that does not beat its baseline there, beyond the
    interval, leaves the play to that, except on a task. Test episodes are played once, at the end, into `result.json`.

    Args:
        out: A new folder for the run.
        task: A task's id, in place of the problem, the market and the shield. `forecast` may still be your function.
        problem: `"one-way-trading"`, `"one-max-search"`, `"one-way-buying"` or `"one-min-search"`. The first unless
            given.
        algo: `"replay"` or `"ppo"`; also `"a2c"`, for a fractional problem `"sac"` and `"td3"`, and for a search
            `"dqn"`. The default is replay for a task. With a forecast and a rate it is replay too, unless `encoding`,
            `hyperparameters` or `tensorboard` is given. Otherwise it is PPO.
        lam: The λ whose guarantee the shield keeps; 0.8 unless given. Or a whole `Promise`, as for `Shield`.
        shield: False trains and plays without one.
        tolerance: As for `Shield`.
        slack: As for `Shield`; under a rate limit 0.5 unless given.
        finite_horizon: As for `Shield`. It adds the clock, and a slack of 0.5 unless one is given.
        encoding: What the action means: see `Encoding`. By default `"plan"` with a forecast, else `"shift"` where that
            applies.
        history: Add inputs made from the episode so far.
        steps: How long to train. The default depends on the algorithm and the market.
        seed: 0 unless given.
        hyperparameters: Plain values that replace the algorithm's defaults.
        tensorboard: Write logs to `out/tensorboard`.
        resume: Go on with the run in `out`. What is left out comes from it, and only `steps` may differ.
        **episodes: The market and its options: see `MarketOptions`. `split="validation"` reports on that split, and
            leaves the test split unplayed.

    Returns:
        The agent, as `load` gives it.

    Raises:
        InputError: If the folder is in use, the options do not go together, or the `rl` extra is missing.
    """
    folder = Path(out)
    market = dict[str, Any](episodes)
    split = market.pop("split", None)
    if not isinstance(task, str | None):
        raise InputError(f"task is {task!r}; a run has one task, so call train for each, or repeat ota train's --task")
    named: dict[str, Any] = {
        "problem": problem,
        "algo": algo,
        "shield": shield,
        "encoding": encoding,
        "history": history,
        "steps": steps,
        "seed": seed,
        "hyperparameters": hyperparameters,
        **_promise_keywords(lam, tolerance, slack, finite_horizon),
    }
    choices = {name: value for name, value in named.items() if value is not None}
    if resume and (folder / CONFIG).exists():
        stored = RunConfig.load(folder)
        if task is not None and task_named(task).id != stored.task:
            raise InputError(f"the run is not for the task {task}; leave that out or start a new run")
        config, market = resumed(stored, choices, market)
        config = config.reporting_on(split or stored.reported_split)
        if (folder / RESULT).exists() and config.steps <= stored.steps:
            if config.reported_split == stored.reported_split:
                return load(folder)
            config = replace(config, steps=stored.steps)
        return train_and_test(folder, config, market, tensorboard)
    resuming = "--resume --seeds K" if seed_folders(folder) else "--resume"
    check_unused(folder, f"choose another --out, or go on with {resuming}")
    if task is None:
        config = configure(market, **with_a_learner(folder, market, choices, tensorboard))
    else:
        config = configure_task(task_named(task), market, **choices)
        market = task_named(task).market(market)
    return train_and_test(folder, config.reporting_on(split or "test"), market, tensorboard)


def _promise_keywords(lam: Any, tolerance: Any, slack: Any, finite_horizon: bool | None) -> dict[str, Any]:
    """What is left out of them stays None, for a default or a resumed run to fill in."""
    if isinstance(lam, Promise) or isinstance(slack, Promise):
        return keywords_of(promise_from(lam, tolerance, None, slack, bool(finite_horizon)), "train")
    return {"lam": lam, "tolerance": tolerance, "slack": slack, "finite_horizon": finite_horizon}


def train_and_test(folder: Path, config: RunConfig, market: dict[str, Any], tensorboard: bool = False) -> TrainedAgent:
    require_training(tensorboard)
    from ota_agents.training.loop import learn

    done = learn(folder, config, market, tensorboard)
    agent = load(folder)
    write_atomically(folder / RESULT, to_json(_test(agent, market, done.curve) | {"seconds": done.seconds}))
    return agent


def require_training(tensorboard: bool = False) -> None:
    for package in ["stable_baselines3", "tensorboard"] if tensorboard else ["stable_baselines3"]:
        if importlib.util.find_spec(package) is None:
            raise InputError(
                f"training needs {package}; in a clone of ota-env, run: pip install -c constraints.txt '.[rl]'"
            )


def read_result(folder: Path) -> dict[str, Any]:
    with reading(folder / RESULT):
        return json.loads((folder / RESULT).read_text(encoding="utf-8"))


def _test(agent: TrainedAgent, market: dict[str, Any], curve: list[tuple[int, float]]) -> dict[str, Any]:
    config = agent.config
    test = EpisodeSet.at_most(TEST_EPISODES, config.problem, market, config.reported_split)
    baselines = list(dict.fromkeys([config.baselines[0], *map(config.shielded, config.baselines), *config.baselines]))
    baselines += [] if config.lam is None else [tune_trigger(config.problem, market, config.lam)]
    validation = EpisodeSet.at_most(VALIDATION_EPISODES, config.problem, market, "validation")
    choice = BaselineGate(config, validation).judge(agent.network)
    agents = {config.algo: agent, **{spec: spec for spec in baselines}}
    players = {name: Player(each, test.scenario.variant) for name, each in agents.items()}
    ratios = {name: test.ratios(player) for name, player in players.items()}
    promises: dict[str, Any] = {name: player.promise for name, player in players.items()}
    rows = [
        {
            "agent": name,
            "mean_ratio": values.mean(),
            "max_ratio": values.max(),
            "broken": None if promises[name] is None else test.broken(promises[name], values),
            "minus_ota": (values - ratios[baselines[0]]).mean(),
            "minus_ota_margin": test.margin(values - ratios[baselines[0]]),
            "minus_baseline": (values - ratios[choice["baseline"]]).mean(),
            "minus_baseline_margin": test.margin(values - ratios[choice["baseline"]]),
        }
        for name, values in ratios.items()
    ]
    chosen, ratio = min(curve, key=lambda point: point[1])
    return {
        "format": "ota-run-result",
        "format_version": 1,
        "split": config.reported_split,
        "steps": curve[-1][0],
        "chosen_at": chosen,
        "validation_mean_ratio": ratio,
        **choice,
        "test_episodes": ratios[config.algo].size,
        "out_of_bounds": int(test.column("out_of_bounds").sum()),
        "oracle": test.scenario.oracle,
        "hindsight": test.scenario.hindsight,
        "stale": test.scenario.stale_probability,
        "rows": rows,
    }
