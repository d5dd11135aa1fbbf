"""Compiling plain functions of numbers with Numba, once for each version of their source.

`NUMBA_DISABLE_JIT=1` leaves them as Python, for a debugger. So they must run either way: no division by zero, and no
logarithm of it.
"""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_ENVIRONMENT = Path(__file__).parent.parent
logger = logging.getLogger("ota_env.compiling")


def compiled(function: Function) -> Function:
    """The function as machine code, made at its first call. It may not allocate: callers pass arrays to fill."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    config: Any = numba.config
    folder = _cache_folder(Path(sys.modules[function.__module__.partition(".")[0]].__path__[0]))
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        # Counting references to the arrays would cost more than a whole step.
        options: dict[str, Any] = {
            "cache": folder is not None,
            "error_model": "numpy",
            "_nrt": False,
            "forceinline": True,
        }
        return numba.njit(function, **options)  # type: ignore[return-value]
    finally:
        config.CACHE_DIR = usual


@cache
def _cache_folder(package: Path) -> Path | None:
    """Numba notices a change to a function's own file, but not to one that it calls. So the name covers them all."""
    digest = hashlib.sha256()
    for file in sorted({*_ENVIRONMENT.rglob("*.py"), *package.rglob("*.py")}):
        source = file.read_bytes()
        if b"@compiled" in source or file.parent.name == "rules":
            digest.update(source)
    for place in _places(package):
        folder = place / f"ota-compiled-{digest.hexdigest()[:12]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places(package: Path) -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    if "site-packages" not in package.parts:  # there, an uninstall would leave it behind
        yield package / "__pycache__"
    yield platformdirs.user_cache_path("ota-env")
    with suppress(OSError, AttributeError):  # Windows has no getuid
        private = Path(tempfile.gettempdir(), f"ota-env-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # what is cached there gets executed
            yield private


class _Notice(event.Listener):
    given = False

    def on_start(self, compiling: Any) -> None:
        if not self.given and compiling.data["dispatcher"].py_func.__module__.startswith(("ota_env.", "ota_agents.")):
            self.given = True
            kept = _cache_folder(_ENVIRONMENT) is not None
            later = "later runs skip this" if kept else "set NUMBA_CACHE_DIR to a writable folder to keep the result"
            logger.warning("ota-env is compiling its rules, which takes some seconds for each feature; %s", later)

    def on_end(self, compiling: Any) -> None:
        """Only the start is news."""


event.register("numba:compile", _Notice())
