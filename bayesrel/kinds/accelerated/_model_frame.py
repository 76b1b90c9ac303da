"""The model frame of an accelerated test: its cells, and the stresses that were tested."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.kinds.accelerated._cells import read_cells
from bayesrel.kinds.accelerated._design import Design, Scaling, Stresses
from bayesrel.kinds.accelerated._exposure import Exposure
from bayesrel.kinds.accelerated._levels import scattered
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.lives._history import Conditions, History, Indices
from bayesrel.models._compression import Sums, abridged
from bayesrel.models._likelihood import terms
from bayesrel.observations._columns import sheet_of
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import distinct_columns

Mask = NDArray[np.bool_]
_MOST_TESTED = 5000


class _MergedRows:
    """The rows merged within their cells, and the likelihood's terms of them."""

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


_latest: WeakKeyDictionary[LifeData, _MergedRows] = WeakKeyDictionary()


def _merged_rows(data: LifeData, of_row: Indices) -> _MergedRows:
    """A report fits some twenty models to the same cells, which share one copy of the rows."""
    merged = _latest.get(data)
    if merged is None or not np.array_equal(merged.of_row, of_row):
        merged = _latest[data] = _MergedRows(data, of_row)
    return merged


class AcceleratedFrame:
    """The merged rows with their cells.

    ``met`` lists stresses that units were under. Each has its cell in ``tested_cell``, and in
    ``failed_there`` whether any unit failed under it. Under a profile these are the stresses when
    last seen and midway along each stretch.
    """

    def __init__(self, spec: Spec, data: LifeData) -> None:
        informative_rows(data)
        self.spec, self.data, cells = spec, data, read_cells(spec, data)
        self._merged = _merged_rows(data, cells.of_row)
        self.cells = replace(cells, of_row=self._merged.of_row)
        self.design = Design(spec, self.cells.categories)
        self.rows, self.cell = self._merged.rows, self._merged.cell
        self.failures = self.rows.n_failures
        self.changing = bool(self.cells.changing.any())
        self.reference = math.exp(np.average(np.log(self.rows.last_seen), weights=self.rows.count))
        self.oldest = np.zeros(len(self.cells.changing))
        np.maximum.at(self.oldest, self.cell, self.rows.last_concerned)
        if self.changing:
            self._refuse_idle_failures()
        self.tested_stresses, self.tested_cell, units, self.failed_there = self._tested_stresses()
        self._scattered = {
            column: scattered(self.cells.levels[column][steady])
            for column in spec.numeric
            for steady in [self.cells.follows[column] < 0]
        }
        self._informative = self.failed_there if self.failed_there.any() else ~self.failed_there
        self.scaling = Scaling(
            self.design,
            self.tested_stresses,
            self.nominal(self.where_failed),
            units[self._informative],
        )

    @cached_property
    def own(self) -> AcceleratedFrame:
        """To show the new data: the same cells, without the rows of any power prior."""
        if not self.data._tables:
            return self
        frame, data = copy.copy(self), self.data._own
        frame.data, frame._merged = data, _MergedRows(data, self.of_row[: len(data._others)])
        frame.rows, frame.cell = frame._merged.rows, frame._merged.cell
        frame.failures = frame.rows.n_failures
        return frame

    @property
    def of_row(self) -> Indices:
        return self.cells.of_row

    @property
    def coefficient_names(self) -> list[str]:
        return self.design.names

    def described(self, conditions: Conditions) -> str:
        return self.design.in_words(conditions)

    def nominal(self, stresses: Stresses) -> Stresses:
        """With measured levels at their settings: their scatter is no second level."""
        nominal = dict(stresses)
        for column, settings in self._scattered.items():
            for levels in settings:
                near = (nominal[column] >= levels[0]) & (nominal[column] <= levels[-1])
                nominal[column] = np.where(near, levels.mean(), nominal[column])
        return nominal

    @property
    def sums(self) -> Sums:
        """The likelihood's terms, cell by cell."""
        return self._merged.sums

    def fewer(self, width: float) -> Sums:
        """``sums``, compressed if they are many. Under a profile they are not smooth in age."""
        return self.sums if self.changing else self._merged.fewer(width)

    @cached_property
    def histories(self) -> dict[int, History]:
        return {
            cell: History(self.cells.conditions(cell), self.spec.singular, float(age))
            for cell, age in enumerate(self.oldest)
        }

    def stresses_at(self, ages: Floats, cells: Indices) -> dict[str, Floats]:
        stresses = {column: levels[cells] for column, levels in self.cells.levels.items()}
        for cell in np.flatnonzero(self.cells.changing).tolist():
            for column, values in self.histories[cell].at(ages[cells == cell]).items():
                stresses[column][cells == cell] = values
        return stresses

    def exposure(self, ages: Floats, cells: Indices) -> Exposure:
        return Exposure(self.design, self.histories, ages, cells)

    @property
    def where_failed(self) -> Stresses:
        """The stresses that the fit rests on: where units failed or, if none did, were tested."""
        return {
            column: values[self._informative] for column, values in self.tested_stresses.items()
        }

    @cached_property
    def typical(self) -> dict[str, float]:
        """Those of them that are nearest the middle."""
        matrix = self.scaling.matrix(self.where_failed)
        nearest = int(np.argmin(np.round(((matrix - matrix.mean(axis=0)) ** 2).sum(axis=1), 9)))
        return {column: float(values[nearest]) for column, values in self.where_failed.items()}

    def label(self, cell: int) -> str:
        """A cell's conditions, with profiles under their labels."""
        cells, parts = self.cells, []
        for column, level in cells.conditions(cell).items():
            i = cells.follows[column][cell]
            name = self.design.written(column, level) if i < 0 else cells.profiles[column][i][0]
            parts.append(f"{column} {name or 'by its profile'}")
        return ", ".join(parts)

    def _tested_stresses(self) -> tuple[Stresses, Indices, Floats, Mask]:
        rows = self.rows
        ages, cells = [rows.last_seen], [self.cell]
        weight, any_failed = [rows.count.astype(float)], [rows.failed]
        if not self.changing and (run := len(self.cell) // _MOST_TESTED) > 1:
            # Age does not matter then. Runs of rows keep the cells in proportion.
            keys = [np.arange(len(self.cell)) // run, self.cell, rows.failed]
            (_, cell_of, failed), group = distinct_columns(keys)
            ages, cells = [self.oldest[cell_of.astype(np.intp)]], [cell_of.astype(np.intp)]
            weight, any_failed = [np.bincount(group, rows.count).astype(float)], [failed > 0]
        for cell in np.flatnonzero(self.cells.changing).tolist():
            history, within = self.histories[cell], self.cell == cell
            middles = (history.corners[1:] + history.corners[:-1]) / 2
            censored = within & rows.failed & ~rows.exact
            inside = (rows.lower[censored, None] < middles) & (middles < rows.upper[censored, None])
            whole_cycle = (rows.upper - rows.lower)[censored].max(initial=0) >= history.period
            ages.append(middles)
            cells.append(np.full(len(middles), cell))
            weight.append(np.full(len(middles), 1 / len(middles)))
            any_failed.append(inside.any(axis=0) | whole_cycle)
        stresses = self.stresses_at(np.concatenate(ages), np.concatenate(cells))
        busy = ~self.design.idle(stresses)
        if not busy.any():
            raise sheet_of(self.data).error("every unit was at a stress of 0 throughout.")
        return (
            {column: values[busy] for column, values in stresses.items()},
            np.concatenate(cells)[busy],
            np.concatenate(weight)[busy],
            np.concatenate(any_failed)[busy],
        )

    def _refuse_idle_failures(self) -> None:
        failed = self.data._rows.informative & self.data._rows.failed
        if not (self.spec.singular and failed.any()):
            return
        rows, cells = self.data._rows.taken(failed), self.cells.of_row[failed]
        exposure = self.exposure(np.append(rows.lower, rows.upper), np.tile(cells, 2))
        before, after = exposure.total(exposure.durations).reshape(2, -1)
        idle = self.design.idle(self.stresses_at(rows.upper, cells))
        failed[failed] = np.where(rows.exact, idle, after <= before)
        sheet_of(self.data).refuse(
            failed,
            lambda i: (
                f"the unit failed while {' or '.join(map(repr, self.spec.singular))} was 0, which "
                "under its relation does no damage. If the failure was only found then, give "
                "it as an interval; otherwise use the relation 'linear'."
            ),
        )
