"""A table as an accelerated test: its cells, and the stresses that its units met."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.kinds.accelerated._cells import read_cells
from bayesrel.kinds.accelerated._design import Design, Scaling, Stresses
from bayesrel.kinds.accelerated._exposure import Exposure
from bayesrel.kinds.accelerated._levels import settings
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.kinds.accelerated._table import table_of
from bayesrel.lives._history import History, Indices
from bayesrel.models._compression import Sums
from bayesrel.observations._columns import sheet_of
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import distinct_columns

Mask = NDArray[np.bool_]
_MOST_WITNESSES = 5000


class AcceleratedFrame:
    """The merged rows with their cells.

    ``met`` lists stresses that units were under, with their cell ``met_in``, ``met_by`` how many,
    and ``fatal`` whether any failed there. Under a profile these are the stresses when last seen
    and midway along each stretch.
    """

    def __init__(self, spec: Spec, data: LifeData) -> None:
        informative_rows(data)
        self.spec, self.data, cells = spec, data, read_cells(spec, data)
        self._table = table_of(data, cells.of_row)
        self.cells = replace(cells, of_row=self._table.of_row)
        self.design = Design(spec, self.cells.categories)
        self.rows, self.cell = self._table.rows, self._table.cell
        self.failures = int(self.rows.count[self.rows.failed].sum())
        self.changing = bool(self.cells.changing.any())
        self.reference = math.exp(np.average(np.log(self.rows.last_seen), weights=self.rows.count))
        self.oldest = np.zeros(len(self.cells.changing))
        np.maximum.at(self.oldest, self.cell, self.rows.last_concerned)
        if self.changing:
            self._refuse_idle_failures()
        self.met, self.met_in, self.met_by, self.fatal = self._witnesses()
        self._scattered = {
            column: [s for s in settings(self.cells.levels[column][steady]) if len(s) > 1]
            for column in spec.numeric
            for steady in [self.cells.follows[column] < 0]
        }
        self._telling = self.fatal if self.fatal.any() else ~self.fatal
        self.scaling = Scaling(
            self.design, self.met, self.nominal(self.where_failed), self.met_by[self._telling]
        )

    def nominal(self, stresses: Stresses) -> Stresses:
        """With measured levels at their settings: their scatter is no second level."""
        found = dict(stresses)
        for column, scattered in self._scattered.items():
            for levels in scattered:
                near = (found[column] >= levels[0]) & (found[column] <= levels[-1])
                found[column] = np.where(near, levels.mean(), found[column])
        return found

    @property
    def sums(self) -> Sums:
        """The likelihood's terms, cell by cell."""
        return self._table.sums

    def fewer(self, width: float) -> Sums:
        """``sums``, compressed if they are many. Under a profile they are not smooth in age."""
        return self.sums if self.changing else self._table.fewer(width)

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
        return {column: values[self._telling] for column, values in self.met.items()}

    @cached_property
    def typical(self) -> dict[str, float]:
        """Those of them that are nearest the middle."""
        terms = self.scaling.matrix(self.where_failed)
        nearest = int(np.argmin(np.round(((terms - terms.mean(axis=0)) ** 2).sum(axis=1), 9)))
        return {column: float(values[nearest]) for column, values in self.where_failed.items()}

    def label(self, cell: int) -> str:
        """A cell's conditions, with profiles under their labels."""
        cells, parts = self.cells, []
        for column, level in cells.conditions(cell).items():
            i = cells.follows[column][cell]
            name = self.design.written(column, level) if i < 0 else cells.profiles[column][i][0]
            parts.append(f"{column} {name or 'by its profile'}")
        return ", ".join(parts)

    def _witnesses(self) -> tuple[Stresses, Indices, Floats, Mask]:
        rows = self.rows
        ages, cells = [rows.last_seen], [self.cell]
        weight, fatal = [rows.count.astype(float)], [rows.failed]
        if not self.changing and (run := len(self.cell) // _MOST_WITNESSES) > 1:
            # Age does not matter then. Runs of rows keep the cells in proportion.
            keys = [np.arange(len(self.cell)) // run, self.cell, rows.failed]
            (_, cell_of, failed), group = distinct_columns(keys)
            ages, cells = [self.oldest[cell_of.astype(np.intp)]], [cell_of.astype(np.intp)]
            weight, fatal = [np.bincount(group, rows.count).astype(float)], [failed > 0]
        for cell in np.flatnonzero(self.cells.changing).tolist():
            history, mine = self.histories[cell], self.cell == cell
            middles = (history.corners[1:] + history.corners[:-1]) / 2
            vague = mine & rows.failed & ~rows.exact
            inside = (rows.lower[vague, None] < middles) & (middles < rows.upper[vague, None])
            whole_cycle = (rows.upper - rows.lower)[vague].max(initial=0) >= history.period
            ages.append(middles)
            cells.append(np.full(len(middles), cell))
            weight.append(np.full(len(middles), 1 / len(middles)))
            fatal.append(inside.any(axis=0) | whole_cycle)
        met = self.stresses_at(np.concatenate(ages), np.concatenate(cells))
        busy = ~self.design.idle(met)
        if not busy.any():
            raise sheet_of(self.data).error("every unit was at a stress of 0 throughout.")
        return (
            {column: values[busy] for column, values in met.items()},
            np.concatenate(cells)[busy],
            np.concatenate(weight)[busy],
            np.concatenate(fatal)[busy],
        )

    def _refuse_idle_failures(self) -> None:
        failed = self.data._rows.telling & self.data._rows.failed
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
                "under its relation does no damage. If the failure was only found then, give it as "
                "an interval; otherwise use the relation 'linear'."
            ),
        )
