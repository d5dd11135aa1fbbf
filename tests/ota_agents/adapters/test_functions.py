import re
from pathlib import Path

import numpy as np
import pytest

import ota_agents
from ota_agents import from_function
from ota_benchmarks import audit, bench, evaluate
from ota_env import Field, InputError, Problem, Promise, frontier, in_prices
from support import make, play

SELLING = Problem.ONE_WAY_TRADING


def at(step, prices):
    return np.eye(1, len(prices), step)[0]


def follow(prices, low, high, prediction):
    return at(np.append(prices[:-1] >= prediction, True).argmax(), prices)


def above_six(prices, low, high, prediction):
    return at(np.append(prices[:-1] >= 6, True).argmax(), prices)


def evenly(prices, low, high, prediction):
    return [1 / len(prices)] * len(prices)


def classical(w, low, high, prediction):
    alpha = frontier.optimal_ratio(high / low)
    return low + (alpha - 1) * low * np.exp(alpha * w)


@pytest.mark.parametrize("market", [{"market": "default"}, {"market": "ecb:USD"}])
def test_functions_play_as_the_same_algorithm_built_in(market):
    table = evaluate([follow, "follow", evenly, "twap", classical, "worst-case"], episodes=20, **market)
    mine, ours = table["ratio"].to_numpy().reshape(3, 2, -1).transpose(1, 0, 2)
    assert mine == pytest.approx(ours, rel=1e-6)
    assert table.groupby("agent", sort=False)["clock"].all().tolist() == [False, False, True, True, False, False]


def test_step_by_step_and_shielded_it_is_the_same():
    env = make(SELLING, split="test", window=20)
    for function, agent in ((follow, from_function(follow)), (above_six, from_function(above_six, env))):
        stepped = [play(env, lambda obs, agent=agent: agent.predict(obs)[0], seed).ratio for seed in (0, None, None)]
        assert stepped == pytest.approx(evaluate([function], episodes=3, window=20)["ratio"].tolist())
    with pytest.raises(InputError, match=r"from_function\(f, env\)"):
        play(env, from_function(above_six), 0)
    shielded = bench([ota_agents.Shielded(follow, env, lam=0.8), "follow@lam=0.8"], market="ecb:USD", episodes=5)
    assert shielded["mean_ratio"][0] == pytest.approx(shielded["mean_ratio"][1])


def test_a_buyers_function_under_a_rate():
    def at_once(prices, low, high, prediction):
        return np.where(np.arange(len(prices)) < 4, 0.25, 0.0)

    table = bench([from_function(at_once), "first"], problem="one-way-buying", rate=0.25, episodes=9)
    assert table["mean_ratio"][0] == pytest.approx(table["mean_ratio"][1])
    with pytest.raises(InputError, match=r"lie in \[0, 0.2\]"):
        bench([at_once], rate=0.2)


def test_looking_ahead_is_refused_with_the_evidence():
    with pytest.raises(InputError, match="looks ahead") as refusal:
        from_function(lambda prices, *_: at(prices.argmax(), prices))
    one, other = (np.array(text.split(","), float) for text in re.findall(r"\[(.*?)\]", str(refusal.value)))
    assert one.argmax() != other.argmax() and one[0] == other[0]

    with pytest.raises(InputError, match="looks ahead"):
        from_function(lambda prices, low, high, prediction: at(prices.argmax() * (prices.max() == prediction), prices))

    def sly(prices, *setting):  # honest on the made-up prices
        return at(prices.argmax(), prices) if prices.max() < 2 else follow(prices, *setting)

    with pytest.raises(InputError, match="looks ahead"):
        bench([from_function(sly)], market="ecb:USD")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda prices, *_: np.zeros(len(prices)), "sum to 0"),
        (lambda prices, *_: 2 * at(0, prices) - at(1, prices), "2 at step 0"),
        (lambda prices, *_: np.full(len(prices), np.nan), "nan at step 0"),
        (lambda prices, *_: [1.0], "an amount for each"),
        (lambda prices, *_: np.random.default_rng().dirichlet(np.ones(len(prices))), "seed it"),
    ],
)
def test_illegal_amounts_are_refused(function, message):
    with pytest.raises(InputError, match=message):
        from_function(function)


def test_the_command_recognises_each_kind_or_says_what_it_expected(ota, quick_audits):
    Path("kinds.py").write_text(
        "import numpy as np\n"
        "def phi(w): return 4 + 5 * w\n"
        "def scaled(w, low, high, prediction): return low * (high / low) ** np.asarray(w)\n"
        "def falls(w, low, high, prediction): return low + w * (high - low) * (1 if prediction < 7 else 1 - w)\n"
        "def fixed(w, low, high, prediction): return 4 + 5 * w\n"
        "def amounts(prices, low, high, prediction): return [1] + [0] * (len(prices) - 1)\n"
        "def listed(prices, L=2, U=10, P=None): return [1] + [0] * (len(prices) - 1) if prices else []\n"
        "def paired(prices, low, high, prediction): return amounts(prices, low, high, prediction), 1.0\n"
        "def one(prices): return len(prices)\n"
        "def two(prices, low): return 1\n"
        "def silent(prices, low, high, prediction): pass\n"
        "number = 3\n"
    )
    assert ota("audit", "kinds:phi", "kinds:scaled", "kinds:amounts", "kinds:listed")[0] == 0
    assert "an amount for each" in ota("audit", "kinds:paired")[2]
    assert "outside the band" in ota("audit", "kinds:phi", "--bounds", 20, 100)[2]
    for name in ("one", "two", "silent", "number"):
        status, _, errors = ota("audit", f"kinds:{name}")
        assert status == 2 and "a threshold phi(w)" in errors
    assert re.search(
        r"falls after w = 0.5 for the prediction 7\.\d+ in the band \(2, 10\)", ota("audit", "kinds:falls")[2]
    )
    assert "--bounds" in ota("bench", "--market", "ecb:USD", "--agent", "kinds:fixed")[2]


