"""What an agent is, and what evaluation may assume of one."""

import copy
import inspect
import warnings
from typing import Any, NamedTuple

import numpy as np

from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError
from ota_env.basics.stacks import is_instance
from ota_env.envs.lookup import bands_of
from ota_env.episodes.forecast_identity import ForecastIdentity
from ota_env.guarantees.promise import Promise
from ota_env.rules.observation import as_batch, check_raw
from ota_env.rules.problem import Problem
from ota_env.rules.state import States
from ota_env.rules.variant import Variant, check_layout


class TrainingData(NamedTuple):
    """Episodes that an agent learned from."""

    series: dict[str, Any] | None
    """Which real series, and the span of it. None for a simulated market."""
    split: str | None
    forecast: dict[str, Any] | None = None
    """Which forecasts it was shown, if any and if that is known."""

    @classmethod
    def of_space(cls, space: Any) -> "TrainingData | None":
        """That of the environment whose observation space this is."""
        if not hasattr(space, "ota_series"):
            return None
        return cls(space.ota_series, getattr(space, "ota_split", None), getattr(space, "ota_forecast", None))


class Agent:
    """An agent with Stable-Baselines3's `predict`. Subclass it and write `fractions`, or write `predict` yourself.

    Args:
        problem: An environment under any wrappers, or the name of a problem.

    Raises:
        InputError: If that is no environment or problem of ours.
    """

    batched = True
    """Whether `predict` takes rows of observations from different episodes."""
    reveal_horizon = False
    """Whether the agent asks for the clock."""
    ignores_clock = False
    """Whether it is known to act alike with and without one, so that the frontier binds it either way."""
    portable = True
    """Whether it may play the other side, or another rate, than it was made for. Observations read alike on all."""
    promise: Promise | None = None
    learned_from: dict[str, Any] | None = None
    """The real series, and the span of it, that the agent was trained on."""
    slow = False
    """Whether each row costs calls of Python code, so that an audit should try fewer paths."""
    written_for: tuple[float, float] | None = None
    """The only band that the agent suits. Observations show just L / U, so evaluation checks this."""

    def __init__(self, problem: Any = Problem.ONE_WAY_TRADING) -> None:
        self.variant = Variant.of(problem)
        self.problem = self.variant.problem
        self.terms = self.variant  # `terms` is its released name

    def fractions(self, observations: Floats) -> Floats:
        """The share to convert of what remains, or of the rate if that is less, for each row.

        Args:
            observations: A row for each episode.

        Returns:
            A number in [0, 1] for each row.
        """
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The action for an observation.

        Args:
            observation: One observation, or rows of them.
            state: What the last call returned, for an agent with a memory.
            episode_start: Whether each row opens an episode.
            deterministic: Whether a policy that can sample should not.

        Returns:
            The action or actions, and the state to pass to the next call.
        """
        actions = self.problem.actions(np.asarray(self.fractions(self._rows(observation)), np.float64))
        return like(observation, actions), state

    def _rows(self, observation: Any) -> Floats:
        observations = as_batch(observation)
        if self.promise is not None:
            check_raw(observations)
        if not self.portable:
            check_layout(self.variant, observations)
        return observations


class InternalAgent(Agent):
    """The base of ota-env's own agents. What it adds is for evaluation, and is not public."""

    training_data: tuple[TrainingData, ...] | None = None
    """All that it learned from, if that is known."""
    played_env: Any = None
    """The environment that it was made for, where it `needs_env` to learn what observations do not show."""
    draws_at_random = False
    intervened: Any = False
    """For each row of the latest call, whether a shield of the agent's own changed the action."""

    def __init__(self, problem: Any = Problem.ONE_WAY_TRADING) -> None:
        super().__init__(problem)
        self._note_env(problem)

    @property
    def needs_env(self) -> bool:
        return self.variant.switching_cost > 0

    def playing_in(self, env: Any) -> "InternalAgent":
        """The agent for this environment. One that needs it returns a copy that knows it."""
        if not self.needs_env:
            return self
        twin = copy.copy(self)
        twin._note_env(self.played_env if isinstance(env, str | Variant) else env)
        return twin

    def read_states(self, observations: Floats) -> States:
        """The states behind rows of observations. Under a switching cost, the environment tells their bands."""
        if self.variant.switching_cost and self.played_env is not None:
            return self.variant.read(observations, bands_of(observations, self.played_env))
        return self.variant.read(observations)

    def note_training(self, data: tuple[TrainingData, ...] | None) -> None:
        self.training_data = data
        self.learned_from = data[-1].series if data else None

    def check_suits(self, scenario: Any) -> None:
        """Refuse a market that the agent is not meant for."""

    def _note_env(self, env: Any) -> None:
        self.played_env = env if self.needs_env and not isinstance(env, str | Variant) else None


