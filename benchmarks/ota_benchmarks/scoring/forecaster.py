"""A user's forecaster during one call of `score`."""

import copy
from typing import Any

import numpy as np

from ota_env.episodes.forecaster_memory import note_answers
from ota_env.episodes.forecasts import FunctionForecasts
from ota_env.episodes.scenario import Scenario
from ota_env.tasks import Task


class ScoredForecaster:
    """It is asked about each series once, in time order, and the tasks on that series share the answers."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._by_market: dict[str, tuple[FunctionForecasts, bool]] = {}

    def answer_for(self, task: Task, scenario: Scenario) -> bool:
        """Give the scenario its forecasts, and say whether they came from a memory of later prices."""
        forecaster = scenario.forecaster
        assert forecaster is not None and forecaster.of_function is not None
        market = task.options["market"]
        if market not in self._by_market:
            self._by_market[market] = forecaster.of_function, self._ask(forecaster.of_function)
        forecaster.of_function, has_looked_ahead = self._by_market[market]
        return has_looked_ahead

    def _ask(self, forecasts: FunctionForecasts) -> bool:
        forecasts.function = self._copy()
        has_looked_ahead = forecasts.look_ahead_check(self.function)
        forecasts.fill(forecasts.table.first + np.arange(len(forecasts.table.rows)))
        if forecasts.function is not self.function and self._original_has_changed(forecasts):
            note_answers(self.function, forecasts.inputs, *forecasts.answered())
        return has_looked_ahead()

    def _copy(self) -> Any:
        """Of an object, so that the user's own learns nothing. A plain function is never copied."""
        try:
            return copy.deepcopy(self.function)
        except Exception:  # whatever copying a user's object raises
            return self.function

    def _original_has_changed(self, forecasts: FunctionForecasts) -> bool:
        """A copy may still share memory with it, through a closure, a global or its class."""
        positions, answers = forecasts.answered()
        return not np.allclose(forecasts.inputs.ask(self._copy(), positions[:1]), answers[:1])
