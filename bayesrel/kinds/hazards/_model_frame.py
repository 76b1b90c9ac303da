"""The data as a ProportionalHazards sees them: rows, and their cells of covariates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import DataError, ModelError
from bayesrel._messages import Argument, Text
from bayesrel.cells._numbers import is_numeric
from bayesrel.classical._risk import RiskSets
from bayesrel.kinds.hazards._conditions import coded, in_words
from bayesrel.kinds.hazards._design import Design, design_of
from bayesrel.kinds.hazards._spec import Spec
from bayesrel.lives._history import Conditions, Indices
from bayesrel.observations._columns import PLAIN_NUMBERS, Columns
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import distinct_columns
from bayesrel.observations._spells import check_spells

_MANY_STRATA = 10


class HazardsFrame:
    """``stored`` is the design of a fit, which later releases must not work out otherwise."""

    def __init__(self, spec: Spec, data: LifeData, stored: Mapping[str, Any] | None = None) -> None:
        informative_rows(data)
        self.spec, self.data = spec, data
        reader = Columns(data, spec.columns, "covariate")
        categories, values = _read(spec, reader)
        if stored:
            for column, labels in categories.items():
                places = pd.Index(stored["categories"][column]).get_indexer(pd.Index(labels))
                values[column] = places[values[column].astype(np.intp)].astype(float)
        table = np.stack([*values.values(), np.zeros(len(reader.used))])[:, reader.used]
        distinct, group = distinct_columns(table)
        of_row = np.zeros(len(reader.used), dtype=np.intp)
        of_row[reader.used] = group
        self.of_row = of_row
        self.cells = dict(zip(values, distinct, strict=False))
        """The distinct covariates, in an order that does not depend on that of the rows."""
        self.rows, self.cell = data._rows.merged_within(of_row)
        self.units = np.bincount(self.cell, self.rows.count).astype(float)
        self.failures: NDArray[Any] = np.bincount(self.cell, self.rows.count * self.rows.failed)
        """With ``units``, for each cell."""
        self.design = (
            Design.from_plain(spec.formula, stored)
            if stored
            else design_of(spec.formula, categories, self.cells, self.units)
        )
        self.matrix = self.design.matrix(self.cells, len(self.units))
        nowhere = np.zeros(len(self.units))
        self.strata, self.stratum = distinct_columns(
            np.stack([nowhere, *(self.cells[column] for column in spec.strata)])
        )
        self.strata = self.strata[1:].T
        """For each stratum, the position of its label in each of the strata's columns."""
        self.group: Indices = self.cells.get(spec.frailty or "", nowhere).astype(np.intp)
        if not stored:
            self._check(reader, of_row)

    def _check(self, reader: Columns, of_row: Indices) -> None:
        sheet, rows, roles = reader.sheet, self.data._rows, reader.roles
        coded(dict(self.spec.use), self.design.categories)
        impossible = ~(np.abs(self.matrix) < 1e150)
        sheet.refuse(
            reader.used & (impossible.sum(axis=1) > 0)[of_row],
            lambda i: (
                f"{self.design.names[int(impossible[of_row[i]].argmax())]} cannot be worked out "
                f"for {self.in_words(of_row[i], self.spec.formula.columns)}. Correct the row, or "
                "the formula."
            ),
        )
        if {"unit", "entry"} <= roles.keys():
            check_spells(sheet, rows, roles["unit"])
        sheet.refuse(
            self.spec.is_cox & reader.used & ~rows.orderable,
            lambda i: (
                "the Cox baseline needs the order of the failures, so it cannot use one that is "
                "known only within an interval, or a cutoff. Every other baseline can."
            ),
        )
        strata = len(self.strata)
        if strata > max(_MANY_STRATA, self.n_failures / 2) and not self.spec.is_cox:
            failures = show.counted(self.n_failures, "failure")
            raise ModelError(
                Text(
                    Argument("strata"),
                    f" makes {strata:,} baselines for {failures}, too few to show them.",
                ),
                Text(
                    "Cut a measurement into a few bands; for many labels, use ",
                    Argument("frailty"),
                    ".",
                ),
            )
        exposed = self.by_stratum(np.bincount(self.cell, self.rows.last_seen - self.rows.entry))
        if not exposed.all():
            raise DataError(
                f"{sheet.name}: no unit{self.within(int(exposed.argmin()))} was observed for any "
                "length of time. Correct the entries."
            )

    @property
    def n_failures(self) -> int:
        return int(self.failures.sum())

    @property
    def groups(self) -> list[str]:
        return self.design.categories.get(self.spec.frailty or "", [])

    @property
    def stratum_names(self) -> list[str]:
        labels = [self.design.categories[column] for column in self.spec.strata]
        return [
            ", ".join(known[int(i)] for known, i in zip(labels, codes, strict=True))
            for codes in self.strata
        ]

    def within(self, stratum: int) -> str:
        """A stratum, to follow a noun in a sentence; nothing if there are no strata."""
        return f" of stratum {self.stratum_names[stratum]!r}" if self.spec.strata else ""

    def in_words(self, cell: int, columns: list[str]) -> str:
        return self.described({column: self.cells[column][cell] for column in columns})

    def described(self, conditions: Conditions) -> str:
        return in_words(conditions, self.design.categories)

    def by_stratum(self, values: NDArray[Any]) -> Floats:
        """From a value for each cell, their sum in each stratum."""
        return np.bincount(self.stratum, values).astype(float)

    @cached_property
    def weights(self) -> Floats:
        """Each cell's share in its stratum: of the failures or, if none, of the cells."""
        weights = np.where(self.by_stratum(self.failures)[self.stratum] > 0, self.failures, 1.0)
        return weights / self.by_stratum(weights)[self.stratum]

    @cached_property
    def centres(self) -> Floats:
        """For each stratum, the design columns amid its failures."""
        centres = np.zeros((len(self.strata), self.matrix.shape[1]))
        np.add.at(centres, self.stratum, self.weights[:, None] * self.matrix)
        return centres

    @cached_property
    def centred(self) -> Floats:
        return self.matrix - self.centres[self.stratum]

    @cached_property
    def risk_sets(self) -> RiskSets:
        return RiskSets(self.rows, self.stratum[self.cell])

    def quantiles(self, column: str, probs: Any) -> Floats:
        """Values of a covariate that units had."""
        return np.quantile(self.cells[column], probs, weights=self.units, method="inverted_cdf")

    @cached_property
    def typical(self) -> dict[str, float]:
        """The median of each number, the most common label, and the largest stratum."""
        found = {
            column: float(np.bincount(self.cells[column].astype(np.intp), self.units).argmax())
            if column in self.design.categories
            else float(self.quantiles(column, 0.5))
            for column in self.spec.needed
        }
        largest = self.strata[self.by_stratum(self.units).argmax()]
        return found | dict(zip(self.spec.strata, largest.tolist(), strict=True))


