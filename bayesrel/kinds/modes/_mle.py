"""Maximum likelihood for competing modes, on NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bayesrel._arguments import Floats
from bayesrel._display import gathered
from bayesrel._errors import ModelError, warn
from bayesrel.kinds.life._mle import (
    MEND,
    Values,
    curvature,
    is_peak,
    maximise,
    no_spread,
    values_at,
)
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import Spec
from bayesrel.kinds.modes._fit import unit_life
from bayesrel.kinds.modes._graph import relocated
from bayesrel.kinds.modes._joint import PANELS, Joint
from bayesrel.kinds.modes._likelihood import on_arrays, part_by_part
from bayesrel.kinds.modes._naming import about_mode, chosen, key_of
from bayesrel.kinds.modes._terms import in_panels
from bayesrel.lives._curve import Curve
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _cautions
from bayesrel.models._compression import MOVED, WIDTHS, leaves_top
from bayesrel.models._maximum import MaximumLikelihood, Pairs, delta_points, in_turn


@dataclass(frozen=True, repr=False)
class _ModesMaximum(MaximumLikelihood):
    _lives: dict[str, Life] = field(compare=False)

    def life(self, mode: Any = None, *, without: Any = None) -> Life:
        """The Life of the unit or of a mode, at these parameters taken as known.

        Parameters
        ----------
        mode, without : optional
            As in `ModesFit.life`.

        Returns
        -------
        Life
        """
        names = chosen(list(self._lives), mode, without)
        if mode is not None and len(names) == 1:
            return self._lives[names[0]]
        return unit_life({name: self._lives[name] for name in names}, self._life._provenance)


class JointObjective:
    """The log-likelihood over the free parameters of all modes, whose thresholds are fixed."""

    def __init__(
        self, joint: Joint, specs: Sequence[Spec], tied: bool, panels: int, width: float = WIDTHS[0]
    ) -> None:
        self._joint, self._width, self._panels = joint, width, panels
        self._sums = in_panels(joint.fewer(width), panels)
        self.each = [Objective(spec, seen) for spec, seen in zip(specs, joint.surveys, strict=True)]
        self._ratios = [joint.unit / seen.reference for seen in joint.surveys]
        self.steadied: list[int] = []
        """The modes whose form the default prior holds back."""
        self._ends = np.cumsum([len(objective.start) for objective in self.each])
        self._all = np.concatenate([objective.start for objective in self.each])
        tied = tied and joint.tied not in specs[0].fixed
        self._followers = [j for j in range(len(specs)) if tied and j != joint.lead]
        # A mode's free parameters are its score and then its log form.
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
                part, objective.spec.fixed.get("threshold", 0.0) / objective.survey.reference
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
        for j in self.steadied:
            mean, sd = curves[j].family.vague_shape
            value -= float((np.log(curves[j].shape) - mean) / sd) ** 2 / 2
        return -value if math.isfinite(value) else 1e100

    def climb(self, within: float) -> tuple[Floats, float]:
        """The best point, and its log-likelihood, for ages in the joint unit."""
        x, size = self._all[self._free], 1 + self._joint.whole.failures
        with np.errstate(all="ignore"):
            for _ in range(2 * bool(len(x))):
                options = {"gtol": within, "maxiter": 300}
                x = minimize(
                    lambda p: self.loss(p) / size, x, jac="3-point", method="BFGS", options=options
                ).x
            return x, -self.loss(x)

    def loglik(self, x: Floats) -> float:
        """Of all rows, in the user's unit."""
        sums = self._joint.sums
        height = part_by_part(self.curves(x), self._ratios, sums, self._panels)
        return float(height - sums["failure_weight"].sum() * math.log(self._joint.unit))

    @np.errstate(all="ignore")
    def holds_for_all_rows(self, x: Floats) -> bool:
        """Whether compression leaves the top where it is or, if it is flat, as high as it is."""

        def error(point: Floats) -> float:
            return self._joint.lost(self.curves(point), self._ratios, self._width)

        if self._joint.fewer(self._width) is self._joint.sums:
            return True
        try:
            return leaves_top(delta_points(x, curvature(self.loss, x), error))
        except (ModelError, np.linalg.LinAlgError):
            return abs(error(x)) < MOVED


def _together(joint: Joint) -> tuple[list[Values], float, Callable[[], Pairs[list[Values]]]]:
    for j, (name, model) in enumerate(zip(joint.causes.names, joint.models, strict=True)):
        spec = model._spec
        if spec.threshold and "threshold" not in spec.fixed:
            raise ModelError(
                f"Mode {name!r}: .mle cannot estimate a threshold when the modes must be fitted "
                f"together. {MEND}"
            )
        if not (joint.surveys[j].failures or (spec.anchor and spec.anchor.name in spec.fixed)):
            raise ModelError(
                f"The likelihood has no maximum: no failure is known to be of mode {name!r}. {MEND}"
            )
    specs = [model._spec for model in joint.models]
    for width in WIDTHS:
        objective = JointObjective(joint, specs, bool(joint.tied), PANELS[-1], width)
        x, _ = objective.climb(1e-8)
        if objective.holds_for_all_rows(x):
            break
    with np.errstate(all="ignore"):
        if not is_peak(objective.loss, x):
            if joint.whole.one_age_fits_all and any(each.free_shape for each in objective.each):
                raise no_spread("spread of lives")
            raise ModelError(
                "The likelihood of these modes has no maximum: it is flat, or keeps rising as a "
                f"parameter runs to 0 or infinity. {MEND}"
            )

    def at(point: Floats) -> list[Values]:
        return [
            values_at(*pair) for pair in zip(objective.each, objective.curves(point), strict=True)
        ]

    return at(x), objective.loglik(x), lambda: delta_points(x, curvature(objective.loss, x), at)


def _apart(joint: Joint) -> tuple[list[Values], float, Callable[[], Pairs[list[Values]]]]:
    found = []
    for name, model, seen in zip(joint.causes.names, joint.models, joint.surveys, strict=True):
        with about_mode(name):
            found.append(maximise(model._spec, seen))
    values, logliks, arounds = zip(*found, strict=True)
    return list(values), sum(logliks), lambda: in_turn(values, [around() for around in arounds])


def maximum(joint: Joint, shared: str | None) -> MaximumLikelihood:
    values, loglik, around = (_together if joint.tied or joint.causes.entangled else _apart)(joint)
    at = partial(_at, joint, shared, float(loglik))
    best = at(values)
    warn(best._life.cautions)
    return replace(best, _delta_points=lambda: [(at(low), at(high)) for low, high in around()])


def _at(joint: Joint, shared: str | None, loglik: float, values: list[Values]) -> MaximumLikelihood:
    names, data = joint.causes.names, joint.causes.data
    provenance = Provenance(data.time_unit, data._oldest, source=object())
    lives: dict[str, Life] = {
        name: model._life({k: np.full((1, 1), v) for k, v in found.items()}, provenance)
        for name, model, found in zip(names, joint.models, values, strict=True)
    }
    doubts = gathered(
        {name: list(_cautions.below_zero(life)) for name, life in lives.items()}, "Mode"
    )
    provenance = replace(provenance, cautions=(*joint.causes.cautions, *doubts))
    parameters = {
        key_of(key, name, shared): found[key]
        for name, model, found in zip(names, joint.models, values, strict=True)
        for key in model._parameters
    }
    return _ModesMaximum(parameters, {}, loglik, unit_life(lives, provenance), lives)
