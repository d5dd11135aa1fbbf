"""The examples in the README, the manual and the docstrings run, and print what the page says that they do."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from stable_baselines3 import PPO

from ota_agents.training.defaults import RECIPES, WITH_A_FORECAST
from ota_benchmarks.scoring import leaderboard
from ota_benchmarks.scoring.references import reference_entries
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+|(?=%))")
OFFLINE = {"--market carbon:US-CAL-CISO": "--market daily-cycle", "--market btc": "--prices prices.csv"}


# How far the numbers in a learner's row may differ: a score, its interval, the mean, the worst and the shield's share,
# and then in the README the mean and the worst.
LEARNED = {"ota/": (1.5, 0.6, 0.004, 0.15, 2, 0.11, 0.11, 1.5, 0.8), "ppo": (0.021, 0.1)}


def assert_alike(shown, printed, learned):
    """Numbers are held to their printed digits, but for those that training gives: it differs between machines."""
    shown, printed = (re.sub(r"─+", "─", text).strip().splitlines() for text in (shown, printed))
    assert NUMBER.sub("#", " ".join(shown)).split() == NUMBER.sub("#", " ".join(printed)).split(), printed
    for written, found in zip(shown, printed, strict=True):
        loose = iter(next((LEARNED[row] for row in LEARNED if learned and written.lstrip().startswith(row)), ()))
        for number, value in zip(NUMBER.findall(written), NUMBER.findall(found), strict=True):
            allowed = next(loose, 1.01 * 10.0 ** -len(number.partition(".")[2]))
            assert float(value) == pytest.approx(float(number), abs=allowed), found


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, ota, hourly, monkeypatch, capsys, request):
    text = page.read_text("utf-8")
    rewrite = "REWRITE_OUTPUTS" in os.environ
    if "```text" not in text:
        request.getfixturevalue("few_episodes")
        monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 100)
    if page.name == "training.md":  # whose figures are from real markets and a longer training
        request.getfixturevalue("made_up_markets")
        monkeypatch.setattr(PPO, "learn", lambda model, _, learn=PPO.learn: learn(model, 1))
    # Each worker would spend longer on its imports than on its cells. The sweeps' own tests start real ones.
    monkeypatch.setattr("ota_benchmarks.sweeps.runner.run_jobs", lambda jobs, *_: ((job, job.run()) for job in jobs))
    if not rewrite:
        for module in ("api", "loop"):
            monkeypatch.setattr(f"ota_agents.training.{module}.VALIDATION_EPISODES", 1000)
    # No page shows a run's final test.
    monkeypatch.setattr("ota_agents.training.api.TEST_EPISODES", 100)
    monkeypatch.setattr("ota_agents.training.api.tune_trigger", lambda *_: "trigger:0.8:1")
    monkeypatch.setattr("ota_benchmarks.case_study.run.GRID", 5)
    monkeypatch.setattr("ota_agents.training.configuring.WITH_A_FORECAST", WITH_A_FORECAST._replace(steps=100))
    monkeypatch.setattr("ota_agents.training.configuring.REPLAY_WITHOUT_A_SERIES", 100)
    for name, recipe in RECIPES.items():
        monkeypatch.setitem(RECIPES, name, recipe._replace(steps=100))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path.cwd()))
    monkeypatch.syspath_prepend(Path.cwd())
    hourly.to_frame().assign(forecast=hourly * 1.02).to_csv("prices.csv")
    names, printed = {}, ""
    for language, note, code in BLOCK.findall(text):
        if note.startswith("file="):
            Path(note.removeprefix("file=")).write_text(code, "utf-8")
        elif language == "python" and not note.startswith("needs="):  # which cannot be installed beside us
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            for line in re.findall(r"^ota (?!train --task all|score runs/all)(.*)", code, re.MULTILINE):
                offline = re.sub(r"--market \S+", lambda found: OFFLINE.get(found[0], found[0]), line)
                status, printed, errors = ota(*shlex.split(offline, comments=True))
                assert status == 0, f"ota {line}: {errors}"
        elif language == "text" and rewrite:
            text = text.replace(f"\n{code}```", f"\n{printed.strip()}\n```", 1)
            page.write_text(text, "utf-8")
        elif language == "text":
            assert_alike(code, printed, note == "learned")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(r"\]\((?!http)([^)#]*)(#([^)]+))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.is_file(), target
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall("^#+ (.*)", linked.read_text("utf-8"), re.M)
            ]


def test_the_readme_has_the_published_cost_of_the_shield():
    costs, readme = pd.read_csv(ROOT / "benchmarks/results/shield-cost.csv"), (ROOT / "README.md").read_text("utf-8")
    day_ahead = costs[costs["task"].str.contains("DayAhead")]
    assert len(day_ahead) == 3 and not costs["broken_shielded"].any()
    for row in day_ahead.itertuples():
        means = f"{row.mean_unshielded:.2f} | {row.mean_shielded:.2f} | {row.cost:+.2f} ± {row.cost_margin:.2f}"
        worst = f"{row.worst_unshielded:.1f} | {row.worst_shielded:.1f} | {row.broken_unshielded} of {row.episodes:,}"
        assert f"| {means} | {worst} |".replace("| -", "| −") in readme


def test_the_leaderboard_is_made_from_the_reference_entries():
    assert (ROOT / "docs/leaderboard.md").read_text("utf-8") == leaderboard.page()
    suites = [reference_entries(suite) for suite in ("core", "dispatch")]
    for name in ("replay", "plan-boosted", "plan-chronos", "best-rule", "ppo", "sac", "roro"):
        scores = " | ".join(f"{entries[name].estimate().value:.1f}" for entries in suites)
        assert re.search(rf"`{name}`.* \| {scores} \|".replace("-", "[-−]"), (ROOT / "README.md").read_text("utf-8"))
    for entry in (entry for entries in suites for entry in entries.values()):
        assert entry.comparable() and entry.blocks and not any(row["broken"] for row in entry.rows)


@pytest.mark.parametrize("package", ["ota_env", "ota_agents", "ota_benchmarks"])
def test_docstrings(package):
    modules = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 0


def test_the_architecture_lists_the_modules_in_the_order_that_is_checked():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]["contracts"]
    rows = re.findall(
        r"^\| (`[^|]*)\|.*\|$", (ROOT / "docs/architecture.md").read_text("utf-8").partition("## ")[0], re.M
    )
    listed = [name for row in rows for name in re.findall(r"(\w+)(?:/|\.py)`", row)]
    checked = [[*contract["containers"], *contract["layers"]] for contract in contracts if "containers" in contract]
    assert listed == [name for layers in checked for layer in layers for name in layer.split(" | ")]
