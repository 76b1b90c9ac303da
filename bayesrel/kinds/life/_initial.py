"""A first look at the data, before any fit: where the failures are, and what they can settle."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.kinds.life._objective import Objective, descend
from bayesrel.kinds.life._spec import VAGUE_ODDS, Spec
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._maths import NUMPY
from bayesrel.models._compression import WIDTHS, Sums, abridged
from bayesrel.models._densities import of_fraction
from bayesrel.models._likelihood import terms
from bayesrel.models._priors import Between, Prior
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import Rows

_ASTRAY = 2.5
"""The reference age is moved if the family gives it a score this far from the expected one."""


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
    """Starting values: the form, and the score of the reference age."""
    threshold_limit: float
    """The age that a threshold must stay below."""
    rough_odds: float = 0.0
    """If only a fraction can fail, its log odds; the other starting values are then theirs."""
    other_peaks: tuple[InitialValues, ...] = ()
    """The same with other starting values, where the likelihood may have several peaks."""
    width: float = WIDTHS[0]
    """Of the panels of ``fewer``."""

    @cached_property
    def fewer(self) -> Sums:
        """``sums``, compressed if they are many: for searches, which evaluate them often."""
        return abridged(self.sums, self.width, math.isfinite(self.threshold_limit))

    @cached_property
    def failures(self) -> int:
        return int(self.rows.count[self.rows.failed].sum())

    @cached_property
    def one_age_fits_all(self) -> bool:
        """Whether every life might have ended at one age, so that nothing shows a spread."""
        return at_one_age(self.rows)


def at_one_age(rows: Rows) -> bool:
    return bool(rows.failed.any() and rows.lower.max() <= rows.upper.min())


def may_collapse(spec: Spec, seen: InitialValues) -> bool:
    """Whether a curve of any form can shrink onto the failures as the threshold closes in."""
    free = spec.threshold and "threshold" not in spec.fixed
    return free and seen.one_age_fits_all and (spec.anchor is None or spec.anchor.is_b_life)


def survey(spec: Spec, data: LifeData) -> InitialValues:
    """Look at the data as this model will see them."""
    rows = informative_rows(data).merged()
    limit = _threshold_limit(spec, rows)
    origin = spec.fixed.get("threshold", 0.0)
    if not rows.failed.any():
        _check_failures_unneeded(spec)
    elif spec.defective:
        return _defective(spec, rows, origin, limit)
    reference, shape, hazard = _rough_weibull(rows, origin)
    if at_one_age(rows) and rows.lower.max() > origin:
        # However steep the curve, it has to pass this age.
        hazard *= ((rows.lower.max() - origin) / (reference - origin)) ** min(shape, 5.0)
        reference = float(rows.lower.max())
    earliest = limit if spec.threshold and "threshold" not in spec.fixed else 0.0

    def at(age: float, shape: float, score: float) -> InitialValues:
        age = max(age, earliest)
        return InitialValues(rows, age, terms(rows.in_units_of(age)), shape, score, limit)

    family = spec.family
    first = at(reference, family.shape_like(shape), float(family.law.score(-hazard)))
    if (
        not first.failures
        or first.one_age_fits_all
        or (family.name == "weibull" and "shape" not in spec.fixed)
    ):
        return first
    # Another family, or a fixed shape, may see these data quite otherwise, as with an outlier.
    curve = _rough_curve(spec, first, origin / first.reference)
    with np.errstate(all="ignore"):
        score, wanted = float(family.law.score(curve.log_sf(1.0))), min(first.rough_score, 0.0)
        y = float(curve.location + family.offset(NUMPY, wanted, curve.shape))
        age = (
            origin + first.reference * float(np.exp(y)) if family.log_time else first.reference * y
        )
    if abs(score - first.rough_score) < _ASTRAY or not origin < age <= 2 * rows.last_seen.max():
        return first
    return at(age, float(curve.shape) * family.shape_unit(first.reference / age), wanted)


def _check_failures_unneeded(spec: Spec) -> None:
    if spec.anchor is None and (spec.defective or spec.by):
        option = "defective=True" if spec.defective else f"by={spec.by!r}"
        raise ModelError(
            f"Nothing has failed, so the data say nothing for {option}. Leave that out to get a "
            "lower bound on life, or give a prior on a B-life."
        )


def _defective(spec: Spec, rows: Rows, origin: float, limit: float) -> InitialValues:
    """The reference age lies among the failures, however long the sound units have run since."""
    failed, family = rows.taken(rows.failed), spec.family
    reference = float(np.quantile(failed.upper, 0.7, weights=failed.count, method="inverted_cdf"))
    share, sums = failed.count.sum() / rows.count.sum(), terms(rows.in_units_of(reference))
    believed = _believed_odds(spec)
    free = [True, FRACTION not in spec.fixed, family.shape_name not in (None, *spec.fixed)]
    mean, sd = np.array([family.law.vague, believed, family.vague_shape])[free].T

    def peak(shape: float, odds: float) -> tuple[float, InitialValues]:
        done = 0.7 * min(share / expit(odds), 1)
        start = np.array(
            [family.law.score(np.log1p(-done)), odds, math.log(family.shape_like(shape))]
        )

        def at(x: Floats) -> InitialValues:
            return InitialValues(rows, reference, sums, math.exp(x[2]), x[0], limit, x[1])

        objective = Objective(spec.keeping(family.shape_name, FRACTION), at(start))

        def loss(x: Floats) -> float:
            return objective.loss(x, origin / reference) + (((x - mean) / sd) ** 2).sum() / 2

        start[free] = descend(loss, descend(loss, objective.start, 1.0, 0.05), 0.3, 0.02)
        return loss(start[free]), at(start)

    # Either nearly all the defective units have failed, or failures are still to level off.
    guesses = [
        (failed, logit(min(share, 0.9))),
        (rows, believed[0] if FRACTION in spec.priors else 2),
    ]
    peaks = [peak(min(_rough_weibull(seen, origin)[1], 10.0), odds) for seen, odds in guesses]
    best, *others = (found for _, found in sorted(peaks, key=lambda pair: pair[0]))
    return replace(best, other_peaks=tuple(others))


def _believed_odds(spec: Spec) -> tuple[float, float]:
    """About the mean and sd of the prior on the log odds of a defect."""
    prior_spec = spec.priors.get(FRACTION)
    if not isinstance(prior_spec, Between | Prior):
        return VAGUE_ODDS if prior_spec is None else (float(logit(prior_spec)), 0.0)
    odds = logit(of_fraction(FRACTION, prior_spec).typical.clip(1e-12, 1 - 1e-12))
    return float(np.median(odds)), float(odds.std())


def _rough_curve(spec: Spec, first: InitialValues, threshold: float) -> Curve:
    """The family's own best fit, kept finite by the default prior on its form."""
    objective = Objective(replace(spec, defective=False).keeping(spec.family.shape_name), first)
    mean, sd = spec.family.vague_shape

    def loss(x: Floats) -> float:
        return objective.loss(x, threshold) + objective.free_shape * ((x[-1] - mean) / sd) ** 2 / 2

    return objective.failing(descend(loss, objective.start, 0.3, 0.02), threshold)


