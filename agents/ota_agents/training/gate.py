"""Whether a trained network plays, or its baseline in its place."""

from dataclasses import replace
from typing import Any

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.policies.network import Network
from ota_agents.policies.runs import RunConfig, TrainedAgent


class BaselineGate:
    """The better of a run's baselines on validation episodes."""

    def __init__(self, config: RunConfig, validation: EpisodeSet) -> None:
        self.config = config
        self.validation = validation
        self.all_ratios = {spec: validation.ratios(config.shielded(spec)) for spec in config.baselines}
        self.baseline = min(self.all_ratios, key=lambda spec: self.all_ratios[spec].mean())
        self.ratios = self.all_ratios[self.baseline]

    def judge(self, network: Network) -> dict[str, Any]:
        """The network's gain, and whether that exceeds its own paired interval."""
        gains = self.ratios - self.validation.ratios(TrainedAgent(self.config, replace(network, baseline=None)))
        gain = float(gains.mean())
        margin = self.validation.margin(gains)
        return {
            "baseline": self.config.shielded(self.baseline),
            "validation_gain": gain,
            "validation_gain_margin": margin,
            # A run of no steps is a control, and a task's score is for the network's own play.
            "plays_baseline": self.config.steps > 0 and self.config.task is None and not gain > margin,
        }

    def policy(self, network: Network) -> Network:
        falls_back = self.config.task is None and self.judge(network)["plays_baseline"]
        return replace(network, baseline=self.baseline if falls_back else None)
