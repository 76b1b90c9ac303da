"""Plotting positions: the fraction failed by each age, from the data alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.classical._turnbull import Masses
from bayesrel.observations._counts import at_risk, leaving
from bayesrel.observations._rows import Rows

_MOST_POINTS = 5_000_000


@dataclass(frozen=True)
class Positions:
    """Points for probability paper, as fractions of the lives that end in (start, end]."""

    ages: Floats
    fractions: Floats
    method: str
    start: float
    end: float


def positions(data: Rows, each: bool = False) -> Positions:
    """Median ranks where failures can be ranked; otherwise Turnbull's estimate.

    Tied failures share one point, at their middle rank, unless ``each`` is to have its own.
    """
    rows = data.merged()
    start, end = float(rows.entry.min()), float(rows.cutoff.max())
    if not rows.failed.any():
        return Positions(np.empty(0), np.empty(0), "no failures", start, end)
    if (
        (rows.exact == rows.failed).all()
        and (rows.cutoff == end).all()
        and (np.isinf(end) or rows.failed.all())
    ):
        return Positions(*_ranks(rows, each), "median ranks", start, end)
    return Positions(*_turnbull(rows), start, end)


def both_tails(size: int, steps: int) -> NDArray[np.int64]:
    """Indices that are close together at each end and thin out, in ``steps``, away from it."""
    tail = np.geomspace(1, size, steps).astype(int) - 1
    return np.unique([tail, size - 1 - tail])


def _ranks(rows: Rows, each: bool) -> tuple[Floats, Floats]:
    """Johnson's adjusted ranks in their product form, which also allows late entry."""
    ages = np.unique(rows.lower[rows.exact])
    failing, risk = leaving(rows.taken(rows.exact), ages), at_risk(rows, ages)
    before = np.append(1, np.cumprod(1 - failing / (risk + 1))[:-1])
    turn, which = (failing + 1) / 2, np.arange(len(ages))
    if each and failing.sum() <= _MOST_POINTS:
        which = which.repeat(failing.astype(np.intp))
        turn = 1.0 + np.arange(len(which)) - np.searchsorted(which, which)
    fractions = 1 - before[which] * (1 - turn / (risk[which] + 1))
    if np.ptp(rows.entry) > 0:
        return ages[which], fractions
    n = rows.count.sum()
    return ages[which], (fractions * (n + 1) - 0.3) / (n + 0.4)


def _turnbull(rows: Rows) -> tuple[Floats, Floats, str]:
    estimate = Masses(rows)
    ages, mass = estimate.ends, estimate.mass
    # At an exact failure the estimate jumps; plot the middle of the step.
    fractions = np.cumsum(mass) - np.where(np.isin(ages, rows.lower[rows.exact]), mass / 2, 0)
    shown = estimate.held & np.isin(ages, rows.upper[rows.failed]) & (fractions < 1 - 1e-9)
    method = "Turnbull estimate" if estimate.converged else "Turnbull estimate, unsettled"
    return ages[shown], fractions[shown], method
