"""The rows of a test, merged within their cells, and the likelihood's terms of them."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from bayesrel.lives._history import Indices
from bayesrel.models._compression import Sums, abridged
from bayesrel.models._likelihood import terms
from bayesrel.observations._life_data import LifeData


class Table:
    """``of_row`` is the cell of each row of the data, and ``cell`` that of each merged one."""

    def __init__(self, data: LifeData, of_row: Indices) -> None:
        self.of_row = of_row
        self.rows, self.cell = data._rows.merged_within(of_row)
        self._fewer: dict[float, Sums] = {}

    @cached_property
    def sums(self) -> Sums:
        return terms(self.rows, self.cell)

    def fewer(self, width: float) -> Sums:
        if width not in self._fewer:
            self._fewer[width] = abridged(self.sums, width)
        return self._fewer[width]


_latest: WeakKeyDictionary[LifeData, Table] = WeakKeyDictionary()


def table_of(data: LifeData, of_row: Indices) -> Table:
    """A report fits some twenty models to the same cells, which share one copy of the rows."""
    table = _latest.get(data)
    if table is None or not np.array_equal(table.of_row, of_row):
        table = _latest[data] = Table(data, of_row)
    return table
