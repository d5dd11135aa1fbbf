"""Prints the tables of the manual's page on speed, as Markdown. Needs the `dev` extra."""

import time
import warnings
from statistics import harmonic_mean

import typer

from ota_agents.reports.tables import Table
from ota_benchmarks.speed import workloads
from ota_benchmarks.speed.growth import growth_table
from ota_benchmarks.speed.planners import scoring_table
from ota_env.basics.errors import check_number
from ota_env.basics.limits import check_size
from ota_env.basics.printing import spell_out_on_standard_streams

ONE = "CartPole-v1"
MANY = "CartPole's vector environment"
COMPARISONS = [
    ("One environment, holding", "single", ONE, ONE),
    ("One shielded environment, holding", "single, shielded", ONE, ONE),
    ("One shielded buyer at rate ¼ with a forecast, holding", "single, forecast", ONE, ONE),
    ("One environment on real prices, holding", "single, real", "stocks-v0", "gym-anytrading's stocks-v0"),
    ("1,024 environments, holding", "vector", MANY, MANY),
    ("1,024 environments on real prices, holding", "vector, real", MANY, MANY),
    ("1,024 shielded on real prices, random actions", "vector, real, shielded, random", MANY, MANY),
    ("1,024 shielded buyers at rate ¼ on real prices, random actions", "vector, limited", MANY, MANY),
    ("1,024 shielded buyers at rate ¼, random actions", "vector, limited, default", MANY, MANY),
    ("1,024 shielded buyers at rate ¼ with a forecast, random actions", "vector, forecast", MANY, MANY),
    (
        "1,024 shielded buyers with a forecast and a finite horizon",
        "vector, finite horizon",
        "vector, forecast",
        "without one",
    ),
    ("Shielded, one, random actions", "single, shielded, random", "single, random", "unshielded"),
    ("Shielded, 1,024, holding", "vector, shielded", "vector", "unshielded"),
    ("Shielded, 1,024, random actions", "vector, shielded, random", "vector, random", "unshielded"),
    ("OTA on whole episodes of 100", "ota, 100", "np.maximum.accumulate, 100", "np.maximum.accumulate"),
    ("OTA on whole episodes of 2,016", "ota, 2016", "np.maximum.accumulate, 2016", "np.maximum.accumulate"),
    ("Shielded PPO", "ppo", "idle ppo", "PPO on a VecEnv that does nothing"),
]


def main(repeats: int = 24, scale: float = 1.0, growth: bool = True) -> None:
    """Time everything in turn, `repeats` times over. `scale` shrinks the work, for a quick look."""
    repeats = check_size("repeats", repeats)
    scale = check_number("scale", scale, 1e-3, 10)
    warnings.filterwarnings("ignore", ".*share an object")  # about stocks-v0
    works = workloads.stepping(scale) | workloads.whole_instances(100, scale) | workloads.whole_instances(2016, scale)
    works |= workloads.training(scale)
    works |= {
        "our start": workloads.first_step(f"ota_env:{workloads.ID}"),
        "CartPole's start": workloads.first_step(ONE),
    }
    rates: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(repeats + 1):
        for name, work in works.items():
            start = time.perf_counter()
            rates[name].append(work() / (time.perf_counter() - start))
    # A shared host has fast and slow spells, which short turns spread evenly. A median would pick one or the other.
    rate = {name: harmonic_mean(values[1:]) for name, values in rates.items()}  # the first turn only warms up
    rows = [
        [title, f"{rate[ours] / 1e6:.3g}", against, f"{rate[theirs] / 1e6:.3g}", f"{rate[ours] / rate[theirs]:.2f}×"]
        for title, ours, theirs, against in COMPARISONS
    ]
    header = ["work", "ours", "against", "theirs", "ratio"]
    print(Table("Millions of steps or prices a second", header, rows, []).markdown())
    ours, theirs = 1 / rate["our start"], 1 / rate["CartPole's start"]
    row = ["From starting Python to the first step", f"{ours:.2f}", ONE, f"{theirs:.2f}", f"{ours / theirs:.1f}×"]
    print(Table("Seconds; less is better", header, [row], []).markdown())
    if scale >= 1:
        print(scoring_table().markdown())
    if growth:
        print(growth_table(scale, min(repeats, 3)).markdown(), end="")


if __name__ == "__main__":
    spell_out_on_standard_streams()
    typer.run(main)
