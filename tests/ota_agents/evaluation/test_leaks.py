import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import ota_agents
from ota_agents.evaluation.leaks import has_learned_from, warn_of_leaks
from ota_agents.evaluation.playing import Player
from ota_env.episodes.scenario import Scenario
from ota_env.markets.ecb import ecb_rates

pytestmark = pytest.mark.filterwarnings("ignore:the model.* environment")
ID = "OneWayTrading-v0"
CUT = {"window": 10, "bounds": (0.1, 999)}
DOLLAR = {"market": "ecb:USD", **CUT}


def trained(env):
    return A2C("MlpPolicy", env, n_steps=1, seed=0, policy_kwargs={"net_arch": []}).learn(1)


def has_seen(agent, market=DOLLAR):
    test = Scenario(split="test", **market)
    return has_learned_from(Player(agent, test.variant), test)


def slots(market, *splits):
    return [lambda split=split: gym.make(ID, split=split, **market) for split in splits]


@pytest.mark.parametrize(
    ("market", "last", "leaks"),
    [(DOLLAR, "all", True), (DOLLAR, "validation", False), ({}, "test", True), ({}, "all", False)],
)
def test_any_slot_counts(market, last, leaks):
    assert has_seen(trained(DummyVecEnv(slots(market, "train", "train", last))), market) is leaks


def test_slots_in_other_processes_count_until_they_are_closed():
    model = trained(SubprocVecEnv(slots(DOLLAR, "train", "test"), "fork"))
    while_open = has_seen(model)
    model.env.close()
    assert while_open is True and has_seen(model) is None


PRICES = {
    "offset": (lambda dollar: dollar + 3, True),
    "cut and renamed": (lambda dollar: dollar["2019":"2022"].rename("close"), True),
    "rounded cents, thinned": (lambda dollar: (100 * dollar[::3]).round(1), True),
    "in another zone": (lambda dollar: dollar.shift(5, "h"), True),
    "without times": (lambda dollar: dollar.to_numpy()[-300:], True),
    "early, without times": (lambda dollar: dollar.to_numpy()[:300], False),
    "early": (lambda dollar: dollar[:"2015"] + 3, False),
    "another of the same name": (lambda dollar: ecb_rates("GBP").rename("USD"), False),
}


@pytest.mark.parametrize("name", PRICES)
def test_a_series_is_known_by_its_prices(name):
    change, leaks = PRICES[name]
    assert has_seen(trained(gym.make(ID, prices=change(ecb_rates("USD")), **CUT))) is leaks


def test_a_saved_model_is_judged_by_what_is_at_hand(tmp_path):
    def saved(**market):
        trained(gym.make(ID, **market, **CUT)).save(tmp_path / "model")
        return A2C.load(tmp_path / "model")

    assert has_seen(saved(market="ecb:JPY")) is False
    assert has_seen(saved(market="ecb:USD"), {**DOLLAR, "offset": 2}) is True
    assert has_seen(saved(market="ecb:USD", offset=2)) is True
    unknown = saved(prices=np.sqrt(ecb_rates("JPY")))
    assert has_seen(unknown) is None
    test = Scenario(split="test", **DOLLAR)
    with pytest.warns(UserWarning, match="unless those prices, which are not at hand"):
        warn_of_leaks({"model": Player(unknown, test.variant)}, test)


def test_a_run_is_judged_by_its_file(hourly, tmp_path, few_episodes):
    hourly.to_csv(tmp_path / "prices.csv")
    with warnings.catch_warnings(action="ignore"):
        ota_agents.train(tmp_path / "run", prices=tmp_path / "prices.csv", steps=1, **CUT)
    early = hourly[:1000]
    assert has_seen(tmp_path / "run", {"prices": early + 1, **CUT}) is True
    assert has_seen(tmp_path / "run", {"prices": early[::-1].set_axis(early.index), **CUT}) is False
