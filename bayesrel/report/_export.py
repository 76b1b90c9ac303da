"""Tables to CSV and xlsx files, in which text stays text."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._errors import DataError
from bayesrel._files import TABLES, PathLike, as_path, check_output, replacing, tables_read

Cells = list[list[Any]]
_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 1_048_576, 16_384, 32_767


def export(tables: Any, path: PathLike) -> list[Path]:
    """Write tables for a spreadsheet, all files whole or none at all.

    No text becomes a formula. In a CSV file, text that begins as one gains a leading apostrophe.
    No table that this process has read is replaced.

    Parameters
    ----------
    tables : DataFrame, result or mapping
        A result is anything with ``to_frame``, such as a `Forecast` or an `Estimate`. A mapping
        names several.
    path : path
        Ending in ".xlsx", for a sheet to each table, or in ".csv". A mapping then makes a file for
        each, with its name added: "out_forecast.csv".

    Returns
    -------
    list of Path
        The files that were written.
    """
    return write_tables(tables, path, ())


def checked_path(path: PathLike, inputs: Iterable[Path | None]) -> Path:
    if as_path(path).suffix.lower() not in TABLES:
        raise DataError(f"Cannot write tables to {path}. Choose a name that ends in .xlsx or .csv.")
    return check_output(path, TABLES, [*inputs, *tables_read])


def write_tables(tables: Any, path: PathLike, inputs: Sequence[Path | None]) -> list[Path]:
    several = isinstance(tables, Mapping)
    named = dict(tables) if several else {"table": tables}
    if not named:
        raise DataError("There are no tables to write.")
    target = checked_path(path, inputs)
    sheets = dict(zip(_legal(named), map(_cells, named.values()), strict=True))
    if target.suffix.lower() == ".xlsx":
        files = {target: _workbook(sheets)}
    else:
        names = {
            name: target.with_stem(f"{target.stem}_{name}") if several else target
            for name in sheets
        }
        files = {checked_path(names[name], inputs): _text(cells) for name, cells in sheets.items()}
    # Old and new files of one export must not end up side by side.
    with ExitStack() as staged:
        for file, contents in files.items():
            staged.enter_context(replacing(file)).write_bytes(contents)
    return list(files)


def _legal(names: Iterable[Any]) -> list[str]:
    """Names that will do for a sheet and for a file, and stay distinct."""
    taken: dict[str, str] = {}
    for name in names:
        base = legal = re.sub(r"[][:*?/\\<>|\"'\x00-\x1f]", "_", str(name))[:27] or "table"
        while legal.casefold() in taken:
            legal = f"{base}_{len(taken) + 1}" if legal == base else f"{legal}_"
        taken[legal.casefold()] = legal
    return list(taken.values())


def _cells(table: Any) -> Cells:
    if not isinstance(table, pd.DataFrame) and not hasattr(table, "to_frame"):
        raise DataError(
            f"This {type(table).__name__} is no table. Give a DataFrame, a result that has "
            "to_frame, or a dict of those."
        )
    frame = table if isinstance(table, pd.DataFrame) else table.to_frame()
    header, rows = list(map(str, frame.columns)), frame.astype(object).to_numpy().tolist()
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        header = [str(name or "") for name in frame.index.names] + header
        keys = [list(key) if frame.index.nlevels > 1 else [key] for key in frame.index]
        rows = [key + row for key, row in zip(keys, rows, strict=True)]
    return [header, *([_plain(value) for value in row] for row in rows)]


def _plain(value: Any) -> Any:
    """A flag, a finite number, text, or None for an empty cell."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # A spreadsheet would round the last digits of a long serial number.
    long = isinstance(value, int | np.integer) and abs(int(value)) >= 10**15
    return value if isinstance(value, Real) and math.isfinite(value) and not long else str(value)


def _text(cells: Cells) -> bytes:
    def guarded(value: Any) -> Any:
        risky = isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r]", value)
        return f"'{value}" if risky else value

    text = io.StringIO(newline="")
    # Quoted, so that a program that splits at semicolons finds no formula inside a cell either.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(guarded, row) for row in cells)
    return text.getvalue().encode("utf-8-sig", "replace")


def _workbook(sheets: Mapping[str, Cells]) -> bytes:
    from xlsxwriter import Workbook

    contents = io.BytesIO()
    with Workbook(contents, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, cells in sheets.items():
            longest = max((len(v) for row in cells for v in row if isinstance(v, str)), default=0)
            if len(cells) > _MOST_ROWS or len(cells[0]) > _MOST_COLUMNS or longest > _MOST_LETTERS:
                raise DataError(f"Table {name!r} is too large for a workbook. Write it as CSV.")
            sheet = book.add_worksheet(name)
            for i, row in enumerate(cells):
                for j, value in enumerate(row):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(i, j, value, None if i else bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return contents.getvalue()
