"""A user's forecasters during one call of `score`."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ota_env.basics.errors import InputError
from ota_env.episodes.forecast_identity import forecaster_name
from ota_env.episodes.forecaster_memory import note_answers
from ota_env.episodes.function_forecasts import FunctionForecasts
from ota_env.episodes.scenario import Scenario
from ota_env.tasks import Task, task_named


class ScoredForecasters:
    """Each is asked about a series once, in time order, and the tasks on that series share the answers.

    Args:
        forecast: None, one function for all the tasks that have a forecast, or a mapping from tasks to functions.
    """

    def __init__(self, forecast: Any, tasks: Iterable[Task]) -> None:
        given = _by_task(forecast, tasks)
        self.functions = {task: given[task] for task in tasks if task in given}
        if forecast is not None and not self.functions:
            raise InputError(
                "none of these tasks has a forecast to replace; leave it out, or choose a task on a series"
            )
        self._answers: dict[tuple[str, int], tuple[FunctionForecasts, bool]] = {}

    @property
    def name(self) -> str | None:
        return ", ".join(dict.fromkeys(map(forecaster_name, self.functions.values()))) or None

    @property
    def versions(self) -> dict[str, str]:
        """What the forecasters say that they depend on, in their attribute of this name."""
        stated = [getattr(function, "versions", None) for function in self.functions.values()]
        return {str(name): str(version) for one in stated if isinstance(one, Mapping) for name, version in one.items()}

    def answer_for(self, task: Task, scenario: Scenario) -> bool:
        """Give the scenario its forecasts, and say whether they came from a memory of later prices."""
        forecaster = scenario.forecaster
        assert forecaster is not None and forecaster.of_function is not None
        key = task.options["market"], id(self.functions[task])
        if key not in self._answers:
            self._answers[key] = forecaster.of_function, _ask(self.functions[task], forecaster.of_function)
        forecaster.of_function, has_looked_ahead = self._answers[key]
        return has_looked_ahead


def _by_task(forecast: Any, tasks: Iterable[Task]) -> dict[Task, Any]:
    if isinstance(forecast, Mapping):
        functions = {task_named(name): function for name, function in forecast.items()}
    else:
        functions = {task: forecast for task in tasks if forecast is not None and task.episodes is None}
    for task, function in functions.items():
        if not callable(function):
            raise InputError(
                f"forecast is {function!r:.60}; give a function f(history, steps), or --forecast module:name"
            )
        if task.episodes is not None:
            raise InputError(f"{task.id} has no forecast to replace; leave it out of the forecasters")
    return functions


def _ask(function: Any, forecasts: FunctionForecasts) -> bool:
    forecasts.function = _copy(function)
    has_looked_ahead = forecasts.look_ahead_check(function)
    forecasts.fill(forecasts.table.first + np.arange(len(forecasts.table.rows)))
    if forecasts.function is not function and _has_changed(function, forecasts):
        note_answers(function, forecasts.inputs, *forecasts.answered())
    return has_looked_ahead()


def _copy(function: Any) -> Any:
    """Of an object, so that the user's own learns nothing. A plain function is never copied."""
    try:
        return copy.deepcopy(function)
    except Exception:  # whatever copying a user's object raises
        return function


def _has_changed(original: Any, forecasts: FunctionForecasts) -> bool:
    """The copy that was asked may still share memory with it, through a closure, a global or its class."""
    positions, answers = forecasts.answered()
    return not np.allclose(forecasts.inputs.ask(_copy(original), positions[:1]), answers[:1])
