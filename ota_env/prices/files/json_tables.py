"""The table in a JSON document, however deep it lies."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import is_number
from ota_env.prices.options import listing, settle

_TIMED = words.TIME | words.BEGINNING | words.PERIOD
_DAYS = [
    re.compile(rf"(?<![a-z])({names})(?![a-z])")
    for names in (
        "yesterday|previous.?day|gestern|gisteren|i.?gar|hier|ayer|ieri",
        "today|(current|this).?day|heute|vandaag|i.?dag|aujourd.?hui|hoy|oggi",
        "tomorrow|next.?day|(i.?)?morg[eo]n|demain|manana|domani",
    )
]
_AS_RECORDS = "save the prices as a list of records, each with a time and a price"
_SAMPLE = 20  # the first records, from which the layout is judged
_SMALLEST_UNIX_TIME = 10**8
Record = dict[str, Any]


@dataclass
class _Way:
    """The way down to the table."""

    asked: list[str]
    """The fields that the user named."""
    answers: list[str] = field(default_factory=list)
    """Those of them that were taken, which the answer to a further question must repeat."""
    taken: list[str] = field(default_factory=list)

    def take_one_of(self, keys: list[str], timed: list[str]) -> str:
        found = [key for key in (*self.asked, "prices") if key in keys]
        likely = found[:1] or timed or keys
        if len(likely) > 1:
            names = listing(".".join([*self.answers, key]) for key in likely)
            raise InputError(f"it holds several tables ({names}); {settle('sheet', 'NAME')}")
        if likely[0] in self.asked:
            self.answers.append(likely[0])
        self.taken.append(likely[0])
        return likely[0]


def read_json(content: bytes, sheet: str | None, column: str | int | None) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the names of the fields that it lies in.

    `sheet` names one of several lists, or the way to it with dots. `column` may name one day's list of numbers.
    """
    asked = [] if sheet is None else [sheet, *sheet.split(".")]
    try:
        data = json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        data = [json.loads(line) for line in content.splitlines() if line.strip()]
    try:
        if isinstance(column, str) and any(day.search(words.spaced(column)) for day in _DAYS):
            asked.append(column)
        way = _Way(asked)
        return _table(data, way), way.taken
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"its JSON has a layout that is not read; {_AS_RECORDS}") from None


def _table(data: Any, way: _Way) -> pd.DataFrame:
    name = "record"
    while isinstance(data, dict):
        if {"columns", "data"} <= data.keys():
            return pd.DataFrame(data["data"], data.get("index"), data["columns"])
        if _is_keyed_by_time(data):
            data = [_timed_record(time, item) for time, item in data.items()]
            break
        parts = _containers(_days_joined(data, way.asked))
        nested = [key for key, item in parts.items() if _holds_rows(item)]
        if not nested:
            if len(parts) > 1:  # beside a column of hours, each day is a column too
                parts = _containers(data)
            return _from_columns(parts)
        name = way.take_one_of(nested, [key for key in nested if _holds_times(parts[key])])
        data = parts[name]
    if not (data and all(isinstance(row, dict) for row in data)):
        return pd.DataFrame(data)
    return _flattened(data, name, way)


def _is_keyed_by_time(item: Any) -> bool:
    """Whether it has a price or a record for each time, as `{"2024-01-02": 101.5}` has."""
    return isinstance(item, dict) and all(key[:1].isdigit() for key in item)


def _timed_record(time: str, item: Any) -> Record:
    if isinstance(item, dict):
        return {"time": time, **item}
    return {"time": time, "price": item}


def _containers(record: Record) -> Record:
    """The fields that hold a list or a mapping with something in it."""
    return {key: item for key, item in record.items() if isinstance(item, list | dict) and item}


def _from_columns(columns: Record) -> pd.DataFrame:
    """A list or a mapping for each column, as in `{"close": [101.5]}` or `{"close": {"0": 101.5}}`."""
    return pd.DataFrame(columns).rename(index=lambda key: int(key) if str(key).isdigit() else key)


def _flattened(rows: list[Record], name: str, way: _Way) -> pd.DataFrame:
    """The records, or the rows of the lists in them. Then a last column numbers the records, for `where` to choose."""
    numbers: dict[str, list[int]] = {}
    listed = True
    while True:
        rows = _with_lists_paired(rows)
        inner = _inner_lists(rows, way.asked)
        if not inner:
            break
        if listed:
            misleading = words.tokens(name) & (words.TIME | words.SYMBOL)
            numbers.setdefault("record" if misleading else name, list(range(1, len(rows) + 1)))
        name = way.take_one_of(inner, inner)
        lists = [_days_joined(row, way.asked).get(name) or [] for row in rows]
        listed = any(item and isinstance(item, list) for item in lists)
        lists = list(map(_as_list, lists))
        numbers = {key: np.repeat(own, list(map(len, lists))).tolist() for key, own in numbers.items()}
        rows = _inner_rows(rows, lists)
    frame = pd.json_normalize(rows)
    _refuse_lists_without_times(frame)
    for key, own in numbers.items():
        if key not in frame:
            frame[key] = [f"#{number}" for number in own]
    return frame


