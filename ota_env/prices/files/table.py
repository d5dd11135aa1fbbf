"""A table of any format as labelled columns."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.numbers import is_missing, is_number, trimmed
from ota_env.prices.times.text_dates import look_like_dates

SAMPLE = 300
Rows = list[list[str]]


@dataclass(eq=False)
class Grid:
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
        texts = (trimmed(pc.cast(cells, pa.string())).to_pylist() for cells in self.head)
        return [[cell for cell in cells if not is_missing(cell)] for cells in texts]

    @classmethod
    def from_columns(cls, labels: list[list[str]], columns: list[pa.Array]) -> "Grid":
        return cls(labels, [column[:SAMPLE] for column in columns], lambda chosen: [columns[i] for i in chosen])

    @classmethod
    def from_rows(cls, rows: Rows) -> "Grid":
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
        widths = Counter(len(row) for row in rows[first:])
        width = widths.most_common(1)[0][0]
        filled = max(_filled_width(row) for row in rows[first:] if len(row) == width)
        headers = [row for row in rows[:first] if len(row) >= filled]
        if first and not headers and any(map(_is_known, rows[first - 1])) and _filled_width(rows[first - 1]) > 1:
            raise InputError(f"the header has {len(rows[first - 1])} cells and the rows have {width}; mend the file")
        # Titles padded to the table's width are no headers: those name most columns, or lie in a block that does.
        naming = [
            index for index, row in enumerate(headers) if 2 * sum(map(bool, row)) > filled or index == len(headers) - 1
        ]
        headers = headers[naming[0] :] if naming else []
        width = max([width, *map(_filled_width, headers[-1:])])
        labels = [[row[column] for row in headers if column < len(row) and row[column]] for column in range(width)]
        return cls(first, labels, widths.most_common(1)[0][0] if headers else filled)

    def columns(self, rows: Rows, chosen: list[int] | None) -> list[pa.Array]:
        """Columns of these data rows. With `chosen`, a row whose cells may have slipped is refused."""
        width = len(self.labels)
        for row in rows if chosen else ():
            slipped = _filled_width(row) > width or max(chosen or ()) < len(row) < min(self.fewest_cells, self._named)
            if slipped and any(map(is_number, row)):
                raise InputError(f"the row {row} has {len(row)} cells where others have {width}; mend or delete it")
        indices = range(width) if chosen is None else chosen
        return [pa.array([row[i] if i < len(row) else "" for row in rows], pa.string()) for i in indices]

    @cached_property
    def _named(self) -> int:
        return max((index + 1 for index, label in enumerate(self.labels) if label), default=len(self.labels))


def _filled_width(row: list[str]) -> int:
    return len(row) if row and row[-1] else max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _is_known(cell: str) -> bool:
    return bool(words.tokens(cell) & (words.TIME | words.CLOSE | words.LAST | words.PRICE))


def _first_data_row(rows: Rows) -> int:
    kinds = {cell: "n" if is_number(cell) else "-" if is_missing(cell) else "t" for cell in set().union(*rows)}
    texts = [cell for cell, kind in kinds.items() if kind == "t"]
    kinds |= dict.fromkeys(compress(texts, look_like_dates(pa.array(texts, pa.string()))), "d")
    shapes = ["".join(map(kinds.__getitem__, row)) for row in rows]
    data = [index for index, shape in enumerate(shapes) if "n" in shape or re.search("d.*-|-.*d", shape)]
    if not any("n" in shape for shape in shapes):
        raise InputError("it has no row with a price; give a table of times and prices")
    # A title may hold a date or a number too, but not in the columns where most rows have theirs.
    later = [shapes[index] for index in data[len(data) // 2 :] if "n" in shapes[index]]
    counts = Counter(shapes)
    usual = Counter(sorted(later, key=lambda shape: -counts[shape])).most_common(1)
    pattern = usual[0][0] if usual else shapes[data[-1]]
    key = pattern.index("d") if "d" in pattern else pattern.index("n") if "n" in pattern else 0
    fitting = [
        i for i in data if shapes[i][key : key + 1] == pattern[key] and len(shapes[i]) >= len(pattern.rstrip("-"))
    ]
    header = next(
        (
            i
            for i, row in enumerate(rows)
            if not {"n", "d"} & set(shapes[i]) and sum(map(_is_known, row)) >= min(2, len(pattern))
        ),
        None,
    )
    first = next((index for index in fitting if header is None or index > header), None)
    if first is None or (header is not None and header > len(rows) // 2 and fitting[0] < header - 20):
        first = fitting[0]
    # A row with a damaged time or price is data, and must not vanish into the header.
    while first - 1 > (-1 if header is None else header) and len(shape := shapes[first - 1]) == len(pattern):
        damaged_price = shape[key] == "d"
        like_a_time = len(re.findall(r"\d", rows[first - 1][key])) > 4 and not any(map(_is_known, rows[first - 1]))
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
