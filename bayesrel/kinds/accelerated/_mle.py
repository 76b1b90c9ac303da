"""Maximum likelihood for an accelerated test."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel.inference._optimise import is_minimum
from bayesrel.kinds.accelerated._confounding import check_plan
from bayesrel.kinds.accelerated._graph import CHANGES
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._objective import Objective
from bayesrel.kinds.accelerated._plausibility import implausible_inputs
from bayesrel.kinds.accelerated._points import Points
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._quantities import Quantities
from bayesrel.kinds.accelerated._spec import Level
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._provenance import Provenance
from bayesrel.models._compression import MOVED, WIDTHS
from bayesrel.models._initial import at_one_age
from bayesrel.models._optimum import (
    STEEPEST,
    UNBOUNDED,
    Optimum,
    delta_steps,
    no_failures,
    no_maximum,
    no_spread,
)
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._fit import RegressionMaximum


class AcceleratedMaximum(RegressionMaximum):
    """The point estimate of an accelerated test, from `AcceleratedLife.mle`."""

    def acceleration_factor(
        self,
        *,
        test: Mapping[str, Level],
        use: Mapping[str, Level] | None = None,
        percent: float = 50,
    ) -> Estimate:
        """How many times longer life is in use than on test.

        Parameters
        ----------
        test, use, percent
            As in `AcceleratedFit.acceleration_factor`.

        Returns
        -------
        Estimate
            With a single draw.
        """
        return self._predictor.acceleration_factor(test, use, percent)

    def _parts(self) -> list[str | show.Table]:
        heading, *rest = super()._parts()
        return [heading, f"Relations: {self._predictor.frame.spec.described()}.", *rest]


def maximise(frame: AcceleratedFrame) -> Optimum:
    spec = frame.spec
    check_plan(frame, spec.fixed, "fix its coefficient with a number in priors")
    quantities = Quantities(frame, dict(spec.fixed))
    if not frame.failures and quantities.densities:
        raise no_failures()
    for width in WIDTHS:
        objective = exact = Objective(frame, Points(frame, width), quantities, priors=False)
        if frame.fewer(width) is frame.sums:
            break
        exact = copy(objective)
        exact.points = Points(frame, 0.0)
        if _same_optimum(objective, exact):
            break
    if not _is_maximum(objective):
        names = [repr(name) for name in Identifiability(frame).unidentified]
        if not names and quantities.shape is not None and at_one_age(frame.rows):
            raise no_spread(spec.family.shape_name)
        why = f"the failures do not bound the effect of {listed(names)}" if names else UNBOUNDED
        raise no_maximum(why, f"{spec.family.label} likelihood")
    provenance = Provenance(frame.data.time_unit, cautions=tuple(implausible_inputs(frame)))
    best = objective.optimum
    return Optimum(
        best,
        exact.loglik(best)[0],
        lambda point: AcceleratedPredictor(frame, _draws_at(frame, exact, point), provenance),
        lambda: delta_steps(objective.hessian(best)),
    )


def _draws_at(frame: AcceleratedFrame, objective: Objective, point: Floats) -> dict[str, Floats]:
    spec, shape = frame.spec, frame.spec.family.shape_name
    quantities, (values, changes, log_slope) = objective.quantities, objective.parts(point)
    fitted = frame.scaling.to_user @ quantities.effects(values, log_slope) + quantities.user_base
    coefficients = [spec.fixed.get(k, v) for k, v in zip(frame.design.names, fitted, strict=True)]
    draws = {COEFFICIENTS: np.array([[coefficients]]), CHANGES: changes[None, None]}
    if shape:
        draws[shape] = np.full((1, 1), spec.fixed.get(shape, math.exp(objective.sign * log_slope)))
    return draws


def _same_optimum(objective: Objective, exact: Objective) -> bool:
    """Whether compression leaves the optimum where it is or, if it is flat, as high as it is."""
    loglik, gradient = objective.loglik(objective.optimum)
    exact_loglik, exact_gradient = exact.loglik(objective.optimum)
    if not _is_maximum(objective):
        return abs(exact_loglik - loglik) < MOVED
    error = exact_gradient - gradient
    return bool(error @ np.linalg.solve(objective.hessian(objective.optimum), error) < MOVED**2)


def _is_maximum(objective: Objective) -> bool:
    best = objective.optimum
    loss, gradient = objective.loss(best)
    if not objective.size:
        return abs(loss) < 1e100
    log_slope = objective.parts(best)[2]
    return abs(log_slope) < STEEPEST and is_minimum(gradient, objective.hessian(best), 1e-5, 1e-3)