def _read(spec: Spec, reader: Columns) -> tuple[dict[str, list[str]], dict[str, Floats]]:
    """The labels of each category, and each column's values row by row."""
    factors, categories, values = spec.formula.factors.values(), {}, {}
    marked = {f.column for f in factors if f.is_category} | {*spec.strata, spec.frailty}
    sums = {c: f for f in factors if not (f.is_bare or f.is_category) for c in f.columns.values()}
    for column in spec.columns:
        cells = reader.cells(column)
        if cells.dtype.kind in "mM" and column not in marked:
            raise reader.sheet.error(
                f"column {column!r} holds dates or durations. Give them as plain numbers."
            )
        # A column that is mostly numbers has a slip in it, not hundreds of labels.
        numeric = reader.holds_flags(column) or is_numeric(cells[reader.used]) or column in sums
        if column in marked and column in sums:
            raise reader.sheet.error(
                f"{column!r} is used as a category, so {sums[column].name} cannot be worked out."
            )
        if column in marked or not numeric or (cells.dtype == "category" and column not in sums):
            categories[column], values[column] = reader.category(column)
        else:
            mend = PLAIN_NUMBERS + f" If the column holds labels, write C({column})."
            values[column] = reader.numbers(column, reader.used, reader.used, mend)
    return categories, values
