"""Flexible baseline hazards for proportional hazards: a cumulative hazard for each draw."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.special import factorial

from bayesrel._arguments import Floats
from bayesrel._warning_filters import imported
from bayesrel.lives._history import Indices
from bayesrel.lives._numeric import last_at_most

_DEGREE = 3
_FAR = 1e4
"""Stands for the log of age 0 or of infinity, where a polynomial would give NaN."""


class Baseline(Protocol):
    """Arguments have shape (1, k) or (draws, k), and results (draws, k)."""

    knots: Floats

    def cumulative(self, t: Floats) -> Floats: ...
    def log_rate(self, t: Floats) -> Floats: ...
    def age_at(self, cumulative: Floats) -> Floats: ...


class Steps:
    """A hazard that is constant between knots, and keeps its last value."""

    def __init__(self, knots: Floats, rates: Floats) -> None:
        self.knots, self._rates, self._starts = knots, rates, np.append(0.0, knots)
        gains = np.cumsum(rates[:, :-1] * np.diff(self._starts), axis=1)
        self._before = np.hstack([np.zeros((len(rates), 1)), gains])

    def cumulative(self, t: Floats) -> Floats:
        piece = np.searchsorted(self.knots, t)
        before, rate = (np.take_along_axis(a, piece, axis=1) for a in (self._before, self._rates))
        return before + np.where(rate > 0, rate * (t - self._starts[piece]), 0.0)

    def log_rate(self, t: Floats) -> Floats:
        return np.log(np.take_along_axis(self._rates, np.searchsorted(self.knots, t), axis=1))

    def age_at(self, cumulative: Floats) -> Floats:
        piece = last_at_most(self._before, cumulative)
        before, rate = (np.take_along_axis(a, piece, axis=1) for a in (self._before, self._rates))
        return self._starts[piece] + np.where(rate > 0, (cumulative - before) / rate, np.inf)


class SplineBasis:
    """Cubic M-splines in log age, scaled to sum to 1, and their integrals from a reference age.

    The two at each end are joined, so a weighted sum levels off at the outer knots. Beyond those
    it is constant. There is one for each knot; with no knots, one that is constant throughout.
    """

    def __init__(self, knots: Floats, reference: float) -> None:
        self.knots, self._reference = knots, reference
        self.breaks = y = np.log(knots / reference)
        self.origins = np.append(y[:1], y) if len(y) else np.zeros(1)
        self.powers = np.zeros((len(y) + 1, _DEGREE + 2, max(len(y), 1)))
        """For each piece, power of the distance from its origin and integral, the coefficient."""
        self.powers[0, 1, 0] = self.powers[-1, 1, -1] = 1
        if len(y):
            joined = np.eye(len(y))[np.r_[0, : len(y), -1]]
            BSpline = imported("scipy.interpolate").BSpline
            integrals = BSpline(np.pad(y, _DEGREE, "edge"), joined, _DEGREE).antiderivative()
            for power in range(_DEGREE + 2):
                self.powers[1:-1, power] = integrals(y[:-1], power) / factorial(power)
            self.powers[-1, 0] = integrals(y[-1])
            self.powers[:, 0] -= self.integrals(np.array([reference]))

    def locate(self, t: Floats) -> tuple[Indices, Floats]:
        """Each age's piece, and its distance from the origin of that."""
        with np.errstate(divide="ignore"):
            y = np.clip(np.log(t) - np.log(self._reference), -_FAR, _FAR)
        piece = np.searchsorted(self.breaks, y)
        return piece, y - self.origins[piece]

    def age(self, piece: Indices, distance: Floats) -> Floats:
        return np.exp(self.origins[piece] + distance + np.log(self._reference))

    def integrals(self, t: Floats) -> Floats:
        piece, distance = self.locate(t)
        return _value(np.moveaxis(self.powers[piece], 1, -1), distance[:, None])

    def values(self, t: Floats) -> Floats:
        piece, distance = self.locate(t)
        return np.maximum(_slope(np.moveaxis(self.powers[piece], 1, -1), distance[:, None]), 0)


def _value(powers: Floats, x: Floats) -> Floats:
    total = powers[..., -1] * x + powers[..., -2]
    for power in range(powers.shape[-1] - 3, -1, -1):
        total *= x
        total += powers[..., power]
    return total


def _slope(powers: Floats, x: Floats) -> Floats:
    return _value(powers[..., 1:] * np.arange(1, powers.shape[-1]), x)


class Spline:
    """A Weibull whose shape, the slope on Weibull paper, is a weighted sum of M-splines."""

    def __init__(self, provenance: SplineBasis, weights: Floats, log_level: Floats) -> None:
        self.knots, self._provenance = provenance.knots, provenance
        self._by_power = np.einsum("pqk,dk->qdp", provenance.powers, weights, order="C")
        self._by_power[0] += log_level

    def _of(self, piece: Indices) -> Floats:
        """The coefficients in these pieces, by draw, age and power; each power is contiguous."""
        powers, draws, pieces = self._by_power.shape
        if len(piece) == 1:
            return np.moveaxis(self._by_power.take(piece[0], axis=2), 0, 2)
        places = piece + pieces * np.arange(draws)[:, None]
        return np.moveaxis(self._by_power.reshape(powers, -1).take(places, axis=1), 0, 2)

    def cumulative(self, t: Floats) -> Floats:
        piece, distance = self._provenance.locate(t)
        return np.where(t > 0, np.exp(_value(self._of(piece), distance)), 0.0)

    def log_rate(self, t: Floats) -> Floats:
        piece, distance = self._provenance.locate(t)
        powers = self._of(piece)
        log_age = np.maximum(np.log(t), -_FAR)
        return _value(powers, distance) + np.log(_slope(powers, distance)) - log_age

    def age_at(self, cumulative: Floats) -> Floats:
        target, starts = np.log(cumulative), self._by_power[0].copy()
        starts[:, 0] = -np.inf
        piece = last_at_most(starts, target)
        powers = self._of(piece)
        outer = (piece == 0) | (piece == len(self.knots))
        low, high = np.zeros(piece.shape), np.append(np.diff(self._provenance.origins), 0)[piece]
        x = high / 2
        for _ in range(60):
            # Newton's method, which halves the bracket instead whenever it would leave it.
            miss = np.where(outer, 0.0, _value(powers, x) - target)
            if np.abs(miss).max(initial=0) < 1e-12:
                break
            low, high = np.where(miss <= 0, x, low), np.where(miss >= 0, x, high)
            x = x - miss / _slope(powers, x)
            x = np.where((low <= x) & (x <= high), x, (low + high) / 2)
        straight = (target - powers[..., 0]) / powers[..., 1]
        return self._provenance.age(piece, np.where(outer, straight, x))
