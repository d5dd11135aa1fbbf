"""What a release emits for fixed seeds, through public names alone.

`python tests/released/record.py FOLDER`, run on the release, wrote the files beside this one. `test_released.py`
holds today's code to them.
"""

import contextlib
import importlib
import inspect
import io
import json
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import ota_agents
from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import audit, evaluate
from ota_benchmarks.cli import app, main
from ota_env import Profile, frontier, read_prices
from ota_env.sb3 import NativeVecEnv
from ota_env.wrappers import Shield

IDS = {"one-way-trading": "OneWayTrading-v0", "one-max-search": "OneMaxSearch-v0"}
INFO = ("price", "prediction", "sold", "revenue", "optimal", "ratio", "out_of_bounds")
MARKETS = {
    "default": {},
    "walk": {"market": "random-walk", "window": 7, "predictor": "revised", "reward": "excess"},
    "independent": {"market": "independent", "window": 4, "predictor": "previous-max", "reward": "sparse"},
    "climbs": {"market": "p-instances", "window": 9, "error_level": 0.5, "reveal_horizon": True},
    "dollar": {"market": "ecb:USD", "split": "train", "reward": "revenue"},
    "franc": {"market": "ecb:CHF", "window": "7D", "crash_probability": 0.3, "bounds": (1.0, 1.5)},
}
BUYING = "OneWayBuying-v0"
BUYERS = {
    "default": {"predictor": "revised"},
    "rate": {"rate": 0.3, "window": 12, "reward": "excess"},
    "forecast": {"market": "daily-cycle", "rate": 0.25, "crash_probability": 0.1},
}
SHIELDS = {"lam": {"lam": 0.8}, "tolerance": {"lam": 0.3, "tolerance": 0.05}}
SPECS = ("ota:0", "ota:0.3", "ota:0.8", "worst-case", "follow", "blend:0.5", "twap", "random", "trigger:0.8:0.9")
MODULES = ("ota_env", "ota_agents", "ota_benchmarks", "ota_agents.wrappers")
MODULES += tuple(f"ota_env.{name}" for name in ("frontier", "markets", "wrappers", "sb3"))
STEPS, EVERY = 900, 15


def actions(space, seed):
    """Mostly holding, so that episodes last. Not the space's own sampling, which Gymnasium may change."""
    rng = np.random.default_rng(seed)
    while True:
        draws = rng.random(space.shape)
        yield (draws**9 * 1.3 - 0.1).astype(np.float32) if space.dtype == np.float32 else (draws > 0.93).astype(int)


def single(make):
    env, rows = make(), []
    env.reset(seed=3)
    for _, action in zip(range(STEPS), actions(env.action_space, 0), strict=False):
        observation, reward, done, _, info = env.step(action)
        rows.append([*observation, reward, done, *(info.get(key, -1) for key in INFO)])
        if done:
            env.reset()
    return thinned(rows)


