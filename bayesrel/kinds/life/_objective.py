"""A LifeModel's log-likelihood as a function to optimise, on NumPy arrays."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit, logit

from bayesrel._arguments import Floats
from bayesrel.inference._optimise import simplex_search
from bayesrel.kinds.life._defective_graph import LOG_ODDS
from bayesrel.kinds.life._spec import Spec
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve
from bayesrel.lives._maths import NUMPY
from bayesrel.models._anchor import in_user_units, location_at
from bayesrel.models._initial import InitialValues
from bayesrel.models._likelihood import log_likelihood
from bayesrel.models._prior_keys import variable_of


class Objective:
    """The log-likelihood over the free ones of (score, log odds of a defect, log shape).

    The threshold is given. Ages, the threshold's too, are in units of the reference age.
    """

    def __init__(self, spec: Spec, initial: InitialValues) -> None:
        self.spec, self.initial, family = spec, initial, spec.family
        self.anchor = spec.anchor if spec.anchor and spec.anchor.name in spec.fixed else None
        self.free_shape = family.shape_name is not None and family.shape_name not in spec.fixed
        self.shape_unit = family.shape_unit(initial.reference)
        score = [] if self.anchor else [initial.rough_score]
        self.free_fraction = spec.defective and FRACTION not in spec.fixed
        score += [initial.rough_odds] if self.free_fraction else []
        self.start = np.array([*score, math.log(initial.rough_shape)] if self.free_shape else score)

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
        spec, unit = self.spec, self.initial.reference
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
            value = float(log_likelihood(self.curve(x, threshold), self.initial.fewer))
        return -value if math.isfinite(value) else math.inf

    def optimise(self, threshold: float, start: Floats) -> Floats:
        """The best point at this threshold, precisely."""
        # A fraction makes a bent ridge, along which the search needs fresh starts.
        for step in (0.3, 0.3, 0.3, 0.01) if self.free_fraction else (0.3, 0.01):
            start = simplex_search(lambda x: self.loss(x, threshold), start, step, 1e-8)
        return start

    @np.errstate(all="ignore")
    def draws_at(self, curve: Curve | DefectiveCurve) -> dict[str, Floats]:
        """The variables of the model, in the user's units, as one draw."""
        if isinstance(curve, DefectiveCurve):
            odds = np.full((1, 1), curve.log_odds)
            return {FRACTION: expit(odds), LOG_ODDS: odds} | self.draws_at(curve.curve)
        family, unit = self.spec.family, self.initial.reference
        values = in_user_units(NUMPY, family, curve.location, curve.shape, unit)
        if family.shape_name:
            values[family.shape_name] = curve.shape * self.shape_unit
        if curve.threshold is not None:
            values["threshold"] = curve.threshold * unit
        values |= self.spec.fixed
        return {variable_of(name): np.full((1, 1), value) for name, value in values.items()}
