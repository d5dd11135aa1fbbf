"""A learner that replays the prices: classification-based policy iteration.

Prices do not depend on actions. So at any state, converting and holding can both be played out on the same prices,
which gives the exact gain of one over the other, with no critic. The loss is logistic, weighted by that gain.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from ota_agents.policies.network import Network
from ota_agents.policies.runs import RunConfig
from ota_agents.policies.tranches import Tranches
from ota_agents.training.learner import Learner, Setup, dense_layers
from ota_agents.training.rollouts import gains_of_converting
from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.envs.simulator import Simulator
from ota_env.episodes.scenario import Scenario
from ota_env.guarantees.clipping import SafeCorridor
from ota_env.guarantees.promise import Promise
from ota_env.rules.instances import Instances

_HYPERPARAMETERS = {"n_envs", "net_arch", "learning_rate", "weight_decay", "hold_probability", "comparisons"}
_ROBUSTNESS_OF_THETA = Promise(slack=1e9)  # which any policy keeps


class ReplayLearner(Learner):
    def __init__(self, config: RunConfig, setup: Setup) -> None:
        self._config = config
        self._settings = config.hyperparameters
        self._tranches = Tranches(config.variant, config.horizon, config.encoding)
        unknown = self._settings.keys() - _HYPERPARAMETERS
        if unknown:
            raise InputError(f"replay does not take {', '.join(sorted(unknown))}; it has {sorted(_HYPERPARAMETERS)}")
        self._scenario = Scenario(config.problem, split="train", **setup.market)
        self._corridor = SafeCorridor(config.promise if config.shield else _ROBUSTNESS_OF_THETA, config.variant)
        self._gain_scale = 1 / max(setup.spread, 1e-4)
        widths = [self._inputs(next(self._scenario.episodes(1, 0)))[1].shape[1], *self._settings["net_arch"]]
        torch.manual_seed(config.seed)
        hidden = [layer for sizes in pairwise(widths) for layer in (nn.Linear(*sizes), nn.ReLU())]
        last = nn.Linear(widths[-1], self._tranches.outputs)
        self._module = nn.Sequential(*hidden, last)
        for parameter in last.parameters():  # so that training starts at the hand-made rule
            nn.init.zeros_(parameter)
        self._optimiser = torch.optim.AdamW(self._module.parameters(), weight_decay=self._settings["weight_decay"])
        self.steps = 0

    def learn(self, between_updates: Callable[[], None]) -> None:
        rng = np.random.default_rng([self._config.seed, self.steps])
        generator = self._scenario.generator(rng)
        while self.steps < self._config.steps:
            between_updates()
            for group in self._optimiser.param_groups:
                group["lr"] = self._settings["learning_rate"] * (1 - self.steps / self._config.steps)
            episodes = generator.draw(self._settings["n_envs"])
            self._update(episodes, rng)
            self.steps += int(episodes.length.sum()) - len(episodes)

    def _update(self, episodes: Instances, rng: np.random.Generator) -> None:
        variant = self._config.variant
        count = len(episodes)
        acting, inputs, prior = self._inputs(episodes)
        logits = np.zeros((*acting.shape, self._tranches.outputs))
        with torch.no_grad():
            logits[acting] = self._module(inputs) + prior

        start = Simulator.of(episodes, variant)
        holds = rng.random(acting.shape) < self._settings["hold_probability"]
        compared = rng.random(acting.shape) < self._settings["comparisons"] / episodes.length[:, None]
        gains, tranches = gains_of_converting(start, self._corridor, logits, self._tranches.size, holds, compared)

        rows = np.flatnonzero(np.abs(gains[acting]) > 1e-7)
        gain = torch.from_numpy(gains[acting][rows])
        tranche = torch.from_numpy(tranches[acting][rows])
        chosen = (self._module(inputs[rows]) + prior[rows]).gather(1, tranche[:, None])[:, 0]
        loss = (gain.abs() * nn.functional.softplus(-gain.sign() * chosen)).sum() * self._gain_scale / count
        self._optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._module.parameters(), 1.0)
        self._optimiser.step()

    def _inputs(self, episodes: Instances) -> tuple[Bools, torch.Tensor, torch.Tensor]:
        """At which steps each episode acts, and the inputs and prior logits there. Acting would change neither."""
        simulator = Simulator.of(episodes, self._config.variant)
        hold = np.zeros(len(episodes))
        shown = [simulator.observe(), *(simulator.step(hold).observations for _ in range(episodes.longest - 2))]
        acting = np.arange(episodes.longest - 1) < episodes.length[:, None] - 1
        past = [self._tranches.remember(None, shown[0], np.ones(len(episodes), bool))]
        for observations in shown[1:]:
            past.append(self._tranches.remember(past[-1], observations, np.zeros(len(episodes), bool)))
        episode = acting.nonzero()[0]
        observations = np.stack(shown, axis=1)[acting]
        states = self._config.variant.read(observations)
        states["scaled_switching_cost"][:] = simulator.states["scaled_switching_cost"][episode]
        inputs, prior = self._tranches.inputs(observations, np.stack(past, axis=1)[acting], states)
        return acting, torch.from_numpy(inputs), torch.from_numpy(prior)

    def network(self) -> Network:
        return dense_layers(self._module)

    def state(self) -> dict[str, Any]:
        return {"parameters": self._module.state_dict(), "optimiser": self._optimiser.state_dict()}

    def restore(self, state: dict[str, Any], steps: int) -> None:
        self._module.load_state_dict(state["parameters"])
        self._optimiser.load_state_dict(state["optimiser"])
        self.steps = steps
