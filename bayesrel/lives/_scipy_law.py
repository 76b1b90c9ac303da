"""A continuous SciPy distribution in standard form, made accurate in both tails.

Many of SciPy's survival functions are one less the distribution function, or underflow before
their log is taken, and so are lost where the log density is still exact. So a small tail
probability is found from the density.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.optimize.elementwise import bracket_root, find_root

from bayesrel._arguments import Floats
from bayesrel._warning_filters import own_filters
from bayesrel.lives._maths import log1mexp

_SMALL = 1e-7
"""The tail probability below which rounding could show in SciPy's."""
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(12)
_STEP = 1e-5
_GAVE_UP = (OverflowError, ValueError)
"""How Boost and SciPy's root finders abandon a whole array for one value that is far out."""


@contextmanager
def _quiet() -> Iterator[None]:
    """Far out, SciPy warns of overflows whose results are not used."""
    with own_filters(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _has_own(distribution: Any, method: str) -> bool:
    """Whether it has a formula. Without one, SciPy works numerically on one value at a time."""
    return getattr(type(distribution), method) is not getattr(stats.rv_continuous, method)


@dataclass(frozen=True)
class ScipyLaw:
    """With ``loc`` 0 and ``scale`` 1. Its arrays have a row for each draw."""

    distribution: Any
    shapes: Sequence[Floats]
    low: Floats
    median: Floats
    high: Floats
    mirrored: bool = False
    """It is the law of minus the variable."""

    @classmethod
    def of(cls, distribution: Any, shapes: Sequence[Floats], size: int) -> ScipyLaw:
        with _quiet():
            (low, high), median = distribution.support(*shapes), distribution.median(*shapes)
        low, median, high = (np.full((size, 1), x, dtype=float) for x in (low, median, high))
        return cls(distribution, shapes, low, median, high)

    def mirror(self) -> ScipyLaw:
        ends = (-self.high, -self.median, -self.low)
        return ScipyLaw(self.distribution, self.shapes, *ends, not self.mirrored)

    def _taken(self, rows: NDArray[np.intp]) -> ScipyLaw:
        ends = (self.low[rows], self.median[rows], self.high[rows])
        return ScipyLaw(self.distribution, [s[rows] for s in self.shapes], *ends, self.mirrored)

    def _call(self, method: str, x: Floats) -> Floats:
        function = getattr(self.distribution, method)
        shape = (len(self.low), x.shape[1])
        # Some distributions take only flat arrays of one length.
        flat = [np.broadcast_to(array, shape).ravel() for array in (x, *self.shapes)]
        if not flat[0].size:
            return np.empty(shape)
        with _quiet():
            try:
                values = function(*flat)
            except _GAVE_UP:
                values = np.vectorize(_or_nan(function), otypes=[float])(*flat)
        return np.asarray(values, dtype=float).reshape(shape)

    def _raw_log_pdf(self, z: Floats) -> Floats:
        return self._call("logpdf", -z if self.mirrored else z)

    def log_pdf(self, z: Floats) -> Floats:
        value = self._raw_log_pdf(z)
        return np.where(np.isnan(value), -np.inf, value)

    def log_sf_and_hazard(self, z: Floats) -> tuple[Floats, Floats]:
        log_sf, log_ratio = self._both_sides(z)
        with np.errstate(invalid="ignore"):
            log_hazard = np.where(np.isnan(log_ratio), self.log_pdf(z) - log_sf, -log_ratio)
        return log_sf, np.where(np.isneginf(log_sf) & np.isnan(log_ratio), np.inf, log_hazard)

    def log_sf(self, z: Floats) -> Floats:
        return self._both_sides(z)[0]

    def is_exact(self, z: Floats) -> NDArray[np.bool_]:
        """False so far out that SciPy's density fails too."""
        log_sf, log_ratio = self._both_sides(z)
        return (log_sf > np.log(_SMALL)) | np.isfinite(log_ratio)

    def _both_sides(self, z: Floats) -> tuple[Floats, Floats]:
        """Log survival from the smaller tail, and the second result of ``_upper_tail``."""
        z = np.broadcast_to(z, (len(self.low), z.shape[1]))
        log_sf, log_ratio = np.empty(z.shape), np.full(z.shape, np.nan)
        upper = z > self.median
        above, below = self._taken(upper.nonzero()[0]), self._taken((~upper).nonzero()[0])
        log_sf[upper], log_ratio[upper] = above._upper_tail(z[upper])
        log_sf[~upper] = log1mexp(below.mirror()._upper_tail(-z[~upper])[0])
        return log_sf, log_ratio

    @np.errstate(all="ignore")
    def _upper_tail(self, z: Floats) -> tuple[Floats, Floats]:
        """For one value in each row: log survival and, where that is small, log Mills' ratio."""
        z = z[:, None]
        tail = self._call("cdf", -z) if self.mirrored else self._call("sf", z)
        # A tail cannot hold more than half: such a value is a failure of SciPy's, far out.
        sound = (tail > _SMALL) & (tail < 0.51)
        log_sf, log_ratio = np.log(np.where(sound, tail, 0.0))[:, 0], np.full(len(z), np.nan)
        far = (~sound & (z < self.high)).nonzero()[0]
        if len(far):
            law = self._taken(far)
            log_pdf, log_ratio[far] = law._mills_ratio(z[far])
            small = np.where((tail[far] > 0) & (tail[far] <= _SMALL), tail[far], 0.0)[:, 0]
            log_sf[far] = np.where(
                np.isnan(log_ratio[far]), np.log(small), np.minimum(log_pdf + log_ratio[far], -0.69)
            )
        return log_sf, log_ratio

    def _mills_ratio(self, z: Floats) -> tuple[Floats, Floats]:
        """The log density, and the log of survival over density; NaN where the density fails.

        Along the log of the distance from the median, or to a finite end, a far tail falls nearly
        exponentially, so a few Gauss-Laguerre nodes integrate it.
        """
        bounded = np.isfinite(self.high)
        pivot, sign = np.where(bounded, self.high, self.median), np.where(bounded, -1.0, 1.0)

        def along(step: Floats) -> Floats:
            return self._raw_log_pdf(pivot + (z - pivot) * np.exp(sign * step)) + sign * step

        here = self._raw_log_pdf(z)
        before, after = along(np.array([[-_STEP]])), along(np.array([[_STEP]]))
        rate = (before - after) / (2 * _STEP)
        smooth = abs(before + after - 2 * here) < 1e-3 * (before - after)
        excess = along(_NODES / rate) - here + _NODES
        # So far out the logs cancel, and the rate is constant over what is left.
        area = np.where(here[:, 0] < -1e8, 1.0, np.exp(excess) @ _WEIGHTS)
        log_ratio = np.log(area) + np.log(abs(z - pivot) / rate)[:, 0]
        usable = smooth[:, 0] & np.isfinite(excess).all(axis=1) & np.isfinite(log_ratio)
        return here[:, 0], np.where(usable, log_ratio, np.nan)

    @np.errstate(all="ignore")
    def quantile(self, log_sf: Floats) -> Floats:
        """SciPy's value where that proves right, and otherwise a root of ``log_sf``."""
        log_sf = np.broadcast_to(log_sf, (len(self.low), log_sf.shape[1]))
        z, wrong = np.full(log_sf.shape, np.nan), (log_sf < 0) & np.isfinite(log_sf)
        if _has_own(self.distribution, "_ppf"):
            z = self._guess(log_sf)
            wrong &= ~(abs(self.log_sf(z) / log_sf - 1) < 1e-9)
        if wrong.any():
            z[wrong] = self._taken(wrong.nonzero()[0])._root(np.log(-log_sf[wrong]))
        return np.where(log_sf == 0, self.low, np.where(np.isinf(log_sf), self.high, z))

    def _guess(self, log_sf: Floats) -> Floats:
        # Boost takes seconds over the furthest tails.
        left, failed = np.exp(np.maximum(log_sf, -200)), -np.expm1(log_sf)
        above, below = (failed, left) if self.mirrored else (left, failed)
        upper = above < 0.5
        z = np.empty(log_sf.shape)
        for part, method, tail in ((upper, "isf", above), (~upper, "ppf", below)):
            z[part] = self._taken(part.nonzero()[0])._call(method, tail[part][:, None])[:, 0]
        return -z if self.mirrored else z

    def _root(self, log_hazard: Floats) -> Floats:
        """For each row, where the log cumulative hazard is this, on an axis of all magnitudes."""
        low, median, high = self.low[:, 0], self.median[:, 0], self.high[:, 0]

        def place(y: Floats, rows: NDArray[np.intp]) -> Floats:
            y = np.clip(y, -700, 700)
            z = np.where(np.isfinite(low[rows]), low[rows] + np.exp(y), np.sinh(y))
            return np.minimum(z, high[rows])

        def miss(y: Floats, rows: NDArray[np.intp]) -> Floats:
            reached = self._taken(rows).log_sf(place(y, rows)[:, None])[:, 0]
            return np.clip(np.log(-reached), -800, 800) - log_hazard[rows]

        rows = np.arange(len(low))
        middle = np.clip(
            np.where(np.isfinite(low), np.log(median - low), np.asinh(median)), -700, 700
        )
        # Outwards from the median, since SciPy's values at the largest numbers can be anything.
        search = bracket_root(miss, middle - 1, middle + 1, args=(rows,), maxiter=11)
        tolerances = {"xatol": 1e-15, "fatol": 1e-12}
        root = find_root(miss, search.bracket, args=(rows,), tolerances=tolerances)
        beyond = np.where(log_hazard < np.log(np.log(2)), low, high)
        return np.where(search.success, place(root.x, rows), beyond)


def _or_nan(function: Any) -> Any:
    def guarded(*arguments: float) -> float:
        try:
            return function(*arguments)
        except _GAVE_UP:
            return np.nan

    return guarded