def _as_list(item: Any) -> list[Any]:
    return item if isinstance(item, list) else [item]


def _inner_rows(records: list[Record], lists: list[list[Any]]) -> list[Record]:
    """A row for each item of each record's list, with the area of `{"area": "NO1", "prices": [...]}` in each."""
    rows = []
    for record, items in zip(records, lists, strict=True):
        shared = _shared_fields(record)
        for item in items:
            rows.append({**shared, **_record(item)})
    return rows


def _refuse_lists_without_times(frame: pd.DataFrame) -> None:
    """Refuses records whose only numbers lie in bare lists, such as `{"area": "NO1", "prices": [31.2, 30.8]}`."""
    samples = {key: frame[key][:_SAMPLE].dropna().tolist() for key in frame}
    lists_left = [key for key, cells in samples.items() if cells and isinstance(cells[0], list)]
    if lists_left and not any(is_number(str(cell)) for cells in samples.values() for cell in cells):
        raise InputError(f"its records hold lists without times ({listing(lists_left)}); {_AS_RECORDS}")


def _with_lists_paired(rows: list[Record]) -> list[Record]:
    """Records that have a list of times, and other lists beside it, with those as one series."""

    def paired(row: Record) -> Record:
        lists = {key: item for key, item in row.items() if item and isinstance(item, list) and not _holds_rows(item)}
        if len(lists) < 2 or not any(words.tokens(key) & _TIMED for key in lists) or _has_time_and_number(row):
            return row
        return {**row, "rows": [dict(zip(lists, cells, strict=True)) for cells in zip(*lists.values(), strict=True)]}

    return list(map(paired, rows)) if any(paired(row) is not row for row in rows[:_SAMPLE]) else rows


def _inner_lists(rows: list[Record], asked: list[str]) -> list[str]:
    """The fields that hold a series, or else those that have one further down."""
    first = [_days_joined(row, asked) for row in rows[:_SAMPLE]]
    for holds, is_a_price_row in ((_is_series, _has_own_price), (_has_series, _has_time_and_number)):
        inner = list({key: None for row in first for key, item in row.items() if holds(item)})
        if inner:
            return inner if set(asked) & set(inner) or not any(map(is_a_price_row, first)) else []
    return []


def _days_joined(record: Record, asked: list[str]) -> Record:
    """The record with its lists for yesterday, today and tomorrow as one, unless one of them is asked for."""
    for keys in _fields_of_days(record):
        if len(keys) > 1 and not set(keys) & set(asked):
            days = [record[key] for key in keys if record[key]]
            if all(map(_is_keyed_by_time, days)):
                days = [[list(pair) for pair in day.items()] for day in days]
            joined = [row for day in days for row in _as_list(day)]
            record = {key: item for key, item in record.items() if key not in keys}
            record[" + ".join(keys)] = joined
    return record


def _fields_of_days(record: Record) -> list[list[str]]:
    """Groups of fields whose names differ only in the day, such as `raw_today` and `raw_tomorrow`, earliest first."""
    groups: dict[str, list[str]] = {}
    for day in _DAYS:
        for key, item in record.items():
            if not isinstance(item, list | dict | None):
                continue
            spelled = words.spaced(key)
            if day.search(spelled):
                groups.setdefault(day.sub("", spelled), []).append(key)
    return list(groups.values())


def _holds_rows(item: list[Any] | Record) -> bool:
    values = list(item.values()) if isinstance(item, dict) else item
    return any(isinstance(value, list | dict) and value for value in values[:_SAMPLE])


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


def _has_series(item: Any) -> bool:
    inside = item.values() if isinstance(item, dict) else item[:_SAMPLE] if isinstance(item, list) else ()
    return _is_series(item) or any(map(_has_series, inside))


def _record(item: Any) -> Record:
    if isinstance(item, list) and len(item) == 2 and (isinstance(item[0], str) or (item[0] or 0) > _SMALLEST_UNIX_TIME):
        return {"time": item[0], "price": item[1]}
    return item if isinstance(item, dict) else {}


def _has_own_price(row: Record) -> bool:
    plain = [words.tokens(key) for key, item in row.items() if isinstance(item, str | int | float)]
    return any(tokens and tokens <= words.ANY_PRICE for tokens in plain) and any(tokens & _TIMED for tokens in plain)


def _has_time_and_number(row: Record) -> bool:
    plain = {key: item for key, item in row.items() if isinstance(item, str | int | float)}
    others = [str(item) for key, item in plain.items() if not words.tokens(key) & (_TIMED | words.COUNTER)]
    return any(words.tokens(key) & _TIMED for key in plain) and any(map(is_number, others))


def _shared_fields(row: Record) -> Record:
    """The fields of a record that apply to each row of its inner list, such as an area or a day, but no prices."""
    kept = words.TIME | {"id"}
    return {k: v for k, v in row.items() if isinstance(v, str) or (isinstance(v, int) and words.tokens(k) & kept)}
