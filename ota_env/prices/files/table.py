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
_FEWEST_ROWS_ABOVE_A_REPEAT = 21  # fewer above a header may be a preamble
_FEWEST_DIGITS_OF_A_TIME = 5  # more than a year has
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
    data = [index for index, shape in enumerate(shapes) if _may_be_data(shape)]
    usual = _usual_shape(shapes, data)
    fitting = [index for index in data if _fits(shapes[index], usual)]
    header = _header_row(rows, shapes, usual)
    if _is_repeated_header(header, fitting[0], len(rows)):
        first = fitting[0]
    else:
        first = next((index for index in fitting if index > header), fitting[0])
    # A row with a damaged time or price is data, and must not vanish into the header.
    while first - 1 > header and _is_damaged_data(rows[first - 1], shapes[first - 1], usual, header >= 0):
        first -= 1
    return first


def _may_be_data(shape: str) -> bool:
    """Whether the row has a number, or a date and a missing price as in `2024-01-01,null`."""
    return "n" in shape or ("d" in shape and "-" in shape)


def _usual_shape(shapes: list[str], data: list[int]) -> str:
    """The commonest shape in the later half of the `data` rows, where titles such as `Year,2024` have ended."""
    later = [shapes[index] for index in data[len(data) // 2 :] if "n" in shapes[index]]
    if not later:
        return shapes[data[-1]]
    counts = Counter(shapes)
    return mode(sorted(later, key=lambda shape: -counts[shape]))


def _key_column(usual: str) -> int:
    """Where most rows have their first date, or else their first number."""
    return usual.index("d" if "d" in usual else "n")


def _fits(shape: str, usual: str) -> bool:
    """A title such as `Exported,2024-01-31,1` has a date or a number too, but not where most rows have theirs."""
    key = _key_column(usual)
    return len(shape) >= len(usual.rstrip("-")) and shape[key] == usual[key]


def _header_row(rows: Rows, shapes: list[str], usual: str) -> int:
    """The first row of text that names times or prices, such as `Date,Close`, or -1 if there is none."""
    fewest_words = min(2, len(usual))
    for index, shape in enumerate(shapes):
        is_text = "n" not in shape and "d" not in shape
        if is_text and sum(map(_is_header_word, rows[index])) >= fewest_words:
            return index
    return -1


def _is_repeated_header(header: int, first_fitting: int, row_count: int) -> bool:
    """Whether `Date,Close` stands far below the first prices, as it does where two downloads were joined."""
    return header > row_count // 2 and header - first_fitting >= _FEWEST_ROWS_ABOVE_A_REPEAT


def _is_damaged_data(row: list[str], shape: str, usual: str, below_a_header: bool) -> bool:
    """Whether a row just above the data belongs to it, as `2024-01-02,1o1.5` and `2024-01-0x,101.5` do."""
    if len(shape) != len(usual):
        return False
    key = _key_column(usual)
    if shape[key] == "d":
        return True
    if "n" not in shape:
        return False
    if below_a_header:
        return True
    digits = len(re.findall(r"\d", row[key]))
    like_a_time = digits >= _FEWEST_DIGITS_OF_A_TIME and not any(map(_is_header_word, row))
    return like_a_time and shape[key + 1 :] == usual[key + 1 :]


def owned_by_arrow(content: bytes) -> pa.Buffer:
    """Arrow's threads may let go of their input while Python exits, which aborts it if the memory is Python's."""
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return buffer
