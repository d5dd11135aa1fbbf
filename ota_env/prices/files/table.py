"""A table of any format as labelled columns."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from statistics import mode

import pyarrow as pa

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import as_text, is_missing, is_number
from ota_env.prices.options import excerpt
from ota_env.prices.times.text_dates import look_like_dates

SAMPLE = 300
Rows = list[list[str]]


@dataclass(eq=False)
class Table:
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

    @cached_property
    def samples(self) -> list[list[str]]:
        """The first cells of each column as text, without the missing ones."""
        texts = (as_text(cells).to_pylist() for cells in self.head)
        return [[cell for cell in cells if not is_missing(cell)] for cells in texts]

    @classmethod
    def from_rows(cls, rows: Rows) -> "Table":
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
        return cls(first, labels, usual_width if headers else filled)

    def columns(self, rows: Rows, chosen: list[int] | None) -> list[pa.Array]:
        """Columns of these data rows. With `chosen`, a row with too many or too few cells is refused."""
        width = len(self.labels)
        for row in rows if chosen else ():
            slipped = _filled_width(row) > width or max(chosen or ()) < len(row) < min(self.fewest_cells, self._named)
            if slipped and any(map(is_number, row)):
                cause = f"the row {excerpt(row)} has {len(row)} cells where others have {width}"
                raise InputError(f"{cause}; mend or delete it")
        indices = range(width) if chosen is None else chosen
        return [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in indices]

    @cached_property
    def _named(self) -> int:
        return max((index + 1 for index, label in enumerate(self.labels) if label), default=len(self.labels))


def _filled_width(row: list[str]) -> int:
    return len(row) if row and row[-1] else max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _is_header_word(cell: str) -> bool:
    return bool(words.tokens(cell) & (words.TIME | words.ANY_PRICE))


def _first_data_row(rows: Rows) -> int:
    """A row's shape has a letter for each cell: n for a number, d for a date, t for text, and - if it is empty."""
    kinds = {cell: "n" if is_number(cell) else "-" if is_missing(cell) else "t" for cell in set().union(*rows)}
    texts = [cell for cell, kind in kinds.items() if kind == "t"]
    kinds |= dict.fromkeys(compress(texts, look_like_dates(texts)), "d")
    shapes = ["".join(map(kinds.__getitem__, row)) for row in rows]
    data = [index for index, shape in enumerate(shapes) if "n" in shape or re.search("d.*-|-.*d", shape)]
    if not any("n" in shape for shape in shapes):
        raise InputError("it has no row with a price; give a table of times and prices")
    # A title may hold a date or a number too, but not in the columns where most rows have theirs.
    later = [shapes[index] for index in data[len(data) // 2 :] if "n" in shapes[index]]
    counts = Counter(shapes)
    pattern = mode(sorted(later, key=lambda shape: -counts[shape])) if later else shapes[data[-1]]
    key = pattern.index("d") if "d" in pattern else pattern.index("n") if "n" in pattern else 0
    shortest = len(pattern.rstrip("-"))
    fitting = [i for i in data if shapes[i][key : key + 1] == pattern[key] and len(shapes[i]) >= shortest]
    text_rows = (i for i, shape in enumerate(shapes) if not {"n", "d"} & set(shape))
    header = next((i for i in text_rows if sum(map(_is_header_word, rows[i])) >= min(2, len(pattern))), None)
    first = next((index for index in fitting if header is None or index > header), None)
    if first is None or (header is not None and header > len(rows) // 2 and fitting[0] < header - 20):
        first = fitting[0]
    # A row with a damaged time or price is data, and must not vanish into the header.
    while first - 1 > (-1 if header is None else header) and len(shape := shapes[first - 1]) == len(pattern):
        damaged_price = shape[key] == "d"
        like_a_time = len(re.findall(r"\d", rows[first - 1][key])) > 4 and not any(
            map(_is_header_word, rows[first - 1])
        )
        damaged_time = "n" in shape and (header is not None or (like_a_time and shape[key + 1 :] == pattern[key + 1 :]))
        if not (damaged_price or damaged_time):
            break
        first -= 1
    return first


def owned_by_arrow(content: bytes) -> pa.Buffer:
    """Arrow's threads may let go of their input while Python exits, which aborts it if the memory is Python's."""
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return buffer
