"""A table of any format as labelled columns."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress
from statistics import mode

import pyarrow as pa

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import is_missing, is_number
from ota_env.prices.options import excerpt
from ota_env.prices.times.text_dates import look_like_dates

SAMPLE = 300  # the first rows, from which the layout and the columns are judged
Rows = list[list[str]]


@dataclass(eq=False)
class SourceTable:
    labels: list[list[str]]
    """For each column, its cell in every header row that has one."""
    head: list[pa.Array]
    """The first cells of each column."""
    load: Callable[[list[int]], list[pa.Array]]
    """The whole of some columns."""
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    sheet: str | None = None
    """Its name, where it is one of several sheets that are read together."""
    titles: list[str] = field(default_factory=list)
    """The names of its file, of its sheet, and of the JSON fields that it lies in."""

    def filtered(self, rows: Bools | pa.Array) -> "SourceTable":
        return replace(self, load=lambda chosen: [cells.filter(rows) for cells in self.load(chosen)])

    @classmethod
    def from_rows(cls, rows: Rows) -> "SourceTable":
        rows = [row for row in rows if any(row)]
        layout = Layout.of(rows[:SAMPLE])
        body = rows[layout.first_row :]
        return cls(layout.labels, layout.columns(body[:SAMPLE], None), lambda chosen: layout.columns(body, chosen))


@dataclass(frozen=True)
class Layout:
    """Where the data begins, below titles and headers."""

    first_row: int
    labels: list[list[str]]
    fewest_cells: int
    """A row with fewer has lost one."""

    @classmethod
    def of(cls, rows: Rows) -> "Layout":
        first = _first_data_row(rows)
        width = usual_width = mode(map(len, rows[first:]))
        filled = max(_filled_width(row) for row in rows[first:] if len(row) == width)
        headers = [row for row in rows[:first] if len(row) >= filled]
        if first and not headers and any(map(_is_header_word, rows[first - 1])) and _filled_width(rows[first - 1]) > 1:
            raise InputError(f"the header has {len(rows[first - 1])} cells and the rows have {width}; mend the file")
        while len(headers) > 1 and 2 * sum(map(bool, headers[0])) <= filled:  # a title, padded to the table's width
            del headers[0]
        width = max([width, *map(_filled_width, headers[-1:])])
        labels = [[row[column] for row in headers if column < len(row) and row[column]] for column in range(width)]
        named_width = max((index + 1 for index, label in enumerate(labels) if label), default=width)
        return cls(first, labels, min(usual_width if headers else filled, named_width))

    def columns(self, rows: Rows, chosen: list[int] | None) -> list[pa.Array]:
        """Columns of these data rows. With `chosen`, a row with too many or too few cells is refused."""
        width = len(self.labels)
        for row in rows if chosen else ():
            slipped = _filled_width(row) > width or max(chosen or ()) < len(row) < self.fewest_cells
            if slipped and any(map(is_number, row)):
                cause = f"the row {excerpt(row)} has {len(row)} cells where others have {width}"
                raise InputError(f"{cause}; mend or delete it")
        indices = range(width) if chosen is None else chosen
        return [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in indices]


def _filled_width(row: list[str]) -> int:
    return len(row) if row and row[-1] else max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _is_header_word(cell: str) -> bool:
    return bool(words.tokens(cell) & (words.TIME | words.ANY_PRICE))


def _shapes(rows: Rows) -> list[str]:
    """A row's shape has a letter for each cell: n for a number, d for a date, t for text, and - if it is empty."""
    letters = {cell: "n" if is_number(cell) else "-" if is_missing(cell) else "t" for cell in set().union(*rows)}
    texts = [cell for cell, letter in letters.items() if letter == "t"]
    letters |= dict.fromkeys(compress(texts, look_like_dates(texts)), "d")
    return ["".join(letters[cell] for cell in row) for row in rows]


def _first_data_row(rows: Rows) -> int:
    shapes = _shapes(rows)
    if not any("n" in shape for shape in shapes):
        raise InputError("it has no row with a price; give a table of times and prices")
    data = [index for index, shape in enumerate(shapes) if "n" in shape or ("d" in shape and "-" in shape)]
    # A title may hold a date or a number too, but not in the column where most rows have theirs.
    later = [shapes[index] for index in data[len(data) // 2 :] if "n" in shapes[index]]
    counts = Counter(shapes)
    usual = mode(sorted(later, key=lambda shape: -counts[shape])) if later else shapes[data[-1]]
    key = usual.index("d" if "d" in usual else "n")
    fitting = [i for i in data if len(shapes[i]) >= len(usual.rstrip("-")) and shapes[i][key] == usual[key]]
    text_rows = (index for index, shape in enumerate(shapes) if not {"n", "d"} & set(shape))
    header = next((index for index in text_rows if sum(map(_is_header_word, rows[index])) >= min(2, len(usual))), -1)
    header_is_a_repeat = header > len(rows) // 2 and fitting[0] < header - 20
    first = fitting[0] if header_is_a_repeat else next((index for index in fitting if index > header), fitting[0])
    # A row with a damaged time or price is data, and must not vanish into the header.
    while first - 1 > header and len(shape := shapes[first - 1]) == len(usual):
        row = rows[first - 1]
        like_a_time = len(re.findall(r"\d", row[key])) > 4 and not any(map(_is_header_word, row))
        damaged_time = "n" in shape and (header >= 0 or (like_a_time and shape[key + 1 :] == usual[key + 1 :]))
        if not (shape[key] == "d" or damaged_time):
            break
        first -= 1
    return first


def owned_by_arrow(content: bytes) -> pa.Buffer:
    """Arrow's threads may let go of their input while Python exits, which aborts it if the memory is Python's."""
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return buffer
