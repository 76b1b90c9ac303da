"""The conditions of the units of any table, read in the terms of a fitted regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import choices
from bayesrel.cells._sheet import Mask
from bayesrel.lives._profile import Profile
from bayesrel.models.regression._conditions import visited
from bayesrel.observations._columns import PLAIN_NUMBERS, Columns
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True)
class Levels:
    """One column, row by row or cell by cell. A label is given by its position."""

    values: Floats
    follows: Floats | None = None
    """The position in ``profiles`` of the one that is followed, or -1 at a constant value."""
    profiles: Sequence[Profile] = ()

    @classmethod
    def constant(cls, level: float | Profile, size: int) -> Levels:
        """A profile's value is one that it passes through, to stand for it in a design matrix."""
        if isinstance(level, Profile):
            return cls(np.full(size, visited({"": level})[""].max()), np.zeros(size), [level])
        return cls(np.full(size, level))

    def taken(self, rows: Any) -> Levels:
        follows = None if self.follows is None else self.follows[rows]
        return Levels(self.values[rows], follows, self.profiles)

    def at(self, i: int) -> float | Profile:
        if self.follows is None or self.follows[i] < 0:
            return float(self.values[i])
        return self.profiles[int(self.follows[i])]


def reader_of(data: LifeData, columns: Sequence[str], rows: Mask) -> Columns:
    reader = Columns(data, columns, "covariate")
    reader.used = rows
    return reader


def read_levels(reader: Columns, column: str, labels: Sequence[str] | None) -> Levels:
    """Numbers or, for a category, the positions among the ``labels`` of the fit."""
    if labels is None:
        return Levels(reader.numbers(column, reader.used, reader.used, PLAIN_NUMBERS))
    written = reader.labels(column)
    positions = pd.Index(labels).get_indexer(pd.Index(written))
    reader.sheet.refuse(
        reader.used & (written == ""), lambda i: f"{column!r} is empty. Fill it in."
    )
    reader.sheet.refuse(
        reader.used & (positions < 0),
        lambda i: f"no unit of {column} {str(written[i])!r} was fitted, so its life is unknown.",
        lambda i: choices(written[i], labels[:40]),
    )
    return Levels(positions.astype(float))
