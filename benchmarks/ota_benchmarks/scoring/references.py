"""The entries that a score is set against: the leaderboard's, or one in a folder."""

import math
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from ota_benchmarks.scoring.result import FILE, Entry
from ota_env.basics.errors import InputError

TRACKS = {"general-rl": "General RL", "open": "Open"}
"""The folders of a suite's entries, and their titles."""


def reference_entries(suite: str, tracks: Iterable[str] = TRACKS) -> dict[str, Entry]:
    """By the names of their files. Those with a comparable overall score come first, the best at the top."""
    folders = [resources.files(__package__).joinpath("reference", suite, track) for track in tracks]
    files = [file for folder in folders if folder.is_dir() for file in folder.iterdir() if file.name.endswith(".json")]
    entries = [replace(Entry.parse(file.read_text("utf-8")), name=file.name.removesuffix(".json")) for file in files]
    return {entry.name: entry for entry in sorted(entries, key=lambda entry: (_rank(entry), entry.name))}


def _rank(entry: Entry) -> float:
    overall = entry.estimate()
    return -overall.value if overall and entry.comparable() and entry.split == "test" else math.inf


def read_entry(path: Path) -> Entry:
    try:
        return Entry.parse(path.read_text(encoding="utf-8-sig"))
    except InputError:
        raise
    except (ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error}); restore it or score again") from error


def entries_to_beat(against: Any, suite: str, split: str) -> list[Entry]:
    """Those that are named, or else the suite's best if this split has one."""
    references = reference_entries(suite)
    if against is None:
        return [best for best in list(references.values())[:1] if split == "test" and _rank(best) < math.inf]
    names = [against] if isinstance(against, str | PathLike) else dict.fromkeys(against)
    return [_named_entry(name, references, suite, split) for name in names]


def _named_entry(against: str | PathLike[str], references: dict[str, Entry], suite: str, split: str) -> Entry:
    path = Path(against, FILE) if Path(against).is_dir() else Path(against)
    if isinstance(against, str) and against in references:
        other = references[against]
    elif path.is_file():
        other = replace(read_entry(path), name=str(against))
    else:
        names = f"one of {', '.join(references)}, or " if references else ""
        raise InputError(f"there is no entry {str(against)!r} in {suite}; give {names}a folder that --out wrote")
    if (other.suite, other.split) != (suite, split):
        raise InputError(
            f"{against} was scored on the {other.split} split of {other.suite}, and this is the {split} split of "
            f"{suite}; only scores on the same episodes can be compared"
        )
    return other
