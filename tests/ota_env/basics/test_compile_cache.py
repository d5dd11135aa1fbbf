"""A bad cache costs a compilation and nothing else."""

import numba
import numpy as np
import pytest

from ota_env.basics import compile_cache
from ota_env.basics.compiling import compiled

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
