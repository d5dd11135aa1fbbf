import copy
import pickle
from itertools import zip_longest

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import ota_agents
from ota_benchmarks.auditing.adversary import hostile_prices
from ota_env import EpisodeOverError, Field, InputError, Problem, Profile, Promise, frontier
from ota_env.markets import MeanReverting
from ota_env.rules.problem import relative_prices
from ota_env.wrappers import Shield
from support import HOLD, make, play, priced

TRADING, SEARCH = Problem.ONE_WAY_TRADING, Problem.ONE_MAX_SEARCH
THETAS, LAMS = [1.001, 1.2, 5, 83, 1e4], [0, 1e-9, 0.3, 0.8, 0.99, 1 - 1e-9, 1]


def random_case(rng, problem):
    """A band, a prediction, a shield's arguments and their profile."""
    theta, lam = rng.choice(THETAS), rng.choice(LAMS)
    prediction = theta ** rng.choice([0, 1, 1e-7, *rng.random(5)])
    kind = rng.integers(3)
    if kind == 0:
        return theta, prediction, {"lam": lam}, Profile.paper((1, theta), prediction, lam, problem)
    if kind == 1:
        tolerance = rng.choice([0, 0.02, 0.3])
        profile = Profile.around((1, theta), prediction, lam, tolerance, problem)
        return theta, prediction, {"lam": lam, "tolerance": tolerance}, profile
    edges = [1, *np.sort(theta ** rng.random(4)), theta]
    profile = Profile.steps(edges, theta ** (rng.random(5) ** 2), problem).nearest()
    return theta, prediction, {"profile": profile}, profile


def hostile_policy(rng, problem, name):
    shares = {"never": [0], "always": [1], "either edge": [0, 1], "random": [0, 1, *rng.random(6) ** 3]}[name]
    return lambda _: np.array([rng.choice(shares)], np.float32) if problem.fractional else round(rng.choice(shares))


def hostile_case(rng, problem, theta, prediction, places=()):
    """Prices that linger at the prediction and at these prices."""
    prediction, places = (relative_prices(np.array(price), 1, theta, problem.sign) for price in (prediction, places))
    return priced(problem, hostile_prices(rng, theta, prediction, places), (1, theta))


@pytest.mark.parametrize("policy", ["never", "always", "either edge", "random"])
def test_no_policy_breaks_its_profile(problem, policy):
    rng, closest = np.random.default_rng(0), 0
    for _ in range(400):
        theta, prediction, arguments, profile = random_case(rng, problem)
        places = [x for a, _, f in profile.segments for x in (a, priced(problem, f, (1, theta)))]
        prices = hostile_case(rng, problem, theta, prediction, places)
        env = Shield(make(problem, bounds=(1, theta)), **arguments)
        ratio = play(env, hostile_policy(rng, problem, policy), prices=prices, prediction=prediction).ratio
        closest = max(closest, ratio / profile.ratio(max(prices) if problem.sign > 0 else min(prices)))
    assert closest == pytest.approx(1, abs=1e-6)


def test_a_ratio_at_the_edge_of_the_possible_forces_no_sale():
    # Here the best ratio for the window is just its upper end, which takes no sale at all.
    env = Shield(make(SEARCH, bounds=(1, 83)), lam=0.8, tolerance=0.05)
    for prediction in np.linspace(2, 7.5, 300):
        for edge in prediction * 1.05 * np.array([1, 1 + 5e-13]):
            assert play(env, lambda _: 0, prices=[edge, 83, 1], prediction=prediction).sold == [0, 1]


def test_batches_and_agents_are_clipped_alike(problem):
    rng = np.random.default_rng(1)
    for _ in range(200):
        theta, prediction, arguments, profile = random_case(rng, problem)
        prices = hostile_case(rng, problem, theta, prediction, [a for a, _, _ in profile.segments])
        env, policy, wanted = make(problem, bounds=(1, theta)), hostile_policy(rng, problem, "random"), []

        def remembered(observation, policy=policy, wanted=wanted):
            wanted.append(policy(observation))
            return wanted[-1]

        episode = play(Shield(env, **arguments), remembered, prices=prices, prediction=prediction)
        replay = type("Replay", (), {"predict": lambda *_, wanted=wanted: (np.array(wanted * 9), None)})()
        observations = np.array(episode.observations[:-1] * 9)
        actions, _ = ota_agents.Shielded(replay, env, **arguments).predict(observations)
        assert actions.ravel() * observations[:, Field.REMAINING] == pytest.approx(episode.sold * 9, abs=2e-6)


