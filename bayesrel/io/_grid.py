"""The cells under a header to a table: named columns, and no rows but its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel.cells import _headers
from bayesrel.cells._periods import stamp_of
from bayesrel.cells._sheet import (
    Mask,
    Sheet,
    blank_rows,
    contains,
    empty,
    holds_text,
    last_run,
    texts,
    unique_headers,
    without_blank_rows,
)
from bayesrel.io._footnotes import without_footnotes
from bayesrel.io._header_row import Header, Line, is_units, quoted


def table_below(
    header: Header, body: Sheet, refuse_wide: Callable[[Sheet, Mask], None] | None
) -> Sheet:
    """Name the columns of the cells under the header, and pass over what is no row of the table.

    ``refuse_wide`` is given the rows that have cells without a header, if those are an error.
    """
    names = header.cells + [""] * (body.cells.shape[1] - len(header.cells))
    if header.at < 0:
        body = body.noting("There are no column names: the first line is a number too.")
    if titles := header.titles:
        body = body.noting(f"Passed over what is above the column names: {quoted(titles)}.")
    body = replace(body, around=(*body.around, *titles))
    blank = blank_rows(body.cells)
    body = without_footnotes(body, last_run(blank))
    body = without_blank_rows(body, blank[: len(body.cells)])
    used = [bool(n) or not empty(body.cells.iloc[:, i]).all() for i, n in enumerate(names)]
    if refuse_wide and any(used[len(header.cells) :]):
        refuse_wide(body, ~blank_rows(body.cells.iloc[:, len(header.cells) :]))
    body = body.without(_repeats(body.cells, names), "the column names where they are repeated")
    body, names = _with_units(header, body, _under_groups(header, names))
    cells = body.cells.set_axis(unique_headers(list(names), body.name), axis="columns")
    return replace(body, cells=cells.loc[:, used])


def _with_units(header: Header, body: Sheet, names: list[str]) -> tuple[Sheet, list[str]]:
    """A row of units or of periods under the header joins it. A line of dashes adds nothing."""
    if len(body.cells) < 2:
        return body, names
    row = Line.of(body.cells.iloc[0].tolist())
    if is_units(row) and header.over_figures & row.words:
        units = [cell.strip("()[]") if i in row.words else "" for i, cell in enumerate(row.cells)]
        names = [
            f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)
        ]
    elif row.words and all(map(stamp_of, row.filled)) and not all(names[i] for i in row.words):
        names = [period or name for name, period in zip(names, row.cells, strict=True)]
    elif "".join(row.cells).strip("-=_"):
        return body, names
    return body.taken(np.arange(1, len(body.cells))), names


def _under_groups(header: Header, names: list[str]) -> list[str]:
    """Complete the names from the row above, as "Failures" and "Suspensions" over two "Hours".

    Equal names of counts are otherwise told apart by the column before each.
    """
    row = header.rows[header.at - 1]
    grouped = header.at > 0 and len(row.filled) > 1 and not row.setting
    above, group, joined = dict(enumerate(row.cells if grouped else [])), "", []
    for i, name in enumerate(names):
        group = above.get(i) or group
        if name and names.count(name) > 1:
            before = _headers.core(names[i - 1]) if i and _headers.may_be("count", name) else ""
            name = f"{group or before} {name}".strip()
        joined.append(name or above.get(i, ""))
    return joined


def _repeats(cells: pd.DataFrame, names: list[str]) -> Mask:
    """Exports repeat the header on each page, and so do files that were joined."""
    same = np.ones(len(cells), dtype=bool)
    for position, name in enumerate(names):
        column = cells.iloc[:, position]
        if name and same.any():
            if not holds_text(column) or not contains(texts(column), name[0]):
                return np.zeros(len(cells), dtype=bool)
            part = column if same.all() else column[same]
            same[same.copy()] = (part == name).to_numpy(dtype=bool)
    return same & any(names)
