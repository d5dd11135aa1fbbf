"""Every public function and class is in the reference, with its arguments, result and errors."""

import importlib
import inspect
import re

import pytest

from ota_agents.wrappers import Encoding, Features
from ota_env.wrappers import Shield
from support import ROOT

MODULES = ["ota_env", *(f"ota_env.{name}" for name in ("frontier", "markets", "wrappers", "sb3"))]
MODULES += ["ota_agents", "ota_agents.wrappers", "ota_benchmarks"]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_documented(name):
    public, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "reference").glob("*.md"))
    assert any(f"::: {alias}\n" in pages for alias, same in PUBLIC.items() if same is public)
    if inspect.isfunction(public):
        assert "Returns:" in text and "Raises:" in text
    elif "Args:" not in text:  # a result, an error or an enumeration
        assert text and not text.startswith(f"{public.__name__}(")
        return
    parameters = inspect.signature(inspect.unwrap(public if inspect.isfunction(public) else public.__init__)).parameters
    assert set(parameters) - {"self"} <= set(re.findall(r"^    \**(\w+):", text, re.MULTILINE))


def test_help_shows_the_real_arguments_of_the_wrappers():
    assert list(inspect.signature(Shield).parameters)[:3] == ["env", "lam", "tolerance"]
    assert list(inspect.signature(Encoding).parameters)[:3] == ["env", "encoding", "lam"]
    assert list(inspect.signature(Features).parameters) == ["env", "lam", "horizon"]
