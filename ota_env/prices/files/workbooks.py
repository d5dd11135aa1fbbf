"""Excel workbooks, old and new. Formulas give their stored values, and macros are never run."""

import io
from contextlib import suppress
from datetime import date, time, timedelta
from typing import Any

from ota_env.basics.errors import InputError
from ota_env.prices.files.compound_file import XLS_SIGNATURE
from ota_env.prices.files.stray_cells import compact_xls, compact_xlsx
from ota_env.prices.files.table import Rows, SourceTable
from ota_env.prices.options import listing, settle


def read_workbook(content: bytes, sheet: str | None) -> list[SourceTable]:
    """The sheet with the numbers, and all others that have its header."""
    sheets = _sheets(content, sheet)
    sizes = {name: sum(any(cell[:1].isdigit() for cell in row) for row in rows) for name, rows in sheets.items()}
    main = max(sizes, key=sizes.__getitem__)
    tables = {main: SourceTable.from_rows(sheets[main])}
    for name in sheets:
        if name == main:
            continue
        with suppress(InputError):  # notes, or a month that is still to come
            table = SourceTable.from_rows(sheets[name])
            if _header(table) == _header(tables[main]) != []:
                tables[name] = table
    names = [name for name, size in sizes.items() if name in tables or size > 5 or size == sizes[main]]
    if len(names) > len(tables):
        raise InputError(f"several sheets hold numbers ({listing(names)}); {settle('sheet', 'NAME')}")
    for name, table in tables.items():
        table.titles.append(name)
        table.sheet = name if len(tables) > 1 else None
        table.notes.append(f"sheets {listing(map(repr, names), 3)}" if len(tables) > 1 else f"sheet {name!r}")
    return [tables[name] for name in names]


def _header(table: SourceTable) -> list[str]:
    return sorted(labels[-1].casefold() for labels in table.labels if labels)


def _sheets(content: bytes, sheet: str | None) -> dict[str, Rows]:
    from python_calamine import CalamineError, PasswordError, SheetTypeEnum, load_workbook

    content = compact_xls(content) if content.startswith(XLS_SIGNATURE) else compact_xlsx(content)
    try:
        book = load_workbook(io.BytesIO(content))
        names = [page.name for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
        if sheet is not None and sheet not in names:
            raise InputError(f"there is no sheet {sheet!r}; choose one of {listing(names, 45)}")
        # With the empty area, a column's place counts from A.
        cells = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in ([sheet] if sheet else names)}
    except PasswordError:
        raise InputError("it is locked with a password; save it without one") from None
    except BaseException as error:  # a panic in Rust is no Exception, and has no name to import
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"it is damaged, or no workbook ({error}); download it again") from None
    return {
        name: [[_cell_text(cell) if cell != "" else "" for cell in row] for row in rows] for name, rows in cells.items()
    }


def _cell_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, date) and cell.isoformat() in ("1900-01-01", "1899-12-31"):  # how Excel stores 24:00
        return "24:00:00"
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float) and "e" not in repr(cell):
        if cell.is_integer():
            return str(int(cell))
        text = repr(cell)
        return f"{text}0" if text[-4:-3] == "." else text  # a fourth decimal, or 1.234 would look like a thousand
    return str(cell).strip()
