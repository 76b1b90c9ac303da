"""A LifeModel's initial values and reference age, and what its data can identify at all."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.inference._optimise import simplex_search
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import VAGUE_ODDS, Spec, fixing
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._maths import NUMPY
from bayesrel.models._densities import of_fraction
from bayesrel.models._initial import InitialValues, from_weibull, rough_weibull
from bayesrel.models._likelihood import terms
from bayesrel.models._priors import Between, Prior
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import Rows

_FAR_SCORE = 2.5
"""The reference age is moved if the family gives it a score this far from the expected one."""


def may_collapse(spec: Spec, initial: InitialValues) -> bool:
    """Whether a curve of any shape can shrink onto the failures as the threshold closes in."""
    free = spec.threshold and "threshold" not in spec.fixed
    return free and initial.one_age_fits_all and spec.family.location_name not in spec.priors


def initial_values(spec: Spec, data: LifeData) -> InitialValues:
    """Also refuse data that cannot identify this model."""
    rows = informative_rows(data).merged()
    limit = _threshold_limit(spec, rows)
    origin = spec.fixed.get("threshold", 0.0)
    if not rows.failed.any():
        _check_failures_unneeded(spec)
    elif spec.defective:
        return _defective(spec, rows, origin, limit)
    earliest = limit if spec.threshold and "threshold" not in spec.fixed else 0.0
    family = spec.family
    first = from_weibull(rows, family, origin, limit, earliest)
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
    if abs(score - first.rough_score) < _FAR_SCORE or not origin < age <= 2 * rows.last_seen.max():
        return first
    shape, age = float(curve.shape) * family.shape_unit(first.reference / age), max(age, earliest)
    return InitialValues(rows, age, terms(rows.in_units_of(age)), shape, wanted, limit)


def _check_failures_unneeded(spec: Spec) -> None:
    if spec.anchor is None and (spec.defective or spec.by):
        option = Argument("defective", True) if spec.defective else Argument("by", spec.by)
        raise ModelError(
            Text("Nothing has failed, so the data say nothing for ", option, "."),
            "Leave that out to get a lower bound on life, or give a prior on a B-life.",
        )


def _defective(spec: Spec, rows: Rows, origin: float, limit: float) -> InitialValues:
    """The reference age lies among the failures, however long the sound units have run since."""
    failed, family = rows.taken(rows.failed), spec.family
    reference = float(np.quantile(failed.upper, 0.7, weights=failed.count, method="inverted_cdf"))
    share, sums = failed.count.sum() / rows.count.sum(), terms(rows.in_units_of(reference))
    prior_odds = _prior_odds(spec)
    free = [True, FRACTION not in spec.fixed, family.shape_name not in (None, *spec.fixed)]
    mean, sd = np.array([family.law.vague, prior_odds, family.vague_shape])[free].T

    def optimum(shape: float, odds: float) -> tuple[float, InitialValues]:
        done = 0.7 * min(share / expit(odds), 1)
        start = np.array(
            [family.law.score(np.log1p(-done)), odds, math.log(family.shape_like(shape))]
        )

        def at(x: Floats) -> InitialValues:
            return InitialValues(rows, reference, sums, math.exp(x[2]), x[0], limit, x[1])

        objective = Objective(spec.keeping(family.shape_name, FRACTION), at(start))

        def loss(x: Floats) -> float:
            return objective.loss(x, origin / reference) + (((x - mean) / sd) ** 2).sum() / 2

        start[free] = simplex_search(
            loss, simplex_search(loss, objective.start, 1.0, 0.05), 0.3, 0.02
        )
        return loss(start[free]), at(start)

    # Either nearly all the defective units have failed, or failures are still to level off.
    guesses = [
        (failed, logit(min(share, 0.9))),
        (rows, prior_odds[0] if FRACTION in spec.priors else 2),
    ]
    optima = [
        optimum(min(rough_weibull(subset, origin)[1], 10.0), odds) for subset, odds in guesses
    ]
    best, *others = (values for _, values in sorted(optima, key=lambda pair: pair[0]))
    return replace(best, other_starts=tuple(others))


def _prior_odds(spec: Spec) -> tuple[float, float]:
    """About the mean and sd of the prior on the log odds of a defect."""
    prior_spec = spec.priors.get(FRACTION)
    if not isinstance(prior_spec, Between | Prior):
        return VAGUE_ODDS if prior_spec is None else (float(logit(prior_spec)), 0.0)
    odds = logit(of_fraction(FRACTION, prior_spec).typical.clip(1e-12, 1 - 1e-12))
    return float(np.median(odds)), float(odds.std())


def _rough_curve(spec: Spec, first: InitialValues, threshold: float) -> Curve:
    """The family's own best fit, kept finite by the default prior on its shape."""
    objective = Objective(replace(spec, defective=False).keeping(spec.family.shape_name), first)
    mean, sd = spec.family.vague_shape

    def loss(x: Floats) -> float:
        return objective.loss(x, threshold) + objective.free_shape * ((x[-1] - mean) / sd) ** 2 / 2

    return objective.failing(simplex_search(loss, objective.start, 0.3, 0.02), threshold)


def _threshold_limit(spec: Spec, rows: Rows) -> float:
    if not spec.threshold:
        return math.inf
    limit, what = float(np.minimum(rows.upper, rows.cutoff).min()), "the first failure"
    anchor = spec.anchor
    if anchor and anchor.is_b_life and spec.fixed.get(anchor.name, math.inf) < limit:
        limit, what = spec.fixed[anchor.name], anchor.name
    if anchor and anchor.is_reliability and anchor.age < limit:
        limit, what = anchor.age, f"the age of {anchor.name}"
    fixed = spec.fixed.get("threshold")
    if fixed is None and not rows.failed.any():
        raise ModelError(
            "A threshold cannot be estimated without failures.",
            Text("Fix it with ", fixing("threshold"), ", or leave it out."),
        )
    if fixed is not None and fixed >= min(limit, rows.last_seen.max()):
        if fixed < limit:
            limit, what = float(rows.last_seen.max()), "the oldest unit"
        raise ModelError(
            f"The threshold is fixed at {fixed:g}, but it must be below {what} ({limit:g})."
        )
    return limit
