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

from ota_agents.training.defaults import RECIPES, WITH_A_FORECAST
from ota_benchmarks.scoring import leaderboard
from ota_benchmarks.scoring.references import reference_entries
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+|(?=%))")
OFFLINE = {"--market carbon:US-CAL-CISO": "--market daily-cycle", "--market btc": "--prices prices.csv"}


LEARNED = (1.5, 0.6, 0.004, 0.15, 2)  # how far a short run's score, interval, mean, worst and shield may differ


def assert_alike(shown, printed, learned):
    """Numbers are held to their printed digits, but for those that training gives: it differs between machines."""
    shown, printed = (re.sub(r"─+", "─", text).strip().splitlines() for text in (shown, printed))
    assert NUMBER.sub("#", " ".join(shown)).split() == NUMBER.sub("#", " ".join(printed)).split(), printed
    for written, found in zip(shown, printed, strict=True):
        loose = iter(LEARNED if learned and written.startswith("ota/") else ())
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
    hourly.to_frame().assign(forecast=hourly * 1.02).to_csv("prices.csv")
    names, printed = {}, ""
    for language, note, code in BLOCK.findall(text):
        if note.startswith("file="):
            Path(note.removeprefix("file=")).write_text(code, "utf-8")
        elif language == "python":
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


def test_the_headline_is_the_published_result():
    published, readme = pd.read_csv(ROOT / "benchmarks/results/headline.csv"), (ROOT / "README.md").read_text("utf-8")
    assert not published[["broken", "broken_outside", "plays_baseline"]].to_numpy().any()
    for agent in ("ro-advice:0.13", "plan", "plan@slack=0.5", "replay, shielded"):
        power, stale = published[published["agent"] == agent].itertuples()
        cells = [f"{row.mean_ratio:.2f} ± {row.margin:.2f} | {row.max_ratio:.1f}" for row in (power, stale)]
        assert re.search(
            rf"`{re.escape(agent)}`[^|]* \| {re.escape(' | '.join(cells))} \| {stale.audit_robustness:.1f} \|", readme
        )


def test_the_leaderboard_is_made_from_the_reference_entries():
    entries = reference_entries("core")
    assert (ROOT / "docs/leaderboard.md").read_text("utf-8") == leaderboard.page()
    for name in ("replay", "best-rule", "plain-ppo"):
        assert "{:.1f} ± {:.1f}".format(*entries[name].estimate()) in (ROOT / "README.md").read_text("utf-8")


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
