from dataclasses import replace

import pytest

from ota_benchmarks import audit
from ota_benchmarks.auditing.plots import frontier_figure, ratio_figure
from ota_env import Problem

LONG_NAME = "RUNS/A_LONG_EXPERIMENT_WITH_MANY_WORDS/SEED-0/MODEL.ZIP@slack=0.5,finite-horizon"


@pytest.fixture
def found(quick_audits):
    return audit("ota:0.8")


def has_frontier(*audits):
    return any(line.get_label() == "Pareto frontier" for line in frontier_figure(audits).axes[0].lines)


def test_the_frontier_is_drawn_only_if_it_binds_an_agent(found):
    unbound = [replace(found, **change) for change in ({"clock": True}, {"horizon": 3}, {"forecast_covers": 24})]
    assert not has_frontier(*unbound)
    assert has_frontier(*unbound, found)


@pytest.mark.parametrize("draw", [frontier_figure, ratio_figure])
def test_no_title_or_legend_is_cut_off(found, draw):
    costly = {"problem": Problem.ONE_WAY_BUYING, "rate": 1 / 3, "switching_cost": 12.345, "clock": True}
    figure = draw([replace(found, agent=LONG_NAME, horizon=96, **costly)])
    figure.draw_without_rendering()
    for text in [*(panel.title for panel in figure.axes), *figure.legends]:
        assert all(figure.bbox.contains(*corner) for corner in text.get_window_extent().corners())
