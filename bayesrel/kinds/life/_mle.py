"""Maximum likelihood for a LifeModel, by the same likelihood on NumPy arrays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.kinds.life._defective_graph import LOG_ODDS
from bayesrel.kinds.life._initial import InitialValues, may_collapse
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import Spec
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve
from bayesrel.lives._maths import NUMPY
from bayesrel.models._anchor import in_user_units
from bayesrel.models._compression import MOVED, WIDTHS, leaves_top
from bayesrel.models._likelihood import log_likelihood
from bayesrel.models._maximum import Pairs, delta_points

_STEP = 1e-3
STEEPEST = 13.0
"""The log of a slope at which lives differ by parts in a million, as no real ones do."""
MEND = "Use .fit, whose priors keep the answer finite, or fix a parameter with a number in priors."
NO_FAILURES = (
    "The likelihood has no maximum: there are no failures, so it keeps rising as life grows. "
    "Use .fit, which gives a lower bound."
)


Values = dict[str, float]
_Found = TypeVar("_Found")


def no_spread(unbounded: str | None) -> ModelError:
    return ModelError(
        "The likelihood has no maximum: every failure may have come at one age, and no unit is "
        f"known to have outlived it, so nothing bounds the {unbounded}. {MEND}"
    )


def maximise(
    spec: Spec, survey: InitialValues
) -> tuple[Values, float, Callable[[], Pairs[Values]]]:
    """The variables at the maximum, in the user's units; its height; and the points around it."""
    family, unit = spec.family, survey.reference
    _check_data_bound_it(Objective(spec, survey))
    with np.errstate(all="ignore"):
        for width in WIDTHS:
            starts = (replace(seen, width=width) for seen in (survey, *survey.other_peaks))
            tops = [_top(Objective(spec, seen)) for seen in starts]
            objective, threshold, x = min(tops, key=lambda top: top[0].loss(top[2], top[1]))
            peaked = is_peak(partial(objective.loss, threshold=threshold), x)
            if objective.survey.fewer is survey.sums or _holds_for_all_rows(
                objective, threshold, x
            ):
                break
        curve = objective.curve(x, threshold)
        odds = (
            curve.log_odds if objective.free_fraction and isinstance(curve, DefectiveCurve) else 0
        )
        if odds > (9 if peaked else 4):
            # The maximum is at the edge, where every unit can fail.
            values, loglik, around = maximise(replace(spec, defective=False), survey)
            edge = {FRACTION: 1.0}
            return values | edge, loglik, lambda: [(a | edge, b | edge) for a, b in around()]
        if not peaked:
            raise ModelError(
                f"The {family.label} likelihood of these data has no maximum: it is flat, or keeps "
                f"rising as a parameter runs to 0 or infinity. {MEND}"
            )
        loglik = log_likelihood(curve, survey.sums)
        loglik -= survey.sums["failure_weight"].sum() * math.log(unit)
    around = partial(_delta_points, objective, threshold, x, partial(values_at, objective))
    return values_at(objective, curve), float(loglik), around


def _holds_for_all_rows(objective: Objective, threshold: float, x: Floats) -> bool:
    """Whether compression leaves the top where it is or, if it is flat, as high as it is."""

    def error(curve: Curve | DefectiveCurve) -> float:
        seen = objective.survey
        return float(log_likelihood(curve, seen.fewer) - log_likelihood(curve, seen.sums))

    try:
        return leaves_top(_delta_points(objective, threshold, x, error))
    except (ModelError, np.linalg.LinAlgError):
        return abs(error(objective.curve(x, threshold))) < MOVED


@np.errstate(all="ignore")
def _delta_points(
    objective: Objective,
    threshold: float,
    x: Floats,
    of: Callable[[Curve | DefectiveCurve], _Found],
) -> Pairs[_Found]:
    """A threshold at either end of its range is held there."""
    limit, size = objective.survey.threshold_limit / objective.survey.reference, len(x)
    free = "threshold" not in objective.spec.fixed and 1e-6 * limit < threshold < (1 - 1e-6) * limit
    peak = np.append(x, [np.log(limit - threshold)] * bool(free))

    def parts(point: Floats) -> tuple[Floats, float]:
        return point[:size], limit - np.exp(point[-1]) if free else threshold

    hessian = curvature(lambda point: objective.loss(*parts(point)), peak)
    return delta_points(peak, hessian, lambda point: of(objective.curve(*parts(point))))


