import pytest

from ota_agents.evaluation.playing import EpisodeBatch, Player
from ota_agents.evaluation.tracing import trace
from ota_env.episodes.scenario import Scenario


@pytest.mark.parametrize("rate", [1, 0.25])
def test_a_trace_adds_up_and_stays_in_its_corridor(fractional, rate):
    scenario = Scenario(fractional, market="daily-cycle", rate=rate, split="train")
    player, episode = Player("plan@slack=0.1", scenario.variant), next(scenario.episodes(5, 0)).take([3])
    steps = trace(player, episode)
    assert steps["convert"] @ steps["price"] == pytest.approx(player.totals(EpisodeBatch(episode))[0])
    assert steps["convert"].between(steps["least"] - 1e-6, steps["most"] + 1e-6).all()
    assert steps["forecast"].count() == 23
