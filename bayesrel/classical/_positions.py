"""Plotting positions: the fraction failed by each age, from the data alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.tables._ages import Rows


@dataclass(frozen=True)
class Positions:
    """Points for probability paper, as fractions of the lives that end in (start, end]."""

    ages: Floats
    fractions: Floats
    method: str
    start: float
    end: float


def positions(data: Rows) -> Positions:
    """Median ranks where failures can be ranked; otherwise Turnbull's estimate."""
    rows = data.merged()
    start, end = float(rows.entry.min()), float(rows.cutoff.max())
    if not rows.failed.any():
        return Positions(np.empty(0), np.empty(0), "no failures", start, end)
    if (
        (rows.exact == rows.failed).all()
        and (rows.cutoff == end).all()
        and (np.isinf(end) or rows.failed.all())
    ):
        return Positions(*_ranks(rows), "median ranks", start, end)
    return Positions(*_turnbull(rows), "Turnbull estimate", start, end)


def both_tails(size: int, steps: int) -> NDArray[np.int64]:
    """Indices that are close together at each end and thin out, in ``steps``, away from it."""
    tail = np.geomspace(1, size, steps).astype(int) - 1
    return np.unique([tail, size - 1 - tail])


def _count_below(values: Floats, count: Floats, ages: Floats) -> Floats:
    order = np.argsort(values)
    return np.append(0, np.cumsum(count[order]))[np.searchsorted(values[order], ages)]


def _ranks(rows: Rows) -> tuple[Floats, Floats]:
    """Johnson's adjusted ranks in their product form, which also allows late entry."""
    count = rows.count.astype(float)
    ages, group = np.unique(rows.lower[rows.exact], return_inverse=True)
    failing = np.bincount(group, count[rows.exact])
    # A unit that fails at the moment of entry was at risk then.
    entry = np.minimum(rows.entry, np.nextafter(rows.lower, 0))
    at_risk = _count_below(entry, count, ages) - _count_below(rows.lower, count, ages)
    before = np.append(1, np.cumprod(1 - failing / (at_risk + 1))[:-1])
    # Tied failures share one point, at their middle rank.
    fractions = 1 - before * (1 - (failing + 1) / 2 / (at_risk + 1))
    if np.ptp(rows.entry) > 0:
        return ages, fractions
    n = count.sum()
    return ages, (fractions * (n + 1) - 0.3) / (n + 0.4)


def _turnbull(rows: Rows) -> tuple[Floats, Floats]:
    """The self-consistent estimate, for any censoring and truncation."""
    lower = np.where(rows.exact, np.nextafter(rows.lower, 0), np.maximum(rows.lower, rows.entry))
    upper, entry = np.minimum(rows.upper, rows.cutoff), np.minimum(rows.entry, lower)
    edges = np.unique(np.concatenate([lower, upper, entry, rows.cutoff]))
    seen, window = (
        (np.searchsorted(edges, a), np.searchsorted(edges, b))
        for a, b in ((lower, upper), (entry, rows.cutoff))
    )

    def spread(spans: tuple[np.ndarray, np.ndarray], weight: Floats) -> Floats:
        """For each cell between edges, the total weight of the spans that cover it."""
        steps = np.bincount(spans[0], weight, len(edges)) - np.bincount(
            spans[1], weight, len(edges)
        )
        return np.cumsum(steps)[:-1]

    # Probability can lie only in cells that open where a row starts or a window ends, and close
    # where a row ends or a window starts.
    mass = np.isin(edges[:-1], [lower, rows.cutoff]) & np.isin(edges[1:], [upper, entry])
    mass = mass & (spread(seen, np.ones(len(lower))) > 0.5)
    support, mass = mass, mass / mass.sum()
    # Enough for a plot; the work is bounded on large tables.
    for _ in range(int(np.clip(2e7 / len(edges), 100, 5000))):
        total = np.append(0, np.cumsum(mass))
        found, all_told = (
            rows.count / np.maximum(total[b] - total[a], 1e-12) for a, b in (seen, window)
        )
        update = np.maximum(
            mass * (spread(seen, found) + all_told.sum() - spread(window, all_told)), 0
        )
        mass, previous = update / update.sum(), mass
        if np.abs(mass - previous).sum() < 1e-9:
            break
    ages, fractions = edges[1:], np.cumsum(mass)
    # At an exact failure the estimate jumps; plot the middle of the step.
    fractions = fractions - np.where(np.isin(ages, rows.lower[rows.exact]), mass / 2, 0)
    shown = support & (mass > 1e-3 * mass[support].mean()) & np.isin(ages, rows.upper[rows.failed])
    shown &= fractions < 1 - 1e-9
    return ages[shown], fractions[shown]