class Naive:
    def predict(self, observation):
        return [float(observation[Field.PRICE] >= 6)]


class Quoted:
    promise = Promise.claim(consistency=1, robustness=lambda theta: theta)

    def __init__(self, env):
        self.env = env

    def predict(self, observation):
        now = in_prices(observation, self.env)
        return np.where(now.price >= now.prediction, 1.0, 0.0)[..., None]


class QuotedRows(Quoted):
    batched = True


def test_real_prices_and_a_promise_of_ones_own(quick_audits):
    with pytest.warns(UserWarning, match=r"plays as last.*in_prices"):
        bench([Naive], episodes=3)
    table = bench([Quoted, QuotedRows, "follow"], market="ecb:USD", episodes=10)
    for column in ("mean_ratio", "consistency", "robustness"):
        assert table[column].tolist() == pytest.approx([table[column][2]] * 3)
    boastful = type("Boastful", (QuotedRows,), {"promise": Promise.claim(1, 4)})
    assert (audit(QuotedRows).kept, audit(boastful).kept) == (True, False)
    with pytest.raises(InputError, match="pass the class"):
        bench([Quoted(make(SELLING, market="ecb:USD"))], market="ecb:USD")


def test_a_function_written_for_lists_gets_lists():
    def joins(prices, low, high, prediction):
        reached = [max(prices[: t + 1] + [low]) >= prediction for t in range(len(prices) - 1)]  # noqa: RUF005
        return at([*reached, True].index(True), prices)

    def doubles(prices, low, high, prediction):  # on a list, this compares other prices
        return at(np.append(np.array(2 * prices)[: len(prices) - 1] >= 2 * prediction, True).argmax(), prices)

    with pytest.warns(UserWarning, match="other amounts for a list"):
        table = bench([joins, doubles, "follow"], episodes=20)
    assert table["mean_ratio"].tolist() == pytest.approx([table["mean_ratio"][2]] * 3)


def test_amounts_in_float32_are_forgiven_their_rounding():
    def rounded(prices, low, high, prediction):
        return (at(0, prices) * 1.0000012).astype(np.float32)

    table = bench([rounded, "first"], episodes=5)
    assert table["mean_ratio"][0] == table["mean_ratio"][1]
    with pytest.raises(InputError, match=r"sum to 0\.999"):
        from_function(lambda prices, *_: at(0, prices) * 0.999)


def test_a_solvers_residue_is_reported_with_its_size_and_its_shortest_episode(ota, quick_audits):
    Path("solver.py").write_text(
        "import numpy as np, ota_env\n"
        "def leaky(prices, low, high, prediction):\n"
        "    total = np.maximum(np.maximum.accumulate(prices) >= prediction, 6e-6 * np.arange(len(prices)))\n"
        "    return np.diff(total[:-1], prepend=0, append=1)\n"
        "leaky.promise = ota_env.Promise.claim(1, 5)\n"
    )
    status, output, _ = ota("audit", "solver:leaky")
    assert status == 1 and re.search(r"BROKEN by 0\.\d+%", output)
    assert re.search(r"shortest breach found has [34] prices and is 0\.000\d+%", output)
    status, output, _ = ota(
        "bench", "--market", "default", "--predictor", "perfect", "--episodes", 9, "--agent", "solver:leaky"
    )
    assert status == 1 and re.search(r"by up to 0\.0\d+%\. The shortest such episode is number \d, with", output)


def test_a_function_may_ask_for_the_forecast_known_at_each_step():
    def planner(prices, low, high, prediction, forecast):
        best_ahead = [max(forecast[t][: len(prices) - 1 - t]) for t in range(len(prices) - 1)]
        return at(np.append(prices[:-1] >= best_ahead, True).argmax(), prices)

    def joins(prices, low, high, prediction, forecast):
        best_ahead = [max(forecast[t][: len(prices) - 1 - t] + [low]) for t in range(len(prices) - 1)]  # noqa: RUF005
        return at(np.append(np.array(prices[:-1]) >= best_ahead, True).argmax(), prices)

    def peeks(prices, low, high, prediction, forecast):
        return at(int(forecast[1][0] > prediction), prices)

    shielded = ota_agents.Shielded(planner, make(SELLING, market="daily-cycle"), slack=0.5)
    agents = [planner, "plan", joins, "plan", shielded, "plan@slack=0.5"]
    ratios = bench(agents, market="daily-cycle", episodes=4)["mean_ratio"]
    assert ratios[::2].tolist() == pytest.approx(ratios[1::2].tolist())
    with pytest.raises(InputError, match="looks ahead"):
        bench([peeks], market="daily-cycle")
    with pytest.raises(InputError, match="asks for a forecast"):
        bench([planner])
