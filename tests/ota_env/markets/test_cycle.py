"""`daily-cycle` is the same series on every processor, though its last bits are not."""

import json
import shutil

import numpy as np
import pytest

import ota_agents
from ota_agents.baselines.planner import Planner
from ota_benchmarks import evaluate
from ota_benchmarks.sweeps.grid import read_grid
from ota_env import InputError
from ota_env.episodes.scenario import Scenario
from ota_env.markets.cycle import daily_cycle
from support import ROOT

PLAIN = "fb4c1c36f1ce88adaac6475e9d79c277129137204e3163fd21bf7b73874378ba"
AVX_512 = "994725352ab4ca463645753e73510b6f10722a491b5aa7e459af9852fe09168f"
BUYING = {"problem": "one-way-buying", "market": "daily-cycle", "rate": 0.25}

pytestmark = pytest.mark.usefixtures("few_episodes")


@pytest.fixture(autouse=True)
def another_processor(monkeypatch):
    monkeypatch.setattr("ota_env.markets.named.daily_cycle", lambda: np.nextafter(daily_cycle(), np.inf))


def stored_with(digest, folder):
    run = shutil.copytree(ROOT / "tests/stored/run-3/StaleCycle", folder / "run")
    (run / "config.json").write_bytes((run / "config.json").read_bytes().replace(PLAIN.encode(), digest.encode()))
    return run


@pytest.mark.parametrize("given", [{"market": "daily-cycle"}, {"market": "daily-cycle", "offset": 3}, {}])
def test_its_digest_is_fixed(given):
    assert Scenario(**given or {"prices": daily_cycle(), "bounds": (1, 999)}).series["sha256"] == PLAIN


def test_the_study_knows_it_too(ota, monkeypatch):
    monkeypatch.setattr("ota_benchmarks.case_study.run.GRID", 2)
    output = ota("study", "--market", "daily-cycle", "--offset", 3, "--end", "2023-01-12", "--draws", 1, "--json")[1]
    assert json.loads(output)["series"]["sha256"] == PLAIN


@pytest.mark.parametrize("digest", [PLAIN, AVX_512, "0" * 64], ids=["plain", "AVX-512", "any other"])
def test_a_run_from_any_processor_resumes_and_is_known_to_have_seen_it(digest, tmp_path):
    run = stored_with(digest, tmp_path)
    with pytest.warns(UserWarning, match="overlaps"):
        evaluate([run], episodes=2, split="train", **BUYING)
    with pytest.raises(InputError, match="the run has offset None"):
        ota_agents.train(run, resume=True, offset=3)
    steps = json.loads((run / "result.json").read_bytes())["steps"]
    ota_agents.train(run, resume=True, steps=steps + 1)
    assert json.loads((run / "result.json").read_bytes())["steps"] > steps


@pytest.mark.parametrize("digest", [PLAIN, AVX_512])
def test_a_model_that_holds_only_the_digest_is_known_to_have_seen_it(digest):
    scenario = Scenario(**BUYING, split="train")
    agent = Planner(scenario.variant)
    agent.learned_from = {**scenario.series, "sha256": digest}
    with pytest.warns(UserWarning, match="overlaps"):
        evaluate([agent], episodes=2, split="train", **BUYING)


@pytest.mark.parametrize(("digest", "released"), [(PLAIN, "32a1e66e8f73"), (AVX_512, "097bbf1d2ef6")])
def test_a_sweeps_cell_keeps_its_name(digest, released, tmp_path):
    stored_with(digest, tmp_path)
    (tmp_path / "s.toml").write_bytes(b'problem = "one-way-buying"\nmarket = "daily-cycle"\nrate = 0.25\nagent = "run"')
    assert read_grid(tmp_path / "s.toml")[-1].name == released
