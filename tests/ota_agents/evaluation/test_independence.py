import copy
import gc
import threading
import types

import numpy as np
import pytest
import torch

from ota_agents import from_policy, make
from ota_benchmarks import bench, evaluate, score
from ota_env import in_prices

TASK = "ota/StaleCycle-v0"
pytestmark = pytest.mark.filterwarnings("ignore:.*plays as")


def rule(rows):
    return 1.0 * (rows[..., 0] > 0.6)


class OneByOne:
    def __init__(self, act, **memory):
        self.act = act
        vars(self).update(memory)

    def predict(self, obs, episode_start):
        return [self.act(self, obs, episode_start[0])]


class Batched(OneByOne):
    batched = True

    def predict(self, rows, episode_start):
        return self.act(self, rows, episode_start[0])


def counts_its_steps(self, rows, start):
    self.steps = 0 if start else self.steps + 1
    return rule(rows) * (self.steps > 3)


def never_resets(self, rows, start):
    self.steps += 1
    return rule(rows) * (self.steps > 6)


def recalls_the_last_opening(self, obs, start):
    if start:
        self.before, self.now = self.now, obs[..., 0].copy()
    return 1.0 * (obs[..., 0] > (self.before if np.shape(self.before) == obs.shape[:-1] else 0.5))


def running_mean():
    total = count = 0.0

    def policy(rows):
        nonlocal total, count
        total, count = total + rows[:, 0].sum(), count + len(rows)
        return np.clip(10 * (rows[:, 0] - total / count), 0, 1)

    return policy


def looks_for_its_neighbours(rows):
    """In any order of the rows, it finds the episode that opened an hour later."""
    hours = (rows[:, -1] * 168).round()
    later = (hours[:, None] + 1 == hours) & (np.abs(rows[:, None, 6] - rows[:, 6]) < 0.003)
    return rule(rows) * (rows[:, 0] > later @ rows[:, 0] / np.maximum(later.sum(axis=1), 1))


def drawing(draw):
    rng = np.random.default_rng(0)
    return from_policy(lambda rows: draw(rng, rows))


def in_training_mode(self, rows, start):
    return self.norm(torch.tensor(rows[:, :1], dtype=torch.float32)).detach().numpy()


SOUND = {
    "a rule": lambda: from_policy(rule),
    "memory within an episode": lambda: OneByOne(counts_its_steps),
    "the same in batches": lambda: Batched(counts_its_steps),
    "no copy": lambda: Batched(counts_its_steps, lock=threading.Lock()),
    "rounding that flips ties": lambda: from_policy(lambda rows: rows[:, 0] + 1e-12 * (len(rows) > 300) > rows[:, 3]),
    "batch normalisation, frozen": lambda: from_policy(
        torch.nn.Sequential(torch.nn.BatchNorm1d(37), torch.nn.Linear(37, 1))
    ),
}
STOCHASTIC = {
    "a closure's generator": lambda: drawing(lambda rng, rows: rule(rows) + rng.normal(0, 0.3, len(rows))),
    "one draw for all rows": lambda: drawing(lambda rng, rows: rule(rows) + (rng.random() < 0.05)),
    "draws that depend on the rows": lambda: drawing(lambda rng, rows: rng.beta(0.1 + rows[:, 0], 2)),
    "its own generator": lambda: OneByOne(lambda s, obs, _: rule(obs) * s.rng.random(), rng=np.random.default_rng(0)),
    "built in": lambda: "random@slack=0.5",
}
DEPENDENT = {
    "batch normalisation": (lambda: Batched(in_training_mode, norm=torch.nn.BatchNorm1d(1)), "rows of its batch"),
    "neighbours": (lambda: from_policy(looks_for_its_neighbours), "rows of its batch"),
    "batch statistics and chance": (
        lambda: drawing(lambda rng, rows: 5 * (rows[:, 0] - rows[:, 0].mean()) + rng.normal(0, 0.2, len(rows))),
        "rows of its batch",
    ),
    "a counter": (lambda: Batched(never_resets, steps=0), "earlier episodes"),
    "the same, uncopied": (lambda: Batched(never_resets, steps=0, lock=threading.Lock()), "earlier episodes"),
    "the episode before": (lambda: OneByOne(recalls_the_last_opening, now=0.5), "earlier episodes"),
    "the batch before": (lambda: Batched(recalls_the_last_opening, now=0.5), "earlier episodes"),
    "a closure's normaliser": (lambda: from_policy(running_mean()), "earlier episodes"),
    "memory and chance": (
        lambda: OneByOne(
            lambda s, *now: recalls_the_last_opening(s, *now) * s.rng.uniform(0.8, 1),
            now=0.5,
            rng=np.random.default_rng(0),
        ),
        "earlier episodes",
    ),
}


