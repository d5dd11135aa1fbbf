import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from ota_agents.evaluation.episode_sets import EpisodeSet
from ota_agents.evaluation.intervals import margin_of_mean, window_labels
from ota_benchmarks import evaluate, summarise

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


@pytest.mark.parametrize(("half_life", "coverage"), [(0.02, 0.93), (3, 0.92), (7, 0.88)])
def test_intervals_follow_the_weather(half_life, coverage):
    samples, labels = ratios_of_twap(half_life), window_labels(np.arange(WINDOWS), np.full(WINDOWS, 24))
    errors = samples.mean(axis=1) - samples.mean()
    margins = np.array([margin_of_mean(ratios, labels) for ratios in samples])
    assert np.mean(np.abs(errors) < margins) >= coverage
    assert margins.mean() < 1.3 * 1.96 * errors.std()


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
