import re
import runpy
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.usefixtures("few_episodes")


ARGUMENTS = {"own_prices.py": ["p.csv", "100"], "plain_ppo.py": ["0", "1", "ota/Search-v0"]}
ARGUMENTS["best_rule.py"] = ["20", "ota/Search-v0"]


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "agents").glob("*.py")))
def test_scripts_run(script, hourly, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ota_env.tasks.SIMULATED_EPISODES", 50)
    hourly.to_csv("p.csv")
    monkeypatch.setattr(sys, "argv", [script, *ARGUMENTS.get(script, ["100"])])
    runpy.run_path(str(ROOT / "agents" / script))
    assert re.search("mean.ratio", capsys.readouterr().out)