def _threshold_limit(spec: Spec, rows: Rows) -> float:
    if not spec.threshold:
        return math.inf
    limit, what = float(np.minimum(rows.upper, rows.cutoff).min()), "the first failure"
    anchor = spec.anchor
    if anchor and anchor.is_b_life and spec.fixed.get(anchor.name, math.inf) < limit:
        limit, what = spec.fixed[anchor.name], anchor.name
    fixed = spec.fixed.get("threshold")
    if fixed is None and not rows.failed.any():
        raise ModelError(
            "A threshold cannot be estimated without failures. Fix it with "
            "priors={'threshold': value}, or leave it out."
        )
    if fixed is not None and fixed >= min(limit, rows.last_seen.max()):
        if fixed < limit:
            limit, what = float(rows.last_seen.max()), "the oldest unit"
        raise ModelError(
            f"The threshold is fixed at {fixed:g}, but it must be below {what} ({limit:g})."
        )
    return limit


def _rough_weibull(rows: Rows, origin: float) -> tuple[float, float, float]:
    """The reference age, from a Weibull profile that takes intervals at their middles.

    At the mean log age, weighted by cumulative hazard, the log cumulative hazard of a censored
    Weibull sample is uncorrelated with the shape.
    """
    entry = np.maximum(rows.entry - origin, 0)
    start = np.maximum(rows.lower - origin, entry)
    age = np.where(rows.failed, (start + rows.upper - origin) / 2, start)
    seen = age > 0
    age, entry, count, failed = age[seen], entry[seen], rows.count[seen], rows.failed[seen]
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
