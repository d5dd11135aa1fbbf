"""The examples in the README, the manual and the docstrings run."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

from ota_agents.training.defaults import RECIPES, WITH_A_FORECAST
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_examples_run(page, ota, hourly, few_episodes, monkeypatch):
    monkeypatch.setattr("ota_benchmarks.case_study.run.GRID", 5)
    for name, recipe in RECIPES.items():
        monkeypatch.setitem(RECIPES, name, recipe._replace(steps=100))
    monkeypatch.setattr("ota_agents.training.api.WITH_A_FORECAST", WITH_A_FORECAST._replace(steps=100))
    hourly.to_frame().assign(forecast=hourly * 1.02).to_csv("prices.csv")
    names = {}
    for language, file, code in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^ota (.*)", code, re.MULTILINE):
                status, _, errors = ota(*shlex.split(line, comments=True))
                assert status == 0, f"ota {line}: {errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("package", ["ota_env", "ota_agents", "ota_benchmarks"])
def test_docstrings(package):
    modules = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 0
