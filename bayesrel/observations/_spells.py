"""Spells (counting-process rows): several rows that follow one unit, each from entry to exit."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._messages import Argument, Text
from bayesrel.cells._sheet import Mask, Sheet, empty
from bayesrel.observations._rows import Rows

Pairs = tuple[NDArray[np.intp], NDArray[np.intp]]


def successive(rows: Rows, identity: pd.Series) -> Pairs:
    """Rows, and the next row of the same unit after each."""
    unit = pd.factorize(identity)[0]
    known = np.flatnonzero(rows.informative & ~empty(identity))
    order = known[np.lexsort((rows.last_seen[known], rows.entry[known], unit[known]))]
    same = unit[order[:-1]] == unit[order[1:]]
    return order[:-1][same], order[1:][same]


def overlapping(rows: Rows, first: NDArray[np.intp], then: NDArray[np.intp]) -> Mask:
    # Ages that were added up from durations may differ in their last digits.
    return rows.entry[then] < rows.last_seen[first] * (1 - 1e-12)


def check_spells(sheet: Sheet, rows: Rows, column: str) -> None:
    """Refuse a unit that is in two places at once, or whose spells have a cutoff."""
    first, then = successive(rows, sheet.cells[column])
    earlier = np.full(len(rows.count), -1)
    earlier[then] = first
    end, label = rows.last_seen[earlier], sheet.cells[column].astype(str)
    sheet.refuse(
        (earlier >= 0) & overlapping(rows, earlier, np.arange(len(earlier))),
        lambda i: (
            f"the spells of unit {label.iloc[i]!r} overlap: this one starts at "
            f"{rows.entry[i]:.10g}, but that of {sheet.place(int(earlier[i]))} lasts until "
            f"{end[i]:.10g}."
        ),
        Text(
            "Correct one of them or, if each row is a life of its own, read the table with ",
            Argument("unit", False),
            ".",
        ),
    )
    sheet.refuse(
        (earlier >= 0) & np.isfinite(np.minimum(rows.cutoff, rows.cutoff[earlier])),
        lambda i: (
            f"unit {label.iloc[i]!r} has several spells and a cutoff. A cutoff concerns the whole "
            "of a life, so it needs one row for each unit."
        ),
    )
