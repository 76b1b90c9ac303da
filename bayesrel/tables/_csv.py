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

from bayesrel._errors import DataError
from bayesrel.tables._grid import TOP, Header, check_header, find_header, table_below
from bayesrel.tables._limits import check_size
from bayesrel.tables._numbers import looks_numeric
from bayesrel.tables._sheet import Sheet

_NONE = "\x1f"
"""The separator of a file with one column, in which a comma is part of a number."""
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_END = "\0"
_LONG, _TAIL = 100_000, 2_000

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""


def from_text(text: str, name: str, header_row: int | None) -> Sheet:
    """Read a CSV or tab-separated file, every cell as text."""
    text = text.rstrip("\n\x1a")
    if not text.strip():
        raise DataError(f"{name}: the file is empty.")
    # Excel's hint becomes a blank line, so that the others keep their numbers.
    stated = re.match(r'"?sep=(.)"?[ \t,;]*(?=\n)', text, re.IGNORECASE)
    text = text[stated.end() :] if stated else text
    lines = text.count("\n") + 1
    check_size(name, lines - 1, 1)
    if header_row and header_row > lines:
        raise DataError(f"{name}: header_row={header_row} is past the last line, {lines}.")
    separator, header, starts = _layout(text, name, stated[1] if stated else None, header_row)
    if header_row is None:
        check_header(header, name, lambda i: f"line {starts[i]}")
    first = starts[header.at + 1] if header.at + 1 < len(starts) else lines + 1
    check_size(name, lines - first + 1, len(header.cells))
    table, line_of = _body(text[_offset(text, first) :], name, separator, len(header.cells), first)
    body = Sheet(
        table.to_pandas(),
        name,
        lambda i: f"row {i + 1} (line {line_of[i]} of the file)",
        usual_decimal="." if separator == "," else None,
        typed=False,
    )
    return table_below(
        header,
        body,
        lambda seen: (
            f"the row has {seen} cells but the header (line {starts[header.at]}) has "
            f"{len(header.cells)}. Put quotation marks around cells that hold "
            f"{_NAMES.get(separator, 'the separator')} or, if that is not the header, give its "
            "line with header_row=."
        ),
    )


def _offset(text: str, line: int) -> int:
    at = 0
    for _ in range(line - 1):
        at = text.find("\n", at) + 1 or len(text)
    return at


def _rows(text: str, name: str, separator: str, first: int) -> Iterator[Row]:
    # An unclosed quotation swallows the last line, which tells it from a closed one.
    lines = itertools.chain(io.StringIO(text + "\n"), [_END])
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
        if '"' not in text:
            raise DataError(f"{name}, line {line}: a cell is too long for a table.") from None
    raise DataError(
        f'{name}, line {line}: a quotation mark (") is opened and never closed. Remove or close it.'
    )


def _layout(
    text: str, name: str, stated: str | None, header_row: int | None
) -> tuple[str, Header, list[int]]:
    """The separator under which the top is most like a table, its header, and each row's line."""
    top = text[: _offset(text, (header_row or 0) + 3 * TOP)]
    separators = [stated] if stated else [s for s in _NAMES if s in top] + [_NONE]
    found, faults = [], []
    for separator in separators:
        rows: list[Row] = []
        try:
            # What comes before a fault still shows the layout; the body's reading reports it.
            rows.extend(itertools.islice(_rows(top, name, separator, 1), (header_row or 0) + TOP))
        except DataError as fault:
            faults.append(fault)
            rows += [(rows[-1][0] + 1, [])] if rows else []
        if not any(cell.strip() for _, cells in rows for cell in cells):
            continue
        check_size(name, 1, max(len(cells) for _, cells in rows))
        starts = [line for line, _ in rows]
        given = header_row and int(np.searchsorted(starts, header_row, "right"))
        header = find_header([cells for _, cells in rows], given and given - 1)
        named, below = len(header.cells), [cells for _, cells in rows[header.at + 1 :]]
        splits = named > 1 and (not below or any(len(cells) > 1 for cells in below))
        fits = not any(cell.strip() for cells in below for cell in cells[named:])
        merit = (splits, bool(header.over_figures), fits, splits or separator == _NONE)
        found.append((merit, separator, header, starts))
    if not found:
        raise faults[0] if faults else DataError(f"{name}: the file is empty.")
    return max(found, key=lambda one: one[0])[1:]


def _body(text: str, name: str, separator: str, width: int, first: int) -> tuple[Any, Any]:
    """The cells as an Arrow table, and each row's line. Totals and footnotes are often ragged."""
    cut = text.rfind("\n", 0, -_TAIL) if len(text) > _LONG else -1
    bulk = _regular(text[:cut], separator, width) if cut > 0 else None
    done = 0 if bulk is None else bulk.num_rows
    rest = text if bulk is None else text[cut + 1 :]
    rows = list(_rows(rest, name, separator, first + done)) if rest else []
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
    return table, np.r_[first + np.arange(done), [line for line, _ in rows]].astype(int)


def _regular(text: str, separator: str, width: int) -> Any:
    """The quick way, if every line is one row of the header's width; otherwise None."""
    from pyarrow import csv as arrow

    if '"' in text and (f'{separator} "' in text or text.rpartition("\n")[2].count('"') % 2):
        return None
    names = list(map(str, range(width)))
    try:
        table = arrow.read_csv(
            pa.BufferReader(text.encode("utf-8", "replace") + b"\n"),
            arrow.ReadOptions(column_names=names),
            arrow.ParseOptions(separator, ignore_empty_lines=False, newlines_in_values='"' in text),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except (pa.ArrowException, ValueError):
        return None
    return table if table.num_rows == text.count("\n") + 1 else None


def _refuse_swallowed(rows: list[Row], name: str, separator: str, width: int) -> None:
    """Two stray quotation marks make one cell of all the rows between them."""
    for (line, cells), (then, _) in itertools.pairwise([*rows, (0, [])]):
        for cell in cells if then != line + 1 else []:
            inner = [part.split(separator) for part in cell.split("\n")[1:]]
            if any(len(parts) >= width and any(map(looks_numeric, parts)) for parts in inner):
                raise DataError(
                    f'{name}, line {line}: a quotation mark (") opens a cell that takes in the '
                    "rows below it. Remove or close it."
                )
