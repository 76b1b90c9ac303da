"""Which of the top rows of a file names the columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import DataError
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers
from bayesrel.cells._dates import is_date
from bayesrel.cells._durations import is_duration
from bayesrel.cells._numbers import MISSING, looks_numeric
from bayesrel.cells._sheet import (
    SPACES,
)
from bayesrel.cells._status_words import NAME_WORDS

TOP = 100
"""How many rows are searched for the header."""
_BELOW = 8


def is_figure(cell: object) -> bool:
    return looks_numeric(cell) or is_date(cell) or is_duration(cell)


@dataclass(frozen=True)
class Line:
    """The positions of a row's cells, by what they hold."""

    cells: list[str]
    figures: frozenset[int]
    """Numbers, dates and durations."""
    words: frozenset[int]

    @classmethod
    def of(cls, given: Sequence[Any]) -> Line:
        cells = ["" if pd.isna(cell) else str(cell).strip(SPACES) for cell in given]
        filled = {i for i, cell in enumerate(cells) if cell.strip("-=_") not in MISSING}
        figures = {i for i in filled if is_figure(cells[i])}
        return cls(cells, frozenset(figures), frozenset(filled - figures))

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def width(self) -> int:
        return 1 + max(i for i, cell in enumerate(self.cells) if cell)

    @property
    def setting(self) -> bool:
        """As in "Site:, Vigo" and "Site: Vigo", or a comment."""
        first, alone = next(iter(self.filled), ""), len(self.filled) == 1
        pair = first.endswith(":") and (alone or not self.filled[1].endswith(":"))
        return pair or (alone and bool(re.match(r"# \D|\D[^:]*: ", first)))


@dataclass(frozen=True)
class Header:
    """The row that names the columns, among the top ones."""

    rows: list[Line]
    at: int
    """-1 for a bare list of numbers, which has none."""
    over_figures: frozenset[int]
    """The columns in which it has words above numbers."""

    @property
    def cells(self) -> list[str]:
        return self.rows[self.at].cells if self.at >= 0 else [""]

    @property
    def titles(self) -> list[str]:
        return [" ".join(row.filled) for row in self.rows[: max(self.at, 0)] if row.filled]


def find_header(top: Sequence[Sequence[Any]], given: int | None) -> Header:
    """The row that has the most words above numbers, and then the most telling words."""
    rows = _top_rows(top, given or 0)
    used = [i for i, row in enumerate(rows) if row.filled]
    if given is None and len(used) > 1 and all(_is_one_number(rows[i]) for i in used):
        return Header(rows, -1, frozenset())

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
    return Header(rows or [Line.of([])], given, over_figures(given) if rows else frozenset())


def _is_one_number(row: Line) -> bool:
    """With a comma or a space, "5,1" and "5 100" could as well be two."""
    return row.width == 1 and looks_numeric(row.cells[0]) and not re.search(r"[,\s]", row.cells[0])


def _top_rows(top: Sequence[Sequence[Any]], start: int) -> list[Line]:
    """As many as it takes to be well into the data."""
    rows, data = [], 0
    for i, cells in enumerate(top):
        rows.append(row := Line.of(cells))
        data += bool(row.figures) and not row.setting and i > start
        if data > 2 * _BELOW:
            break
    return rows


def _before_the_data(rows: list[Line], used: list[int]) -> list[int]:
    """A row of words further down is a mistake or a second table. It must not hide those above."""
    candidates, run = list[int](), 0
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
        if not candidates or not (again or (named and is_units(rows[i]))):
            candidates.append(i)
    return candidates


def is_units(row: Line) -> bool:
    """As "(h)" is, under "Time"."""
    named = [cell for cell in row.filled if cell not in MISSING]
    short = [_headers.is_unit_symbol(cell) for cell in named]
    return not row.figures and bool(named) and all(short)


def check_header(header: Header, name: str, place: Callable[[int], str]) -> None:
    """Refuse a header that was found, if it is none or if data seem to lie above it."""
    if header.at < 0:
        return
    row = header.rows[header.at]
    if not row.words or (row.figures and not header.over_figures):
        raise DataError(
            f"{name}, {place(header.at)}: the first row holds numbers, not column names. "
            "Add a header, such as 'hours' or 'hours,status'."
        )
    for i, above in enumerate(header.rows[: header.at]):
        full = len(above.filled) >= len(row.filled) or looks_numeric(next(iter(above.filled), ""))
        # The 08:30 of a title is no row of a column of plain numbers.
        alike = any(
            not is_duration(above.cells[c])
            or any(c in r.figures and is_duration(r.cells[c]) for r in header.rows[header.at :])
            for c in above.figures & header.over_figures
        )
        if alike and full and not above.setting:
            raise DataError(
                f"this looks like data, yet the column names seem to be in {place(header.at)}.",
                Text(
                    "Say where they are with ",
                    Argument("header_row"),
                    ", and keep one table to a file or sheet.",
                ),
                subject=f"{name}, {place(i)}",
            )


def quoted(lines: Sequence[str]) -> str:
    shown = [repr(line if len(line) < 50 else f"{line[:45]}...") for line in lines[:3]]
    more = f" and {show.counted(len(lines) - 3, 'more line')}" if len(lines) > 3 else ""
    return ", ".join(shown) + more
