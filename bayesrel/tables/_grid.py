"""Where the table is among a file's cells: below any titles, and above any footnotes."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import DataError
from bayesrel.tables import _headers
from bayesrel.tables._dates import is_date
from bayesrel.tables._numbers import MISSING, is_numeric, looks_numeric
from bayesrel.tables._periods import stamp_of
from bayesrel.tables._sheet import (
    SPACES,
    Mask,
    Sheet,
    blank_rows,
    contains,
    empty,
    holds_text,
    texts,
    unique_headers,
    without_blank_rows,
)
from bayesrel.tables._status_words import NAME_WORDS
from bayesrel.tables._totals import is_summary

TOP = 100
"""How many rows are searched for the header."""
_BELOW, _FOOT = 8, 12


@dataclass(frozen=True)
class _Row:
    """The positions of a row's cells, by what they hold."""

    cells: list[str]
    figures: frozenset[int]
    """Numbers and dates."""
    words: frozenset[int]

    @classmethod
    def of(cls, given: Sequence[Any]) -> _Row:
        cells = [str(cell).strip(SPACES) for cell in given]
        filled = {i for i, cell in enumerate(cells) if cell.strip("-=_") not in MISSING}
        figures = {i for i in filled if looks_numeric(cells[i]) or is_date(cells[i])}
        return cls(cells, frozenset(figures), frozenset(filled - figures))

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def setting(self) -> bool:
        """As in "Site:, Vigo" and "Site: Vigo", or a comment."""
        first, alone = next(iter(self.filled), ""), len(self.filled) == 1
        return first.endswith(":") or (alone and bool(re.match(r"# \D|\D[^:]*: ", first)))


@dataclass(frozen=True)
class Header:
    """The row that names the columns, among the top ones."""

    rows: list[_Row]
    at: int
    over_figures: frozenset[int]
    """The columns in which it has words above numbers."""

    @property
    def cells(self) -> list[str]:
        return self.rows[self.at].cells

    @property
    def titles(self) -> list[str]:
        return [" ".join(row.filled) for row in self.rows[: self.at] if row.filled]


def find_header(top: Sequence[Sequence[Any]], given: int | None) -> Header:
    """The row that has the most words above numbers, and then the most telling words."""
    rows = _top_rows(top, given or 0)
    used = [i for i, row in enumerate(rows) if row.filled]

    def over_figures(i: int) -> frozenset[int]:
        below = [rows[j] for j in used if j > i][:_BELOW]
        return frozenset(
            c
            for c in rows[i].words
            if sum((c in row.figures) - (c in row.words) for row in below) >= 0
            and any(c in row.figures for row in below)
        )

    def merit(i: int) -> tuple[int, float]:
        known = sum(_headers.familiar(rows[i].cells[c], NAME_WORDS) for c in rows[i].words)
        return len(over_figures(i)), len(rows[i].words) + 0.9 * known

    if given is None:
        candidates = [i for i in _before_the_data(rows, used) if not rows[i].setting]
        given = max(candidates or used or [0], key=merit) if rows else 0
    return Header(rows or [_Row.of([])], given, over_figures(given) if rows else frozenset())


def _top_rows(top: Sequence[Sequence[Any]], start: int) -> list[_Row]:
    """As many as it takes to be well into the data."""
    rows, data = [], 0
    for i, cells in enumerate(top):
        rows.append(row := _Row.of(cells))
        data += bool(row.figures) and not row.setting and i > start
        if data > 2 * _BELOW:
            break
    return rows


def _before_the_data(rows: list[_Row], used: list[int]) -> list[int]:
    """A row of words further down is a slip or a second table, and must not hide those above."""
    found, run = list[int](), 0
    for i in used:
        run = run + 1 if rows[i].figures and not rows[i].setting else 0
        if run > 3:
            break
        later = [rows[j].cells for j in used if j > i and rows[j].figures][:_BELOW]
        again = any(row[c : c + 1] == [rows[i].cells[c]] for row in later for c in rows[i].words)
        above = rows[i - 1].filled if i else []
        named = len(above) >= max(len(rows[i].filled), 2) or (
            len(above) == 1 and _headers.core(above[0]) == ""
        )
        found += [i] * (not found or not (again or (named and _is_units(rows[i]))))
    return found


def _is_units(row: _Row) -> bool:
    """As "(h)" is, under "Time"."""
    named = [cell for cell in row.filled if cell not in MISSING]
    short = [_headers.is_unit_symbol(cell) for cell in named]
    return not row.figures and bool(named) and all(short)


def check_header(header: Header, name: str, place: Callable[[int], str]) -> None:
    """Refuse a header that was found, if it is none or if data seem to lie above it."""
    row = header.rows[header.at]
    if not row.words or (row.figures and not header.over_figures):
        raise DataError(
            f"{name}, {place(header.at)}: the first row holds numbers, not column names. "
            "Add a header, such as 'hours' or 'hours,status'."
        )
    for i, above in enumerate(header.rows[: header.at]):
        full = len(above.filled) >= len(row.filled) or looks_numeric(next(iter(above.filled), ""))
        if above.figures & header.over_figures and full and not above.setting:
            raise DataError(
                f"{name}, {place(i)}: this looks like data, yet the column names seem to be in "
                f"{place(header.at)}. Say where they are with header_row=, and keep one table to "
                "a file or sheet."
            )


