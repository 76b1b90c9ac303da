"""The Gumbel family of smallest extreme values."""

from __future__ import annotations

import numpy as np
from scipy.special import exp1

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import OnPlainTime
from bayesrel.lives._families._laws import SmallestExtreme
from bayesrel.lives._maths import log_gamma_mills


class Gumbel(OnPlainTime):
    name, label = "gumbel", "Gumbel"
    law = SmallestExtreme()

    def mean(self, location: Floats, shape: Floats) -> Floats:
        return location - np.euler_gamma * shape

    def variance(self, location: Floats, shape: Floats) -> Floats:
        return (np.pi * shape) ** 2 / 6

    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        z = (t - location) / shape
        hazard = np.exp(z)
        near = np.log(np.where(z < -37, -z - np.euler_gamma, exp1(hazard)))
        far = log_gamma_mills(np.zeros(1), np.clip(hazard, 500, 1e300)) - hazard - z
        return np.log(shape) + np.where(hazard > 500, far, near)
