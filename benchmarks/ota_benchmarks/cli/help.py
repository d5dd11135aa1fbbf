"""What `--help` shows beyond each option's own line."""

from typing import Any

from ota_env.episodes.options import MarketOptions
from ota_env.prices.options import READ_KEYS

_AGENTS = (
    "Agents: ota:λ, worst-case, finite-horizon, follow, blend:λ, first, last, twap, plan, pareto-plan, random, "
    "trigger:λ:r, tolerant:λ:τ, roro, ro-advice:T, optimal; a run's folder; model.zip; module:name. "
    "Add @lam=0.8, @slack=0.5 or @slack=0.5,finite-horizon to any of them to shield it."
)
_EXAMPLES = {
    "bench": "ota bench --market daily-cycle --agent plan@lam=0.8 --agent ota:0.8",
    "audit": "ota audit ota:0.8 blend:0.5 --out audit",
    "train": "ota train --task ota/StaleCycle-v0 --out runs/first",
    "score": "ota score plan --offline",
    "advise": "ota advise p.csv --problem one-way-buying --amount 40 --max-per-hour 11 --ready-by 2025-03-04T07:00",
    "study": "ota study --market ecb:USD --out study",
    "sweep": "ota sweep sweep.toml --out runs/sweep --jobs 2",
    "markets": "ota markets --json",
}
_GROUPS = {
    "The promise": ("lam", "slack", "finite_horizon", "tolerance", "shield"),
    "Band and prediction": (
        *("theta", "bounds", "calibrated", "hindsight", "coverage"),
        *("prediction", "predictor", "forecast", "published", "issued", "error_level", "crash_probability"),
        *("stale_probability", "forecast_error"),
    ),
    "Reading prices": ("column", *READ_KEYS),
    "Episodes": (
        *(key for key in MarketOptions.__annotations__ if key not in ("rate", "switching_cost")),
        "episodes",
        "split",
    ),
    "Output": ("out", "as_json", "tensorboard"),
}
_ESSENTIAL = {"advise": ("start", "end"), "train": ("out",), "sweep": ("out",)}


def arrange(program: Any) -> None:
    """Sort each command's options into groups, and end its help with an example and the agents."""
    program.epilog = f"Example: {_EXAMPLES['bench']}\n\n{_AGENTS}"
    for name, command in program.commands.items():
        command.epilog = f"Example: {_EXAMPLES[name]}\n\n{_AGENTS}"
        for option in command.params:
            if option.param_type_name == "option" and option.name not in _ESSENTIAL.get(name, ()):
                option.rich_help_panel = next((title for title, keys in _GROUPS.items() if option.name in keys), None)
