"""The Weibull family, and the exponential as its case of shape 1."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import LocationScale
from bayesrel.lives._families._laws import SmallestExtreme
from bayesrel.lives._maths import log_gamma_tails


class Weibull(LocationScale):
    name, label = "weibull", "Weibull"
    law = SmallestExtreme()
    allows_threshold = True

    def mean(self, location: Floats, form: Floats) -> Floats:
        return np.exp(location + gammaln(1 + 1 / form))

    def variance(self, location: Floats, form: Floats) -> Floats:
        spread = np.expm1(gammaln(1 + 2 / form) - 2 * gammaln(1 + 1 / form))
        # For a huge shape the two terms cancel; the limit is the Gumbel's variance.
        spread = np.where(form > 1e5, np.pi**2 / 6 / form**2, spread)
        return self.mean(location, form) ** 2 * spread

    def mode(self, location: Floats, form: Floats) -> Floats:
        return np.where(form > 1, np.exp(location + np.log1p(-1 / form) / form), 0.0)

    def area_before(self, t: Floats, location: Floats, form: Floats) -> Floats:
        lower, _ = log_gamma_tails(1 / form, form * (np.log(t) - location))
        return np.exp(location + gammaln(1 + 1 / form) + lower)

    def log_area_after(self, t: Floats, location: Floats, form: Floats) -> Floats:
        _, upper = log_gamma_tails(1 / form, form * (np.log(t) - location))
        return location + gammaln(1 + 1 / form) + upper


class Exponential(Weibull):
    name, label = "exponential", "exponential"
    form_name = None
