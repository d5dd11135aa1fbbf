"""Settings that work. Each was chosen on validation episodes."""

from itertools import pairwise
from typing import Any, NamedTuple

from ota_env.basics.errors import check_count
from ota_env.basics.limits import check_size
from ota_env.rules.problem import Problem


class Recipe(NamedTuple):
    problems: tuple[Problem, ...]
    steps: int
    hyperparameters: dict[str, Any]
    """`n_envs`, `reward_spread` (the deviation that OTA's returns are scaled to), and the algorithm's arguments.
    The learning rate falls linearly to 0."""
    learner: str = "ota_agents.training.algorithms:Sb3Learner"
    """By name, so that torch is imported only to train."""
    steps_between_checkpoints: int = 300_000

    def for_episodes_of(self, length: float) -> dict[str, Any]:
        """Long episodes get fewer, longer rollouts, so that each environment still sees several through."""
        if "n_epochs" not in self.hyperparameters:
            return self.hyperparameters
        factor = 2 ** min(max(int(length // 128).bit_length() - 1, 0), 5)
        n_envs = self.hyperparameters["n_envs"]
        n_steps = self.hyperparameters["n_steps"]
        return {**self.hyperparameters, "n_envs": n_envs // factor, "n_steps": n_steps * factor}


FEWER_STEPS = 1_000_000  # for a search and real prices, where there is less to learn
REPLAY_WITHOUT_A_SERIES = 16_000_000  # simulated episodes are longer, and never come twice

_TRADING = (Problem.ONE_WAY_TRADING, Problem.ONE_WAY_BUYING)
_SEARCH = (Problem.ONE_MAX_SEARCH, Problem.ONE_MIN_SEARCH)
_ON_POLICY = {"reward_spread": 2.0, "gae_lambda": 0.8, "policy_kwargs": {"log_std_init": -1.0, "net_arch": [32, 32]}}
_OFF_POLICY = {"reward_spread": 2.0, "n_envs": 64, "batch_size": 256, "buffer_size": 500_000, "learning_starts": 5000}
_ACTOR_CRITIC = {
    **_OFF_POLICY,
    "n_envs": 128,
    "n_steps": 8,  # without a discount, one-step returns carry the outcome back too slowly
    "learning_starts": 20_000,
    "learning_rate": 1e-3,
    "tau": 0.02,
    "policy_kwargs": {"net_arch": [64, 64]},
}

RECIPES = {
    "ppo": Recipe(
        _TRADING + _SEARCH,
        4_000_000,
        {**_ON_POLICY, "n_envs": 1024, "n_steps": 32, "batch_size": 4096, "n_epochs": 4, "learning_rate": 3e-3},
    ),
    "a2c": Recipe(_TRADING + _SEARCH, 3_000_000, {**_ON_POLICY, "n_envs": 256, "n_steps": 8, "learning_rate": 1.5e-3}),
    "sac": Recipe(_TRADING, 600_000, {**_ACTOR_CRITIC, "ent_coef": "auto_0.01"}),
    "td3": Recipe(_TRADING, 800_000, {**_ACTOR_CRITIC, "action_noise": 0.3}),
    "dqn": Recipe(
        _SEARCH,
        500_000,
        {
            **_OFF_POLICY,
            "learning_rate": 1e-3,
            "train_freq": 1,
            "target_update_interval": 5000,
            "exploration_fraction": 0.2,
            "exploration_final_eps": 0.01,
        },
    ),
    "replay": Recipe(
        _TRADING + _SEARCH,
        2_500_000,
        {
            "n_envs": 256,
            "net_arch": [64, 64],
            "learning_rate": 5e-3,
            "weight_decay": 0.2,
            "hold_probability": 0.3,
            "comparisons": 32,
        },
        "ota_agents.training.replay:ReplayLearner",
        1_000_000,
    ),
}

_GAINS_ARE_SMALL = {"n_envs": 512, "n_steps": 24, "batch_size": 2048, "gae_lambda": 0.95}
WITH_A_FORECAST = Recipe(_TRADING, 1_500_000, {**RECIPES["ppo"].hyperparameters, **_GAINS_ARE_SMALL})


def replay_steps(length: float) -> int:
    """Episodes longer than 24 prices get more steps, up to four times as many, so that there are as many updates."""
    return round(RECIPES["replay"].steps * min(max(length / 24, 1), 4))


def check_sizes(hyperparameters: dict[str, Any]) -> dict[str, Any]:
    """The hyperparameters, if none asks for more memory or time than the limits allow."""
    n_envs = check_size("num_envs", hyperparameters["n_envs"])
    check_size("n_envs × n_steps", n_envs * check_count("n_steps", hyperparameters.get("n_steps", 1)))
    for name in hyperparameters.keys() & {"batch_size", "buffer_size", "n_epochs", "gradient_steps"}:
        check_size(name, hyperparameters[name], -1 if name == "gradient_steps" else 1)
    frequency = hyperparameters.get("train_freq")
    if isinstance(frequency, int):
        check_size("n_envs × n_steps", n_envs * frequency)
    networks = dict(hyperparameters.get("policy_kwargs") or {}).get("net_arch") or hyperparameters.get("net_arch") or []
    for layers in networks.values() if isinstance(networks, dict) else [networks]:
        widths = [check_count("a layer's width", width) for width in layers if not isinstance(width, dict)]
        check_size("weights of the network", sum(a * b for a, b in pairwise([16, *widths, 1])))
    return hyperparameters
