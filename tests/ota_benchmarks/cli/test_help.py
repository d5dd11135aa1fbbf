import subprocess
import sys
from pathlib import Path

import pytest

import ota_env


@pytest.mark.parametrize("command", ["bench", "audit", "train", "advise", "study", "sweep", "markets"])
def test_each_help_has_an_example_and_the_agents(ota, command):
    status, output, _ = ota(command, "-h")
    words = " ".join(output.split())
    assert status == 0 and f"Example: ota {command}" in words and "worst-case" in words and "─ Output ─" in words


def test_the_version(ota):
    assert ota("--version")[:2] == (0, f"ota-env {ota_env.__version__}\n")


def test_a_table_without_an_interval_shows_none(ota, hourly):
    hourly[:320].to_csv("p.csv")
    output = ota("bench", "--prices", "p.csv")[1]
    assert "±–" not in output and "too few" in output


def test_ctrl_c_during_the_imports_shows_no_traceback():
    hook = "lambda event, args: event == 'import' and args[0] == 'numpy' and signal.raise_signal(signal.SIGINT)"
    code = f"import signal, sys, ota_command; sys.addaudithook({hook}); ota_command.main()"
    stopped = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (stopped.returncode, stopped.stderr) == (130, "")


def test_a_stopped_sweep_says_how_to_go_on(ota, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ota_benchmarks.sweeps.workers.on_this_machine", stop)
    Path("sweep.toml").write_text('agent = "last"\n')
    status, _, errors = ota("sweep", "sweep.toml", "--out", "o")
    assert status == 130 and "the same command goes on" in errors
