"""A bad cache costs a compilation and nothing else."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from ota_env.basics import compile_cache
from ota_env.basics.compiling import compiled
from support import ROOT

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
GRID = np.arange(6.0).reshape(3, 2)


def corner(values):
    return values[1, 0]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compile_cache, "cache_folder", lambda _: tmp_path)
    return tmp_path


def compilations():
    """As a new process would, call two signatures whose code would misread each other's arrays."""
    function = compiled(corner)
    assert (function(GRID), function(GRID.T)) == (2.0, 1.0)
    return sum(function.stats.cache_misses.values())


def test_processes_that_compile_different_signatures_share_no_file(folder):
    compiled(corner)(GRID)
    (first,) = folder.iterdir()
    content = first.read_bytes()
    compiled(corner)(GRID.T)
    assert len(list(folder.iterdir())) == 2 and first.read_bytes() == content
    assert compilations() == 0


@pytest.mark.parametrize(
    "damage", [lambda own, other: b"", lambda own, other: own[:-900] + bytes(900), lambda own, other: other]
)
def test_a_damaged_or_swapped_file_is_compiled_again(folder, damage):
    assert compilations() == 2
    files = sorted(folder.iterdir())
    contents = [file.read_bytes() for file in files]
    for file, own, other in zip(files, contents, contents[::-1], strict=True):
        file.write_bytes(damage(own, other))
    assert [compilations(), compilations()] == [2, 0]


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert compilations() == 2 and not list(folder.iterdir())


@pytest.mark.parametrize("missing", ["_reduce", "_rebuild"])
def test_without_numbas_private_names_it_compiles_every_time(folder, monkeypatch, missing):
    monkeypatch.delattr(f"numba.core.compiler.CompileResult.{missing}")
    assert [compilations(), compilations()] == [2, 2]


def test_a_dispatcher_without_a_cache_is_left_alone():
    compile_cache.keep_on_disk(dispatcher := SimpleNamespace(py_func=corner))
    assert vars(dispatcher) == {"py_func": corner}


def test_a_file_edited_after_the_import_leaves_no_old_code_behind(tmp_path):
    package = shutil.copytree(ROOT / "ota_env", tmp_path / "ota_env", ignore=shutil.ignore_patterns("__pycache__"))
    # The package imports this module at once, long before it loads Numba.
    with (package / "rules/problem.py").open("ab") as file:
        file.write(b"ADDED = 1\n")
    (package / "probe.py").write_bytes(
        b"from ota_env.basics.compiling import compiled\nfrom ota_env.rules.problem import ADDED\n"
        b"@compiled\ndef probe(): return ADDED\n"
    )

    def probed(after_import):
        code = f"import ota_env; {after_import}; from ota_env.probe import probe; print(probe())"
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=settings))

    assert probed("open('ota_env/rules/problem.py', 'ab', 0).write(b'ADDED = 2')") == 1
    assert probed("pass") == 2 and len(list(tmp_path.glob("cache/*/*probe*"))) == 1
