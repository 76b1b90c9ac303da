"""Any file or frame to a Sheet: the one way in for every reader."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel._errors import DataError
from bayesrel._files import read_bytes, tables_read
from bayesrel._messages import Argument, Text
from bayesrel.cells._sheet import Sheet
from bayesrel.io._csv import from_text
from bayesrel.io._encoding import as_utf8
from bayesrel.io._frames import from_arrow, from_frame, from_parquet
from bayesrel.io._limits import MOST_BYTES
from bayesrel.io._totals import without_totals
from bayesrel.io._workbook import from_workbook, is_workbook

Source = Any
"""A path, or a pandas or Polars frame. Polars is no dependency, so its type cannot be named."""

_UNREAD = {
    rb"\x1f\x8b|7z\xbc\xaf|Rar!": "a compressed archive",
    rb"%PDF-": "a PDF document",
    rb"\x89HDF": "a NetCDF or HDF5 file; a saved fit opens with br.load",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
}


def open_sheet(
    source: Source,
    *,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> Sheet:
    """The rows of the table, without titles, blanks and totals."""
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")
    if header_row is not None and (type(header_row) is not int or not 0 < header_row <= 10_000):
        raise DataError(
            Text(
                Argument("header_row", bare=True),
                f" must be a row's number, from 1 to 10,000, not {header_row!r}.",
            )
        )
    given = {"sheet": sheet, "encoding": encoding, "header_row": header_row}
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111
        table = replace(_from_file(path, given), path=path.absolute())
        tables_read.add(path.absolute())
    elif isinstance(source, pd.DataFrame | pd.Series):
        _only(given, "DataFrame", "a frame")
        table = from_frame(pd.DataFrame(source))
    elif hasattr(source, "__arrow_c_stream__") or hasattr(source, "collect_schema"):
        _only(given, "DataFrame", "a frame")
        table = from_arrow(source)
    else:
        raise DataError(
            f"source must be a path, or a pandas or Polars DataFrame, not a "
            f"{type(source).__name__}. For lists of ages use LifeData.from_times."
        )
    table = table if table.cells.empty else without_totals(replace(table, decimal=decimal))
    if table.cells.empty:
        raise table.error("there are no rows under the header.")
    return table


def _from_file(path: Path, given: dict[str, Any]) -> Sheet:
    """By its contents: exports often have the wrong ending."""
    raw, name = read_bytes(path, MOST_BYTES), str(path)
    if is_workbook(raw):
        _only(given, name, "a workbook", "sheet", "header_row")
        return from_workbook(raw, name, given["sheet"], given["header_row"])
    if raw.startswith(b"PAR1") and b"\0" in raw:
        _only(given, name, "a Parquet file")
        return from_parquet(raw, name)
    for start, kind in _UNREAD.items():
        if re.match(start, raw[:200]):
            raise DataError(f"{name}: this is {kind}. Save the table as .xlsx or CSV.")
    _only(given, name, "a text file", "encoding", "header_row")
    raw, notes = as_utf8(raw, name, given["encoding"])
    return from_text(raw, name, given["header_row"]).noting(*notes)


def _only(given: dict[str, Any], name: str, kind: str, *used: str) -> None:
    for option, value in given.items():
        if value is not None and option not in used:
            raise DataError(
                Text(Argument(option), f" does not apply to {kind}."), "Leave it out.", subject=name
            )
