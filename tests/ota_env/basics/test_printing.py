"""Nothing needs UTF-8 to be the default, which on Windows it is not."""

import ast
import io
import re
import sys

import pytest

from ota_agents.reports.tables import Table
from ota_benchmarks.cli import app, main
from support import ROOT


@pytest.fixture(params=["cp1252", "ascii"])
def redirected(request, monkeypatch):
    """Calls a function with standard output in that encoding, and returns what it printed."""

    def printed(function):
        stream = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            function()
        return stream.buffer.getvalue().decode(request.param)

    return printed


def succeed(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    assert stop.value.code == 0


def test_commands_spell_out_what_the_encoding_lacks(redirected):
    helps = [redirected(lambda c=command: succeed(c.name, "--help")) for command in app.registered_commands]
    assert "lambda" in "".join(helps) and "\\u" not in "".join(helps)
    assert "gamma" in redirected(lambda: succeed("bench", "--market", "default", "--agent", "first", "--episodes", "9"))


def test_a_table_printed_from_python_stays_straight(redirected):
    table = Table("θ ≤ 5", ["agent", "η"], [["ota:λ", "−1"], ["日", "2"]], ["gCO₂"])
    title, *body, note = redirected(table.show).strip().splitlines()
    assert (title, note, body[2].replace("|", " ").split()) == ("theta <= 5", "gCO2", ["ota:lambda", "-1"])
    assert len(set(map(len, body))) == 1 and body[3].startswith("\\u65e5")


def test_no_text_file_is_opened_without_an_encoding():
    def is_unspecified(call):
        name, given = ast.unparse(call.func), [*call.args, *(keyword.value for keyword in call.keywords)]
        modes = [value.value for value in given if isinstance(value, ast.Constant) and isinstance(value.value, str)]
        is_text = name.endswith(("read_text", "write_text")) or name.split(".")[-1] == "open"
        named = any(keyword.arg == "encoding" for keyword in call.keywords)
        return is_text and name != "archive.open" and not (named or {"utf-8", "rb", "wb", "ab"} & set(modes))

    files = [file for folder in ("ota_env", "agents", "benchmarks") for file in (ROOT / folder).rglob("*.py")]
    sources = {file: source for file in files if re.search(rb"(_text|open)\(", source := file.read_bytes())}
    calls = [(file.name, node) for file, source in sources.items() for node in ast.walk(ast.parse(source))]
    assert [(name, node.lineno) for name, node in calls if isinstance(node, ast.Call) and is_unspecified(node)] == []
