"""A trained policy as plain arrays, so that a saved run needs neither pickle nor any version of torch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ota_env.basics.arrays import Floats

_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "none": lambda values: values,
}


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers."""

    weights: list[Floats]
    biases: list[Floats]
    activations: list[str]
    baseline: str | None = None
    """The spec of the agent that plays in its place, because the network did not beat that on validation episodes."""

    def outputs(self, features: np.ndarray) -> Floats:
        values = features.astype(np.float64)  # in float32 the result would depend on the size of the batch
        for weight, bias, activation in zip(self.weights, self.biases, self.activations, strict=True):
            values = _ACTIVATIONS[activation](values @ weight.T + bias)
        return values

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """One output is an action in [-1, 1]; of two, the larger is the action."""
        values = self.outputs(features)
        return np.clip(values, -1.0, 1.0) if values.shape[1] == 1 else values.argmax(axis=1)

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {"activations": np.array(self.activations)}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays[f"weight{layer}"] = weight.astype(np.float32)
            arrays[f"bias{layer}"] = bias.astype(np.float32)
        return arrays if self.baseline is None else {**arrays, "baseline": np.array(self.baseline)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Network":
        activations = arrays["activations"].tolist()
        weights, biases = (
            [arrays[f"{kind}{layer}"].astype(np.float64) for layer in range(len(activations))]
            for kind in ("weight", "bias")
        )
        if not all(np.isfinite(values).all() for values in weights + biases):
            raise ValueError("the weights are not finite")
        return cls(weights, biases, activations, str(arrays["baseline"]) if "baseline" in arrays else None)
