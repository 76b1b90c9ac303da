"""A table as it was given, able to say where each of its rows came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._errors import DataError

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Sheet:
    """Cells under unique text headers, without the rows that were blank."""

    cells: pd.DataFrame
    name: str
    place: Callable[[int], str]
    """From a row's position to where the user finds it."""
    notes: tuple[str, ...] = ()
    path: Path | None = None
    decimal: str | None = "."
    """The decimal mark; None when the file's dialect allows either."""

    def error(self, message: str) -> DataError:
        """An error about the whole table."""
        return DataError(f"{self.name}: {message}")

    def refuse(self, bad: Mask, message: Callable[[int], str]) -> None:
        """If any row is ``bad``, raise the message for the first, and count the others."""
        rows = np.flatnonzero(bad)
        if len(rows):
            first, more = int(rows[0]), len(rows) - 1
            others = f" {more:,} more row{' is' if more == 1 else 's are'} like it." if more else ""
            raise DataError(f"{self.name}, {self.place(first)}: {message(first)}{others}")


def empty(column: pd.Series) -> Mask:
    """Which cells hold nothing but, at most, spaces."""
    if pd.api.types.is_numeric_dtype(column):
        return column.isna().to_numpy()
    codes, values = pd.factorize(column)
    blank = [isinstance(value, str) and not value.strip() for value in values]
    return np.array([*blank, True])[codes]


def unique_headers(labels: list[object], name: str) -> list[str]:
    """Headers as trimmed text. An empty one is named for its place; a repeat is refused."""
    headers = [str(label).strip() or f"column {i}" for i, label in enumerate(labels, start=1)]
    repeated = pd.Index(headers).duplicated()
    if repeated.any():
        raise DataError(
            f"{name}: two columns are named {headers[repeated.argmax()]!r}. Rename one of them."
        )
    return headers


def without_blank_rows(
    cells: pd.DataFrame,
) -> tuple[pd.DataFrame, NDArray[np.intp], tuple[str, ...]]:
    """The rows that hold anything, their former positions, and a note on the others."""
    blank = np.ones(len(cells), dtype=bool)
    for position in range(cells.shape[1]):
        blank[blank] = empty(cells.iloc[blank, position])
    kept, dropped = np.flatnonzero(~blank), int(blank.sum())
    notes = (f"Passed over {dropped:,} blank row{'' if dropped == 1 else 's'}.",) if dropped else ()
    return cells.iloc[kept].reset_index(drop=True), kept, notes


def from_frame(frame: pd.DataFrame) -> Sheet:
    """Take a DataFrame, leaving the caller's own untouched."""
    name, index = "DataFrame", frame.index
    # A named index is data too, as after groupby or set_index.
    if levels := [level for level in index.names if level is not None and level not in frame]:
        frame = frame.reset_index(levels)
    cells, kept, notes = without_blank_rows(
        frame.set_axis(unique_headers(list(frame.columns), name), axis="columns")
    )

    def place(i: int) -> str:
        return f"row {kept[i] + 1} (index {index[kept[i]]})"

    return Sheet(cells, name, place, notes)
