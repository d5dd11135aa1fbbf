"""Learning, with validation and checkpoints along the way."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from ota_agents.evaluation.episode_sets import VALIDATION_EPISODES, EpisodeSet
from ota_agents.policies.network import Network
from ota_agents.policies.runs import POLICY, RESULT, RunConfig, TrainedAgent, write_arrays
from ota_agents.reports.figures import new_figure, to_png
from ota_agents.training.algorithms import export, make_model, training_env
from ota_agents.training.checkpoint import CHECKPOINT, Progress, load_checkpoint, save_checkpoint
from ota_agents.training.gate import BaselineGate
from ota_env.basics.files import write_atomically
from ota_env.basics.progress import progress

VALIDATIONS = 10
LONGEST_ROUND = 300_000  # steps between checkpoints, rounded up to a whole rollout
_TURN = threading.Lock()  # Stable-Baselines3 draws from global generators, so threads would disturb each other


def learn(folder: Path, config: RunConfig, market: dict[str, Any], tensorboard: bool = False) -> Progress:
    """Train up to `config.steps`, from the folder's checkpoint if it has one."""
    validation = EpisodeSet(config.problem, market, "validation", VALIDATION_EPISODES)
    gate = BaselineGate(config, validation)
    with _TURN, _one_thread():
        env = training_env(config, market, float(gate.ratios.std()))
        model = make_model(config, env, config.seed, str(folder / "tensorboard") if tensorboard else None)
        export(model)  # refuses a policy that cannot be saved, before anything is written
        done = load_checkpoint(folder, model) if (folder / CHECKPOINT).exists() else Progress()
        if model.num_timesteps:  # so that a resumed run does not see its first episodes again
            model.set_random_seed(int(np.random.SeedSequence([config.seed, model.num_timesteps]).generate_state(1)[0]))
        folder.mkdir(parents=True, exist_ok=True)
        (folder / RESULT).unlink(missing_ok=True)  # it describes a policy that more steps may replace
        config.save(folder)
        try:
            with progress(f"Training {config.algo}") as advance:
                checkpointer = _Checkpointer(folder, config, gate, done, advance)
                checkpointer.init_callback(model)
                checkpointer.keep()
                if model.num_timesteps < config.steps:
                    model.learn(config.steps - model.num_timesteps, checkpointer, reset_num_timesteps=False)
                    checkpointer.keep()
                    model.logger.dump(model.num_timesteps)
                    model.logger.close()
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


class _Checkpointer(BaseCallback):
    def __init__(
        self, folder: Path, config: RunConfig, gate: BaselineGate, done: Progress, advance: Callable[..., None]
    ) -> None:
        super().__init__()
        self._folder, self._config, self._gate, self._done = folder, config, gate, done
        self._advance, self._shown = advance, 0
        self._written: Network | None = None

    def keep(self) -> None:
        done, steps = self._done, self.model.num_timesteps
        if not done.curve or steps > done.curve[-1][0]:
            network = export(self.model)
            ratio = float(self._gate.validation.ratios(TrainedAgent(self._config, network)).mean())
            if all(ratio < earlier for _, earlier in done.curve):
                done.best = network
            done.curve.append((steps, ratio))
            if steps:
                self.logger.record("validation/mean_ratio", ratio)
        assert done.best is not None
        if done.best is not self._written:
            write_arrays(self._folder / POLICY, self._gate.policy(done.best).to_arrays())
            self._written = done.best
        save_checkpoint(self._folder, self.model, done)
        lines = ["steps,validation_mean_ratio", *(f"{at},{ratio!r}" for at, ratio in done.curve)]
        write_atomically(self._folder / "curve.csv", "\n".join(lines) + "\n")

    def _on_rollout_start(self) -> None:
        steps = self.model.num_timesteps
        self._advance(steps - self._shown, self._config.steps)
        self._shown = steps
        if steps - self._done.curve[-1][0] >= min(max(self._config.steps / VALIDATIONS, 10_000), LONGEST_ROUND):
            self.keep()

    def _on_step(self) -> bool:
        return True


def _draw_curve(config: RunConfig, done: Progress, gate: BaselineGate) -> bytes:
    figure, panel = new_figure()
    steps, ratios = np.array(done.curve).reshape(-1, 2).T
    panel.plot(steps, ratios, marker=".", label=config.algo + (", shielded" if config.shield else ""))
    panel.axhline(gate.ratios.mean(), color="black", linestyle="--", label=config.shielded(gate.baseline))
    panel.set(xlabel="steps", ylabel="mean ratio on validation episodes")
    panel.legend()
    return to_png(figure)
