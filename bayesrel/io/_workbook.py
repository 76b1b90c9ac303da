"""A sheet of an Excel workbook to a Sheet."""

from __future__ import annotations

import datetime as dt
import io
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import DataError, choices
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells._dates import is_date
from bayesrel.cells._numbers import looks_numeric
from bayesrel.cells._sheet import Sheet
from bayesrel.io._grid import table_below
from bayesrel.io._header_row import TOP, check_header, find_header
from bayesrel.io._workbook_parts import Parts

Grid = list[list[Any]]
_PLUS = Caution(
    "overlooked_survivors",
    "A number format in this workbook shows a + that is not in the cells, and is not read.",
    "If it marks survivors, type it, or add a status column.",
)
_MERGED = "#merged with the cell above"


def from_workbook(raw: bytes, name: str, sheet: str | int | None, header_row: int | None) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_refused(name):
        parts = Parts(raw, name)
        cautions = (_PLUS,) if parts.shows_a_plus() else ()
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        titles = [tab.name for tab in tabs]
        shown = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        wanted = shown if sheet is None else [_named(name, sheet, titles)]
        title, grid = _only_table(name, wanted, (_grid(book, parts, title) for title in wanted))
    where = f"{name}, sheet {title!r}" if len(titles) > 1 else name
    if not any(cell != "" for row in grid for cell in row):
        raise DataError(f"{where}: the sheet is empty.")
    if header_row and header_row > len(grid):
        raise DataError(
            Text(Argument("header_row", header_row), f" is past the last row, {len(grid)}."),
            subject=where,
        )
    header = find_header(grid[: (header_row or 0) + TOP], header_row and header_row - 1)
    if header_row is None:
        check_header(header, where, lambda i: f"row {i + 1}")
    others = [other for other in titles if other != title]
    body = Sheet(
        pd.DataFrame(grid[header.at + 1 :], columns=range(len(grid[0])), dtype=object),
        where,
        lambda i: f"row {header.at + 2 + i} of the sheet",
        (f"Read sheet {title!r}, and not {', '.join(map(repr, others))}.",) if others else (),
        typed=False,
        around=tuple(titles),
        cautions=cautions,
    )
    table = table_below(header, body, None)
    for column, cells in table.cells.items():
        table = table.with_column(str(column), _typed(cells))
    return table


@contextmanager
def _damage_refused(name: str) -> Iterator[None]:
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    # A panic of the parser's is no Exception.
    except BaseException as error:
        raise DataError(
            f"{name}: this workbook is damaged ({error}). Open it and save it again, or save the "
            "table as CSV."
        ) from None


def _named(name: str, sheet: str | int, titles: list[str]) -> str:
    if isinstance(sheet, int) and not isinstance(sheet, bool) and 0 <= sheet < len(titles):
        return titles[sheet]
    alike = [title for title in titles if title.strip().casefold() == str(sheet).strip().casefold()]
    if not alike:
        raise DataError(f"{name}: there is no sheet {sheet!r}. {choices(sheet, titles)}")
    return alike[0]


def _only_table(name: str, titles: list[str], grids: Iterator[Grid]) -> tuple[str, Grid]:
    """A sheet of notes is no rival to one of numbers."""
    by_title = dict(zip(titles, grids, strict=True))
    tables = [t for t, grid in by_title.items() if any(_has_figure(row) for row in grid[:TOP])]
    tables = tables or [title for title in titles if by_title[title]] or titles[:1]
    if len(tables) != 1:
        raise DataError(
            f"{show.counted(len(tables), 'sheet')} could hold the table: "
            f"{', '.join(map(repr, tables))}.",
            Text("Name one with ", Argument("sheet"), "."),
            subject=name,
        )
    return tables[0], by_title[tables[0]]


def _has_figure(row: list[Any]) -> bool:
    return any(looks_numeric(cell) or is_date(cell) for cell in row)


def _grid(book: Any, parts: Parts, title: str) -> Grid:
    """Numbers and text, from cell A1 on."""
    unreadable = parts.unreadable_cells(title)
    sheet = book.get_sheet_by_name(title)
    grid = [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]
    rows = max([len(grid), *(row + 1 for row, _ in unreadable)])
    width = max([*map(len, grid[:1]), *(column + 1 for _, column in unreadable)], default=0)
    if unreadable:
        grid = [row + [""] * (width - len(row)) for row in grid + [[]] * (rows - len(grid))]
    for (row, column), text in unreadable.items():
        grid[row][column] = text
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in range(top + 1, min(bottom + 1, rows)) if left < width else []:
            # A label holds for each of its rows. A number might be their sum.
            grid[row][left] = _MERGED if looks_numeric(grid[top][left]) else grid[top][left]
    return grid


def _plain(cell: Any) -> Any:
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if isinstance(cell, dt.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return cell if type(cell) is int else unicodedata.normalize("NFC", str(cell))


def _typed(cells: pd.Series) -> pd.Series:
    """Numbers, or text, or both as they are: only text has a decimal mark to find."""
    blank = (cells == "").to_numpy()
    kind = pd.api.types.infer_dtype(cells[~blank])
    if kind in ("integer", "floating", "mixed-integer-float"):
        return cells.mask(blank).astype(int if kind == "integer" and not blank.any() else float)
    return cells.astype(str) if kind in ("string", "empty") else cells
