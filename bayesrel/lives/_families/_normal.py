"""The normal family."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import OnPlainTime
from bayesrel.lives._families._laws import Gaussian


class Normal(OnPlainTime):
    name, label = "normal", "normal"
    law = Gaussian()

    def mean(self, location: Floats, shape: Floats) -> Floats:
        return location

    def variance(self, location: Floats, shape: Floats) -> Floats:
        return shape**2

    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        z = (t - location) / shape
        excess = np.where(z > 1e4, 1 / z, np.exp(self.law.log_hazard(z)) - z)
        return np.log(shape * excess) + log_ndtr(-z)
