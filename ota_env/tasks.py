"""The suites and their tasks. A task that changes in any way takes a new version, and the old one stays."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ota_env.basics.errors import InputError, UnknownArgumentError, check_choice
from ota_env.rules.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

    from ota_env.guarantees.promise import Promise

SIMULATED_EPISODES = 20_000
"""How many test episodes a simulated market is scored on. A series is scored on all its test windows."""
_PROMISE = ("lam", "tolerance", "profile", "slack", "finite_horizon")


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    group: str
    problem: Problem
    options: dict[str, Any]
    """The environment's arguments."""
    shield: dict[str, Any]
    """The shield's arguments."""
    version: int = 0

    @property
    def id(self) -> str:
        return f"ota/{self.name}-v{self.version}"

    @property
    def promise(self) -> "Promise":
        from ota_env.guarantees.promise import Promise  # registering the tasks must not load Numba

        return Promise(**self.shield)

    @property
    def classical(self) -> str:
        """The spec of the agent that scores 0."""
        from ota_env.guarantees.spelling import classical_spec

        return classical_spec(self.promise)

    @property
    def episodes(self) -> int | None:
        return SIMULATED_EPISODES if self.options["market"] == "default" else None

    @property
    def offline(self) -> bool:
        return self.options["market"] in ("default", "daily-cycle")

    def own_forecast(self, given: dict[str, Any]) -> dict[str, Any]:
        """The user's forecaster among these options, if there is one and this task has a forecast to replace."""
        return {"forecast": given["forecast"]} if callable(given.get("forecast")) and self.episodes is None else {}

    def market(self, given: dict[str, Any]) -> dict[str, Any]:
        """The market's options. A forecaster is the only one that may be given."""
        own = self.own_forecast(given)
        fixed = ", ".join(name for name in given if name not in own)
        if fixed:
            raise InputError(f"{self.id} fixes its problem, market and shield; leave out {fixed}, or the task")
        return {**self.options, **own}

    def market_to_study(self, given: dict[str, Any]) -> dict[str, Any]:
        """`market` for tables that are no scores, which may scale the forecast's error too."""
        scaled = {name: value for name, value in given.items() if name == "forecast_error"}
        return self.market({name: value for name, value in given.items() if name not in scaled}) | scaled

    def arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        """The environment's arguments, with those that a task leaves open."""
        left_open = {"split", "reward", "render_mode", *self.own_forecast(given)}
        fixed = {name: value for name, value in given.items() if name not in left_open}
        if fixed:
            promise = {name: value for name, value in given.items() if name in _PROMISE}
            options = {**self.options, "split": "train", **{k: v for k, v in given.items() if k not in promise}}
            if "prices" in options:
                del options["market"]
            shield = {**self.shield, **promise} if promise.keys() <= {"tolerance", "finite_horizon"} else promise
            raise UnknownArgumentError(
                f"{self.id} got an unexpected keyword argument {next(iter(fixed))!r}, which would make it another "
                f"task; write Shield(gym.make({self.problem.env_id!r}, {_spelled(options)}), {_spelled(shield)})"
            )
        return {**self.options, "split": "train", **{name: value for name, value in given.items() if value is not None}}


@dataclass(frozen=True)
class Suite:
    """The tasks that one score is the mean of. Other tasks make another suite, so that no published score moves."""

    name: str
    tasks: tuple[Task, ...]

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(task.group for task in self.tasks))


def _spelled(keywords: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r:.60}" for name, value in keywords.items())


def _on_a_series(name: str, group: str, problem: Problem, market: str, **more: Any) -> Task:
    """Four hours within 24."""
    return Task(name, group, problem, {"market": market, "rate": 0.25, **more}, {"slack": 0.5})


def _in_dispatch(name: str, group: str, problem: Problem, market: str, **more: Any) -> Task:
    return replace(_on_a_series(name, group, problem, market, **more), shield={"slack": 0.5, "finite_horizon": True})


