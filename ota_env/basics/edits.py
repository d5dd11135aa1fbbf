"""Whether source files are still those that this process imported."""

from collections.abc import Iterable
from pathlib import Path

_at_import: dict[Path, tuple[int, int] | None] = {}


def note_sources(package_file: str) -> None:
    """A package calls this as it is imported. A reload changes nothing, since older modules stay in memory."""
    for file in Path(package_file).parent.rglob("*.py"):
        _at_import.setdefault(file, _stamp(file))


def any_edited(files: Iterable[Path]) -> bool:
    return any(_stamp(file) != _at_import.get(file) for file in files)


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
