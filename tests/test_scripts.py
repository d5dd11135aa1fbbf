import runpy
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.usefixtures("few_episodes")


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "agents").glob("*.py")))
def test_scripts_run(script, hourly, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hourly.to_csv("p.csv")
    monkeypatch.setattr(sys, "argv", [script, *["p.csv"] * (script == "own_prices.py"), "100"])
    runpy.run_path(str(ROOT / "agents" / script))
    assert "mean_ratio" in capsys.readouterr().out
