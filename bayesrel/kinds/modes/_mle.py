"""Maximum likelihood for competing risks that must be fitted together, on NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.inference._optimise import hessian_of_loss, is_minimum_of_loss, quasi_newton_search
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import Spec
from bayesrel.kinds.modes._graph import relocated
from bayesrel.kinds.modes._joint import PANELS, Joint
from bayesrel.kinds.modes._likelihood import on_arrays, part_by_part
from bayesrel.kinds.modes._terms import in_panels
from bayesrel.lives._curve import Curve
from bayesrel.lives._maths import NUMPY
from bayesrel.models._compression import WIDTHS, keeps_optimum
from bayesrel.models._optimum import USE_FIT, Optimum, delta_steps, no_maximum, no_spread
from bayesrel.models._predictor import Predictor


class JointObjective:
    """The log-likelihood over the free parameters of all modes, whose thresholds are fixed."""

    def __init__(
        self, joint: Joint, specs: Sequence[Spec], tied: bool, panels: int, width: float = WIDTHS[0]
    ) -> None:
        self._joint, self._width, self._panels = joint, width, panels
        self._sums = in_panels(joint.fewer(width), panels)
        self.each = [
            Objective(spec, initial) for spec, initial in zip(specs, joint.initials, strict=True)
        ]
        self._ratios = [joint.unit / initial.reference for initial in joint.initials]
        self.penalised: list[int] = []
        """The modes whose shape the default prior holds back."""
        self._ends = np.cumsum([len(objective.start) for objective in self.each])
        self._all = np.concatenate([objective.start for objective in self.each])
        tied = tied and joint.tied not in specs[0].fixed
        self._followers = [j for j in range(len(specs)) if tied and j != joint.lead]
        # A mode's free parameters are its score and then its log shape.
        taken = [
            self._ends[j] - (1 if joint.shares_shape else len(self.each[j].start))
            for j in self._followers
        ]
        self._free = np.setdiff1d(np.arange(len(self._all)), taken)

    def curves(self, x: Floats) -> list[Curve]:
        joint, lead = self._joint, self._joint.lead
        self._all[self._free] = x
        parts = np.split(self._all, self._ends[:-1])
        for j in self._followers if joint.shares_shape else []:
            parts[j][-1] = parts[lead][-1] + math.log(
                self.each[lead].shape_unit / self.each[j].shape_unit
            )
        curves = [
            objective.failing(
                part, objective.spec.fixed.get("threshold", 0.0) / objective.initial.reference
            )
            for objective, part in zip(self.each, parts, strict=True)
        ]
        for j in self._followers if joint.shares_location else []:
            ratio = self._ratios[j] / self._ratios[lead]
            curves[j] = replace(
                curves[j], location=relocated(NUMPY, joint.family, curves[lead].location, ratio)
            )
        return curves

    def loss(self, x: Floats) -> float:
        curves = self.curves(x)
        value = on_arrays(curves, self._ratios, self._sums)
        for j in self.penalised:
            mean, sd = curves[j].family.vague_shape
            value -= float((np.log(curves[j].shape) - mean) / sd) ** 2 / 2
        return -value if math.isfinite(value) else 1e100

    def optimise(self, tolerance: float) -> tuple[Floats, float]:
        """The best point, and its log-likelihood, for ages in the joint unit."""
        x, size = self._all[self._free], 1 + self._joint.whole.failures
        for _ in range(2):
            x = quasi_newton_search(lambda point: self.loss(point) / size, x, tolerance)
        with np.errstate(all="ignore"):
            return x, -self.loss(x)

    def loglik(self, x: Floats) -> float:
        """Of all rows, in the user's unit."""
        sums = self._joint.sums
        loglik = part_by_part(self.curves(x), self._ratios, sums, self._panels)
        return float(loglik - sums["failure_weight"].sum() * math.log(self._joint.unit))

    def holds_for_all_rows(self, x: Floats) -> bool:
        def error(point: Floats) -> float:
            return self._joint.lost(self.curves(point), self._ratios, self._width)

        uncompressed = self._joint.fewer(self._width) is self._joint.sums
        return uncompressed or keeps_optimum(self.loss, error, x)


def maximise_jointly(joint: Joint, predictor: Callable[[list[Draws]], Predictor]) -> Optimum:
    """For modes whose likelihood is no product."""
    specs = [model._spec for model in joint.models]
    for name, spec, initial in zip(joint.causes.names, specs, joint.initials, strict=True):
        if spec.threshold and "threshold" not in spec.fixed:
            raise ModelError(
                ".mle cannot estimate a threshold when the modes must be fitted together.",
                USE_FIT,
                subject=f"Mode {name!r}",
            )
        if not (initial.failures or (spec.anchor and spec.anchor.name in spec.fixed)):
            raise no_maximum(f"no failure is known to be of mode {name!r}")
    for width in WIDTHS:
        objective = JointObjective(joint, specs, bool(joint.tied), PANELS[-1], width)
        x, _ = objective.optimise(1e-8)
        if objective.holds_for_all_rows(x):
            break
    if not is_minimum_of_loss(objective.loss, x):
        if joint.whole.one_age_fits_all and any(each.free_shape for each in objective.each):
            raise no_spread("spread of lives")
        raise no_maximum(of="likelihood of these modes")

    def predictor_at(point: Floats) -> Predictor:
        curves = zip(objective.each, objective.curves(point), strict=True)
        return predictor([of_mode.draws_at(curve) for of_mode, curve in curves])

    return Optimum(
        x,
        objective.loglik(x),
        predictor_at,
        lambda: delta_steps(hessian_of_loss(objective.loss, x)),
    )
