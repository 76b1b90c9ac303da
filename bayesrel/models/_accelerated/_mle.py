"""Maximum likelihood for an accelerated test."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel._errors import ModelError
from bayesrel.lives._basis import Basis
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._confounding import check_plan
from bayesrel.models._accelerated._graph import CHANGES, COEFFICIENTS
from bayesrel.models._accelerated._points import Points
from bayesrel.models._accelerated._quantities import Quantities
from bayesrel.models._accelerated._response import Response
from bayesrel.models._accelerated._slips import likely_slips
from bayesrel.models._accelerated._spec import Level
from bayesrel.models._accelerated._support import Support
from bayesrel.models._accelerated._surface import Surface
from bayesrel.models._compression import MOVED, WIDTHS
from bayesrel.models._maximum import MaximumLikelihood, straddling
from bayesrel.models._mle import MEND, NO_FAILURES, STEEPEST, no_spread
from bayesrel.models._survey import at_one_age


@dataclass(frozen=True, repr=False)
class AcceleratedMaximum(MaximumLikelihood):
    """The point estimate of an accelerated test, from `AcceleratedLife.mle`."""

    # Its ``_life`` is that at typical test conditions.
    _response: Response = field(compare=False)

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
        return self._response.warned_life(at)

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
        return self._response.acceleration_factor(test, use, percent)

    def _parts(self) -> list[str | show.Table]:
        heading, *rest = super()._parts()
        return [heading, f"Relations: {self._response.bench.spec.described()}.", *rest]


def maximise(bench: Bench) -> AcceleratedMaximum:
    spec = bench.spec
    check_plan(bench, spec.fixed, "fix its coefficient with a number in priors")
    quantities = Quantities(bench, dict(spec.fixed))
    if not bench.failures and quantities.densities:
        raise ModelError(NO_FAILURES)
    for width in WIDTHS:
        surface = exact = Surface(bench, Points(bench, width), quantities, priors=False)
        if bench.fewer(width) is bench.sums:
            break
        exact = copy(surface)
        exact.points = Points(bench, 0.0)
        if _same_top(surface, exact):
            break
    if not _is_peak(surface):
        loose = [repr(name) for name in Support(bench).loose]
        if not loose and quantities.form is not None and at_one_age(bench.rows):
            raise no_spread(spec.family.form_name)
        why = (
            f"the failures do not bound the effect of {listed(loose)}"
            if loose
            else "it is flat, or keeps rising as a parameter runs to 0 or infinity"
        )
        raise ModelError(f"The {spec.family.label} likelihood has no maximum: {why}. {MEND}")
    at, peak = partial(_at, bench, exact), surface.peak
    return replace(
        at(peak), _around=lambda: straddling(peak, surface.curvature(peak), at) if len(peak) else []
    )


def _at(bench: Bench, surface: Surface, point: Floats) -> AcceleratedMaximum:
    spec, frame, form = bench.spec, bench.frame, bench.spec.family.form_name
    quantities, (values, changes, log_slope) = surface.quantities, surface.parts(point)
    found = frame.to_user @ quantities.effects(values, log_slope) + quantities.user_base
    names = bench.design.names
    coefficients = {k: spec.fixed.get(k, float(v)) for k, v in zip(names, found, strict=True)}
    parameters = {form: spec.fixed.get(form, math.exp(surface.sign * log_slope))} if form else {}
    draws = {name: np.full((1, 1), value) for name, value in parameters.items()}
    draws |= {COEFFICIENTS: np.array([[list(coefficients.values())]]), CHANGES: changes[None, None]}
    for j, change in zip(frame.varying, changes, strict=True):
        parameters[f"log_{form}[{names[j]}]"] = float(change / frame.scale[j - 1])
    basis = Basis(bench.data.time_unit, cautions=tuple(likely_slips(bench)))
    response = Response(bench, draws, basis)
    loglik = surface.loglik(point)[0]
    life = response.bare_life(bench.typical)
    return AcceleratedMaximum(parameters, coefficients, loglik, life, response)


def _same_top(surface: Surface, exact: Surface) -> bool:
    """Whether compression leaves the top where it is or, if it is no peak, as high as it is."""
    height, slope = surface.loglik(surface.peak)
    true_height, true_slope = exact.loglik(surface.peak)
    if not _is_peak(surface):
        return abs(true_height - height) < MOVED
    pull = true_slope - slope
    return bool(pull @ np.linalg.solve(surface.curvature(surface.peak), pull) < MOVED**2)


def _is_peak(surface: Surface) -> bool:
    """Whether the loss curves up in every direction and Newton's method would stay there."""
    loss, gradient = surface.loss(surface.peak)
    curvature = surface.curvature(surface.peak)
    if not surface.size:
        return abs(loss) < 1e100
    return bool(
        np.linalg.eigvalsh(curvature)[0] > 1e-5
        and np.abs(np.linalg.solve(curvature, gradient)).max() < 1e-3
        and abs(surface.parts(surface.peak)[2]) < STEEPEST
    )
