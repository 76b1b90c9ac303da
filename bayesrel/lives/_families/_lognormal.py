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
    location_name, form_name = "mu", "sigma"
    allows_threshold = True
    vague_form = (-0.2, 1.5)

    def onset_power(self, form: Floats) -> Floats:
        return np.full_like(form, np.inf)

    def mean(self, location: Floats, form: Floats) -> Floats:
        return np.exp(location + form**2 / 2)

    def variance(self, location: Floats, form: Floats) -> Floats:
        return np.exp(2 * location + 2 * form**2 + log1mexp(-(form**2)))

    def mode(self, location: Floats, form: Floats) -> Floats:
        return np.exp(location - form**2)

    def area_before(self, t: Floats, location: Floats, form: Floats) -> Floats:
        z = (np.log(t) - location) / form
        return t * ndtr(-z) + np.exp(location + form**2 / 2 + log_ndtr(z - form))

    def log_area_after(self, t: Floats, location: Floats, form: Floats) -> Floats:
        z = (np.log(t) - location) / form
        total = location + form**2 / 2 + log_ndtr(form - z)
        return total + log1mexp(np.minimum(np.log(t) + log_ndtr(-z) - total, 0))