_SELL = Problem.ONE_WAY_TRADING
_BUY = Problem.ONE_WAY_BUYING
CORE = Suite(
    "core",
    (
        Task("Sell", "paper", _SELL, {"market": "default"}, {"lam": 0.8}),
        Task("Buy", "paper", _BUY, {"market": "default"}, {"lam": 0.8}),
        Task("Search", "paper", Problem.ONE_MAX_SEARCH, {"market": "default"}, {"lam": 0.1}),
        _on_a_series("CarbonCalifornia", "carbon", _BUY, "carbon:US-CAL-CISO"),
        _on_a_series("CarbonBritain", "carbon", _BUY, "carbon:GB"),
        _on_a_series("CarbonGermany", "carbon", _BUY, "carbon:DE-LU"),
        _on_a_series("PowerPJM", "power", _SELL, "power:US-MIDA-PJM"),
        _on_a_series("PowerSingapore", "power", _SELL, "power:SG"),
        _on_a_series("PowerOntario", "power", _SELL, "power:CA-ON"),
        _on_a_series("StaleCalifornia", "stale", _BUY, "carbon:US-CAL-CISO", stale_probability=0.25),
        _on_a_series("StaleGermany", "stale", _BUY, "carbon:DE-LU", stale_probability=0.25),
        _on_a_series("StaleCycle", "stale", _BUY, "daily-cycle", stale_probability=0.25),
    ),
)
DISPATCH = Suite(
    "dispatch",
    (
        _in_dispatch("DayAheadNewYork", "day-ahead", _SELL, "day-ahead:NYC"),
        _in_dispatch("DayAheadLongIsland", "day-ahead", _SELL, "day-ahead:LONGIL"),
        _in_dispatch("DayAheadTexas", "day-ahead", _SELL, "day-ahead:HOUSTON", rate=0.125),
        _in_dispatch("SwitchingCalifornia", "switching", _BUY, "carbon:US-CAL-CISO", switching_cost=20),
        _in_dispatch("SwitchingBritain", "switching", _BUY, "carbon:GB", switching_cost=20),
        _in_dispatch("SwitchingCycle", "switching", _BUY, "daily-cycle", switching_cost=4),
    ),
)
_SUITES = {suite.name: suite for suite in (CORE, DISPATCH)}
ALL_TASKS = {task.id: task for suite in _SUITES.values() for task in suite.tasks}

SUITES = {name: tuple(task.id for task in suite.tasks) for name, suite in _SUITES.items()}
"""The ids of each suite's tasks, in order."""
TASKS = SUITES["core"]
"""The twelve ids of the default suite, in order."""


def find_task(name: Any) -> Task | None:
    """The task with this id, which may start with `ota_env:`, or with this bare name."""
    name = str(name).removeprefix("ota_env:")
    return ALL_TASKS.get(name) or next((task for task in ALL_TASKS.values() if task.name == name), None)


def task_named(name: Any) -> Task:
    return find_task(name) or ALL_TASKS[check_choice("task", name, ALL_TASKS)]


def task_prices(task: str, split: str = "train") -> "pd.Series":
    """A task's prices, to fit a forecaster on. They are downloaded if they are not on this machine yet.

    Args:
        task: The id of a task on a series.
        split: `"train"`, `"validation"`, `"test"` or `"all"`. A forecaster that has seen `"test"` gets no fair score.

    Returns:
        The prices of that split as they are played, indexed by their times in UTC.

    Raises:
        InputError: If the task or the split is unknown, or the task's prices are simulated anew for each episode.
    """
    from ota_env.markets.base import SPLITS, rows_of_split
    from ota_env.markets.named import named_series

    chosen = task_named(task)
    split = check_choice("split", split, SPLITS)
    if chosen.episodes is not None:
        raise InputError(f"{chosen.id} draws new prices for each episode, so it has no series; choose a task on one")
    prices = named_series(chosen.options["market"])
    return prices.iloc[slice(*rows_of_split(split, 0, len(prices)))].copy()


def task_forecasts(task: str, split: str = "train") -> "pd.DataFrame":
    """What a task's own forecast said at each price, to fit a forecaster that asks for `forecasts`.

    Args:
        task: The id of a task on a series.
        split: As for `task_prices`.

    Returns:
        A row for each price of `task_prices`, and a column for each lead from 1. None of them is stale.

    Raises:
        InputError: If the task or the split is unknown, or the task has no series and so no forecast.
    """
    import pandas as pd

    from ota_env.episodes.scenario import Scenario
    from ota_env.episodes.user_forecasts import for_every_step

    times = task_prices(task, split).index
    chosen = task_named(task)
    scenario = Scenario(chosen.problem, **chosen.options)
    forecaster = scenario.forecaster
    assert forecaster is not None  # every task on a series has one
    first = scenario.market.series.index.get_loc(times[0])
    forecasts = for_every_step(forecaster.markets_own_forecasts[first : first + len(times)], forecaster.leads)
    return pd.DataFrame(forecasts, times, pd.RangeIndex(1, forecaster.leads[-1] + 1, name="lead"))


def suite_named(name: Any) -> Suite:
    return _SUITES[check_choice("suite", name, _SUITES)]


def suite_of(tasks: Iterable[Task]) -> Suite:
    """The first suite that has all of these."""
    wanted = set(tasks)
    for suite in _SUITES.values():
        if wanted <= set(suite.tasks):
            return suite
    raise InputError(f"these tasks are from different suites; choose one of {', '.join(_SUITES)}, with --suite")
