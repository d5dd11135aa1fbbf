from pathlib import Path

import gymnasium as gym
import pytest

import ota_agents
from ota_benchmarks.stress import stress
from ota_env import InputError
from ota_env.basics.limits import LIMITS
from ota_env.sb3 import NativeVecEnv
from support import ROOT

HUGE = 10**13


@pytest.mark.parametrize(
    "arguments",
    [
        "bench --market default --window 1000000000",
        "bench --episodes 10000000000",
        "bench --market default --window 1000000 --episodes 1000000",
        f"bench --market ecb:USD --window {HUGE}",
        f"bench --market ecb:USD --stride {HUGE}",
        "bench --market ecb:USD --window 99999D",
        f"train --out r --steps {HUGE}",
        f"train --out r --seeds {HUGE}",
        f"train --out r --seed {HUGE}",
        f"study --draws {HUGE}",
        f"sweep s.toml --out r --jobs {HUGE}",
        "sweep s.toml --out r",
    ],
)
def test_a_command_refuses_at_once(ota, arguments):
    Path("s.toml").write_text(f"seed = {list(range(1000))}\nsteps = {list(range(1000))}")
    status, _, errors = ota(*arguments.split())
    assert (status, "above the limit" in errors, Path("r").exists()) == (2, True, False)


@pytest.mark.parametrize(
    "call",
    [
        lambda: gym.make_vec("OneWayTrading-v0", HUGE),
        lambda: NativeVecEnv(num_envs=100_000, window=1_000_000),
        lambda: ota_agents.LambdaLearner(HUGE),
        lambda: ota_agents.train("r", hyperparameters={"n_steps": HUGE}),
        lambda: ota_agents.train("r", algo="sac", hyperparameters={"buffer_size": HUGE}),
        lambda: ota_agents.train("r", hyperparameters={"policy_kwargs": {"net_arch": [10**6, 10**6]}}),
        lambda: stress(HUGE),
    ],
)
def test_a_call_refuses_at_once(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="above the limit"):
        call()


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    rows = [line for line in page.splitlines() if line.startswith("|")]
    assert [
        name for name, most in LIMITS.items() if not any(name in row and f" {most:,} " in row for row in rows)
    ] == []