def vector(make):
    envs, rows = make(), []
    envs.reset(seed=4)
    for _, batch in zip(range(STEPS // 2), actions(envs.action_space, 1), strict=False):
        observations, rewards, done, _, info = envs.step(batch)
        told = [np.where(info[f"_{key}"], info[key], -1) if key in info else np.full(40, -1) for key in INFO]
        rows.append(np.column_stack([observations, rewards, done, *told]).mean(axis=0))
    return thinned(rows)


def stable_baselines(make):
    envs, rows = make(), []
    envs.seed(5)
    envs.reset()
    for _, batch in zip(
        range(STEPS // 2), actions(gym.vector.utils.batch_space(envs.action_space, 40), 2), strict=False
    ):
        observations, rewards, done, infos = envs.step(batch)
        told = [[info.get(key, -1) if over else -1 for key in INFO] for info, over in zip(infos, done, strict=True)]
        rows.append(np.column_stack([observations, rewards, done, told]).mean(axis=0))
    return thinned(rows)


def thinned(rows):
    """Means of runs of steps: small, and still changed by any one of them."""
    return np.array(rows, float).reshape(-1, EVERY, len(rows[0])).mean(axis=1)


def ratios(problem, market):
    table = evaluate([*SPECS, "tolerant:0.5:0.1"], problem=problem, market=market, episodes=30, seed=7)
    return table[["ratio", "consistency", "robustness", "promised"]].to_numpy()


def audited(problem):
    found = [audit(spec, problem=problem, theta=8) for spec in ("ota:0.7", "blend:0.5")]
    return np.array([[one.consistency, one.robustness, one.frontier_gap] for one in found])


def advised(problem):
    rng, rows = np.random.default_rng(6), []
    for spec in ("ota:0.8", "tolerant:0.5:0.1", "last"):
        advisor = ota_agents.Advisor(spec, 7, (2, 10), problem=problem)
        for step, price in enumerate(np.sort(rng.uniform(2, 10, 12))):
            advice = advisor.advise(price)
            rows.append([advice.convert, advice.least, advice.most, advice.floor, advice.robustness])
            if step == 7:
                advisor.sold(0)
    return np.array(rows)


def theory(problem):
    rows = []
    for theta, lam in [(1.01, 0.2), (5, 0.8), (300, 0.99)]:
        near = Profile.around((2, 2 * theta), 2 * theta**0.6, lam, 0.002, problem)
        wish = Profile.steps([2, 2 * theta**0.5, 2 * theta], [theta**0.2, 1], problem).nearest()
        best = frontier.best_consistency(theta, theta**0.9, problem)
        rows.append([*frontier.guarantee(theta, lam, problem), best, near.ratio(2 * theta**0.6), wish.robustness])
    return np.array(rows)


def emissions():
    """What the environments emit. It may differ only as one machine's exp and log do from another's."""
    cases = {}
    for env_id in IDS.values():
        for name, market in MARKETS.items():
            cases[f"{env_id} {name} single"] = partial(single, partial(gym.make, env_id, **market))
            cases[f"{env_id} {name} vector"] = partial(vector, partial(gym.make_vec, env_id, 40, **market))
            cases[f"{env_id} {name} sb3"] = partial(stable_baselines, partial(NativeVecEnv, env_id, 40, **market))
    for name, market in BUYERS.items():
        cases[f"buying {name} single"] = partial(single, partial(gym.make, BUYING, **market))
        cases[f"buying {name} vector"] = partial(vector, partial(gym.make_vec, BUYING, 40, **market))
        cases[f"buying {name} sb3"] = partial(stable_baselines, partial(NativeVecEnv, BUYING, 40, **market))
    return cases


def decisions():
    """What shields and agents do. An action may differ in the last place of a float32."""
    cases = {}
    for problem, env_id in IDS.items():
        for name, shield in SHIELDS.items():
            cases[f"{env_id} {name} single"] = partial(single, lambda i=env_id, s=shield: Shield(gym.make(i), **s))
            cases[f"{env_id} {name} vector"] = partial(
                vector, lambda i=env_id, s=shield: Shield(gym.make_vec(i, 40, market="ecb:JPY"), **s)
            )
        for market in ("default", "ecb:USD"):
            cases[f"{problem} agents on {market}"] = partial(ratios, problem, market)
        for work in (audited, advised, theory):
            cases[f"{problem} {work.__name__}"] = partial(work, problem)
    for name, market in BUYERS.items():
        cases[f"buying {name} shielded single"] = partial(
            single, lambda m=market: Shield(gym.make(BUYING, **m), slack=0.5)
        )
        cases[f"buying {name} shielded vector"] = partial(
            vector, lambda m=market: Shield(gym.make_vec(BUYING, 40, **m), slack=0.5)
        )
    cases["features and plan"] = partial(
        stable_baselines,
        lambda: Features(Encoding(Shield(NativeVecEnv(BUYING, 40, **BUYERS["forecast"]), slack=0.5), "plan")),
    )
    for encoding in ("shift", "corridor", "target"):
        cases[f"features and {encoding}"] = partial(
            stable_baselines,
            lambda e=encoding: Features(Encoding(Shield(NativeVecEnv(num_envs=40), lam=0.8), e), horizon=100),
        )
    return cases


def tables(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(["bench", *arguments])
    return text.getvalue()


def surface():
    """Every public name with its parameters, and every command with its options."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            own = {} if not isinstance(value, type) else {k: getattr(value, k) for k in dir(value) if k[0] != "_"}
            members = {f".{key}": member for key, member in own.items() if is_ours(member)}
            for suffix, member in {"": value, **members}.items():
                found[f"{module.__name__}.{name}{suffix}"] = parameters(member)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"ota {name}"] = [f"*{flag}" for option in command.params for flag in option.opts + option.secondary_opts]
    return found


def is_ours(member):
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    return (getattr(function, "__module__", None) or "").startswith("ota_")


def parameters(value):
    """Those that can only be given by name start with a star."""
    function = value.__init__ if isinstance(value, type) else value
    if not callable(function) or not is_ours(function):
        return []
    declared = inspect.signature(function).parameters
    if "reading" in declared:
        declared = {**declared, **dict(list(inspect.signature(read_prices).parameters.items())[2:])}
    named = [p for p in declared.values() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return ["*" * (p.kind is p.KEYWORD_ONLY) + p.name for p in named]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for group in (emissions, decisions):
        np.savez_compressed(folder / f"{group.__name__}.npz", **{name: work() for name, work in group().items()})
    (folder / "bench.txt").write_text(tables(), encoding="utf-8")
    lines = [f"{json.dumps(name)}: {json.dumps(given)}" for name, given in surface().items()]
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