def played(agent):
    return bench({"mine": agent}, task=TASK, episodes=400 if getattr(agent, "batched", True) else 40).iloc[0]


@pytest.mark.filterwarnings("error:.*not comparable")
@pytest.mark.parametrize("name", [*SOUND, *STOCHASTIC])
def test_a_sound_agent_raises_no_alarm(name):
    torch.manual_seed(0)
    row = played({**SOUND, **STOCHASTIC}[name]())
    assert row.independent and row.stochastic == (name in STOCHASTIC)


@pytest.mark.parametrize("name", DEPENDENT)
def test_dependence_is_found_and_its_cause_named(name):
    new, cause = DEPENDENT[name]
    with pytest.warns(UserWarning, match=f"mine depends on .*{cause}"):
        assert not played(new()).independent


def test_the_order_of_play_says_nothing_and_is_always_the_same():
    def hours_of_the_week():
        seen = []
        table = evaluate([from_policy(lambda rows: seen.append(rows[:, -1]) or rule(rows))], task=TASK)
        assert table["origin"].is_monotonic_increasing
        return (seen[0] * 168).round()

    first = hours_of_the_week()
    assert np.array_equal(first, hours_of_the_week()) and np.mean(np.diff(first) % 168 == 1) < 0.02


def test_shuffling_changes_no_result():
    table = evaluate({"by name": "plan", "shuffled": lambda env: make("plan", env)}, task=TASK)
    by_name, shuffled = (rows["ratio"].to_numpy() for _, rows in table.groupby("agent"))
    assert np.array_equal(by_name, shuffled)


def test_a_dependent_agent_keeps_its_figure_and_its_object_but_is_marked(capsys, tmp_path):
    agent = Batched(never_resets, steps=0)
    with pytest.warns(UserWarning, match="not comparable"):
        table = score(agent, TASK, out=tmp_path / "score")
        rows = bench({"mine": copy.copy(agent), "last": "last"}, task=TASK, episodes=50, out=tmp_path / "bench")
    assert agent.steps == 0 and not table["independent"][0] and not table.attrs["comparable"]
    assert table["score"][0] == score(from_policy(lambda rows: rule(rows) * (rows[:, 7] > 1 / 18.5)), TASK)["score"][0]
    assert f"{TASK} ‡" in (tmp_path / "score/table.md").read_text("utf-8")
    assert "mine ‡" in (tmp_path / "bench/table.md").read_text("utf-8") and rows["minus_best"][1] == 0


def test_a_policy_that_draws_is_not_called_deterministic(capsys):
    assert score(STOCHASTIC["a closure's generator"](), TASK)["stochastic"][0]
    assert "drew at random" in capsys.readouterr().out


def numbers_within_reach(root):
    found, waiting, seen = [], [root], set()
    while waiting:
        part = waiting.pop()
        if id(part) in seen or isinstance(part, type | types.ModuleType | types.FunctionType):
            continue
        seen.add(id(part))
        if isinstance(part, np.ndarray):
            found += [np.ravel(part[name]) for name in part.dtype.names] if part.dtype.names else [part.ravel()]
            waiting.append(part.base)
        elif isinstance(part, float):
            found.append([part])
        elif not callable(part) or hasattr(part, "__self__"):
            waiting += gc.get_referents(part)
    return np.concatenate(found)


@pytest.mark.parametrize("batched", [False, True])
def test_the_environment_that_an_agent_is_made_from_holds_no_later_price(batched):
    prices, reached = np.tile([3.0, 4.125, 9.625, 2.375], 2), []

    class Reads:
        def __init__(self, env):
            self.env, self.batched = env, batched

        def predict(self, obs):
            if np.all(in_prices(obs, self.env).price == 3.0):
                reached.append(numbers_within_reach(self.env))
            return np.zeros((len(obs), 1) if batched else 1)

    evaluate([Reads], prices=prices, window=4, stride=4, bounds=(2, 10), predictor=lambda _: 5.0, split="all")
    assert 3.0 in reached[0] and not np.isin(prices[1:4], np.concatenate(reached)).any()
