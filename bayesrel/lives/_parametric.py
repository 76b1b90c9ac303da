"""The Life of one family."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from bayesrel._arguments import Floats, finite, fraction
from bayesrel._errors import ModelError
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveLife
from bayesrel.lives._families import check_threshold_allowed, family_named, parameter_value
from bayesrel.lives._families._base import Family
from bayesrel.lives._history import Indices
from bayesrel.lives._laplace import Band, Complexes
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._phases import Phases
from bayesrel.lives._provenance import Provenance

# Overflow to infinity is the right answer in these formulas, and unused branches may be invalid.
_quiet = np.errstate(all="ignore")
_MOST_STAGES = 30
"""An Erlang life of more stages is not treated as phase-type: its matrices would be large."""


def describe(family: Family, threshold: bool) -> str:
    """The family's name as it stands in a sentence."""
    return f"{len(family.parameters) + 1}-parameter {family.label}" if threshold else family.label


class ParametricLife(Life):
    """A family with draws of its parameters, each of shape (chains, draws).

    It holds the location, not the scale, which overflows in draws with a very small shape.
    """

    def __init__(self, family: Family, draws: Mapping[str, Floats], provenance: Provenance) -> None:
        location = draws["log_scale" if family.location_name == "scale" else "mu"]
        chains, length = location.shape
        super().__init__(describe(family, "threshold" in draws), (chains, length), provenance)
        shape = draws[family.shape_name] if family.shape_name else np.ones_like(location)
        threshold = draws.get("threshold", np.zeros_like(location))
        self._family, self._draws = family, draws
        self._location, self._shape = location.reshape(-1, 1), shape.reshape(-1, 1)
        self._threshold = threshold.reshape(-1, 1)
        self._delayed = bool(threshold.any())
        self._curve = Curve(NUMPY, family, self._location, self._shape, self._threshold)
        if family.in_stages and "threshold" not in draws:
            self._order = int(shape.flat[0]) if shape.flat[0] <= _MOST_STAGES else 0

    @property
    def _as_family(self) -> ParametricLife:
        return self

    def _taken(self, draws: Indices) -> ParametricLife:
        """With just these draws, as one chain."""
        names = ("log_scale", "mu", self._family.shape_name, "threshold")
        taken = {k: v.reshape(1, -1)[:, draws] for k, v in self._draws.items() if k in names}
        return ParametricLife(self._family, taken, self._provenance)

    @_quiet
    def _as_phases(self) -> Phases:
        rates = np.repeat(np.exp(-self._location), self._order, axis=1)
        return Phases.in_line(rates, np.broadcast_to(np.eye(self._order)[-1], rates.shape))

    @_quiet
    def _transform(self, band: Band) -> Complexes:
        if self._order:
            return self._as_phases().transform(band.s)
        if not self._delayed:
            return band.integrate(self)
        # A delay is exact in the transform, where its corner would spoil the quadrature.
        undelayed = {k: v for k, v in self._draws.items() if k != "threshold"}
        rest = ParametricLife(self._family, undelayed, self._provenance)._transform(band)
        return rest - np.expm1(-band.s * self._threshold) * (1 - rest)

    def _curves(self, unit: float, most: int) -> list[Curve]:
        """Some evenly spaced draws, for ages in units of ``unit``."""
        family, picked = self._family, slice(None, None, max(self._size // most, 1))
        location, shape, threshold = (
            a[picked, 0] for a in (self._location, self._shape, self._threshold)
        )
        location = location - np.log(unit) if family.log_time else location / unit
        shape = shape / family.shape_unit(unit)
        return [
            Curve(NUMPY, family, *row)
            for row in zip(location, shape, threshold / unit, strict=True)
        ]

    def _all_exposed(self, t: Floats) -> bool:
        """Whether the formulas apply in log age as they are; masking would double their cost."""
        return self._family.log_time and not self._delayed and bool(np.min(t, initial=1.0) > 0)

    @_quiet
    def _log_sf(self, t: Floats) -> Floats:
        if self._all_exposed(t):
            return self._family.log_sf(NUMPY, np.log(t) - self._location, self._shape)
        return self._curve.log_sf(t)

    @_quiet
    def _log_pdf(self, t: Floats) -> Floats:
        if self._all_exposed(t):
            y = np.log(t)
            return self._family.log_pdf(NUMPY, y - self._location, self._shape) - y
        return self._with_onset(t, self._curve.log_pdf(t))

    @_quiet
    def _log_hazard(self, t: Floats) -> Floats:
        if self._all_exposed(t):
            y = np.log(t)
            return self._family.log_hazard(y - self._location, self._shape) - y
        y = self._curve.axis(t)
        value = self._family.log_hazard(y - self._location, self._shape)
        if not self._family.log_time:
            return value
        return self._with_onset(t, np.where(t > self._threshold, value - y, -np.inf))

    def _with_onset(self, t: Floats, log_rate: Floats) -> Floats:
        """Put in the limit of the density, and so of the hazard, at the very start."""
        if not self._family.log_time:
            return log_rate
        power = self._family.onset_power(self._shape)
        limit = np.where(power == 1, -self._location, np.where(power < 1, np.inf, -np.inf))
        return np.where(t == self._threshold, limit, log_rate)

    @_quiet
    def _age_at(self, log_sf: Floats) -> Floats:
        family = self._family
        y = self._location + family.offset(NUMPY, family.law.score(log_sf), self._shape)
        return self._threshold + np.exp(y) if family.log_time else y

    @_quiet
    def _time_lived(self, t: Floats) -> Floats:
        run = t - self._threshold
        inside = (run > 0) & np.isfinite(run)
        area = self._family.area_before(np.where(inside, run, 1.0), self._location, self._shape)
        if np.isinf(t).any():
            whole = self._family.log_area_after(np.zeros(1), self._location, self._shape)
            area = np.where(inside, area, np.exp(whole))
        return np.where(run > 0, self._threshold + area, t)

    @_quiet
    def _residual(self, age: Floats) -> Floats:
        log_sf = self._log_sf(age)
        run = np.maximum(age - self._threshold, 0)
        area = self._family.log_area_after(run, self._location, self._shape)
        exact = np.exp(area - log_sf) + np.maximum(self._threshold - age, 0)
        # So far out the two logs cancel, and the hazard is constant over what is left.
        far = (log_sf < -1e5) & ~np.isposinf(area)
        residual = np.where(far, np.exp(-self._log_hazard(age)), exact)
        return np.where(age > 0, residual, self._mean())

    @_quiet
    def _mean(self) -> Floats:
        return self._threshold + self._family.mean(self._location, self._shape)

    @_quiet
    def _variance(self) -> Floats:
        return self._family.variance(self._location, self._shape)

    @_quiet
    def _mode(self) -> Floats:
        return self._threshold + self._family.mode(self._location, self._shape)


def known_life(name: str, parameters: Mapping[str, float], provenance: Provenance) -> Life:
    """A Life of one draw, from parameters in the user's terms."""
    family = family_named(name)
    if FRACTION in parameters:
        life = known_life(name, {k: v for k, v in parameters.items() if k != FRACTION}, provenance)
        if finite(FRACTION, parameters[FRACTION]) == 1:
            return life
        return DefectiveLife(life, logit(np.array(fraction(FRACTION, parameters[FRACTION]))))
    if "threshold" in parameters:
        check_threshold_allowed(family)
    if set(parameters) - {"threshold"} != set(family.parameters):
        raise ModelError(
            f"The {family.label} family takes {' and '.join(family.parameters)}, "
            f"but was given {', '.join(parameters) or 'nothing'}."
        )
    values = {key: parameter_value(family, key, value) for key, value in parameters.items()}
    if "scale" in values:
        values["log_scale"] = np.log(values["scale"])
    return ParametricLife(family, {k: np.full((1, 1), v) for k, v in values.items()}, provenance)
