"""Checking the fields of a stored score, so that an error can name the one that is damaged."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ota_env.markets.base import SPLITS
from ota_env.tasks import SUITES


class DamagedFieldError(ValueError):
    """Its message names the field."""


class _Kind(NamedTuple):
    wanted: str
    fits: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < float("inf")


def _is_list_of(fits: Callable[[Any], bool], fewest: int = 1) -> Callable[[Any], bool]:
    return lambda values: isinstance(values, list) and len(values) >= fewest and all(map(fits, values))


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _or_null(kind: _Kind) -> _Kind:
    return _Kind(f"{kind.wanted} or null", lambda value: value is None or kind.fits(value))


_NUMBER = _Kind("a number", _is_number)
_NUMBERS = _Kind("a list of numbers", _is_list_of(_is_number))
_TEXT = _Kind("text", _is_text)
_FLAG = _Kind("true or false", lambda value: isinstance(value, bool))
_MAPPING = _Kind("a mapping", lambda value: isinstance(value, dict))

_ENTRY = {
    "name": _TEXT,
    "rows": _Kind("a list of rows", _is_list_of(_MAPPING.fits)),
    "failures": _MAPPING,
    "sampled": _FLAG,
    "commands": _Kind("a list of text", _is_list_of(_is_text, fewest=0)),
}
_LATER_IN_AN_ENTRY = {
    "suite": _Kind(f"one of {', '.join(SUITES)}", lambda value: value in list(SUITES)),
    "split": _Kind(f"one of {', '.join(SPLITS)}", lambda value: value in list(SPLITS)),
    "versions": _MAPPING,
    "crashed": _FLAG,
    "blocks": _MAPPING,
    "forecast": _or_null(_TEXT),
}
_ROW = {
    "group": _TEXT,
    "seed_scores": _NUMBERS,
    **dict.fromkeys(("score", "ci_low", "ci_high", "mean_ratio", "max_ratio", "broken", "intervened"), _NUMBER),
}
_LATER_IN_A_ROW = {
    **dict.fromkeys(("independent", "stochastic", "plays_baseline", "forecaster_looked_ahead"), _FLAG),
    **dict.fromkeys(("trained_on_test", "finished"), _or_null(_FLAG)),
    **dict.fromkeys(("steps", "seconds", "forecast_mae", "relative_mae"), _or_null(_NUMBER)),
    "trained_on": _or_null(_TEXT),
}
_BLOCKS = {
    "agent": _NUMBERS,
    "classical": _NUMBERS,
    "windows": _or_null(_Kind("a count", lambda value: type(value) is int and value > 0)),
}


def check_fields(stored: dict[str, Any]) -> None:
    """Fields that were added later may be missing."""
    _check(stored, "", _ENTRY, _LATER_IN_AN_ENTRY)
    tasks = SUITES[stored.get("suite", "core")]
    task = _Kind("the id of a task of its suite", lambda value: value in tasks)
    for place, row in enumerate(stored["rows"]):
        _check(row, f"rows[{place}].", {"task": task, **_ROW}, _LATER_IN_A_ROW)
    all_blocks = stored.get("blocks", {})
    _check(all_blocks, "blocks.", dict.fromkeys(all_blocks, _MAPPING), {})
    for task_id, blocks in all_blocks.items():
        _check(blocks, f"blocks.{task_id}.", _BLOCKS, {})
        if len(blocks["agent"]) != len(blocks["classical"]):
            counts = f"{len(blocks['agent'])} blocks, and classical has {len(blocks['classical'])}"
            raise DamagedFieldError(f"blocks.{task_id}.agent has {counts}")


def _check(fields: dict[str, Any], prefix: str, needed: dict[str, _Kind], optional: dict[str, _Kind]) -> None:
    for name, kind in (needed | optional).items():
        if name not in fields and name in needed:
            raise DamagedFieldError(f"{prefix}{name} is missing")
        if name in fields and not kind.fits(fields[name]):
            raise DamagedFieldError(f"{prefix}{name} must be {kind.wanted}")