def test_a_masked_action_loses_the_profile():
    env, profile = make(SEARCH, bounds=(1, 5)), Profile.paper((1, 5), 3, 0.5, SEARCH)
    safe, seen = Shield(env, lam=0.5), set()
    for price in np.linspace(1, 5, 41):
        safe.reset(options={"prices": [price, 1], "prediction": 3})
        mask = safe.action_masks().tolist()
        seen.add(tuple(mask))
        for action in (0, 1):
            endings = [[price, 1]] + [[price, top, 1] for top in (3, 5) if top >= price and action]
            ratios = [
                play(env, lambda _, a=action: a, prices=p, prediction=3).ratio / profile.ratio(max(p)) for p in endings
            ]
            assert mask[action] == (max(ratios) < 1 + 1e-9)
    assert seen == {(True, False), (True, True), (False, True)}


def test_ota_is_corrected_by_no_more_than_rounding(problem):
    rng = np.random.default_rng(3)
    for _ in range(300):
        theta, lam = rng.choice(THETAS), rng.choice(LAMS)
        prediction = theta ** rng.choice([0, 1, *rng.random(4)])
        env = make(problem, bounds=(1, theta))
        agent, options = ota_agents.make(f"ota:{lam}", env), {"prices": hostile_case(rng, problem, theta, prediction)}
        free, held = (play(e, agent, **options, prediction=prediction) for e in (env, Shield(env, lam=lam)))
        assert max(abs(one - two) for one, two in zip_longest(held.sold, free.sold, fillvalue=0)) < 1e-6


def test_a_safe_action_passes_untouched():
    env, action = Shield(make(TRADING), lam=0.5), np.array([0.1])
    env.reset(options={"prices": [8, 8, 2], "prediction": 10})
    assert env.step(action)[4] == {"price": 8, "prediction": 10, "sold": 0.1, "intervened": False}
    with pytest.raises(ValueError, match="NaN"):
        env.step([np.nan])
    assert env.step(action)[4]["intervened"]
    with pytest.raises(EpisodeOverError):
        env.step(action)


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_vector_environments(problem, autoreset):
    envs = gym.make_vec(problem.env_id, 4, "sync", {"autoreset_mode": autoreset}, market="p-instances", window=9)
    envs, rewards, corrections = Shield(envs, lam=1, tolerance=0), [], 0
    envs.reset(seed=0)
    total = np.zeros(4)
    for _ in range(200):
        _, reward, done, _, info = envs.step(np.zeros(envs.action_space.shape, envs.action_space.dtype))
        total, corrections = total + reward, corrections + info["intervened"].sum()
        rewards += total[done].tolist()
        total[done] = 0
    assert corrections > 0
    assert 1 / min(rewards) <= frontier.optimal_ratio(5, problem) * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_is_an_ordinary_wrapper(problem):
    env = Shield(make(problem), lam=0.8, tolerance=0.05)
    check_env(env)
    env.reset(seed=0)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), gym.make(env.spec)):
        assert twin.promise == env.promise


def test_observation_wrappers_cannot_mislead_it():
    env = Shield(gym.wrappers.NormalizeObservation(make(TRADING)), lam=0.5)
    assert play(env, lambda _: HOLD, prices=[8, 2], prediction=10).ratio == pytest.approx(3.358912)


@pytest.mark.parametrize(
    ("wrap", "named"),
    [
        (lambda env: Shield(env), "either lam"),
        (lambda env: Shield(env, lam=2), "is 2"),
        (lambda env: Shield(env, lam=0.5, tolerance=-1), "tolerance"),
        (lambda env: Shield(env, profile=Profile.steps([2, 10], [1.1])), "nearest"),
        (lambda env: Shield(env, profile=Profile.steps([1, 5], [3])), "bounds"),
        (lambda env: Shield(gym.make("CartPole-v1"), lam=0.5), "not an ota-env"),
    ],
)
def test_what_cannot_be_shielded_is_refused(wrap, named):
    with pytest.raises(InputError, match=named):
        wrap(make(TRADING))


def test_a_shield_takes_a_whole_promise():
    promise = Promise(0.8, tolerance=0.05)
    env = Shield(make(TRADING), promise)
    assert env.promise is promise and gym.make(EnvSpec.from_json(env.spec.to_json())).promise == promise
    assert Shield(gym.make_vec(TRADING.env_id, 2), promise).promise is ota_agents.Shielded("last", env, promise).promise
    with pytest.raises(InputError, match="one or the other"):
        Shield(make(TRADING), promise, slack=0.5)
    with pytest.raises(InputError, match="no shield can keep"):
        Shield(make(TRADING), Promise.claim(1, 2))


def test_a_spec_comes_back_from_its_json(problem):
    profile = Profile.paper((2, 10), 8, 0.8, problem)
    env = Shield(make(problem, market=MeanReverting(horizon=(5, 9)), bounds=(2, 10)), profile=profile)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.promise == env.promise
    assert twin.reset(seed=0)[1] == env.reset(seed=0)[1]
