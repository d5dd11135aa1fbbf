"""Learning, with validation and checkpoints along the way."""

import pkgutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ota_agents.evaluation.episode_sets import VALIDATION_EPISODES, EpisodeSet
from ota_agents.policies.network import Network
from ota_agents.policies.runs import POLICY, RESULT, RunConfig, TrainedAgent, write_arrays
from ota_agents.reports.figures import new_figure, to_png
from ota_agents.training.checkpoint import CHECKPOINT, Progress, load_checkpoint, save_checkpoint
from ota_agents.training.defaults import RECIPES
from ota_agents.training.gate import BaselineGate
from ota_agents.training.learner import Learner, Setup
from ota_env.basics.files import write_atomically
from ota_env.basics.progress import progress

VALIDATIONS = 10
_TURN = threading.Lock()  # learners draw from global generators, so threads would disturb each other


def learn(folder: Path, config: RunConfig, market: dict[str, Any], tensorboard: bool = False) -> Progress:
    """Train up to `config.steps`, from the folder's checkpoint if it has one."""
    started = time.perf_counter()
    gate = BaselineGate(config, EpisodeSet.at_most(VALIDATION_EPISODES, config.problem, market, "validation"))
    setup = Setup(market, float(gate.ratios.std()), str(folder / "tensorboard") if tensorboard else None)
    with _TURN, _one_thread():
        learner = pkgutil.resolve_name(RECIPES[config.algo].learner)(config, setup)
        learner.network()  # refuses a policy that cannot be saved, before anything is written
        done = load_checkpoint(folder, learner) if (folder / CHECKPOINT).exists() else Progress()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / RESULT).unlink(missing_ok=True)  # it describes a policy that more steps may replace
        config.save(folder)
        try:
            with progress(f"Training {config.algo}") as advance:
                checkpointer = _Checkpointer(folder, gate, learner, done, started - done.seconds)
                checkpointer.save()
                if learner.steps < config.steps:
                    learner.learn(partial(checkpointer.save_if_due, advance))
                    checkpointer.save()
        finally:
            write_atomically(folder / "curve.png", _draw_curve(config, done, gate))
    return done


@contextmanager
def _one_thread() -> Iterator[None]:
    """As fast for networks this small, and the same result on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@dataclass
class _Checkpointer:
    folder: Path
    gate: BaselineGate
    learner: Learner
    done: Progress
    started: float
    _written: Network | None = None
    _shown_steps: int = 0

    def save_if_due(self, advance: Callable[..., None]) -> None:
        steps = self.learner.steps
        total = self.gate.config.steps
        advance(steps - self._shown_steps, total)
        self._shown_steps = steps
        longest = RECIPES[self.gate.config.algo].steps_between_checkpoints
        if steps >= total or steps - self.done.curve[-1][0] >= min(max(total / VALIDATIONS, 10_000), longest):
            self.save()

    def save(self) -> None:
        """Validate the network, keep it if it is the best so far, and write the checkpoint."""
        done = self.done
        steps = self.learner.steps
        if not done.curve or steps > done.curve[-1][0]:
            network = self.learner.network()
            ratio = float(self.gate.validation.ratios(TrainedAgent(self.gate.config, network)).mean())
            if all(ratio < earlier for _, earlier in done.curve):
                done.best = network
            done.curve.append((steps, ratio))
            if steps:
                self.learner.record(ratio)
        assert done.best is not None
        if done.best is not self._written:
            write_arrays(self.folder / POLICY, self.gate.policy(done.best).to_arrays())
            self._written = done.best
        done.seconds = time.perf_counter() - self.started
        save_checkpoint(self.folder, self.learner, done)
        lines = ["steps,validation_mean_ratio", *(f"{at},{ratio!r}" for at, ratio in done.curve)]
        write_atomically(self.folder / "curve.csv", "\n".join(lines) + "\n")


def _draw_curve(config: RunConfig, done: Progress, gate: BaselineGate) -> bytes:
    figure, panel = new_figure()
    steps, ratios = np.array(done.curve).reshape(-1, 2).T
    panel.plot(steps, ratios, marker=".", label=config.algo + (", shielded" if config.shield else ""))
    panel.axhline(gate.ratios.mean(), color="black", linestyle="--", label=config.shielded(gate.baseline))
    panel.set(xlabel="steps", ylabel="mean ratio on validation episodes")
    panel.legend()
    return to_png(figure)
