"""Maximum likelihood for a LifeModel, by the same likelihood on NumPy arrays."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.inference._optimise import hessian_of_loss, is_minimum_of_loss
from bayesrel.kinds.life._initial import may_collapse
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import Spec
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve
from bayesrel.models._compression import WIDTHS, keeps_optimum
from bayesrel.models._initial import InitialValues
from bayesrel.models._likelihood import log_likelihood
from bayesrel.models._optimum import (
    USE_FIT,
    Optimum,
    delta_steps,
    no_failures,
    no_maximum,
    no_spread,
)
from bayesrel.models._predictor import Predictor


class _LocalOptimum:
    """Where a search from one start ends.

    The last coordinate of ``point`` is the log of the threshold's gap below its limit, unless the
    threshold is fixed or lies at an end of its range.
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, spec, initial = objective, objective.spec, objective.initial
        self._limit = limit = initial.threshold_limit / initial.reference
        estimated = spec.threshold and "threshold" not in spec.fixed
        if estimated:
            self.threshold, self.x = _best_threshold(objective)
        else:
            self.threshold = spec.fixed.get("threshold", 0.0) / initial.reference
            self.x = objective.optimise(self.threshold, objective.start)
        self._interior = estimated and 1e-6 * limit < self.threshold < (1 - 1e-6) * limit
        self.point = np.append(self.x, [np.log(limit - self.threshold)] if self._interior else [])

    def _split(self, point: Floats) -> tuple[Floats, float]:
        if not self._interior:
            return point, self.threshold
        return point[:-1], self._limit - np.exp(point[-1])

    def curve(self, point: Floats) -> Curve | DefectiveCurve:
        return self.objective.curve(*self._split(point))

    def loss(self, point: Floats) -> float:
        return self.objective.loss(*self._split(point))

    def holds_for_all_rows(self) -> bool:
        initial = self.objective.initial

        def error(point: Floats) -> float:
            curve = self.curve(point)
            return float(log_likelihood(curve, initial.fewer) - log_likelihood(curve, initial.sums))

        return initial.fewer is initial.sums or keeps_optimum(self.loss, error, self.point)


@np.errstate(all="ignore")
def maximise(
    spec: Spec, initial: InitialValues, predictor: Callable[[Draws], Predictor]
) -> Optimum:
    _require_bounded(Objective(spec, initial))
    for width in WIDTHS:
        starts = (replace(start, width=width) for start in (initial, *initial.other_starts))
        optima = (_LocalOptimum(Objective(spec, start)) for start in starts)
        best = min(optima, key=lambda local: local.loss(local.point))
        if best.holds_for_all_rows():
            break
    objective, curve = best.objective, best.curve(best.point)
    attained = is_minimum_of_loss(partial(objective.loss, threshold=best.threshold), best.x)
    odds = curve.log_odds if objective.free_fraction and isinstance(curve, DefectiveCurve) else 0
    if odds > (9 if attained else 4):
        # The maximum is on the boundary, where every unit can fail.
        everyone = {FRACTION: np.ones((1, 1))}
        return maximise(replace(spec, defective=False), initial, lambda d: predictor(d | everyone))
    if not attained:
        raise no_maximum(of=f"{spec.family.label} likelihood of these data")
    loglik = log_likelihood(curve, initial.sums)
    loglik -= initial.sums["failure_weight"].sum() * math.log(initial.reference)
    return Optimum(
        best.point,
        float(loglik),
        lambda point: predictor(objective.draws_at(best.curve(point))),
        lambda: delta_steps(hessian_of_loss(best.loss, best.point)),
    )


def _require_bounded(objective: Objective) -> None:
    if objective.anchor:
        return
    if not objective.initial.failures:
        raise no_failures()
    if objective.free_shape and objective.initial.one_age_fits_all:
        raise no_spread(objective.spec.family.shape_name)
    exact = objective.initial.rows.exact.any()
    if exact and may_collapse(objective.spec.keeping("threshold"), objective.initial):
        raise no_spread("spread of lives beyond the threshold")


def _best_threshold(objective: Objective) -> tuple[float, Floats]:
    """The profile likelihood's highest local maximum, apart from its rise into a failure."""
    spec, limit = objective.spec, objective.initial.threshold_limit / objective.initial.reference
    # The search is over the log of the gap below the limit, as a fraction of the limit.
    gaps = np.concatenate([np.arange(0, -8, -0.25), np.arange(-8, -29, -1.0)])

    def at(gap: float) -> float:
        return 0.0 - limit * math.expm1(gap)

    points = list(
        itertools.accumulate(
            gaps, lambda x, gap: objective.optimise(at(gap), x), initial=objective.start
        )
    )[1:]
    losses = np.array([objective.loss(x, at(gap)) for x, gap in zip(points, gaps, strict=True)])
    # A density that starts at a finite height has a true maximum at the first failure.
    finite_onset = spec.onset_power == 1
    after = np.append(losses[1:], math.inf if finite_onset else -math.inf)
    minima = np.flatnonzero((losses <= np.append(math.inf, losses[:-1])) & (losses < after))
    if not len(minima):
        raise no_maximum(
            "it keeps rising as the threshold nears the first failure "
            f"({objective.initial.threshold_limit:g})"
        )
    best = int(minima[np.argmin(losses[minima])])
    if np.ptp(np.exp(gaps[np.abs(losses - losses[best]) < 1e-7])) > 0.01:
        raise ModelError(
            "The likelihood has no single maximum: it is the same for a range of thresholds.",
            USE_FIT,
            code="no_maximum",
        )
    refined = minimize_scalar(
        lambda gap: objective.loss(objective.optimise(at(gap), points[best]), at(gap)),
        bounds=(gaps[min(best + 1, len(gaps) - 1)], gaps[max(best - 1, 0)]),
        method="bounded",
        options={"xatol": 1e-7},
    )
    threshold = at(refined.x if refined.fun < losses[best] else gaps[best])
    return threshold, objective.optimise(threshold, points[best])
