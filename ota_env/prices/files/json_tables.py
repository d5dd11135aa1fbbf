"""The table in a JSON document, however deep it lies."""

import json
from typing import Any

import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.options import listing, settle

_TIMED = words.TIME | words.BEGINNING | words.PERIOD


def read_json(content: bytes, wanted: str | None) -> pd.DataFrame:
    """`wanted` names one of several lists."""
    try:
        data = json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        data = [json.loads(line) for line in content.splitlines() if line.strip()]
    try:
        return _table(data, wanted)
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError("its JSON has a layout that is not read; save the prices as a list of records") from None


def _table(data: Any, wanted: str | None) -> pd.DataFrame:
    while isinstance(data, dict):
        if {"columns", "data"} <= data.keys():
            return pd.DataFrame(data["data"], data.get("index"), data["columns"])
        if all(key[:1].isdigit() for key in data):  # a price or a record for each time
            data = [{"time": k, **(item if isinstance(item, dict) else {"price": item})} for k, item in data.items()]
            break
        parts = {key: item for key, item in data.items() if isinstance(item, list | dict) and item}
        nested = [key for key, item in parts.items() if _holds_rows(item)]
        if not nested:  # a list or a mapping for each column
            return pd.DataFrame(parts).rename(index=lambda key: int(key) if str(key).isdigit() else key)
        data = parts[_one_of(nested, [key for key in nested if _holds_times(parts[key])], wanted)]
    while data and all(isinstance(row, dict) for row in data):
        first = [row for row in data[:20] if row]
        inner = list({key: None for row in first for key, item in row.items() if _is_series(item)})
        if not inner or (wanted not in inner and any(map(_has_own_price, first))):
            return pd.json_normalize(data)
        key = _one_of(inner, inner, wanted)
        data = [{**_shared_fields(row), **_record(item)} for row in data for item in row.get(key) or []]
    return pd.DataFrame(data)


def _one_of(keys: list[str], timed: list[str], wanted: str | None) -> str:
    if found := [key for key in (wanted, "prices") if key in keys]:
        return str(found[0])
    if len(likely := timed or keys) > 1:
        raise InputError(f"it holds several tables ({listing(likely)}); {settle('sheet', 'NAME')}")
    return likely[0]


def _holds_rows(item: list[Any] | dict[str, Any]) -> bool:
    values = list(item.values()) if isinstance(item, dict) else item
    return any(isinstance(value, list | dict) and value for value in values[:20])


def _holds_times(item: Any) -> bool:
    if isinstance(item, dict):
        return any(key[:1].isdigit() or _holds_times(value) for key, value in item.items())
    if not isinstance(item, list) or not item:
        return False
    return _is_series(item) or isinstance(item[0], list) or _holds_times(item[0])


def _is_series(item: Any) -> bool:
    """Whether it is a list of records with a time, or of pairs."""
    first = _record(item[0]) if isinstance(item, list) and item else {}
    return len(first) > 1 and any(words.tokens(key) & _TIMED for key in first)


def _record(item: Any) -> dict[str, Any]:
    if isinstance(item, list) and len(item) == 2 and (isinstance(item[0], str) or (item[0] or 0) > 10**8):
        return {"time": item[0], "price": item[1]}
    return item if isinstance(item, dict) else {}


def _has_own_price(row: dict[str, Any]) -> bool:
    plain = [words.tokens(key) for key, item in row.items() if isinstance(item, str | int | float)]
    return any(tokens and tokens <= words.ANY_PRICE for tokens in plain) and any(tokens & _TIMED for tokens in plain)


def _shared_fields(row: dict[str, Any]) -> dict[str, Any]:
    """The fields of a record that apply to each row of its inner list, such as an area or a day, but no prices."""
    kept = words.TIME | {"id"}
    return {k: v for k, v in row.items() if isinstance(v, str) or (isinstance(v, int) and words.tokens(k) & kept)}
