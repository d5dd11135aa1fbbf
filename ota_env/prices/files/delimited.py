"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from ota_env.basics.errors import InputError
from ota_env.prices.files.table import SAMPLE, Layout, Rows, SourceTable, owned_by_arrow
from ota_env.prices.numbers import is_number
from ota_env.prices.options import settle

_START = 2**21  # the bytes from which the layout is learned
_WHOLE_LINE = "\x1f"  # a delimiter that no file has
_ONE_NUMBER = re.compile(r"\D*(\d{1,7}(,\d+)?|\d{1,3}([. ]\d{3})+(,\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)\D*")
_QUOTED = re.compile(r'"[^"]*"')


def read_delimited(content: bytes, decimal: str | None) -> SourceTable:
    """`content` is UTF-8."""
    start = content[:_START].decode(errors="ignore")
    lines = list(islice(io.StringIO(start, newline=""), 4 * SAMPLE))[: None if len(content) <= _START else -1]
    delimiter = _delimiter([line.strip() for line in lines if line.strip() and not line.startswith("#")], decimal)
    reader = _reader(lines, delimiter)
    numbered = [(reader.line_num, row) for row in map(_clean, reader) if any(row)][:SAMPLE]
    layout = Layout.of([row for _, row in numbered])
    body = [row for _, row in numbered[layout.first_row :]]
    skipped = numbered[layout.first_row - 1][0] if layout.first_row else 0
    offset = len("".join(lines[:skipped]).encode())

    last_line = content[-(2**12) :].rstrip().rpartition(b"\n")[2]
    if last_line.count(b'"') % 2 and re.search(rb'"[^"\n\r]*\d\Z', content[-80:]):
        raise InputError("it ends inside a quoted cell, so it was cut short; download it again")
    head = layout.columns(body, None)

    def load(chosen: list[int]) -> list[pa.Array]:
        attempts = [[pa.string()] * len(head)] if len(body[0]) == len(head) else []
        if attempts and len(content) > _START and decimal != ",":
            attempts.insert(0, [_plain_type(cells.to_pylist()) for cells in head])
        for types in attempts:
            with suppress(pa.ArrowInvalid):
                return _load_regular(owned_by_arrow(content)[offset:], delimiter, types, chosen)
        rows = _reader(io.StringIO(content[offset:].decode(), newline=""), delimiter)
        return layout.columns([row for row in map(_clean, rows) if any(row)], chosen)

    return SourceTable(layout.labels, head, load, delimiter)


def _plain_type(cells: list[str]) -> pa.DataType:
    """A numeric type for Unix times and for numbers that surely have a decimal point, which is faster than text."""
    if all(re.fullmatch(r"[1-9]\d{9,18}", cell) for cell in cells):
        return pa.int64()
    plain = all(re.fullmatch(r"-?\d+(\.\d+)?", cell) for cell in cells)
    return pa.float64() if plain and any(re.search(r"\.(\d\d?|\d{4,})$", cell) for cell in cells) else pa.string()


def _load_regular(content: pa.Buffer, delimiter: str, types: list[pa.DataType], chosen: list[int]) -> list[pa.Array]:
    """The fast path, which gives up at any row of another width and any cell of another type."""
    names = [str(index) for index in range(len(types))]
    table = arrow_csv.read_csv(
        pa.BufferReader(content),
        arrow_csv.ReadOptions(column_names=names),
        arrow_csv.ParseOptions(delimiter=delimiter),
        arrow_csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)), include_columns=[names[i] for i in chosen]
        ),
    )
    return table.columns  # in chunks, since joining them takes as long as reading


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _clean(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The first of tab, semicolon, bar and comma that splits most lines: a comma may be part of a number."""
    lines = lines[:SAMPLE]
    unquoted = [_QUOTED.sub(lambda cell: re.sub("[\t;|]", "", cell[0]), line) for line in lines]
    for delimiter in "\t;|,":
        rows: Rows = list(_reader(unquoted, delimiter))
        splits_most = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        if splits_most or (delimiter != "," and any(len(row) > 2 for row in rows[-2:])):
            if delimiter == ",":
                return _WHOLE_LINE if _is_one_column(lines, rows, decimal) else delimiter
            if not _is_text_between_commas(rows, list(_reader(unquoted, ","))):
                return delimiter
    spaced = sum(map(_ends_in_a_spaced_number, lines))
    return " " if 2 * spaced > len(lines) else _WHOLE_LINE


def _ends_in_a_spaced_number(line: str) -> bool:
    """Whether a space sets off its last number, as in `2024-01-02 101.5` but not in `1 234,5`."""
    cells = line.split()
    return len(cells) > 1 and is_number(cells[-1]) and not is_number(line)


def _is_text_between_commas(rows: Rows, by_commas: Rows) -> bool:
    """Whether the delimiter that made `rows` is only part of a cell: commas give more numbers, or fit the header."""
    with_numbers = [sum(any(map(is_number, _clean(row))) for row in split[-20:]) for split in (rows, by_commas)]
    header_fits = len(rows[0]) == 1 and len(by_commas[0]) > 2 and len(set(map(len, by_commas))) == 1
    return header_fits or 2 * with_numbers[0] < with_numbers[1]


def _is_one_column(lines: list[str], rows: Rows, decimal: str | None) -> bool:
    """Whether the commas belong to the numbers of a bare column, as in 101,5."""
    numbers = [line for line in lines if is_number(line)]
    split_text = any(len(row) > 1 and not is_number(line) for line, row in zip(lines, rows, strict=False))
    if split_text or 2 * len(numbers) <= len(lines) or not all(map(_ONE_NUMBER.fullmatch, numbers)):
        return False
    wholes = [int(re.sub(r"\D", "", line.split(",")[0]) or 0) for line in numbers]
    counted = len(numbers) == len(lines) > 2 and wholes == list(range(wholes[0], wholes[0] + len(wholes)))
    if counted and decimal is None:
        remedy = settle("decimal", ", or .")
        raise InputError(f"{numbers[0]} could be one price, or a row's number and a price; {remedy}")
    return not (counted and decimal == ".")
