"""The lognormal family."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import LocationScale
from bayesrel.lives._families._laws import Gaussian
from bayesrel.lives._maths import log1mexp


class Lognormal(LocationScale):
    name, label = "lognormal", "lognormal"
    law = Gaussian()
    location_name, shape_name = "mu", "sigma"
    allows_threshold = True
    vague_shape = (-0.2, 1.5)

    def onset_power(self, shape: Floats) -> Floats:
        return np.full_like(shape, np.inf)

    def mean(self, location: Floats, shape: Floats) -> Floats:
        return np.exp(location + shape**2 / 2)

    def variance(self, location: Floats, shape: Floats) -> Floats:
        return np.exp(2 * location + 2 * shape**2 + log1mexp(-(shape**2)))

    def mode(self, location: Floats, shape: Floats) -> Floats:
        return np.exp(location - shape**2)

    def area_before(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        z = (np.log(t) - location) / shape
        return t * ndtr(-z) + np.exp(location + shape**2 / 2 + log_ndtr(z - shape))

    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        z = (np.log(t) - location) / shape
        total = location + shape**2 / 2 + log_ndtr(shape - z)
        return total + log1mexp(np.minimum(np.log(t) + log_ndtr(-z) - total, 0))
