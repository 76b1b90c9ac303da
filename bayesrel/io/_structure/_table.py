"""A table under examination, and what may be found in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.cells import _headers
from bayesrel.cells._identifiers import Identity, identity_of
from bayesrel.cells._numbers import figures, is_numeric
from bayesrel.cells._sheet import Mask, Sheet
from bayesrel.cells._status import Kinds
from bayesrel.cells._status_words import SUSPENDED
from bayesrel.io._roles import Column

TOP = 2000
"""A table's structure shows in so many rows."""
_MOST_COLUMNS = 30


@dataclass(frozen=True)
class Finding:
    """What a table seems to be: a caution if it may be life data after all, else a refusal."""

    caution: Caution
    code: str
    """That of the error."""
    refused: bool = True


@dataclass(frozen=True)
class Table:
    """A table with a column of ages, as far as it has been read."""

    sheet: Sheet
    roles: Mapping[str, str]
    asked: Mapping[str, Column]
    time: Floats
    count: Floats | None = None
    kinds: Kinds | None = None
    """None if there is no status, or it could not be read."""
    status_values: Mapping[Any, str] | None = None

    @cached_property
    def others(self) -> list[str]:
        """The columns without a role."""
        return [h for h in self.sheet.cells.columns if h not in self.roles.values()][:_MOST_COLUMNS]

    @cached_property
    def numeric(self) -> dict[str, Floats]:
        """The top of each of those that holds numbers."""
        return {h: self.top(h) for h in self.others if is_numeric(self.sheet.cells[h].iloc[:20])}

    @cached_property
    def measured(self) -> dict[str, Floats]:
        """Those of them that could be a measurement: no label, flag, rank or second age."""
        return {
            header: values
            for header, values in self.numeric.items()
            if identity_of(header) == Identity.UNKNOWN
            and not (_headers.names_time(header) or _headers.may_be("count", header))
            and len(np.unique(values[np.isfinite(values)])) > 2
            and not counts_rows(values)
        }

    @property
    def ages(self) -> Floats:
        return self.time[:TOP]

    @property
    def has_status(self) -> bool:
        return self.kinds is not None or "status" in self.roles

    def top(self, header: str) -> Floats:
        return roughly(self.sheet, self.sheet.cells[header].iloc[:TOP])

    def suspended(self, rows: Any = slice(TOP)) -> Mask:
        if self.kinds is None:
            return np.zeros(len(self.time[rows]), dtype=bool)
        return np.asarray(self.kinds[rows] == SUSPENDED)

    def counts(self, rows: Any = slice(TOP)) -> Floats:
        return np.ones(len(self.time[rows])) if self.count is None else self.count[rows]


def roughly(sheet: Sheet, cells: pd.Series) -> Floats:
    """Cells as numbers, whether or not the decimal mark is settled; NaN for all else."""
    values = figures(cells, sheet.decimal or ".")
    if sheet.decimal is None and np.isnan(values).any():
        return np.where(np.isnan(values), figures(cells, ","), values)
    return values


def whole(values: Floats) -> bool:
    """Whether all could be counts."""
    return bool((np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all())


def counts_rows(values: Floats) -> bool:
    """Whether these are 1, 2, 3 and so on, in any order, perhaps starting again."""
    distinct = np.unique(values)
    return whole(values) and distinct[0] <= 1 and bool((np.diff(distinct) == 1).all())
