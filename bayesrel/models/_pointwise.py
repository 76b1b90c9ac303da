"""The pointwise log-likelihood: what a model says of each unit in its own data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.lives._maths import log1mexp
from bayesrel.observations._causes import Causes
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

Curve = Callable[[Floats, Indices, bool], Floats]
"""From ages above 0 and their cells to log reliability or, if True, log density: (draws, ages)."""


@dataclass(frozen=True)
class CauseModel:
    """Under competing risks, a failure's cause is observed as well as its age."""

    causes: Causes
    log_probability: Callable[[Rows, Indices], Floats]
    """Of these rows' causes given their ages, by draw; 0 where the cause is -1, for not known."""


@dataclass(frozen=True)
class Units:
    """Rows of one ``cell`` have one life. Those that the fit did not use have -1."""

    cell: Indices
    curve: Curve
    size: int
    """The number of draws."""
    cause_model: CauseModel | None = None

    @classmethod
    def of_curve(cls, data: LifeData, cell: Indices, curve: Curve, size: int) -> Units:
        return cls(np.where(data._rows.informative, cell, -1), curve, size)

    @classmethod
    def of_lives(cls, data: LifeData, cell: Indices, lives: Sequence[Life]) -> Units:
        """With one Life for each cell, which suits a model of few cells."""
        return cls.of_curve(data, cell, partial(_of_lives, lives), lives[0]._size)

    @np.errstate(all="ignore")
    def log_sf(self, ages: Floats, cells: Indices) -> Floats:
        values, real = np.zeros((self.size, len(ages))), (ages > 0) & np.isfinite(ages)
        values[:, np.isinf(ages)] = -np.inf
        if real.any():
            values[:, real] = np.maximum(self.curve(ages[real], cells[real], False), -1e300)
        return values

    @np.errstate(all="ignore")
    def log_likelihoods(self, rows: Rows, cells: Indices) -> Floats:
        """For one unit of each row: (draws, rows)."""

        def between(start: Floats, end: Floats) -> Floats:
            before, closed = self.log_sf(start, cells), np.isfinite(end) & (end > start)
            before[:, closed] += log1mexp(
                self.log_sf(end[closed], cells[closed]) - before[:, closed]
            )
            return before

        observed = between(np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff))
        if rows.exact.any():
            observed[:, rows.exact] = self.curve(rows.lower[rows.exact], cells[rows.exact], True)
        # A draw that rules a unit out must count, and not as NaN.
        return np.nan_to_num(observed - between(rows.entry, rows.cutoff), nan=-1e4).clip(-1e4)


def _of_lives(lives: Sequence[Life], ages: Floats, cells: Indices, density: bool) -> Floats:
    values = np.empty((lives[0]._size, len(ages)))
    for cell, places in pd.Series(cells).groupby(cells).indices.items():
        life = lives[cell]  # type: ignore[call-overload]
        distinct, back = np.unique(ages[places], return_inverse=True)
        values[:, places] = (life._log_pdf if density else life._log_sf)(distinct[None])[:, back]
    return values
