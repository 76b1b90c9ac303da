"""A sheet of a workbook to a Sheet."""

from __future__ import annotations

import datetime as dt
import io
import itertools
import math
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import DataError, choices
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells._durations import is_duration
from bayesrel.cells._numbers import looks_numeric
from bayesrel.cells._sheet import Sheet, holds_text
from bayesrel.io._formats._compound_file import SIGNATURE
from bayesrel.io._formats._ods import Ods
from bayesrel.io._formats._xls import Xls
from bayesrel.io._formats._xlsb import Xlsb
from bayesrel.io._formats._xlsx import Xlsx
from bayesrel.io._grid import table_below
from bayesrel.io._header_row import TOP, Header, check_header, find_header, is_figure
from bayesrel.io._workbook_parts import UNCALCULATED, Parts, Place, checked_archive

_PLUS = Caution(
    "overlooked_survivors",
    "A number format in this workbook shows a + that is not in the cells, and is not read.",
    "If it marks survivors, type it, or add a status column.",
)
_MERGED_DOWN, _MERGED_ACROSS = "#merged with the cell above", "#merged with the cell to its left"


@dataclass(frozen=True)
class _Grid:
    rows: list[list[Any]]
    """Numbers and text, from cell A1 on."""
    merged: list[tuple[Place, Place]]


class _Duration(str):
    """The text of a cell that is stored as a duration or a time."""


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", SIGNATURE))


def from_workbook(raw: bytes, name: str, sheet: str | int | None, header_row: int | None) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _damage_refused(name):
        parts = _parts(raw, name)
        cautions = (_PLUS,) if parts.shows_a_plus else ()
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        titles = [tab.name for tab in tabs]
        shown = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        wanted = shown if sheet is None else [_named(name, sheet, titles)]
        title, chosen = _only_table(name, {title: _grid(book, parts, title) for title in wanted})
    grid = chosen.rows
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
    _mark_merged_across(chosen, header)
    others = [other for other in titles if other != title]
    body = Sheet(
        pd.DataFrame(grid[header.at + 1 :], columns=range(len(grid[0])), dtype=object),
        where,
        lambda i: f"row {header.at + 2 + i} of the sheet",
        (f"Read sheet {title!r}, and not {', '.join(map(repr, others))}.",) if others else (),
        typed=False,
        around=tuple(titles),
        cautions=cautions,
        date_system=parts.date_system,
    )
    return _with_types(table_below(header, body, None))


def _parts(raw: bytes, name: str) -> Parts:
    if raw.startswith(SIGNATURE):
        return Xls(raw, name)
    archive = checked_archive(raw, name)
    files = archive.namelist()
    if "xl/workbook.xml" in files:
        return Xlsx(archive, name)
    if "xl/workbook.bin" in files:
        return Xlsb(archive, name)
    if "mimetype" in files and b"opendocument.spreadsheet" in archive.read("mimetype"):
        return Ods(archive, name)
    raise DataError(
        f"{name}: this is a zip archive, but no .xlsx workbook. Unpack it, or save the table as "
        ".xlsx or CSV."
    )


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


def _only_table(name: str, by_title: dict[str, _Grid]) -> tuple[str, _Grid]:
    """A sheet of notes is no rival to one of numbers."""
    titles = list(by_title)
    tables = [t for t in titles if any(any(map(is_figure, row)) for row in by_title[t].rows[:TOP])]
    tables = tables or [title for title in titles if by_title[title].rows] or titles[:1]
    if len(tables) != 1:
        raise DataError(
            f"{show.counted(len(tables), 'sheet')} could hold the table: "
            f"{', '.join(map(repr, tables))}.",
            Text("Name one with ", Argument("sheet"), "."),
            subject=name,
        )
    return tables[0], by_title[tables[0]]


def _grid(book: Any, parts: Parts, title: str) -> _Grid:
    omitted = parts.omissions(title)
    sheet = book.get_sheet_by_name(title)
    grid = [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]
    rows = max([len(grid), *(row + 1 for row, _ in omitted.cells)])
    width = max([*map(len, grid[:1]), *(column + 1 for _, column in omitted.cells)], default=0)
    if omitted.cells:
        grid = [row + [""] * (width - len(row)) for row in grid + [[]] * (rows - len(grid))]
    for (row, column), cell in omitted.cells.items():
        grid[row][column] = _plain(cell)
    merged = [
        ((top, left), (min(bottom, rows - 1), min(right, width - 1)))
        for (top, left), (bottom, right) in omitted.merged or sheet.merged_cell_ranges or []
        if top < rows and left < width
    ]
    for (top, left), (bottom, _) in merged:
        # A label holds for each of its rows. A number might be their sum.
        first = grid[top][left]
        for row in range(top + 1, bottom + 1):
            grid[row][left] = _MERGED_DOWN if looks_numeric(first) or is_duration(first) else first
    return _Grid(grid, merged)


def _mark_merged_across(grid: _Grid, header: Header) -> None:
    """A figure that covers another named column leaves that no blank. It might hold for both."""
    for (top, left), (bottom, right) in grid.merged:
        if top > header.at and is_figure(grid.rows[top][left]):
            named = [column for column in range(left + 1, right + 1) if header.cells[column]]
            for row, column in itertools.product(range(top, bottom + 1), named):
                grid.rows[row][column] = _MERGED_ACROSS


def _plain(cell: Any) -> Any:
    if type(cell) is float:
        if cell.is_integer() and abs(cell) < 2**53:
            return int(cell)
        return "#NUM!" if math.isnan(cell) else cell
    if isinstance(cell, dt.timedelta):
        return _Duration(_clock(cell))
    if isinstance(cell, dt.time):
        return _Duration(cell)
    if isinstance(cell, dt.datetime) and cell.time() == dt.time():
        return cell.date().isoformat()
    return cell if type(cell) is int else unicodedata.normalize("NFC", str(cell))


def _clock(duration: dt.timedelta) -> str:
    """As h:mm, with any seconds after it."""
    minutes, milliseconds = divmod(round(abs(duration.total_seconds()) * 1000), 60_000)
    seconds = f":{milliseconds / 1000:06.3f}".removesuffix(".000") if milliseconds else ""
    return f"{'-' if duration < dt.timedelta() else ''}{minutes // 60}:{minutes % 60:02}{seconds}"


def _with_types(table: Sheet) -> Sheet:
    for header, cells in table.cells.items():
        typed = _typed(cells)
        table = table.with_column(str(header), typed)
        if not holds_text(typed):
            continue
        durations = {cell for cell in cells.to_numpy() if type(cell) is _Duration}
        table = replace(table, durations=table.durations | durations)
        # A column with a role is refused. This one might have been given a role by its values.
        if (cells == UNCALCULATED).any():
            table = table.cautioning(
                Caution(
                    "unused_column",
                    f"Column {header!r} holds formulas that were never calculated.",
                    "If it matters, recalculate the workbook in a spreadsheet and save it.",
                    subject=str(header),
                )
            )
    return table


def _typed(cells: pd.Series) -> pd.Series:
    """Numbers, or text, or both as they are: only text has a decimal mark to find."""
    blank = (cells == "").to_numpy()
    kind = pd.api.types.infer_dtype(cells[~blank])
    if kind in ("integer", "floating", "mixed-integer-float"):
        return cells.mask(blank).astype(int if kind == "integer" and not blank.any() else float)
    return cells.astype(str) if kind in ("string", "empty") else cells
