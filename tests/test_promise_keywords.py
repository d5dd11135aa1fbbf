"""Everything that takes `lam` or `slack` takes `finite_horizon` and a whole `Promise` too, or refuses them by name."""

import inspect

import gymnasium as gym
import pandas as pd
import pytest
import typer

import ota_agents
from ota_agents.wrappers import Encoding, Features
from ota_benchmarks import audit
from ota_benchmarks.cli import app
from ota_env import InputError, Profile, Promise, frontier
from ota_env.wrappers import Shield
from test_reference import PUBLIC

FINITE = Promise(slack=0.25, finite_horizon=True)
GAMMA = 1 + 1.25 * (frontier.optimal_ratio(5, horizon=6) - 1)
TIMES = pd.date_range("2025-01-01", periods=12, freq="h", tz="UTC")


def env():
    return gym.make("OneWayTrading-v0", reveal_horizon=True, window=6)


def promised(promise):
    assert promise == FINITE
    return GAMMA


def advised(**promise):
    advisor = ota_agents.Advisor("twap", 6, (2, 10), history=pd.Series(5.0, TIMES[:6]), deadline=TIMES[-1], **promise)
    return advisor.advise(5).robustness


def encoded(**promise):
    """The γ that the corridor's lower edge allows on a crash."""
    wrapped = Encoding(env(), "corridor", **promise)
    wrapped.reset(options={"prices": [9, 2, 2, 2, 2, 2], "prediction": 5})
    return [wrapped.step([0.0])[4] for _ in range(5)][-1]["ratio"]


# Each gives the γ that it keeps for six prices.
TAKERS = {
    Shield: lambda **promise: promised(Shield(env(), **promise).promise),
    ota_agents.Shielded: lambda **promise: promised(ota_agents.Shielded("last", env(), **promise).promise),
    ota_agents.train: lambda **promise: promised(ota_agents.train("run", window=6, steps=0, **promise).promise),
    audit: lambda **promise: audit("last", window=6, **promise).promised.robustness,
    frontier.for_forecast: lambda **promise: frontier.for_forecast([5] * 6, (2, 10), **promise).robustness,
    ota_agents.Advisor: advised,
    Encoding: encoded,
}
# These are formulas of a λ, with their other arguments.
FORMULAS = {
    **dict.fromkeys(
        (frontier.guarantee, frontier.one_way_trading, frontier.one_max_search, frontier.one_way_buying),
        (5,),
    ),
    frontier.one_min_search: (5,),
    Profile.paper: ((2, 10), 8),
    ota_agents.one_way_threshold: ((2, 10), 8),
    ota_agents.reservation_price: ((2, 10), 8),
}


def test_none_is_left_out():
    takers = {one for one in PUBLIC.values() if not _is_a_result(one) and _parameters(one) & {"lam", "slack"}}
    assert takers <= {*TAKERS, *FORMULAS, Features, Promise}


def _is_a_result(public):
    return isinstance(public, type) and issubclass(public, tuple | Exception)


def _parameters(public):
    return set(inspect.signature(public if inspect.isfunction(public) else public.__init__).parameters)


@pytest.mark.parametrize("taker", TAKERS, ids=lambda taker: taker.__name__)
@pytest.mark.parametrize("whole", [False, True])
def test_it_takes_both(taker, whole, ota, few_episodes, quick_audits):
    first = "lam" if "lam" in _parameters(taker) else "slack"
    given = {first: FINITE} if whole else {"slack": 0.25, "finite_horizon": True}
    assert TAKERS[taker](**given) == pytest.approx(GAMMA, rel=1e-6)


@pytest.mark.parametrize("taker", TAKERS, ids=lambda taker: taker.__name__)
def test_it_drops_nothing(taker, ota):
    with pytest.raises(InputError, match="in place of"):
        TAKERS[taker](slack=Promise(slack=0.25), finite_horizon=True)
    if "lam" in _parameters(taker):
        with pytest.raises(InputError, match=r"lam.* a slack"):
            TAKERS[taker](lam=0.5, slack=0.25)


@pytest.mark.parametrize("formula", FORMULAS, ids=lambda formula: formula.__name__)
def test_a_formula_refuses_both_by_name(formula):
    with pytest.raises(InputError, match="is a Promise"):
        formula(*FORMULAS[formula], lam=FINITE)
    with pytest.raises(TypeError, match="finite_horizon"):
        formula(*FORMULAS[formula], lam=0.5, finite_horizon=True)


def test_features_take_the_lam_of_a_promise():
    assert Features(env(), Promise(0.3)).spec == Features(env(), 0.3).spec
    with pytest.raises(InputError, match="takes no finite_horizon"):
        Features(env(), finite_horizon=True)


def test_a_stored_encoding_with_the_default_lam_beside_a_slack_still_works():
    with pytest.warns(UserWarning, match="lam=0.8 has no effect"):
        assert encoded(lam=0.8, slack=0.25, finite_horizon=True) == pytest.approx(GAMMA, rel=1e-6)


def test_the_commands_have_all_four_options_or_none():
    options = {"lam", "tolerance", "slack", "finite_horizon"}
    commands = typer.main.get_command(app).commands
    taken = {name: options & {one.name for one in command.params} for name, command in commands.items()}
    assert {name: own for name, own in taken.items() if own} == dict.fromkeys(("audit", "train", "advise"), options)
