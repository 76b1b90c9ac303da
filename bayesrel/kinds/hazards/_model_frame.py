"""The model frame of a ProportionalHazards, with its strata and frailty groups."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import DataError, ModelError
from bayesrel._messages import Argument, Text
from bayesrel.classical._risk import RiskSets
from bayesrel.kinds.hazards._spec import Spec
from bayesrel.lives._history import Indices
from bayesrel.models.regression._model_frame import ModelFrame
from bayesrel.observations._columns import Columns
from bayesrel.observations._rows import Rows, distinct_columns
from bayesrel.observations._spells import check_spells

_MANY_STRATA = 10


class HazardsFrame(ModelFrame):
    spec: Spec

    @cached_property
    def _stratification(self) -> tuple[Floats, Indices]:
        codes = (self.cells[column] for column in self.spec.strata)
        return distinct_columns(np.stack([np.zeros(len(self.units)), *codes]))

    @property
    def strata(self) -> Floats:
        """For each stratum, the position of its label in each of the strata's columns."""
        return self._stratification[0][1:].T

    @property
    def stratum(self) -> Indices:
        """That of each cell."""
        return self._stratification[1]

    @cached_property
    def group(self) -> Indices:
        """That of each cell; 0 without a frailty."""
        return self.cells.get(self.spec.frailty or "", np.zeros(len(self.units))).astype(np.intp)

    def rows_of(self, stratum: int) -> Rows:
        return (
            self.rows.taken(self.stratum[self.cell] == stratum) if self.spec.strata else self.rows
        )

    def _check(self, reader: Columns) -> None:
        super()._check(reader)
        sheet, rows, roles = reader.sheet, self.data._rows, reader.roles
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
        """Each stratum about its own centre."""
        return self.matrix - self.centres[self.stratum]

    @cached_property
    def risk_sets(self) -> RiskSets:
        assert not self.data._tables, "Risk sets need whole counts."
        return RiskSets(self.rows, self.stratum[self.cell])

    @property
    def typical(self) -> dict[str, float]:
        """In the largest stratum."""
        largest = self.strata[self.by_stratum(self.units).argmax()]
        return super().typical | dict(zip(self.spec.strata, largest.tolist(), strict=True))
