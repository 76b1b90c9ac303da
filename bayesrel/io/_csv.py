"""Delimited text to a Sheet."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesrel._errors import DataError
from bayesrel._messages import Argument, Text
from bayesrel.cells._headers import is_spanish
from bayesrel.cells._numbers import looks_numeric
from bayesrel.cells._sheet import Mask, Sheet, contains
from bayesrel.io._grid import table_below
from bayesrel.io._header_row import TOP, Header, Line, check_header, find_header
from bayesrel.io._limits import check_size

_NONE = "\x1f"
"""The separator of a file with one column, in which a comma is part of a number."""
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_END = "\0"
_LONG, _TAIL = 100_000, 2_000

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""


def from_text(text: bytes, name: str, header_row: int | None) -> Sheet:
    """Read a CSV or tab-separated file from UTF-8, every cell as text."""
    text = text.removesuffix(b"\x1a")
    # Excel's hint becomes a blank line, so that the others keep their numbers.
    stated = re.match(rb'"?sep=([\t -~])"?[ \t,;]*(?=\r?\n)', text, re.IGNORECASE)
    text = text[stated.end() :] if stated else text
    lines = text.count(b"\n", 0, -1) + 1
    check_size(name, lines - 1, 1)
    if header_row and header_row > lines:
        raise DataError(
            Text(Argument("header_row", header_row), f" is past the last line, {lines}."),
            subject=name,
        )
    separator, header, starts = _layout(
        text, name, stated[1].decode() if stated else None, header_row
    )
    if header_row is None:
        check_header(header, name, lambda i: f"line {starts[i]}")
    first = starts[header.at + 1] if header.at + 1 < len(starts) else lines + 1
    check_size(name, lines - first + 1, len(header.cells))
    table, line_of = _body(text, name, separator, len(header.cells), first, lines)
    body = Sheet(
        table.to_pandas(),
        name,
        lambda i: f"row {i + 1} (line {line_of(i)} of the file)",
        # Spreadsheets on the web export commas whatever their language.
        usual_decimal="." if separator == "," and not any(map(is_spanish, header.cells)) else None,
        typed=False,
    )

    def refuse_wide(rows: Sheet, wide: Mask) -> None:
        rows.refuse(
            wide,
            lambda i: (
                f"the row has {Line.of(rows.cells.iloc[i].tolist()).width} cells but the header "
                f"(line {starts[header.at]}) has {len(header.cells)}."
            ),
            Text(
                "Put quotation marks around cells that hold "
                f"{_NAMES.get(separator, 'the separator')} or, if that is not the header, give "
                "its line with ",
                Argument("header_row"),
                ".",
            ),
        )

    return table_below(header, body, refuse_wide)


def _offset(text: bytes, line: int) -> int:
    at = 0
    for _ in range(line - 1):
        at = text.find(b"\n", at) + 1 or len(text)
    return at


def _rows(text: bytes, name: str, separator: str, first: int) -> Iterator[Row]:
    # An unclosed quotation swallows the last line, which tells it from a closed one.
    lines = itertools.chain(io.StringIO(text.decode(), newline=None), [_END])
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), first
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield line, cells
            line = first + reader.line_num
    except csv.Error:
        if b'"' not in text:
            raise DataError(f"{name}, line {line}: a cell is too long for a table.") from None
    raise DataError(
        f'{name}, line {line}: a quotation mark (") is opened and never closed. Remove or close it.'
    )


def _layout(
    text: bytes, name: str, stated: str | None, header_row: int | None
) -> tuple[str, Header, list[int]]:
    """The separator under which the top is most like a table, its header, and each row's line."""
    top = text[: _offset(text, (header_row or 0) + 3 * TOP)]
    separators = [stated] if stated else [s for s in _NAMES if s.encode() in top] + [_NONE]
    layouts, faults = [], []
    for separator in separators:
        rows: list[Row] = []
        try:
            # What comes before a fault still shows the layout; the body's reading reports it.
            rows.extend(itertools.islice(_rows(top, name, separator, 1), (header_row or 0) + TOP))
        except DataError as fault:
            faults.append(fault)
            rows += [(rows[-1][0] + 1, [])] if rows else []
        if not any(cell.strip(" \t,;") for _, cells in rows for cell in cells):
            continue
        check_size(name, 1, max(len(cells) for _, cells in rows))
        starts = [line for line, _ in rows]
        given = header_row and int(np.searchsorted(starts, header_row, "right"))
        header = find_header([cells for _, cells in rows], given and given - 1)
        named, below = len(header.cells), [cells for _, cells in rows[header.at + 1 :]]
        splits = named > 1 and (not any(below) or any(len(cells) > 1 for cells in below))
        fits = not any(cell.strip() for cells in below for cell in cells[named:])
        merit = (splits, bool(header.over_figures), fits, splits or separator == _NONE)
        layouts.append((merit, separator, header, starts))
        if all(merit):
            break
    if not layouts:
        raise faults[0] if faults else DataError(f"{name}: the file is empty.")
    return max(layouts, key=lambda one: one[0])[1:]


