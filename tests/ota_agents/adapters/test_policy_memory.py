import random
import types
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from ota_agents import from_policy
from ota_benchmarks import audit, evaluate, score

pytestmark = pytest.mark.filterwarnings("ignore:.*(plays as|not comparable)")
RECORDS = types.ModuleType("records")


@pytest.fixture(autouse=True)
def nothing_played_before(monkeypatch):
    monkeypatch.setattr("ota_agents.adapters.policy_memory._LEFT_BEHIND", {})
    RECORDS.best = 0.0


def framed(env):
    return gym.wrappers.FrameStackObservation(env, 2)


def price(rows):
    return rows[:, -1, 0] if rows.ndim == 3 else rows[:, 0]


def at_a_record(rows, best):
    return 0.5 * (price(rows) >= best)


def in_a_closure():
    best = 0.0

    def policy(rows):
        nonlocal best
        best = max(best, price(rows).max())
        return at_a_record(rows, best)

    return policy


def in_a_module(rows):
    RECORDS.best = max(RECORDS.best, price(rows).max())
    return at_a_record(rows, RECORDS.best)


def in_an_array(best, rows):
    np.maximum(best, price(rows).max(), out=best)
    return at_a_record(rows, best)


def is_independent(policy, wrap=framed):
    return evaluate({"mine": from_policy(policy, wrap)}, episodes=8, window=5)["independent"].all()


@pytest.mark.parametrize(
    ("new", "wrap"),
    [(in_a_closure, None), (lambda: in_a_module, framed), (lambda: partial(in_an_array, np.zeros(1)), framed)],
)
def test_memory_that_settles_is_marked_every_time(new, wrap):
    policy = new()
    assert [is_independent(lambda rows: policy(rows), wrap) for _ in range(2)] == [False, False]


def test_memory_from_an_audit_marks_a_score(quick_audits, monkeypatch):
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 20)
    with pytest.warns(UserWarning, match="keeps memory from one episode to the next"):
        audit(from_policy(in_a_module))
    assert not score(from_policy(in_a_module), ["ota/Sell-v0", "ota/Buy-v0"])["independent"].any()


def test_the_mark_goes_with_the_memory():
    held = {"best": 0.0, "learns": True}

    def policy(rows):
        if held["learns"]:
            held["best"] = max(held["best"], price(rows).max())
        return at_a_record(rows, held["best"])

    assert not is_independent(policy)
    held.update(best=0.5, learns=False)
    assert is_independent(policy)


@pytest.mark.parametrize("kind", ["logs", "caches", "draws", "draws globally", "remembers one episode"])
def test_other_state_earns_no_mark(kind):
    log, cache, rng = [], {}, np.random.default_rng(0)
    random.seed(1)

    def policy(frames):
        log.append(price(frames)[0])
        if kind == "caches":
            return cache.setdefault(round(log[-1], 1), at_a_record(frames, 0.5))
        if kind == "remembers one episode":
            is_first = np.array_equal(frames[0, 0], frames[0, 1])
            cache["opening"] = log[-1] if is_first else cache["opening"]
            return at_a_record(frames, cache["opening"])
        chance = {"draws": rng.random, "draws globally": random.random}.get(kind, lambda: 1.0)()
        return at_a_record(frames, 0.0 if chance < 0.05 else 0.6)

    assert is_independent(policy) and len(log) >= 8
    assert is_independent(policy)
