"""A table as it was given, able to say where each of its rows came from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._errors import DataError
from bayesrel._messages import Caution, Wording

Mask = NDArray[np.bool_]
OfRow = Callable[[int], str]
"""From a row's position to words about it."""
SPACES = " \t\n\r\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Sheet:
    """Cells under unique text headers, without the rows that were blank."""

    cells: pd.DataFrame
    name: str
    place: Callable[[int], str]
    """From a row's position to where the user finds it."""
    notes: tuple[str, ...] = ()
    path: Path | None = None
    decimal: str | None = None
    """The decimal mark, once the caller or the cells have settled it."""
    usual_decimal: str | None = None
    """The mark that goes with this kind of table, for want of other evidence."""
    typed: bool = True
    """Whether the columns came with types, which covariates then keep."""
    around: tuple[str, ...] = ()
    """Text outside the table: titles, footnotes, the names of other sheets."""
    cautions: tuple[Caution, ...] = ()
    date_system: int | None = None
    """A workbook's: 1900 or 1904."""
    durations: frozenset[str] = frozenset()
    """The texts of a workbook's duration cells, in which 120:30 is known to begin with hours."""

    def error(self, statement: str, remedy: str = "", code: str | None = None) -> DataError:
        """An error about the whole table."""
        return DataError(statement, remedy, code=code, subject=self.name)

    def refuse(self, bad: Mask, statement: OfRow, remedy: str | OfRow = "") -> None:
        """If any row is ``bad``, raise an error about the first. It ends by counting the others."""
        rows = np.flatnonzero(bad)
        if not len(rows):
            return
        first, more = int(rows[0]), len(rows) - 1
        said, advice = statement(first), remedy(first) if callable(remedy) else remedy
        others = f" {more:,} more row{' is' if more == 1 else 's are'} like it." if more else ""
        message = (said, advice + others) if advice else (said + others,)
        raise DataError(*message, subject=f"{self.name}, {self.place(first)}", row=first)

    def noting(self, *notes: str) -> Sheet:
        return replace(self, notes=(*self.notes, *notes))

    def cautioning(self, *cautions: Caution) -> Sheet:
        return replace(self, cautions=(*self.cautions, *cautions))

    def taken(self, rows: NDArray[np.intp]) -> Sheet:
        """These rows, each still knowing its place."""
        run = len(rows) and (np.diff(rows) == 1).all()
        cells = self.cells.iloc[rows[0] : rows[-1] + 1] if run else self.cells.take(rows)
        cells, place = cells.reset_index(drop=True), self.place
        return replace(self, cells=cells, place=lambda i: place(int(rows[i])))

    def without(self, rows: Mask, what: str) -> Sheet:
        """Pass over some rows, and say so."""
        return (
            self.taken(np.flatnonzero(~rows)).noting(f"Passed over {what}.") if rows.any() else self
        )

    def with_column(self, name: str, cells: Any) -> Sheet:
        table = self.cells.copy(deep=False)
        table[name] = cells
        return replace(self, cells=table)


def use_reader(kind: str, by_model: bool = False) -> Wording:
    """The advice to use another reader. A study chooses it by its table's kind, or its model's."""
    return Wording(
        f"use br.read_{kind}",
        command=f'use a study file with kind = "{kind}"',
        study=None if by_model else f'give the table kind = "{kind}"',
    )


def texts(column: pd.Series) -> Any:
    """The cells as trimmed Arrow text, which is quick to search; empty where missing."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(str).astype(object).where(column.notna(), None)
    try:
        array = pa.array(column, pa.large_string(), from_pandas=True)
    except UnicodeError:
        array = pa.array(column.str.encode("utf-8", "replace"), pa.large_string(), from_pandas=True)
    array = array.fill_null("") if array.null_count else array
    bare = all(block.min() > 32 and block.max() < 128 for block in _memory(array))
    return array if bare else pc.utf8_trim(array, SPACES)


def _memory(text: Any) -> Iterator[NDArray[np.uint8]]:
    """The bytes of all cells in a row, which are far quicker to scan than the cells."""
    for chunk in text.chunks if isinstance(text, pa.ChunkedArray) else [text]:
        if len(chunk):
            _, offsets, data = chunk.buffers()
            start, end = np.frombuffer(offsets, np.int64)[[chunk.offset, chunk.offset + len(chunk)]]
            if end > start:
                yield np.frombuffer(data, np.uint8)[start:end]


def contains(text: Any, characters: str) -> bool:
    """False if no cell has any of these characters."""
    ends = {character.encode()[-1] for character in characters}
    return any((block == byte).any() for block in _memory(text) for byte in ends)


def flags(array: Any) -> Mask:
    return np.asarray(array.to_numpy(zero_copy_only=False), dtype=bool)


def holds_text(column: pd.Series) -> bool:
    """Whether the column's type allows text."""
    return column.dtype.kind in "OU"


def empty(column: pd.Series) -> Mask:
    """Which cells hold nothing but, at most, spaces."""
    return flags(pc.equal(texts(column), "")) if holds_text(column) else column.isna().to_numpy()


def coded(column: pd.Series) -> tuple[NDArray[np.integer], list[Any]]:
    """As ``pd.factorize``, but quicker for a long column of a few words."""
    if isinstance(column.dtype, pd.StringDtype) and len(top := column.iloc[:1000].unique()) <= 4:
        codes = np.full(len(column), -1, dtype=np.int8)
        for i, value in enumerate(top.dropna()):
            codes += (column == value).to_numpy(dtype=bool, na_value=False) * np.int8(i + 1)
        if codes.min(initial=0) == 0:
            return codes, list(top.dropna())
    positions, values = pd.factorize(column)
    return positions, list(values)


def unique_headers(labels: list[object], name: str) -> list[str]:
    """Headers as text on one line. An empty one is named for its place; a repeat is refused."""
    headers = [
        " ".join(map(str.strip, str(label).strip(SPACES).splitlines())) or f"column {i}"
        for i, label in enumerate(labels, start=1)
    ]
    repeated = pd.Index(headers).duplicated()
    if repeated.any():
        raise DataError(
            f"{name}: two columns are named {headers[repeated.argmax()]!r}. Rename one of them."
        )
    return headers


def last_run(rows: Mask) -> int:
    """Where the unbroken run of such rows at the end begins."""
    return len(rows) - int(np.argmin(np.r_[rows[::-1], False]))


def blank_rows(cells: pd.DataFrame) -> Mask:
    blank = empty(cells.iloc[:, 0]).copy() if cells.shape[1] else np.ones(len(cells), dtype=bool)
    for position in range(1, cells.shape[1]):
        if blank.any():
            blank[blank] = empty(cells.iloc[:, position][blank])
    return blank


def without_blank_rows(sheet: Sheet, blank: Mask) -> Sheet:
    return sheet.without(blank, show.counted(int(blank.sum()), "blank row"))
