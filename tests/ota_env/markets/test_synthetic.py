import numpy as np
import pytest

from ota_env.markets import PInstances
from support import episodes


def test_the_default_market_follows_its_law():
    batch = episodes(20_000, bounds=(1e-3, 1e3))
    first, second = (np.log(batch.buffer[batch.start + step]) for step in (0, 1))
    late = np.log(batch.buffer[batch.start + batch.length - 2])
    assert (batch.length.min(), batch.length.max()) == (50, 150)
    assert [first.std(), late.std()] == pytest.approx([0.1 / np.sqrt(1 - 0.95**2)] * 2, rel=0.02)
    assert np.std(second - 0.95 * first) == pytest.approx(0.1, rel=0.02)
    assert np.mean(batch.last == 1e-3) == pytest.approx(0.1, abs=0.01)
    assert np.log(batch.prediction / batch.optimal).std() == pytest.approx(0.1, rel=0.02)


def test_p_instances_are_the_papers():
    assert PInstances(horizon=(5, 5), peak=8).sample(np.random.default_rng(0)).prices.tolist() == [2, 4, 6, 8, 2]
