"""Prints the tables of the manual's page on speed, as Markdown. Needs the `dev` extra."""

import time
import warnings
from statistics import median

import typer

from ota_benchmarks.reports.tables import Table
from ota_benchmarks.speed import workloads
from ota_benchmarks.speed.growth import growth_table
from ota_env.basics.errors import check_number
from ota_env.basics.limits import check_size

COMPARISONS = [
    ("One environment, holding", "single", "CartPole-v1", "CartPole-v1"),
    ("The same on real prices", "single, real", "stocks-v0", "gym-anytrading's stocks-v0"),
    ("1,024 environments, holding", "vector", "CartPole's vector environment", "CartPole's native vector environment"),
    ("The same on real prices", "vector, real", "CartPole's vector environment", "the same"),
    (
        "The same, shielded, random actions",
        "vector, real, shielded, random",
        "CartPole's vector environment",
        "the same",
    ),
    ("The same, buying at rate ¼", "vector, limited", "CartPole's vector environment", "the same"),
    ("The same on the default market", "vector, limited, default", "CartPole's vector environment", "the same"),
    ("Shielded, one, holding", "single, shielded", "single", "unshielded"),
    ("Shielded, one, random actions", "single, shielded, random", "single, random", "unshielded"),
    ("Shielded, 1,024, holding", "vector, shielded", "vector", "unshielded"),
    ("Shielded, 1,024, random actions", "vector, shielded, random", "vector, random", "unshielded"),
    ("OTA on whole episodes of 100", "ota, 100", "np.maximum.accumulate, 100", "np.maximum.accumulate"),
    ("OTA on whole episodes of 2,016", "ota, 2016", "np.maximum.accumulate, 2016", "np.maximum.accumulate"),
    ("Shielded PPO", "ppo", "idle ppo", "PPO on a VecEnv that does nothing"),
]


def main(repeats: int = 7, scale: float = 1.0, growth: bool = True) -> None:
    """Time everything in turn, `repeats` times over. `scale` shrinks the work, for a quick look."""
    repeats, scale = check_size("repeats", repeats), check_number("scale", scale, 1e-3, 10)
    warnings.filterwarnings("ignore", ".*share an object")  # about stocks-v0
    works = workloads.stepping(scale) | workloads.whole_instances(100, scale) | workloads.whole_instances(2016, scale)
    works |= workloads.training(scale)
    rates: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(repeats + 1):
        for name, work in works.items():
            start = time.perf_counter()
            rates[name].append(work() / (time.perf_counter() - start))
    rate = {name: median(values[1:]) for name, values in rates.items()}  # the first turn only warms up
    rows = [
        [title, f"{rate[ours] / 1e6:.3g}", against, f"{rate[theirs] / 1e6:.3g}", f"{rate[ours] / rate[theirs]:.2f}×"]
        for title, ours, theirs, against in COMPARISONS
    ]
    print(
        Table(
            "Millions of steps or prices a second", ["work", "ours", "against", "theirs", "ratio"], rows, []
        ).markdown()
    )
    if growth:
        print(growth_table(scale, min(repeats, 3)).markdown(), end="")


if __name__ == "__main__":
    typer.run(main)
