"""Rows that sum up the others. One is passed over only if it says so and adds up."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel.tables._numbers import figures, is_numeric, matching
from bayesrel.tables._sheet import SPACES, Mask, Sheet, empty, holds_text, texts

_WORD = "(sub ?-?)?total(s|es)?|sum|suma|average|avg|mean|promedio|media"
_SUMMARY = rf"(?i)^(.* )?({_WORD})([ :.(].*)?$"
_SEARCHED, _FEWEST_UNLABELLED = 2000, 3


def is_summary(cell: object) -> bool:
    return isinstance(cell, str) and bool(re.match(_SUMMARY, cell.strip(SPACES)))


def without_totals(sheet: Sheet) -> Sheet:
    labelled = _labelled(sheet.cells)
    if not labelled:
        return _check_last_row(sheet)
    cells = sheet.cells
    numeric = [n for n in cells.columns if is_numeric(cells[n][~labelled.get(n, _none(cells))])]
    labelled = {n: rows & ~_units(cells, n, numeric, rows) for n, rows in labelled.items()}
    marked = np.logical_or.reduce(list(labelled.values()))
    readings = [
        np.array([figures(cells[name], mark) for name in numeric]).reshape(-1, len(cells)).T
        for mark in sheet.decimal or ".,"
    ]
    totals = _none(cells)
    for name, rows in labelled.items():
        own = np.flatnonzero(rows)
        right = [any(_adds_up(values, marked, i) for values in readings) for i in own[:500]]
        if all(right):
            totals[own] = True
            continue
        # Among the rows, "Total" is also a brand of oil and a kind of failure.
        apart = marked[own[0] :].all() or list(own) == [0] or name in numeric
        sheet.refuse(
            (np.arange(len(cells)) == own[right.index(False)]) & (apart or right[-1]),
            lambda i: (
                f"{str(cells[name].iloc[i]).strip()!r} seems to sum up the table, but its "  # noqa: B023
                "figures are not those of the other rows. Remove the row or, if it is no total, "
                "change that word."
            ),
        )
    if not totals.any():
        return _check_last_row(sheet)
    several = totals.sum() > 1
    return sheet.without(
        totals,
        f"{totals.sum():,} rows of totals, which add up"
        if several
        else "the row of totals, which adds up",
    )


def _labelled(cells: pd.DataFrame) -> dict[str, Mask]:
    """By column, the rows that a word marks. In a long table, one near either end sets it off."""
    found = {}
    for name, column in cells.items():
        if holds_text(column):
            ends = (column.iloc[:_SEARCHED], column.iloc[_SEARCHED:].iloc[-_SEARCHED:])
            if any(matching(texts(part), _SUMMARY).any() for part in ends):
                found[str(name)] = matching(texts(column), _SUMMARY)
    return found


def _none(cells: pd.DataFrame) -> Mask:
    return np.zeros(len(cells), dtype=bool)


def _units(cells: pd.DataFrame, label: str, numeric: list[str], rows: Mask) -> Mask:
    """A row that has other text beside its word, a status say, is a unit."""
    found = _none(cells)
    for name in [] if label in numeric else cells.columns.difference([label, *numeric]):
        text = texts(cells[name][rows])
        found[rows] |= ~matching(text, _SUMMARY) & matching(text, r"^\pL|^\pN+\S*\pL|\d[-/]\d")
    return found


def _adds_up(values: Floats, marked: Mask, row: int) -> bool:
    """Whether each figure is a sum, count or mean of the table, or of the rows since a total."""
    since = np.flatnonzero(marked[:row]).max(initial=-1) + 1
    stated = np.isfinite(values[row])
    for block in (values[since:row], values[~marked]):
        known, filled = np.nan_to_num(block, posinf=0, neginf=0), np.isfinite(block).sum(axis=0)
        sums = known.sum(axis=0)
        slack = np.where((known % 1).any(axis=0), np.maximum(0.5, 2e-3 * abs(sums)), 0)
        means = sums / np.maximum(filled, 1)
        # As unit-hours are: each age times its count.
        weighted = np.isclose(known.T @ known, values[row][:, None]).any(axis=1)
        right = (abs(values[row] - sums) <= slack) | (values[row] == filled) | weighted
        right |= abs(values[row] - means) <= np.minimum(0.5, 0.01 * abs(means))
        if len(block) and right[stated].all():
            return True
    return False


def _check_last_row(sheet: Sheet) -> Sheet:
    """Without a word it could be a unit, so it is never passed over."""
    cells = sheet.cells
    if len(cells) <= _FEWEST_UNLABELLED:
        return sheet
    numeric = [name for name in cells.columns if is_numeric(cells[name].iloc[-1:])]

    def sums(name: str, mark: str) -> bool:
        # The top nearly always exceeds the last cell, which saves reading the rest.
        top, last = (figures(part, mark) for part in (cells[name][:50], cells[name][-1:]))
        if not last[0] > 0 or np.nansum(top[:-1]) > last[0] * 1.001:
            return False
        above = figures(cells[name][:-1], mark)
        many = np.count_nonzero(above > 1e-9 * last[0]) >= _FEWEST_UNLABELLED
        return bool(many and np.isclose(np.nansum(above), last[0], rtol=1e-12, atol=0))

    summed = [n for n in numeric if any(sums(n, mark) for mark in sheet.decimal or ".,")]
    if not summed or (len(summed) < len(numeric) and len(numeric) == cells.shape[1]):
        return sheet
    blank = [empty(cells[name]) for name in cells.columns]
    lacking = any(gaps[-1] and not gaps[:-1].any() for gaps in blank)
    said = f"the last {summed[0]!r} is the sum of those above it."
    sheet.refuse(
        (np.arange(len(cells)) == len(cells) - 1) & lacking,
        lambda i: f"{said} If the row is a total, remove it; if not, fill in what is empty.",
    )
    if len(numeric) < cells.shape[1] - sum(gaps[-1] for gaps in blank):
        return sheet
    return sheet.cautioning(f"T{said[1:]} If that row is a total, remove it.")