def _top(objective: Objective) -> tuple[Objective, float, Floats]:
    """The threshold and the point that a climb from its start reaches."""
    spec = objective.spec
    if spec.threshold and "threshold" not in spec.fixed:
        return objective, *_best_threshold(objective)
    threshold = spec.fixed.get("threshold", 0.0) / objective.survey.reference
    return objective, threshold, objective.climb(threshold, objective.start)


@np.errstate(all="ignore")
def values_at(objective: Objective, curve: Curve | DefectiveCurve) -> dict[str, float]:
    """The variables of the model, in the user's units."""
    if isinstance(curve, DefectiveCurve):
        share = {FRACTION: float(expit(curve.log_odds)), LOG_ODDS: float(curve.log_odds)}
        return share | values_at(objective, curve.curve)
    spec, family, unit = objective.spec, objective.spec.family, objective.survey.reference
    values = in_user_units(NUMPY, family, curve.location, curve.shape, unit)
    if family.shape_name:
        values[family.shape_name] = curve.shape * objective.shape_unit
    if curve.threshold is not None:
        values["threshold"] = curve.threshold * unit
    return {name: float(value) for name, value in values.items()} | spec.fixed


def _check_data_bound_it(objective: Objective) -> None:
    if objective.anchor:
        return
    if not objective.survey.failures:
        raise ModelError(NO_FAILURES)
    if objective.free_shape and objective.survey.one_age_fits_all:
        raise no_spread(objective.spec.family.shape_name)
    exact = objective.survey.rows.exact.any()
    if exact and may_collapse(objective.spec.keeping("threshold"), objective.survey):
        raise no_spread("spread of lives beyond the threshold")


def _best_threshold(objective: Objective) -> tuple[float, Floats]:
    """The highest local maximum of the profile; its rise into the first failure does not count."""
    spec, limit = objective.spec, objective.survey.threshold_limit / objective.survey.reference
    # The search is over the log of the gap below the limit, as a fraction of the limit.
    gaps = np.concatenate([np.arange(0, -8, -0.25), np.arange(-8, -29, -1.0)])

    def at(gap: float) -> float:
        return 0.0 - limit * math.expm1(gap)

    points = list(
        itertools.accumulate(
            gaps, lambda x, gap: objective.climb(at(gap), x), initial=objective.start
        )
    )[1:]
    losses = np.array([objective.loss(x, at(gap)) for x, gap in zip(points, gaps, strict=True)])
    # A density that starts at a finite height has a true maximum at the first failure.
    finite_onset = spec.onset_power == 1
    after = np.append(losses[1:], math.inf if finite_onset else -math.inf)
    peaks = np.flatnonzero((losses <= np.append(math.inf, losses[:-1])) & (losses < after))
    if not len(peaks):
        raise ModelError(
            "The likelihood has no maximum: it keeps rising as the threshold nears the first "
            f"failure ({objective.survey.threshold_limit:g}). {MEND}"
        )
    best = int(peaks[np.argmin(losses[peaks])])
    if np.ptp(np.exp(gaps[np.abs(losses - losses[best]) < 1e-7])) > 0.01:
        raise ModelError(
            "The likelihood has no single maximum: it is the same for a range of thresholds. "
            + MEND
        )
    found = minimize_scalar(
        lambda gap: objective.loss(objective.climb(at(gap), points[best]), at(gap)),
        bounds=(gaps[min(best + 1, len(gaps) - 1)], gaps[max(best - 1, 0)]),
        method="bounded",
        options={"xatol": 1e-7},
    )
    threshold = at(found.x if found.fun < losses[best] else gaps[best])
    return threshold, objective.climb(threshold, points[best])


def curvature(loss: Callable[[Floats], float], x: Floats) -> Floats:
    steps = _STEP * np.eye(len(x))
    sums = [
        loss(x + a + b) - loss(x + a - b) - loss(x - a + b) + loss(x - a - b)
        for a in steps
        for b in steps
    ]
    return np.reshape(sums, steps.shape) / (4 * _STEP**2)


def is_peak(loss: Callable[[Floats], float], x: Floats) -> bool:
    """Whether the loss curves up in every direction and Newton's method would stay at ``x``."""
    if not len(x):
        return math.isfinite(loss(x))
    steps, hessian = _STEP * np.eye(len(x)), curvature(loss, x)
    gradient = np.array([loss(x + a) - loss(x - a) for a in steps]) / (2 * _STEP)
    if not np.isfinite(hessian).all():
        return False
    rounding = 1e-14 * (1 + abs(loss(x))) / _STEP**2
    if np.linalg.eigvalsh(hessian)[0] < 1e-5 + rounding:
        return False
    return bool(np.abs(np.linalg.solve(hessian, gradient)).max() < 1e-2)
