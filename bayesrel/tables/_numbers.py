"""Cells to numbers, without guessing at a mark that could mean a thousand or a fraction."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel.tables._sheet import Mask, Sheet, empty

_PLAIN = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf(?:inity)?)"
# How other programs write an empty cell.
_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null"]
_GROUPED = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def decimal_mark(sheet: Sheet, columns: list[str]) -> str | None:
    """The sheet's decimal mark, or the one that these columns settle, or else the others."""
    if sheet.decimal is not None:
        return sheet.decimal
    if mark := _settled(sheet, columns):
        return mark
    for column in columns:
        _refuse_doubtful(sheet, column, sheet.cells[column].str.strip())
    return _settled(sheet, [c for c in sheet.cells.columns if is_numeric(sheet.cells[c])])


def _settled(sheet: Sheet, columns: list[str]) -> str | None:
    for mark in ".,":
        for column in columns:
            text = sheet.cells[column].str.strip()
            fractional = text.str.fullmatch(rf"[-+]?[0-9]*[{mark}][0-9]+(?:[eE][-+]?[0-9]+)?")
            if (fractional & ~text.str.fullmatch(_GROUPED)).any():
                return mark
    return None


def _refuse_doubtful(sheet: Sheet, column: str, text: pd.Series) -> None:
    sheet.refuse(
        text.str.fullmatch(_GROUPED).to_numpy(dtype=bool),
        lambda i: (
            f"{text.iloc[i]!r} in column {column!r} could be a fraction or thousands. If it is a "
            "fraction, give its mark as decimal='.' or decimal=','; if not, remove the mark."
        ),
    )


def parse(cells: pd.Series, mark: str | None) -> tuple[Floats, Mask]:
    """The cells as floats, NaN where empty, and which of them are not numbers.

    If the mark is not known, 1.000 is not a number.
    """
    if pd.api.types.is_any_real_numeric_dtype(cells):
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True), np.zeros(len(cells), bool)
    text = cells.astype(str).where(~cells.isna(), "").str.strip()
    missing = text.isin(_MISSING).to_numpy()
    if mark == ",":
        # Swapped, not replaced, so that a point among decimal commas is refused.
        text = text.str.translate(str.maketrans(",.", ".,"))
    good = text.str.fullmatch(_PLAIN).to_numpy(dtype=bool)
    if mark is None:
        good = good & ~text.str.fullmatch(_GROUPED).to_numpy(dtype=bool)
    values = np.full(len(cells), np.nan)
    values[good] = text[good].astype(float)
    return values, ~good & ~missing


def _top(cells: pd.Series) -> Floats:
    top = cells.iloc[:1000]
    return parse(top[~empty(top)].astype(str).str.replace(",", "."), ".")[0]


def is_numeric(cells: pd.Series) -> bool:
    """Whether a column holds mostly numbers, judging by its top."""
    top = _top(cells)
    return 2 * int(np.isnan(top).sum()) < len(top)


def peek(cells: pd.Series) -> Floats:
    """The numbers at the top of a column, roughly read: for guessing at its role only."""
    top = _top(cells)
    return top[~np.isnan(top)]


def numbers(sheet: Sheet, column: str, mark: str) -> Floats:
    """A column as floats, NaN where empty; anything else is refused."""
    cells = sheet.cells[column]
    if cells.dtype.kind in "mM":
        raise sheet.error(
            f"column {column!r} holds dates or durations. Give ages as plain numbers in one unit, "
            "for example (end - start) / pd.Timedelta(days=1), or use br.read_dates."
        )
    values, bad = parse(cells, mark)
    sheet.refuse(
        bad,
        lambda i: (
            f"{str(cells.iloc[i]).strip()!r} in column {column!r} is not a number. Write it like "
            f"4500{mark}25, without a unit or thousands separator."
        ),
    )
    return values


def covariate(cells: pd.Series, mark: str | None) -> pd.Series:
    """A file's column as numbers if that loses nothing, else as trimmed text."""
    values, bad = parse(cells, mark)
    text = cells.str.strip()
    # Serial numbers: leading zeros, or more digits than a float keeps.
    serial = text.str.fullmatch(r"0[0-9]+|[0-9]{16,}").any()
    # Revisions: 1.1 beside 1.10.
    fractional = np.nan_to_num(values) % 1 > 0
    merged = text[fractional].nunique() > len(np.unique(values[fractional]))
    if bad.any() or serial or merged:
        return text.where(text != "")
    return pd.Series(values.astype(np.int64) if text.str.fullmatch(r"-?[0-9]+").all() else values)
