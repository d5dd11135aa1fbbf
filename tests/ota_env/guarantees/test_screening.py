import gymnasium as gym
import numpy as np
import pytest

from ota_env.guarantees.clipping import clip
from ota_env.guarantees.screening import BLOCK, above_minus_log, above_reserve
from ota_env.wrappers import Shield

SLOTS = 2 * BLOCK + 5


def test_the_bounds_lie_above_and_close():
    for value in [*np.geomspace(1e-99, 1, 200), *(1 - np.geomspace(1e-6, 0.5, 50))]:
        assert -np.log(value) * (1 - 1e-9) <= above_minus_log(value)
        assert value < 0.3 or above_minus_log(value) <= -np.log(value) * 1.002
    for climb in np.geomspace(1e-9, 1e50, 300):
        assert above_reserve(climb, np.inf) == climb
        for counted in (0.25, 1, 40):
            assert 1 - 1e-12 <= above_reserve(climb, counted) / (-counted * np.expm1(-climb / counted)) <= 1.03


@pytest.mark.parametrize(
    ("rules", "finite_horizon"),
    [
        ({"rate": 0.25}, False),
        ({"rate": 0.3, "bounds": (1, 500)}, False),
        ({"rate": 0.3}, True),
        ({"reveal_horizon": True}, True),
        ({"rate": 0.25, "switching_cost": 0.2}, True),
    ],
)
def test_a_batch_is_clipped_as_each_episode_alone(fractional, rules, finite_horizon):
    """Half of the actions lie within a few percent of an edge, where a test that is too lax would let them pass."""
    if "switching_cost" in rules and fractional.sign > 0:
        rules = {"rate": 1 / 7}  # only a buyer has that cost
    envs = gym.make_vec(fractional.env_id, SLOTS, market="independent", window=9, **rules)
    envs, rng = Shield(envs, slack=0.3, finite_horizon=finite_horizon), np.random.default_rng(0)
    envs.reset(seed=0)
    simulator, changed = envs.unwrapped._simulator, 0
    (corridor,) = simulator.corridors
    for _ in range(12):
        before = simulator.states.copy()
        near = np.choose(rng.integers(2, size=SLOTS), corridor.limits(before))
        near *= 1 + rng.choice([-1, 1], SLOTS) * 10 ** rng.uniform(-6, -1.5, SLOTS)
        wanted = np.where(rng.random(SLOTS) < 0.5, near, rng.uniform(-1, 1, SLOTS)).clip(0, 1)
        rows = zip(before.records, before.best_prices, corridor.profiles, wanted, strict=True)
        alone = np.array(
            [one if state.over else clip(corridor.rules[0], state, *rest, one) for state, *rest, one in rows]
        )
        assert envs.step(wanted[:, None])[4]["intervened"].tolist() == (alone != wanted).tolist()
        changed += (alone != wanted).sum()
    assert changed > SLOTS / 2
