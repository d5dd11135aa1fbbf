import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.evaluation.intervals import margin_of_mean, window_labels
from ota_benchmarks import evaluate, summarise
from support import ROOT

WINDOWS, SAMPLES = 7000, 400  # as many hourly windows as a carbon market's test split


def ratios_of_twap(half_life_in_days):
    """A buyer's ratios on prices whose daily swing follows the weather: a row for each sample."""
    rng, size = np.random.default_rng(0), WINDOWS * SAMPLES + 23

    def persistent(half_life):
        kept = 0.5 ** (1 / half_life)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(size))

    swing = 0.25 * np.exp(0.35 * persistent(24 * half_life_in_days)) * np.cos(np.arange(size) * 2 * np.pi / 24)
    days = pd.Series(np.exp(swing + 0.05 * persistent(3))).rolling(24)
    return (days.mean() / days.min()).to_numpy()[23:].reshape(SAMPLES, WINDOWS)


@pytest.mark.parametrize(
    ("label", "half_life"), [("Half an hour", 0.02), ("3 days", 3), ("7 days", 7), ("14 days", 14)]
)
def test_intervals_cover_as_often_as_the_manual_says(label, half_life):
    samples, labels = ratios_of_twap(half_life), window_labels(np.arange(WINDOWS), np.full(WINDOWS, 24))
    errors = samples.mean(axis=1) - samples.mean()
    margins = np.array([margin_of_mean(ratios, labels) for ratios in samples])
    row = re.search(rf"\| {label} \| (\d+) % \| ([\d.]+) \|", (ROOT / "docs/agents.md").read_text("utf-8"))
    assert 100 * np.mean(np.abs(errors) < margins) == pytest.approx(int(row[1]), abs=0.8) and int(row[1]) >= 88
    assert margins.mean() / (1.96 * errors.std()) == pytest.approx(float(row[2]), abs=0.011)


def test_intervals_cover_the_mean_of_a_few_long_windows():
    rng, labels = np.random.default_rng(0), window_labels(np.arange(1300), np.full(1300, 60))
    samples = [np.convolve(rng.standard_normal(1359), np.ones(60), "valid") for _ in range(1000)]
    assert 0.92 < np.mean([abs(values.mean()) < margin_of_mean(values, labels) for values in samples]) < 0.98


def test_tables_and_the_training_gate_use_one_interval_whatever_the_order_of_the_rows():
    played = evaluate(["first", "last"], market="daily-cycle", split="validation", episodes=500)
    margin = summarise(played)["minus_best_margin"].max()
    assert summarise(played.sample(frac=1, random_state=0))["minus_best_margin"].max() == pytest.approx(margin)
    episodes = EpisodeSet.at_most(500, "one-way-trading", {"market": "daily-cycle"}, "validation")
    assert episodes.margin(episodes.ratios("first") - episodes.ratios("last")) == pytest.approx(margin)
