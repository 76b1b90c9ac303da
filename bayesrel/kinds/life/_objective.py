"""A LifeModel's log-likelihood as a function to climb, on NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize
from scipy.special import logit

from bayesrel._arguments import Floats
from bayesrel.kinds.life._spec import Spec
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve
from bayesrel.lives._maths import NUMPY
from bayesrel.models._anchor import location_at
from bayesrel.models._likelihood import log_likelihood

if TYPE_CHECKING:
    from bayesrel.kinds.life._initial import InitialValues


class Objective:
    """The log-likelihood over the free ones of (score, log odds of a defect, log form).

    The threshold is given. Ages, the threshold's too, are in units of the reference age.
    """

    def __init__(self, spec: Spec, survey: InitialValues) -> None:
        self.spec, self.survey, family = spec, survey, spec.family
        self.anchor = spec.anchor if spec.anchor and spec.anchor.name in spec.fixed else None
        self.free_shape = family.shape_name is not None and family.shape_name not in spec.fixed
        self.shape_unit = family.shape_unit(survey.reference)
        score = [] if self.anchor else [survey.rough_score]
        self.free_fraction = spec.defective and FRACTION not in spec.fixed
        score += [survey.rough_odds] * self.free_fraction
        self.start = np.array(score + [math.log(survey.rough_shape)] * self.free_shape)

    def curve(self, x: Floats, threshold: float) -> Curve | DefectiveCurve:
        """That of the population."""
        curve = self.failing(x, threshold)
        if self.free_fraction:
            return DefectiveCurve(curve, x[int(not self.anchor)])
        return (
            DefectiveCurve(curve, logit(self.spec.fixed[FRACTION]))
            if self.spec.defective
            else curve
        )

    def failing(self, x: Floats, threshold: float) -> Curve:
        """That of the units that can fail."""
        spec, unit = self.spec, self.survey.reference
        fixed_shape = spec.fixed.get(str(spec.family.shape_name), 1.0) / self.shape_unit
        shape = np.exp(x[-1]) if self.free_shape else np.float64(fixed_shape)
        if self.anchor:
            value = spec.fixed[self.anchor.name]
            location = self.anchor.location(NUMPY, value, shape, threshold, unit)
        else:
            location = location_at(NUMPY, spec.family, x[0], shape, threshold)
        return Curve(NUMPY, spec.family, location, shape, threshold if spec.threshold else None)

    def loss(self, x: Floats, threshold: float) -> float:
        """Minus the log-likelihood; infinite where the data are impossible."""
        with np.errstate(all="ignore"):
            value = float(log_likelihood(self.curve(x, threshold), self.survey.fewer))
        return -value if math.isfinite(value) else math.inf

    def climb(self, threshold: float, start: Floats) -> Floats:
        """The best point at this threshold, precisely."""
        # A fraction makes a bent ridge, along which the search needs fresh starts.
        for step in (0.3,) * (1 + 2 * self.free_fraction) + (0.01,):
            start = descend(lambda x: self.loss(x, threshold), start, step, 1e-8)
        return start


def descend(loss: Callable[[Floats], float], start: Floats, step: float, within: float) -> Floats:
    """Nelder and Mead's search, which needs no gradient and copes with infinite losses."""
    if not len(start):
        return start
    simplex = start + step * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": within, "fatol": math.inf, "maxiter": 600}
    with np.errstate(all="ignore"):
        return minimize(loss, start, method="Nelder-Mead", options=options).x
