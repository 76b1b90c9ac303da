"""Initial values from a rough Weibull fit, and a reference age that lies among the failures."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import Family
from bayesrel.lives._families._weibull import Weibull
from bayesrel.models._compression import WIDTHS, Sums, abridged
from bayesrel.models._likelihood import terms
from bayesrel.observations._rows import Rows

SCORE = "score"
"""What places a life: for a Weibull, the log cumulative hazard at the reference age."""


@dataclass(frozen=True)
class InitialValues:
    """The data in units of a reference age, which makes every fit blind to the user's unit."""

    rows: Rows
    """Merged, in the user's unit."""
    reference: float
    """The age around which the hazard was observed; the fraction failed by it is well known."""
    sums: dict[str, Floats]
    """The likelihood's terms, in units of the reference age."""
    rough_shape: float
    rough_score: float
    """Starting values: the shape, and the score of the reference age."""
    threshold_limit: float
    """The age that a threshold must stay below."""
    rough_odds: float = 0.0
    """If only a fraction can fail, its log odds; the other starting values are then theirs."""
    other_starts: tuple[InitialValues, ...] = ()
    """The same with other starting values, where the likelihood may have several local maxima."""
    width: float = WIDTHS[0]
    """Of the panels of ``fewer``."""

    @cached_property
    def fewer(self) -> Sums:
        """``sums``, compressed if they are many: for searches, which evaluate them often."""
        return abridged(self.sums, self.width, math.isfinite(self.threshold_limit))

    @cached_property
    def failures(self) -> int:
        return self.rows.n_failures

    @cached_property
    def one_age_fits_all(self) -> bool:
        """Whether every life might have ended at one age, so that nothing shows a spread."""
        return at_one_age(self.rows)


def at_one_age(rows: Rows) -> bool:
    return bool(rows.failed.any() and rows.lower.max() <= rows.upper.min())


def from_weibull(
    rows: Rows,
    family: Family,
    origin: float = 0.0,
    threshold_limit: float = math.inf,
    earliest: float = 0.0,
) -> InitialValues:
    """For merged rows. Lives start at ``origin``, and the reference is not before ``earliest``."""
    reference, shape, hazard = rough_weibull(rows, origin)
    if at_one_age(rows) and rows.lower.max() > origin:
        # However steep the curve, it has to pass this age.
        hazard *= ((rows.lower.max() - origin) / (reference - origin)) ** min(shape, 5.0)
        reference = float(rows.lower.max())
    reference, score = max(reference, earliest), float(family.law.score(-hazard))
    sums = terms(rows.in_units_of(reference))
    return InitialValues(rows, reference, sums, family.shape_like(shape), score, threshold_limit)


def rough_weibull(rows: Rows, origin: float) -> tuple[float, float, float]:
    """The reference age, from a Weibull profile that takes intervals at their middles.

    At the mean log age, weighted by cumulative hazard, the log cumulative hazard of a censored
    Weibull sample is uncorrelated with the shape.
    """
    entry = np.maximum(rows.entry - origin, 0)
    start = np.maximum(rows.lower - origin, entry)
    age = np.where(rows.failed, (start + rows.upper - origin) / 2, start)
    exposed = age > 0
    age, entry, count, failed = (
        age[exposed],
        entry[exposed],
        rows.count[exposed],
        rows.failed[exposed],
    )
    oldest = age.max()
    y = np.log(age / oldest)
    # A sliver of exposure is kept even for a unit that failed on entry.
    late = np.minimum(entry / age, 0.99)
    failures, failed_y = count[failed].sum(), count[failed] @ y[failed]
    # Without late entry, these spare most of the passes over the rows.
    late, count = late if late.any() else late[:1], count.astype(float)
    log_late = np.log(np.where(late > 0, late, 1))

    def moments(shape: float) -> tuple[float, float]:
        weight = count * np.exp(shape * y) * (1 - late**shape)
        return weight.sum(), weight @ y / weight.sum()

    def slope(log_shape: float) -> float:
        shape, (mean, sd) = math.exp(log_shape), Weibull.vague_shape
        weight = count * np.exp(shape * y)
        earlier = late**shape
        by_shape = weight @ (y * (1 - earlier) - earlier * log_late)
        pull = failed_y - failures * by_shape / (weight @ (np.ones_like(y) - earlier))
        return float(failures + shape * pull - (log_shape - mean) / sd**2)

    low, high = -4.0, 9.0
    log_shape = low if slope(low) < 0 else high if slope(high) > 0 else brentq(slope, low, high)
    shape = math.exp(log_shape)
    # With few failures the shape may be far larger, and a misplaced reference hurts most there.
    _, centre = moments(shape * math.exp(2.5 / (failures + 0.44)))
    hazard = max(failures, 0.7) * math.exp(shape * centre) / moments(shape)[0]
    return origin + oldest * math.exp(centre), shape, hazard