def like(observation: Any, actions: np.ndarray) -> np.ndarray:
    """One action for one observation, and a batch for a batch."""
    return actions if np.ndim(observation) == 2 else actions[0]


def takes_batches(agent: Any) -> bool:
    return bool(getattr(agent, "batched", is_model(agent)))


def is_model(agent: Any) -> bool:
    return is_instance(agent, "stable_baselines3.common.base_class", "BaseAlgorithm")


def wants_clock(agent: Any) -> bool:
    """Whether the agent says so, or was made for an environment that has one."""
    made_for = Variant.of_space(getattr(agent, "observation_space", None))
    return bool(getattr(agent, "reveal_horizon", made_for is not None and made_for.clock))


def trained_variant(agent: Any) -> Variant | None:
    """What a run or a model was trained on, and so must be shown whatever else the market offers."""
    return getattr(agent, "trained_on", None) or Variant.of_space(getattr(agent, "observation_space", None))


def training_data(agent: Any) -> tuple[TrainingData, ...] | None:
    """What a run or a model learned from. None where that is unknown."""
    if isinstance(agent, InternalAgent) and agent.training_data:
        return agent.training_data
    if isinstance(agent, Agent) and agent.learned_from:
        return (TrainingData(agent.learned_from, None),)
    return None


def own_interventions(agent: Any) -> Any:
    """For each row of its latest call, whether a shield inside the agent changed the action."""
    return agent.intervened if isinstance(agent, InternalAgent) else False


def draws_at_random(agent: Any) -> bool:
    """Whether it is one of ours that is known to."""
    return isinstance(agent, InternalAgent) and agent.draws_at_random


def check_inputs(agent: Any, variant: Variant) -> None:
    """Refuse an agent that declares other inputs than this variant shows."""
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    if shape is not None and shape != (variant.size,):
        raise InputError(
            f"the agent takes inputs of shape {shape}, but the environment shows {variant.size} fields; give an agent "
            "that takes the environment's own observations, or set agent.reveal_horizon = True if it takes the clock"
        )


def promise_of(agent: Any) -> Promise | None:
    promise = getattr(agent, "promise", None)
    if isinstance(promise, tuple | list | float | int):
        warnings.warn(
            f"the promise {promise!r} is ignored; write ota_env.Promise.claim(consistency, robustness)", stacklevel=1
        )
    return promise if isinstance(promise, Promise) else None


def check_suits(agent: Any, scenario: Any) -> None:
    """Refuse a market that the agent is not meant for, and warn of forecasts that it was not trained on."""
    if isinstance(agent, InternalAgent):
        agent.check_suits(scenario)
    warn_of_other_forecasts(agent, ForecastIdentity.from_plain(scenario.forecast), scenario.series)


def warn_of_other_forecasts(agent: Any, shown: ForecastIdentity | None, series: dict[str, Any] | None) -> None:
    seen = [TrainingData.of_space(agent.observation_space)] if is_model(agent) else training_data(agent) or ()
    others = []
    for data in filter(None, seen):
        trained_on = ForecastIdentity.from_plain(data.forecast)
        if shown is None or trained_on is None:
            continue
        on_the_same_prices = bool(series and data.series and series["sha256"] == data.series["sha256"])
        if not trained_on.differs_from(shown, on_the_same_prices):
            return
        others.append(trained_on)
    if others:
        warnings.warn(
            f"an agent that was trained on {others[-1]} plays on {shown}; to play it as it was trained, give that "
            "with --forecast (forecast= in Python)",
            stacklevel=1,
        )


def bounds_of(agent: Any) -> tuple[float, float] | None:
    return agent.written_for if isinstance(agent, Agent) else None


def reseed(agent: Any, seed: int) -> None:
    # A Stable-Baselines3 model has this method too, but there it would reseed the user's whole process.
    if hasattr(agent, "set_random_seed") and not hasattr(agent, "policy"):
        agent.set_random_seed(seed)


class PredictCall:
    """Calls an agent's `predict` with the keywords that it takes, and always returns (action, state)."""

    def __init__(self, agent: Any) -> None:
        self._agent = agent
        parameters = inspect.signature(agent.predict).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        self._keywords = [key for key in ("state", "episode_start", "deterministic") if takes_any or key in parameters]

    def __call__(self, observation: Any, state: Any, episode_start: Any, deterministic: bool = True) -> tuple[Any, Any]:
        given = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        answer = self._agent.predict(observation, **{key: given[key] for key in self._keywords})
        return answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
