"""Rows that sum up the others. One is passed over only if it says so and adds up."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.cells._durations import holds_durations, roughly_in_hours
from bayesrel.cells._numbers import figures, is_numeric, matching
from bayesrel.cells._sheet import SPACES, Mask, Sheet, empty, holds_text, last_run, texts

Indices = NDArray[np.intp]

_SUM = "(sub ?-?)?total(s|es)?|tot|sum|suma|sumatori[ao]|acumulado|overall|count|recuento|Σ"
_STATISTICS: dict[str, Any] = {
    "average|avg|mean|promedio|media": np.nanmean,
    "mediana?": np.nanmedian,
    "min|minimum|m[ií]nimo": np.nanmin,
    "max|maximum|m[aá]ximo": np.nanmax,
}
_OTHERS = "mt[bt][fr]|beta|eta|std|stdev|sd|desv|desviaci[oó]n|deviation"
_ANY = "|".join([_SUM, *_STATISTICS, _OTHERS])
_SEARCHED, _FOOT, _FEWEST_UNLABELLED = 2000, 12, 3


def _with_word(words: str) -> str:
    return rf"(?i)^(.*[ _])?({words})([ _:.(].*)?$"


def is_summary(cell: object) -> bool:
    return isinstance(cell, str) and bool(re.match(_with_word(_ANY), cell.strip(SPACES)))


@dataclass(frozen=True)
class _Table:
    cells: pd.DataFrame
    numeric: list[str]
    marks: str
    """The decimal marks that the numbers may have."""
    _readings: dict[str, Floats] = field(default_factory=dict)

    def _values(self, mark: str) -> Floats:
        if mark not in self._readings:
            columns = [figures(self.cells[name], mark) for name in self.numeric]
            self._readings[mark] = np.reshape(columns, (-1, len(self.cells))).T
        return self._readings[mark]

    def alone(self, label: str, rows: Indices) -> Indices:
        """Those of the rows that have no other text, such as a status, and no "4500+"."""
        for name in self.cells.columns.difference([label]):
            text = texts(self.cells[name].iloc[rows])
            unit = r"\+$" if name in self.numeric else r"^\pL|^\pN+\S*\pL|\d[-/]\d"
            rows = rows[~matching(text, unit) | matching(text, _with_word(_ANY))]
        return rows

    def adds_up(self, row: int, block: Mask | slice, word: str) -> bool:
        # Under the wrong mark a figure is no number, and would go unchecked.
        stated = self.cells[self.numeric].iloc[row].astype(object)
        read = {mark: np.isfinite(figures(stated, mark)).sum() for mark in self.marks}
        marks = [mark for mark in read if read[mark] == max(read.values())]
        return any(_agrees(values[row], values[block], word) for values in map(self._values, marks))


def without_totals(sheet: Sheet) -> Sheet:
    cells = sheet.cells
    labels = [str(name) for name, column in cells.items() if _has_words(column)]
    totals = np.zeros(len(cells), dtype=bool)
    if labels:
        cells = _with_figures(sheet)
        worded = {name: matching(texts(cells[name]), _with_word(_ANY)) for name in labels}
        top = {n: cells[n][:_SEARCHED][~worded.get(n, totals)[:_SEARCHED]] for n in cells.columns}
        table = _Table(cells, [n for n in top if is_numeric(top[n])], sheet.decimal or ".,")
        words: dict[int, str] = {}
        for name, rows in worded.items():
            candidates = table.alone(name, _unlike_levels(cells[name], rows))
            words |= zip(
                candidates.tolist(), texts(cells[name].iloc[candidates]).to_pylist(), strict=True
            )
        sheet, totals = _verified(sheet, table, words)
    if not totals.any():
        return _check_last_row(sheet)
    many = f"{totals.sum():,} rows of totals"
    return sheet.without(totals, many if totals.sum() > 1 else "the row of totals, which adds up")


def _with_figures(sheet: Sheet) -> pd.DataFrame:
    """Durations count only if there are no other numbers, beside which they may be clock times."""
    timed = [str(name) for name, column in sheet.cells.items() if holds_durations(column)]
    if not timed or any(is_numeric(column) for _, column in sheet.cells.items()):
        return sheet.cells
    return roughly_in_hours(sheet, timed).cells


def _has_words(column: pd.Series) -> bool:
    """In a long table, a word near either end sets off the search."""
    ends = (column.iloc[:_SEARCHED], column.iloc[_SEARCHED:].iloc[-_SEARCHED:])
    return holds_text(column) and any(matching(texts(e), _with_word(_ANY)).any() for e in ends)


def _unlike_levels(column: pd.Series, worded: Mask) -> Indices:
    """Beside "alta", "media" is a level, and so is a "max" that stands among the rows."""
    rows = np.flatnonzero(worded)
    sums = matching(texts(column.iloc[rows]), _with_word(_SUM))
    foot = last_run(worded)
    scale = matching(texts(column.iloc[:_SEARCHED]), r"(?i)^(alt[ao]|baj[ao])\b").any()
    return rows[sums] if scale or foot == 0 or (rows[~sums] < foot).any() else rows


def _verified(sheet: Sheet, table: _Table, words: dict[int, str]) -> tuple[Sheet, Mask]:
    """The totals among the rows that have a word. "Total" is also an oil and a kind of failure."""
    size = len(table.cells)
    marked = np.zeros(size, dtype=bool)
    marked[list(words)] = True
    units = ~marked
    if not units.any():
        return sheet, np.zeros(size, dtype=bool)
    rows, foot = np.flatnonzero(marked), last_run(marked)
    starts = dict(zip(rows, np.r_[0, rows[:-1] + 1], strict=False))

    def subtotal(row: int) -> bool:
        return starts[row] < row and table.adds_up(row, slice(starts[row], row), words[row])

    def refuse(row: int) -> None:
        sheet.refuse(
            np.arange(size) == row,
            lambda i: (
                f"{words[i]!r} seems to sum up the table, but its figures are not those of the "
                "other rows. Remove the row or, if it is no total, change that word."
            ),
        )

    totals, among = np.zeros(size, dtype=bool), rows[rows < foot]
    if marked[0] and table.adds_up(0, units, words[0]) and units.sum() > 1:
        totals[0], among = True, among[1:]
    wrong = next((row for row in among if not subtotal(row)), None)
    # A lone row equals its own sum too easily.
    conclusive = any(row - starts[row] > 1 for row in among) or foot < size
    if wrong is not None and foot < size and (subtotal(foot) or table.adds_up(foot, units, "sum")):
        refuse(wrong)
    if wrong is not None:
        return sheet, totals
    totals[among] = conclusive
    for row in range(foot, size):
        unchecked = totals[foot:row].any() and re.match(_with_word(_OTHERS), words[row])
        if (
            unchecked
            or subtotal(row)
            or (row < foot + _FOOT and table.adds_up(row, units, words[row]))
        ):
            totals[row] = True
        elif totals.any() or re.fullmatch(
            rf"(?i)(grand |gran )?({_ANY})( general)?[:.]?", words[row]
        ):
            refuse(row)
        else:
            sheet = sheet.cautioning(
                Caution(
                    "possible_total",
                    f"The row that says {words[row]!r} was kept, since it is no sum of the others.",
                    "If it sums them up all the same, remove it.",
                )
            )
    return sheet, totals


def _agrees(stated: Floats, block: Floats, word: str) -> bool:
    """Whether each figure is what the word says of its column, to within rounding."""
    given = np.isfinite(stated)
    finite = np.isfinite(block)
    filled, known = finite.sum(axis=0), block if finite.all() else np.where(finite, block, 0)
    for words, statistic in _STATISTICS.items():
        if re.match(_with_word(words), word):
            right = filled[given].all() and statistic(block[:, given], axis=0)
            return bool(np.all(abs(stated[given] - right) <= 0.5))
    with np.errstate(all="ignore"):
        sums = known.sum(axis=0)
        fractions = (known != np.rint(known)).any(axis=0)
        right = abs(stated - sums) <= np.where(fractions, np.maximum(0.5, 2e-3 * abs(sums)), 0)
        # Beside true sums, a column of rates has their overall rate.
        rates = fractions & right.any() & (stated <= known.max(axis=0, initial=0))
        right |= rates | (stated == filled)
        # Unit-hours are each age times its count.
        for column in np.flatnonzero(given & ~right):
            right[column] = np.isclose(known[:, column] @ known, stated[column], 1e-9).any()
    return bool(re.match(_with_word(_SUM), word) and right[given].all())


def _check_last_row(sheet: Sheet) -> Sheet:
    """Without a word it could be a unit, so it is never passed over."""
    cells = _with_figures(sheet) if len(sheet.cells) < _SEARCHED else sheet.cells
    if len(cells) <= _FEWEST_UNLABELLED:
        return sheet
    numeric = [name for name in cells.columns if is_numeric(cells[name].iloc[-1:])]

    def sums(name: str, mark: str) -> bool:
        # The top nearly always exceeds the last cell, which saves reading the rest.
        top, last = (figures(part, mark) for part in (cells[name][:50], cells[name][-1:]))
        with np.errstate(all="ignore"):
            if not 0 < last[0] < np.inf or np.nansum(top[:-1]) > last[0] * 1.001:
                return False
            above = figures(cells[name][:-1], mark)
            many = np.count_nonzero(above > 1e-9 * last[0]) >= _FEWEST_UNLABELLED
            # Small round numbers, such as 10, 20, 30 and 60, often add up by chance.
            conclusive = len(f"{last[0]:.12g}".replace(".", "").strip("0")) > 1 and last[0] > 20
            return bool(many and conclusive and np.isclose(np.nansum(above), last[0], 1e-12, 0))

    if not numeric or not all(any(sums(n, m) for m in sheet.decimal or ".,") for n in numeric):
        return sheet
    # A status or any other label that the units share makes it one of them.
    labels = [cells[name] for name in cells.columns.difference(numeric)]
    if any(column.duplicated().iloc[-1] and not empty(column)[-1] for column in labels):
        return sheet
    return sheet.cautioning(
        Caution(
            "possible_total",
            f"The last {numeric[0]!r} is the sum of those above it.",
            "If that row is a total, remove it.",
            subject=numeric[0],
        )
    )