def _body(
    text: bytes, name: str, separator: str, width: int, first: int, lines: int
) -> tuple[Any, Any]:
    """The cells as an Arrow table, and each row's line. Totals and footnotes are often ragged."""
    start, bulk = _offset(text, first), None
    cut = text.rfind(b"\n", start, -_TAIL) + 1
    if cut - start > _LONG:
        bulk = _regular(text, start, cut, separator, width)
    breaks = _breaks(bulk, separator) if bulk is not None and b'"' in text else np.zeros(1, int)
    # Every line must be accounted for, or the cut fell inside quotation marks.
    then = lines - text.count(b"\n", cut, -1) if bulk is not None else first
    if bulk is None or first + bulk.num_rows + breaks[-1] != then:
        bulk, cut, then = None, start, first
    done = 0 if bulk is None else bulk.num_rows
    rows = list(_rows(text[cut:], name, separator, then))
    widest = max([width, *(len(cells) for _, cells in rows)])
    check_size(name, done + len(rows), widest)
    _refuse_swallowed(rows, name, separator, width)
    table = pa.table(
        {
            str(i): pa.array([c[i] if i < len(c) else "" for _, c in rows], pa.large_string())
            for i in range(widest)
        }
    )
    if bulk is not None:
        table = pa.concat_tables([bulk, table], promote_options="default")

    def line_of(i: int) -> int:
        return first + i + breaks[min(i, len(breaks) - 1)] if i < done else rows[i - done][0]

    return table, line_of


def _regular(text: bytes, start: int, end: int, separator: str, width: int) -> Any:
    """The quick way, if every row has the header's width; otherwise None."""
    from pyarrow import csv as arrow

    quoted = b'"' in text
    if quoted and f'{separator} "'.encode() in text:
        return None
    names = list(map(str, range(width)))
    try:
        return arrow.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:end]),
            arrow.ReadOptions(column_names=names),
            arrow.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            arrow.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except (pa.ArrowException, ValueError):
        return None


def _breaks(table: Any, separator: str) -> NDArray[np.int64]:
    """The line breaks inside cells, before each row and in all; -1 if a cell is in doubt."""
    inside = np.zeros(table.num_rows + 1, dtype=np.int64)
    for column in filter(lambda column: contains(column, "\n"), table.columns):
        inside[1:] += (per_cell := pc.count_substring(column, "\n").to_numpy())
        cells = pc.unique(column.filter(per_cell > 0)).to_pylist()
        if any(_swallows(cell, separator, table.num_columns) for cell in cells):
            return np.full(1, -1)
    return inside.cumsum()


def _swallows(cell: str, separator: str, width: int) -> bool:
    """Two stray quotation marks make one cell of all the rows between them."""
    inner = [part.split(separator) for part in cell.split("\n")[1:]]
    return any(len(parts) >= width and any(map(looks_numeric, parts)) for parts in inner)


def _refuse_swallowed(rows: list[Row], name: str, separator: str, width: int) -> None:
    for (line, cells), (then, _) in itertools.pairwise([*rows, (0, [])]):
        if then != line + 1 and any(_swallows(cell, separator, width) for cell in cells):
            raise DataError(
                f'{name}, line {line}: a quotation mark (") opens a cell that takes in the rows '
                "below it. Remove or close it."
            )
