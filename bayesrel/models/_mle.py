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
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve
from bayesrel.lives._maths import NUMPY
from bayesrel.models._anchor import in_user_units
from bayesrel.models._compression import MOVED, WIDTHS, leaves_top
from bayesrel.models._defective_graph import LOG_ODDS
from bayesrel.models._likelihood import log_likelihood
from bayesrel.models._maximum import Pairs, straddling
from bayesrel.models._spec import Spec
from bayesrel.models._surface import Surface
from bayesrel.models._survey import Survey, may_collapse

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


def maximise(spec: Spec, survey: Survey) -> tuple[Values, float, Callable[[], Pairs[Values]]]:
    """The variables at the maximum, in the user's units; its height; and the points around it."""
    family, unit = spec.family, survey.reference
    _check_data_bound_it(Surface(spec, survey))
    with np.errstate(all="ignore"):
        for width in WIDTHS:
            starts = (replace(seen, width=width) for seen in (survey, *survey.other_peaks))
            tops = [_top(Surface(spec, seen)) for seen in starts]
            surface, threshold, x = min(tops, key=lambda top: top[0].loss(top[2], top[1]))
            peaked = is_peak(partial(surface.loss, threshold=threshold), x)
            if surface.survey.fewer is survey.sums or _holds_for_all_rows(surface, threshold, x):
                break
        curve = surface.curve(x, threshold)
        odds = curve.log_odds if surface.free_fraction and isinstance(curve, DefectiveCurve) else 0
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
    around = partial(_around, surface, threshold, x, partial(values_at, surface))
    return values_at(surface, curve), float(loglik), around


def _holds_for_all_rows(surface: Surface, threshold: float, x: Floats) -> bool:
    """Whether compression leaves the top where it is or, if it is flat, as high as it is."""

    def error(curve: Curve | DefectiveCurve) -> float:
        seen = surface.survey
        return float(log_likelihood(curve, seen.fewer) - log_likelihood(curve, seen.sums))

    try:
        return leaves_top(_around(surface, threshold, x, error))
    except (ModelError, np.linalg.LinAlgError):
        return abs(error(surface.curve(x, threshold))) < MOVED


@np.errstate(all="ignore")
def _around(
    surface: Surface, threshold: float, x: Floats, of: Callable[[Curve | DefectiveCurve], _Found]
) -> Pairs[_Found]:
    """A threshold at either end of its range is held there."""
    limit, size = surface.survey.threshold_limit / surface.survey.reference, len(x)
    free = "threshold" not in surface.spec.fixed and 1e-6 * limit < threshold < (1 - 1e-6) * limit
    peak = np.append(x, [np.log(limit - threshold)] * bool(free))

    def parts(point: Floats) -> tuple[Floats, float]:
        return point[:size], limit - np.exp(point[-1]) if free else threshold

    hessian = curvature(lambda point: surface.loss(*parts(point)), peak)
    return straddling(peak, hessian, lambda point: of(surface.curve(*parts(point))))


def _top(surface: Surface) -> tuple[Surface, float, Floats]:
    """The threshold and the point that a climb from its start reaches."""
    spec = surface.spec
    if spec.threshold and "threshold" not in spec.fixed:
        return surface, *_best_threshold(surface)
    threshold = spec.fixed.get("threshold", 0.0) / surface.survey.reference
    return surface, threshold, surface.climb(threshold, surface.start)


@np.errstate(all="ignore")
def values_at(surface: Surface, curve: Curve | DefectiveCurve) -> dict[str, float]:
    """The variables of the model, in the user's units."""
    if isinstance(curve, DefectiveCurve):
        share = {FRACTION: float(expit(curve.log_odds)), LOG_ODDS: float(curve.log_odds)}
        return share | values_at(surface, curve.curve)
    spec, family, unit = surface.spec, surface.spec.family, surface.survey.reference
    values = in_user_units(NUMPY, family, curve.location, curve.form, unit)
    if family.form_name:
        values[family.form_name] = curve.form * surface.form_unit
    if curve.threshold is not None:
        values["threshold"] = curve.threshold * unit
    return {name: float(value) for name, value in values.items()} | spec.fixed


def _check_data_bound_it(surface: Surface) -> None:
    if surface.anchor:
        return
    if not surface.survey.failures:
        raise ModelError(NO_FAILURES)
    if surface.free_form and surface.survey.one_age_fits_all:
        raise no_spread(surface.spec.family.form_name)
    exact = surface.survey.rows.exact.any()
    if exact and may_collapse(surface.spec.keeping("threshold"), surface.survey):
        raise no_spread("spread of lives beyond the threshold")


def _best_threshold(surface: Surface) -> tuple[float, Floats]:
    """The highest local maximum of the profile; its rise into the first failure does not count."""
    spec, limit = surface.spec, surface.survey.threshold_limit / surface.survey.reference
    # The search is over the log of the gap below the limit, as a fraction of the limit.
    gaps = np.concatenate([np.arange(0, -8, -0.25), np.arange(-8, -29, -1.0)])

    def at(gap: float) -> float:
        return 0.0 - limit * math.expm1(gap)

    points = list(
        itertools.accumulate(gaps, lambda x, gap: surface.climb(at(gap), x), initial=surface.start)
    )[1:]
    losses = np.array([surface.loss(x, at(gap)) for x, gap in zip(points, gaps, strict=True)])
    # A density that starts at a finite height has a true maximum at the first failure.
    finite_onset = spec.onset_power == 1
    after = np.append(losses[1:], math.inf if finite_onset else -math.inf)
    peaks = np.flatnonzero((losses <= np.append(math.inf, losses[:-1])) & (losses < after))
    if not len(peaks):
        raise ModelError(
            "The likelihood has no maximum: it keeps rising as the threshold nears the first "
            f"failure ({surface.survey.threshold_limit:g}). {MEND}"
        )
    best = int(peaks[np.argmin(losses[peaks])])
    if np.ptp(np.exp(gaps[np.abs(losses - losses[best]) < 1e-7])) > 0.01:
        raise ModelError(
            "The likelihood has no single maximum: it is the same for a range of thresholds. "
            + MEND
        )
    found = minimize_scalar(
        lambda gap: surface.loss(surface.climb(at(gap), points[best]), at(gap)),
        bounds=(gaps[min(best + 1, len(gaps) - 1)], gaps[max(best - 1, 0)]),
        method="bounded",
        options={"xatol": 1e-7},
    )
    threshold = at(found.x if found.fun < losses[best] else gaps[best])
    return threshold, surface.climb(threshold, points[best])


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
