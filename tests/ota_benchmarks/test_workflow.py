"""From tuning on the validation split to a table for a paper."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

import ota_agents
from ota_agents import from_policy
from ota_benchmarks import audit, bench, score, sweep
from ota_env import InputError, Promise
from ota_env.episodes.scenario import Scenario
from ota_env.wrappers import Shield
from support import ROOT

STALE, SWITCHING, BRITAIN = "ota/StaleCycle-v0", "ota/SwitchingCycle-v0", "ota/CarbonBritain-v0"
pytestmark = pytest.mark.usefixtures("few_episodes", "made_up_markets")


@pytest.fixture
def splits_played(monkeypatch):
    """Jobs run in this process, and note each split whose episodes they draw."""
    played, draw = set(), Scenario.generator
    monkeypatch.setattr(Scenario, "generator", lambda self, rng: played.add(self.split) or draw(self, rng))
    for module in ("sweeps.runner", "scoring.training"):
        monkeypatch.setattr(f"ota_benchmarks.{module}.run_jobs", lambda jobs, *_: ((job, job.run()) for job in jobs))
    return played


def test_training_on_validation_plays_no_test_episode(ota, splits_played):
    status, printed, _ = ota("train", "--task", BRITAIN, "--split", "validation", "--steps", 0, "--out", "run")
    assert status == 0 and "validation episodes" in printed.splitlines()[0]
    assert ota("train", "--out", "run", "--resume", "--steps", 1)[0] == 0 and splits_played == {"train", "validation"}
    assert "test episodes" in ota("train", "--out", "run", "--resume", "--split", "test")[1] and "test" in splits_played
    assert "unknown split to report on 'all'" in ota("train", "--split", "all", "--out", "other")[2]


def test_a_sweep_on_validation_plays_none_and_tells_its_progress(ota, tmp_path, splits_played):
    (tmp_path / "flat.py").write_text("def forecast(history, steps):\n    return [history[-1]] * steps\n")
    settings = f'task = "{BRITAIN}"\nforecast = "flat:forecast"\nsteps = 0\nepisodes = 20\n'
    (tmp_path / "sweep.toml").write_text(settings + 'split = "validation"\n')
    status, printed, errors = ota("sweep", "sweep.toml", "--out", "out")
    assert status == 0 and "20 validation episodes" in printed and splits_played == {"train", "validation"}
    assert "ota: 4 cells to go" in errors and "ota: 4 of 4 cells done" in errors
    (run,) = (tmp_path / "out/cells").glob("*/config.json")
    assert ota_agents.load(run.parent).config.forecast["name"] == "flat:forecast"


def test_stored_sweeps_keep_their_cells(tmp_path, splits_played):
    (tmp_path / "sweep.toml").write_text('agent = "last"\nepisodes = 5\n')
    cells = sweep(tmp_path / "sweep.toml", tmp_path / "out").table["cells"]
    (tmp_path / "sweep.toml").write_text('agent = "last"\nepisodes = 5\nsplit = "test"\n')
    assert sweep(tmp_path / "sweep.toml", tmp_path / "out").table["cells"].equals(cells)


def test_several_tasks_are_trained_and_a_run_plays_another(ota, tmp_path, splits_played):
    status, printed, _ = ota("train", "--task", BRITAIN, "--task", SWITCHING, "--steps", 0, "--out", "runs")
    assert status == 0 and "--suite dispatch" in printed
    trained = {ota_agents.load(config.parent).config.task for config in tmp_path.glob("runs/*/seed-0/config.json")}
    assert trained == {BRITAIN, SWITCHING}
    other = "ota/CarbonGermany-v0"
    status, printed, _ = ota("score", "runs/CarbonBritain", "--task", other)
    assert status == 0 and f"On {other} plays an agent that was trained on {BRITAIN}." in printed
    assert "is for one-way-buying" in ota("score", "runs/CarbonBritain", "--task", "ota/PowerPJM-v0")[2]


def test_an_audit_takes_a_task(ota, quick_audits):
    found = audit("pareto-plan", task="ota/DayAheadNewYork-v0")
    assert found.kept and (found.rate, found.horizon) == (0.25, 24) and found.theta != 5
    assert audit("plan", task=BRITAIN).kept is False and audit("ota:0.1", task="Search").kept
    assert ota("audit", "plan@slack=0.5", "--task", BRITAIN)[0] == 0
    assert "leave out rate" in ota("audit", "plan", "--task", BRITAIN, "--rate", 0.5)[2]


@pytest.mark.parametrize("task", ["ota/Sell-v0", SWITCHING])
def test_a_tasks_spec_makes_a_vector_environment(task):
    spec = EnvSpec.from_json(gym.make(task, split="validation").spec.to_json())
    envs, direct = gym.make_vec(spec, 2), gym.make_vec(task, 2, split="validation")
    assert envs.promise == direct.promise and np.array_equal(envs.reset(seed=0)[0], direct.reset(seed=0)[0])


def test_a_sellers_model_plays_a_buyer_as_a_policy():
    model = PPO("MlpPolicy", gym.make("ota/Sell-v0"), seed=0)
    model.policy.action_net.bias.data += 0.1
    policy = from_policy(lambda rows: model.predict(rows, deterministic=True)[0])
    selling, buying = (bench([policy], problem=side, episodes=50) for side in ("one-way-trading", "one-way-buying"))
    assert selling.mean_ratio[0] != buying.mean_ratio[0] > 1
    with pytest.raises(InputError, match="from_policy"):
        bench([model], problem="one-way-buying", episodes=50)


def test_several_comparisons_share_a_table(ota, tmp_path):
    command = ("score", "plan", "--task", STALE, "--against", "ppo", "--against", "sac")
    status, printed, _ = ota(*command, "--out", "both")
    assert status == 0 and printed.splitlines()[1].split()[-4:] == ["ppo", "difference", "sac", "difference"]
    (row,) = json.loads((tmp_path / "both/score.json").read_text("utf-8"))["rows"]
    alone = [score(tmp_path / "both", against=name).difference[0] for name in ("ppo", "sac")]
    assert [one["difference"] for one in row["differences"].values()] == alone and row["difference"] == alone[0]


def test_a_finished_score_is_not_passed_off_as_another_split(ota):
    assert ota("score", "plan", "--task", BRITAIN, "--split", "validation", "--out", "tuning")[0] == 0
    assert ota("score", "tuning")[0] == ota("score", "tuning", "--split", "validation")[0] == 0
    status, _, error = ota("score", "tuning", "--split", "test")
    assert status == 2 and "finished score on the validation split" in error


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--seed", 1, "--seed=2"], "--seed is given more than once (1; 2), and the last counts"),
        (["--bounds", 2, 10, "--bounds", 2, 20], "--bounds is given more than once (2 10; 2 20)"),
        (["--seed", 1, "--seed", 1, "--agent", "first"], None),
    ],
)
def test_an_option_that_is_given_twice_is_told(ota, arguments, told):
    status, _, errors = ota("bench", "--market", "default", "--agent", "last", "--episodes", 5, *arguments)
    assert status == 0 and (told in errors if told else "more than once" not in errors)


def test_a_flag_and_its_opposite_are_told(ota):
    assert "(--shield; --no-shield)" in ota("train", "--shield", "--no-shield", "--out", "run", "--steps", -1)[2]


def test_a_caption_holds_no_address(tmp_path, monkeypatch):
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 50)
    seller = ota_agents.make("ota:0.8", "one-way-trading")
    table = score(seller, ["ota/Sell-v0", "ota/Buy-v0"], out=tmp_path / "out")
    assert "ParetoOta" in table.attrs["failures"]["ota/Buy-v0"]
    assert not any(" 0x" in (tmp_path / "out" / name).read_text("utf-8") for name in ("table.tex", "score.json"))


@pytest.mark.parametrize(
    ("damage", "field"),
    [
        (lambda stored: stored["rows"][0].update(score=None), r"rows\[0\].score must be a number"),
        (lambda stored: stored["rows"][0].update(max_ratio="high"), r"rows\[0\].max_ratio must be a number"),
        (lambda stored: stored["rows"][0].pop("seed_scores"), r"rows\[0\].seed_scores is missing"),
        (lambda stored: stored["rows"][0].update(task="ota/Other-v0"), r"rows\[0\].task must be the id"),
        (lambda stored: stored.update(failures=[]), "failures must be a mapping"),
        (lambda stored: stored.update(suite=["core"]), "suite must be one of"),
        (lambda stored: next(iter(stored["blocks"].values()))["agent"].pop(), r"-v0.agent has 255 blocks"),
    ],
)
def test_a_damaged_score_names_its_field(tmp_path, damage, field):
    shutil.copytree(ROOT / "tests/stored/score-2", tmp_path / "score")
    stored = json.loads((tmp_path / "score/score.json").read_text("utf-8"))
    damage(stored)
    (tmp_path / "score/score.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=field):
        score(tmp_path / "score")


@pytest.mark.filterwarnings("ignore")
def test_exported_and_frozen_modules_play_as_the_module(quick_audits):
    torch.manual_seed(0)
    net, rows = torch.nn.Sequential(torch.nn.Linear(7, 1), torch.nn.Sigmoid()).eval(), torch.zeros(16, 7)
    modules = {
        "plain": net,
        "exported": torch.export.export(net, (rows,), dynamic_shapes=({0: torch.export.Dim("rows")},)).module(),
        "exported for 16 rows": torch.export.export(net, (rows,)).module(),
        "frozen": torch.jit.freeze(torch.jit.script(net)),
    }
    ratios = bench({name: from_policy(module) for name, module in modules.items()}, episodes=50).mean_ratio
    assert ratios.tolist() == pytest.approx([ratios[0]] * 4, rel=1e-5)
    for module in list(modules.values())[1:]:
        wrapped = from_policy(module, lambda env: Shield(env, lam=0.8))
        assert bench([wrapped], episodes=20).broken[0] == 0
        assert ota_agents.Advisor(from_policy(module), 8, (2, 10), lam=Promise(0.8)).advise(5).convert > 0
        with pytest.raises(InputError, match="from_policy"):
            bench([module])
    assert audit(from_policy(modules["frozen"])).robustness > 1
