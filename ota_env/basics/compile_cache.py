"""Machine code on disk, kept so that a bad cache costs a compilation and nothing else.

Numba's own cache has an index of numbered files, which two processes can leave pointing at the wrong code. Here each
signature has one file that is named after it, replaced atomically, and checked by a digest before it is loaded.

This leans on private names of Numba. Where one is missing, functions are compiled without a cache.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from ota_env.basics.edits import any_edited
from ota_env.basics.files import write_atomically

_ENV_PACKAGE = Path(__file__).parent.parent
_DIGEST_SIZE = hashlib.sha256().digest_size


def keep_on_disk(dispatcher: Any) -> None:
    with suppress(AttributeError):
        dispatcher._cache = CheckedCache(dispatcher.py_func, dispatcher._cache)


class CheckedCache:
    """The cache of one function, as a Numba dispatcher calls it."""

    def __init__(self, function: Any, idle_cache: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._idle_cache = idle_cache

    def __getattr__(self, name: str) -> Any:
        """All else is left to the cache that Numba gave the function, which does nothing."""
        return getattr(self._idle_cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache first loads all of its compiler, which takes half a second and which our code never calls.
        with suppress(Exception):  # whatever is wrong with the file, compiling mends it
            from numba.core.compiler import CompileResult

            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            digest = stored[:_DIGEST_SIZE]
            code = stored[_DIGEST_SIZE:]
            if digest == _digest(path, code):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # such as a full disk
            from numba.core.serialize import dumps

            path = self._path(signature, result.codegen)
            code = dumps(result._reduce())
            write_atomically(path, _digest(path, code) + code)

    def _path(self, signature: Any, codegen: Any) -> Path:
        folder = cache_folder(self._name.partition(".")[0])
        if folder is None:
            raise OSError("there is no folder for this code")
        target = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version))
        return folder / f"{self._name}.{hashlib.sha256(target.encode()).hexdigest()[:24]}.nbc"


def _digest(path: Path, code: bytes) -> bytes:
    """The name counts too, so that sound code under another function's name is not taken."""
    return hashlib.sha256(path.name.encode() + code).digest()


def cache_folder(package_name: str) -> Path | None:
    """None if no folder can be written to, or if the code in memory may not be that of the files."""
    return None if is_edited(package_name) else _writable_folder(package_name)


def is_edited(package_name: str) -> bool:
    return any_edited(_sources(package_name))


def _package(name: str) -> Path:
    return Path(sys.modules[name].__path__[0])


@cache
def _sources(package_name: str) -> dict[Path, bytes]:
    """Compiled functions inline one another and their constants, so each depends on all of these files."""
    files = sorted({*_ENV_PACKAGE.rglob("*.py"), *_package(package_name).rglob("*.py")})
    sources = {file: file.read_bytes() for file in files}
    return {
        file: source
        for file, source in sources.items()
        if b"@compiled" in source or file.parent.name == "rules" or file.name == "compiling.py"
    }


@cache
def _writable_folder(package_name: str) -> Path | None:
    digest = hashlib.sha256(b"".join(_sources(package_name).values()))
    for place in _places(_package(package_name)):
        folder = place / f"ota-compiled-{digest.hexdigest()[:12]}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places(package: Path) -> Iterator[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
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
