"""The Weibull family, and the exponential as its case of shape 1."""

from __future__ import annotations

import numpy as np
from scipy.special import gammainc, gammaln

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import LocationScale
from bayesrel.lives._families._laws import SmallestExtreme
from bayesrel.lives._maths import log_gamma_tails


class Weibull(LocationScale):
    name, label = "weibull", "Weibull"
    law = SmallestExtreme()
    allows_threshold = True

    def onset_power(self, shape: Floats) -> Floats:
        return shape

    def mean(self, location: Floats, shape: Floats) -> Floats:
        return np.exp(location + gammaln(1 + 1 / shape))

    def variance(self, location: Floats, shape: Floats) -> Floats:
        spread = np.expm1(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape))
        # For a huge shape the two terms cancel; the limit is the Gumbel's variance.
        spread = np.where(shape > 1e5, np.pi**2 / 6 / shape**2, spread)
        return self.mean(location, shape) ** 2 * spread

    def mode(self, location: Floats, shape: Floats) -> Floats:
        return np.where(shape > 1, np.exp(location + np.log1p(-1 / shape) / shape), 0.0)

    def area_before(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        log_hazard, log_mean = shape * (np.log(t) - location), location + gammaln(1 + 1 / shape)
        # The search for an interval calls this often, so logs wait until they are needed.
        if (shape > 0.1).all() and (log_mean < 700).all():
            area = np.exp(log_mean) * gammainc(1 / shape, np.exp(log_hazard))
            return np.where(log_hazard < -37, t, area)
        return np.exp(log_mean + log_gamma_tails(1 / shape, log_hazard)[0])

    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        _, upper = log_gamma_tails(1 / shape, shape * (np.log(t) - location))
        return location + gammaln(1 + 1 / shape) + upper


class Exponential(Weibull):
    name, label = "exponential", "exponential"
    shape_name = None
    in_stages = True
