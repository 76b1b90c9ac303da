"""Laplace transforms of lives, and their numerical inversion.

A renewal equation is a product of transforms. It is turned back by a damped Fourier series with a
smooth filter, one series for all the times within a factor of two. The filter's error falls
exponentially with the number of terms where the answer is smooth, and a shorter filter gauges it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.lives._memory import BLOCK, MOST_NUMBERS

if TYPE_CHECKING:
    from bayesrel.lives._life import Life

Complexes = NDArray[np.complex128]

_PERIOD, _DAMPING = 3.0, 8.0
"""In units of the last time. Later periods leak in as exp(-24); rounding grows by exp(8)."""
_FEWEST, _MOST_KNOWN, _MOST = 120, 30720, 960
_ROOTS, _SPANS = np.polynomial.legendre.leggauss(6)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _SPANS / 2
# The first panels are cut finer towards age 0, where a density may be infinite.
_GRADED = np.r_[0, 4.0 ** np.arange(-11, -4), 2.0 ** np.arange(-8, 1.1, 0.5), 3, 4]


@dataclass(frozen=True)
class Band:
    """The points at which transforms are needed for times from half of ``last`` up to it."""

    last: float
    terms: int

    @cached_property
    def s(self) -> Complexes:
        return (_DAMPING + 2j * np.pi * np.arange(self.terms, dtype=complex) / _PERIOD) / self.last

    @np.errstate(all="ignore")
    def integrate(self, life: Life) -> Complexes:
        """One less the transform of the density, by quadrature of reliability.

        What happens after ``last`` cannot matter, so reliability stays level from twice that on.
        """
        s, width, panels = self.s, _PERIOD * self.last / self.terms, 2 * self.terms // 3

        def alive(t: Floats) -> Floats:
            return np.exp(life._log_sf(t.reshape(1, -1)))

        spans = np.diff(_GRADED)[:, None] * width
        early = (width * _GRADED[:-1, None] + spans * _NODES).ravel()
        areas = alive(early) * (spans * _WEIGHTS).ravel()
        total = (areas @ np.exp(-early[:, None] * s).view(float)).view(complex)
        # A short, steep life can slip between the nodes, but its area is known.
        lived = life._time_lived(np.full((1, 1), width * _GRADED[-1]))
        total += (lived - areas.sum(axis=1, keepdims=True)) * np.exp(-lived * s)
        later = np.arange(_GRADED[-1], panels) * width
        for node, weight in zip(width * _NODES, width * _WEIGHTS, strict=True):
            sums = fft.fft(alive(later + node) * np.exp(-s[0].real * later), self.terms)
            total += sums * (weight * np.exp(-s * node - 1j * s.imag * later[0]))
        end = np.array(panels * width)
        return s * total + alive(end) * np.exp(-s * end)

    def weights(self, t: Floats, averaged: bool) -> Floats:
        """From real and imaginary parts to the integral up to each time, then to its error."""

        def taper(terms: float) -> Floats:
            steepness = math.sqrt(terms * math.pi / _PERIOD)
            return special.erfc(steepness * (np.arange(self.terms) / terms - 0.5))[:, None]

        waves = np.exp(self.s[:, None] * t) / (self.s[:, None] * _PERIOD * self.last)
        waves[0] /= 2
        if averaged:
            waves /= self.s[:, None] * t
        full = taper(self.terms)
        both = np.hstack([waves * full, waves * (full - taper(0.75 * self.terms))])
        return np.stack([both.real, -both.imag], axis=1).reshape(2 * self.terms, -1)


@np.errstate(all="ignore")
def _ripple(band: Band, mean: Floats, variance: Floats) -> Floats:
    """Nearly equal cycles keep in step for long, at a frequency that the series may not reach."""
    cycles = band.last / mean
    height = np.exp(-(np.pi**2) * variance / mean**2 * cycles)
    return np.nan_to_num(height * (4 * _PERIOD * cycles > band.terms))


def invert(
    transforms: Callable[[Band], Iterable[Complexes]],
    t: Floats,
    cycle: tuple[Floats, Floats],
    averaged: bool = False,
) -> tuple[Floats, float]:
    """The integrals, up to each positive time, of the functions with these transforms.

    The result has the shape (functions, draws, times), and comes with its greatest error, averaged
    over the draws and relative where it exceeds 1. ``cycle`` is the mean and variance of a cycle.
    If ``averaged``, each integral is in turn averaged from time 0 on.
    """
    known = len(cycle[0]) == 1
    tolerance, most = (1e-9, _MOST_KNOWN) if known else (1e-6, _MOST)
    # A transform has a term for each draw. Too few terms show in the error.
    most = min(most, MOST_NUMBERS // (4 * len(cycle[0])))
    t = np.maximum(t, 1e-300)
    octave = np.floor(np.log2(t.max()) - np.log2(t))
    integrals, worst = np.empty(0), 0.0
    # The weights have a row for each term and a column for each time.
    step = BLOCK // max(most, _MOST)
    octaves = (np.flatnonzero(octave == level) for level in np.unique(octave))
    for places in (
        members[i : i + step] for members in octaves for i in range(0, len(members), step)
    ):
        times, terms = t[places], _FEWEST
        while True:
            band = Band(float(times.max()), terms)
            weights = band.weights(times, averaged)
            both = np.array([item.view(float) @ weights for item in transforms(band)])
            values, errors = np.split(both, 2, axis=2)
            errors = abs(errors) / np.maximum(values, 1) + _ripple(band, *cycle)
            error = float(errors.mean(axis=1).max())
            if error < tolerance or terms >= most:
                break
            terms *= 2
        if not integrals.size:
            integrals = np.empty((*values.shape[:2], len(t)))
        integrals[:, :, places] = values
        worst = max(worst, error)
    return integrals, worst


def imprecise(error: float) -> tuple[Caution, ...]:
    """The caution, if any, on an error from ``invert``."""
    if error > 1e-3:
        return (
            Caution(
                "poor_approximation",
                f"This is computed only to within about {error:.1g} (of itself, if above 1): the "
                "life varies too abruptly for so long a period.",
            ),
        )
    return ()
