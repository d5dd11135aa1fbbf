"""Everything that `--resume` needs, in one file so that a kill cannot leave its parts out of step."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ota_agents.policies.network import Network
from ota_agents.policies.runs import read_arrays, reading, write_arrays
from ota_agents.training.learner import Learner

CHECKPOINT = "checkpoint.npz"


@dataclass
class Progress:
    curve: list[tuple[int, float]] = field(default_factory=list)
    """Steps, and the mean ratio on validation episodes."""
    best: Network | None = None
    seconds: float = 0.0


def save_checkpoint(folder: Path, learner: Learner, progress: Progress) -> None:
    assert progress.best is not None
    arrays = {f"best/{name}": values for name, values in progress.best.to_arrays().items()}
    outline = {"state": _flatten(learner.state(), arrays), "curve": progress.curve, "seconds": progress.seconds}
    write_arrays(folder / CHECKPOINT, {**arrays, "outline": np.frombuffer(json.dumps(outline).encode(), np.uint8)})


def load_checkpoint(folder: Path, learner: Learner) -> Progress:
    with reading(folder / CHECKPOINT):
        arrays = read_arrays(folder / CHECKPOINT)
        outline = json.loads(arrays["outline"].tobytes())
        learner.restore(_restore(outline["state"], arrays), outline["curve"][-1][0])
        best = {name.removeprefix("best/"): values for name, values in arrays.items() if name.startswith("best/")}
        curve = [(steps, ratio) for steps, ratio in outline["curve"]]
        return Progress(curve, Network.from_arrays(best), outline.get("seconds", 0.0))


def _flatten(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The value as JSON, with its tensors moved into `arrays`."""
    if isinstance(value, torch.Tensor):
        name = f"tensor/{len(arrays)}"
        arrays[name] = value.detach().numpy()
        return {"tensor": name}
    if isinstance(value, dict):  # as pairs, since an optimiser's keys are integers
        return {"pairs": [[key, _flatten(item, arrays)] for key, item in value.items()]}
    return [_flatten(item, arrays) for item in value] if isinstance(value, list | tuple) else value


def _restore(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, dict):
        if "tensor" in value:
            return torch.tensor(arrays[value["tensor"]])
        return {key: _restore(item, arrays) for key, item in value["pairs"]}
    return [_restore(item, arrays) for item in value] if isinstance(value, list) else value
