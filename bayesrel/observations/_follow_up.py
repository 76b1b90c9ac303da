"""How long, and how often, a unit would have been watched had its life been another."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.observations._counts import at_risk, leaving
from bayesrel.observations._rows import Rows

_MOST_ASTRIDE = 0.1
"""A schedule is common to all if at most this share of intervals holds another's inspection."""


def censoring_ages(rows: Rows, failed: NDArray[np.intp], rng: np.random.Generator) -> Floats:
    """For each of these rows, the age to which it would have been watched had it not failed.

    That age is drawn from the survivors', by Kaplan and Meier's rule reversed. It is infinite
    where no survivor is old enough.
    """
    alive = rows.taken(np.flatnonzero(~rows.failed))
    ages = np.unique(alive.lower)
    risk = at_risk(Rows(rows.last_seen, rows.upper, rows.count, rows.entry, rows.cutoff), ages)
    # A failure comes first, and so tells nothing of the censoring at its own age.
    tied = np.isin(rows.upper, ages)
    risk -= np.bincount(np.searchsorted(ages, rows.upper[tied]), rows.count[tied], len(ages))
    with np.errstate(divide="ignore"):
        gained = -np.log1p(-np.minimum(leaving(alive, ages) / np.maximum(risk, 1), 1))
    hazard = np.append(0, np.cumsum(np.minimum(gained, 50)))
    reached = hazard[np.searchsorted(ages, rows.upper[failed])] + rng.exponential(size=len(failed))
    return np.append(ages, np.inf)[np.searchsorted(hazard[1:], reached)]


def common_end(rows: Rows, cell: NDArray[np.intp]) -> Floats:
    """By row, the age of its cell's survivors if several share one that no failure exceeds.

    That is where a test at one stress, or the record of one lot, ended. Otherwise it is NaN.
    """
    youngest, oldest = np.full(cell.max() + 1, np.inf), np.zeros(cell.max() + 1)
    np.minimum.at(youngest, cell[~rows.failed], rows.lower[~rows.failed])
    np.maximum.at(oldest, cell, rows.last_seen)
    several = np.bincount(cell, rows.count * ~rows.failed) > 1
    return np.where(several & (youngest == oldest), oldest, np.nan)[cell]


class Inspections:
    """When a failure would have been found, for rows of one unit each.

    A unit whose failure has an exact age is watched continuously, and one that failed in an
    interval is inspected. A survivor is treated as a random one of the failures was. If the table
    shows one schedule, all follow it; if not, a unit is inspected at steps as long as its interval.
    """

    def __init__(self, rows: Rows, rng: np.random.Generator) -> None:
        vague, start = rows.failed & ~rows.exact, np.maximum(rows.lower, rows.entry)
        self._own = rows.last_seen
        self._step = np.where(vague, rows.upper - start, 0.0)
        self._schedule: Floats | None = None
        self.once = bool(vague.any() and (vague & (start == rows.entry))[rows.failed].all())
        """Current-status data: each unit was looked at once, and found failed or not."""
        if not vague.any():
            return
        self._step[~rows.failed] = rng.choice(self._step[rows.failed], int((~rows.failed).sum()))
        ages = np.setdiff1d(np.r_[rows.lower[vague], rows.upper[vague]], [0])
        inside = np.searchsorted(ages, rows.upper) - np.searchsorted(ages, start, "right")
        if (inside[vague] > 0).mean() <= _MOST_ASTRIDE:
            self._schedule = ages

    def found(self, failed_at: Floats) -> Floats:
        """The first inspection at or after each age, which has a column for each unit."""
        if self.once:
            return self._own
        if not self._step.any():
            return failed_at
        failed_at = np.maximum(failed_at, 1e-9 * self._step)
        found = self._own + self._step * np.ceil((failed_at - self._own) / self._step)
        if (ages := self._schedule) is not None:
            # Past its last age, a schedule goes on at its last step.
            step = np.diff(ages, prepend=0)[-1]
            later = ages[-1] + step * np.ceil((failed_at - ages[-1]) / step)
            place = np.searchsorted(ages, failed_at)
            found = np.where(place < len(ages), ages[place.clip(max=len(ages) - 1)], later)
        return np.where(self._step > 0, found, failed_at)
