"""What the training loop asks of a learner. To add one, subclass `Learner` and name it in a recipe in `defaults.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from torch import nn

from ota_agents.policies.network import Network
from ota_agents.policies.runs import RunConfig
from ota_env.basics.errors import InputError


class Setup(NamedTuple):
    market: dict[str, Any]
    """The environment's arguments."""
    spread: float
    """The standard deviation of the baseline's ratio, which differs a hundredfold between markets."""
    tensorboard: str | None = None


class Learner(ABC):
    steps: int
    """How many environment steps it has learned from."""

    @abstractmethod
    def __init__(self, config: RunConfig, setup: Setup) -> None: ...

    @abstractmethod
    def learn(self, between_updates: Callable[[], None]) -> None:
        """Go on up to `config.steps`. The loop validates and saves in the callback."""

    @abstractmethod
    def network(self) -> Network:
        """The deterministic policy as it is now."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that resuming needs, as tensors and plain values."""

    @abstractmethod
    def restore(self, state: dict[str, Any], steps: int) -> None: ...

    def record(self, validation_ratio: float) -> None:  # noqa: B027
        """For a learner that keeps logs."""


def dense_layers(modules: Iterable[nn.Module]) -> Network:
    network = Network([], [], [])
    for module in modules:
        if isinstance(module, nn.Linear):
            network.weights.append(module.weight.detach().double().numpy())
            network.biases.append(module.bias.detach().double().numpy())
            network.activations.append("none")
        elif isinstance(module, nn.Tanh | nn.ReLU):
            network.activations[-1] = type(module).__name__.lower()
        else:
            raise InputError(f"a policy with {module} cannot be saved as a run; use dense layers with Tanh or ReLU")
    return network
