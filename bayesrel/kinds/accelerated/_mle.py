"""Maximum likelihood for an accelerated test."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel.kinds.accelerated._confounding import check_plan
from bayesrel.kinds.accelerated._graph import CHANGES, COEFFICIENTS
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._objective import Objective
from bayesrel.kinds.accelerated._plausibility import implausible_inputs
from bayesrel.kinds.accelerated._points import Points
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._quantities import Quantities
from bayesrel.kinds.accelerated._spec import Level
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.models._compression import MOVED, WIDTHS
from bayesrel.models._initial import at_one_age
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._optimum import (
    STEEPEST,
    UNBOUNDED,
    Optimum,
    delta_steps,
    no_failures,
    no_maximum,
    no_spread,
)


class AcceleratedMaximum(MaximumLikelihood):
    """The point estimate of an accelerated test, from `AcceleratedLife.mle`."""

    def life(self, at: Mapping[str, Level] | None = None) -> Life:
        """The Life under some conditions, these parameters being taken as known.

        Parameters
        ----------
        at : mapping, optional
            As in `AcceleratedFit.life`.

        Returns
        -------
        Life
        """
        return self._predictor.ask_life(at)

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
        if _same_top(objective, exact):
            break
    if not _is_peak(objective):
        loose = [repr(name) for name in Identifiability(frame).loose]
        if not loose and quantities.shape is not None and at_one_age(frame.rows):
            raise no_spread(spec.family.shape_name)
        why = f"the failures do not bound the effect of {listed(loose)}" if loose else UNBOUNDED
        raise no_maximum(why, f"{spec.family.label} likelihood")
    provenance = Provenance(frame.data.time_unit, cautions=tuple(implausible_inputs(frame)))
    best = objective.peak
    return Optimum(
        best,
        exact.loglik(best)[0],
        lambda point: AcceleratedPredictor(frame, _draws_at(frame, exact, point), provenance),
        lambda: delta_steps(objective.curvature(best)),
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


def _same_top(objective: Objective, exact: Objective) -> bool:
    """Whether compression leaves the top where it is or, if it is no peak, as high as it is."""
    height, slope = objective.loglik(objective.peak)
    true_height, true_slope = exact.loglik(objective.peak)
    if not _is_peak(objective):
        return abs(true_height - height) < MOVED
    pull = true_slope - slope
    return bool(pull @ np.linalg.solve(objective.curvature(objective.peak), pull) < MOVED**2)


def _is_peak(objective: Objective) -> bool:
    """Whether the loss curves up in every direction and Newton's method would stay there."""
    loss, gradient = objective.loss(objective.peak)
    curvature = objective.curvature(objective.peak)
    if not objective.size:
        return abs(loss) < 1e100
    return bool(
        np.linalg.eigvalsh(curvature)[0] > 1e-5
        and np.abs(np.linalg.solve(curvature, gradient)).max() < 1e-3
        and abs(objective.parts(objective.peak)[2]) < STEEPEST
    )