def table_below(header: Header, body: Sheet, too_wide: Callable[[int], str] | None) -> Sheet:
    """Name the columns of the cells under the header, and pass over what is no row of the table.

    ``too_wide`` explains a row with so many cells, if cells without a header are an error.
    """
    names = header.cells + [""] * (body.cells.shape[1] - len(header.cells))
    if titles := header.titles:
        body = body.noting(f"Passed over what is above the column names: {_quoted(titles)}.")
    body = replace(body, around=(*body.around, *titles))
    blank = blank_rows(body.cells)
    body = _without_foot(body, len(blank) - int(np.argmin(np.r_[blank[::-1], False])))
    body = without_blank_rows(body, blank[: len(body.cells)])
    used = [bool(n) or not empty(body.cells.iloc[:, i]).all() for i, n in enumerate(names)]
    if too_wide and any(used[len(header.cells) :]):
        extra = body.cells.iloc[:, len(header.cells) :]
        body.refuse(~blank_rows(extra), lambda i: too_wide(_width(body.cells.iloc[i].fillna(""))))
    body = body.without(_repeats(body.cells, names), "the column names where they are repeated")
    body, names = _with_units(header, body, _under_groups(header, names))
    cells = body.cells.set_axis(unique_headers(list(names), body.name), axis="columns")
    return replace(body, cells=cells.loc[:, used])


def _with_units(header: Header, body: Sheet, names: list[str]) -> tuple[Sheet, list[str]]:
    """A row of units or of periods under the header joins it. A line of dashes adds nothing."""
    if len(body.cells) < 2:
        return body, names
    row = _Row.of(body.cells.iloc[0].fillna("").tolist())
    if _is_units(row) and header.over_figures & row.words:
        units = [cell.strip("()[]") if i in row.words else "" for i, cell in enumerate(row.cells)]
        names = [
            f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)
        ]
    elif row.words and all(map(stamp_of, row.filled)) and not all(names[i] for i in row.words):
        names = [period or name for name, period in zip(names, row.cells, strict=True)]
    elif "".join(row.cells).strip("-=_"):
        return body, names
    return body.taken(np.arange(1, len(body.cells))), names


def _width(row: Any) -> int:
    return 1 + max(i for i, cell in enumerate(row) if cell.strip(SPACES))


def _quoted(lines: Sequence[str]) -> str:
    shown = [repr(line if len(line) < 50 else f"{line[:45]}...") for line in lines[:3]]
    return ", ".join(shown) + f" and {show.counted(len(lines) - 3, 'more line')}" * (len(lines) > 3)


def _under_groups(header: Header, names: list[str]) -> list[str]:
    """Complete the names from the row above, as "Failures" and "Suspensions" over two "Hours".

    Equal names of counts are otherwise told apart by the column before each.
    """
    row = header.rows[header.at - 1]
    grouped = header.at and len(row.filled) > 1 and not row.setting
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


def _without_foot(body: Sheet, end: int) -> Sheet:
    """Remarks above row ``end``. A short label could be a unit that lacks its age, and stays."""
    cells, first = body.cells, max(end - _FOOT, 0)
    tail = [_Row.of(row) for row in cells.iloc[first:end].fillna("").to_numpy().tolist()]
    start = pending = len(tail)
    for i, row in reversed(list(enumerate(tail))):
        # What needs to stand apart does so below a blank row or a total.
        if not row.filled or any(map(is_summary, row.filled)):
            start = pending if row.filled else i
            if row.filled:
                break
            pending = i
            continue
        numeric = {c for c in row.words | row.figures if is_numeric(cells.iloc[: first + i, c])}
        apart = _remark(row, numeric, cells.shape[1])
        if apart is None:
            break
        start, pending = i if not apart and start == i + 1 else start, i
    remarks = [" ".join(row.filled) for row in tail[start:] if row.filled]
    body = replace(body, cells=cells.iloc[: first + start], around=(*body.around, *remarks))
    note = f"Passed over what is below the table: {_quoted(remarks)}."
    return body.noting(note) if remarks else body


def _remark(row: _Row, numeric: set[int], width: int) -> bool | None:
    """None if the row is no remark; otherwise whether it is one only apart from the table."""
    text, position = row.filled[0], row.cells.index(row.filled[0])
    if any(looks_numeric(row.cells[c]) for c in numeric):
        return True if row.setting and len(row.filled) < width else None
    if row.setting or re.match(r"(?i)\(?[\d.,]+ (rows?|records?|filas?|registros?)\b", text):
        return False
    length = len(re.findall(r"[^\W\d_]{2,}", text)) + len(text.split()) // 3
    if len(row.filled) > 1 or position not in row.words or length < 3 - (position in numeric):
        return None
    return position not in numeric or width == 1 or text[0].isdigit()
