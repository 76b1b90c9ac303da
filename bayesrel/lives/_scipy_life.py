"""The Life of a continuous SciPy distribution."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.lives._numeric import NumericLife, _integral
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._scipy_law import ScipyLaw

_quiet = np.errstate(all="ignore")
_LEVELS = np.log1p(-np.r_[0, 1e-6, 1e-3, 0.02:1:0.04, 0.999, 1 - 1e-6, 1 - 1e-12])[None]


class ScipyLife(NumericLife):
    """``loc`` and ``scale`` have a row for each draw.

    Moments come from quadrature. SciPy's own formulas can give a finite number, even a negative
    one, for a moment that does not exist.
    """

    def __init__(
        self,
        law: ScipyLaw,
        loc: Floats,
        scale: Floats,
        layout: tuple[int, int],
        provenance: Provenance,
    ) -> None:
        super().__init__(f"SciPy's {law.distribution.name}", layout, provenance)
        self._law, self._loc, self._scale = law, loc, scale

    @_quiet
    def _standard(self, t: Floats) -> Floats:
        return (t - self._loc) / self._scale

    def _log_sf(self, t: Floats) -> Floats:
        return self._law.log_sf(self._standard(t))

    def _log_pdf(self, t: Floats) -> Floats:
        return self._law.log_pdf(self._standard(t)) - np.log(self._scale)

    def _log_sf_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        log_sf, log_hazard = self._law.log_sf_and_hazard(self._standard(t))
        return log_sf, log_hazard - np.log(self._scale)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_sf_and_hazard(t)[1]

    @_quiet
    def _age_at(self, log_sf: Floats) -> Floats:
        return self._loc + self._scale * self._law.quantile(log_sf)

    def _mode(self) -> Floats:
        return self._peak_among(np.clip(self._age_at(_LEVELS), -1e300, 1e300))

    def _cuts(self, age: Floats) -> Floats:
        """They stop where SciPy's density does, since the last two decide if a moment exists."""
        cuts = super()._cuts(age)
        # Levels that are out of reach all fall on the last exact age, so look just past each.
        z = self._standard(cuts)
        exact = self._law.is_exact(z + 0.01 * abs(z)) | np.isfinite(self._law.high)
        kept = np.logical_and.accumulate(exact, axis=1)
        return np.sort(np.where(kept, cuts, cuts[:, :1]), axis=1)

    def _tail(self, cuts: Floats, power: int) -> tuple[Floats, NDArray[np.bool_]]:
        rest, endless = super()._tail(cuts, power)
        bounded = np.isfinite(self._law.high)
        return np.where(bounded, -np.inf, rest), endless & ~bounded

    def _residual(self, age: Floats) -> Floats:
        residual = super()._residual(age)
        return residual if age.all() else np.where(age > 0, residual, self._mean())

    @property
    def _reaches_below_zero(self) -> bool:
        return bool((self._loc + self._scale * self._law.low < 0).any())

    def _mean(self) -> Floats:
        return self._moments[0] if self._reaches_below_zero else super()._mean()

    def _variance(self) -> Floats:
        return self._moments[1] if self._reaches_below_zero else super()._variance()

    @cached_property
    @_quiet
    def _moments(self) -> tuple[Floats, Floats]:
        """The mean and variance, from the parts of the law on each side of its median."""
        (above, square_above), (below, square_below) = (
            ScipyLife(
                law, -law.median, np.ones_like(law.median), self._layout, self._provenance
            )._positive_moments()
            for law in (self._law, self._law.mirror())
        )
        shift, square = above - below, square_above + square_below
        mean = np.where(
            np.isfinite(shift), self._loc + self._scale * (self._law.median + shift), np.inf
        )
        return mean, np.where(np.isfinite(square), self._scale**2 * (square - shift**2), np.inf)

    def _positive_moments(self) -> tuple[Floats, Floats]:
        """The first two moments of life, with a negative one taken as 0."""
        cuts, _, mean = self._lived
        areas = _integral(lambda t: 2 * t * np.exp(self._log_sf(t)), cuts[:, :-1], cuts[:, 1:])
        rest, endless = self._tail(cuts, 2)
        return mean, np.where(endless, np.inf, areas.sum(axis=1, keepdims=True) + np.exp(rest))
