"""Which Life each unit of a table has, by its own covariates, stresses, group or cycle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.lives._origin import Groups
from bayesrel.lives._provenance import Provenance
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True)
class LinearPredictor:
    """Within a stratum, the lives of the cells differ only by ``coefficients @ design``."""

    design: Floats
    """Of shape (cells, terms)."""
    coefficients: Floats
    """Of shape (draws, terms)."""
    stratum: Indices
    shifted: Callable[[int, Floats, Provenance | None], Life]
    """The Life of a cell, with an offset for each draw added to its linear predictor."""


@dataclass(frozen=True)
class UnitLives:
    """A *cell* is a distinct set of conditions."""

    cell: Indices
    """That of each row that was asked about."""
    life_of: Callable[[int], Life]
    """With the cautions that the cell's conditions add. It raises none."""
    note: str
    """For a report: how the units were given their lives."""
    linear: LinearPredictor | None = None
    """If there is one, many cells can be condensed into a few lives."""


def by_group(
    groups: Groups, unlabelled: Life, data: LifeData, rows: NDArray[np.bool_]
) -> UnitLives:
    """Rows without a label take the Life given."""
    labels, cell = groups.labels_in(data), np.zeros(len(rows), np.intp)
    if labels is None:
        return UnitLives(cell, lambda _: unlabelled, groups.note(None))
    cell[rows], distinct = pd.factorize(labels[rows], sort=True)
    names = list(map(str, distinct))
    return UnitLives(
        cell, lambda i: groups.life_of(names[i]) if names[i] else unlabelled, groups.note(names)
    )


@dataclass(frozen=True)
class OneGroup:
    """It is `Conditioned`."""

    groups: Groups
    label: str

    def differing(self, data: LifeData, rows: NDArray[np.bool_]) -> list[str]:
        labels = self.groups.labels_in(data)
        alike = labels is None or np.isin(labels[rows], ["", self.label]).all()
        return [] if alike else [self.groups.column]

    def unit_lives(self, data: LifeData, rows: NDArray[np.bool_]) -> UnitLives:
        return by_group(self.groups, self.groups.life_of(self.label), data, rows)
