"""The log-logistic family. Its mean needs a shape above 1, its variance one above 2."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, expit, hyp2f1

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import LocationScale
from bayesrel.lives._families._laws import Logistic


class Loglogistic(LocationScale):
    name, label = "loglogistic", "log-logistic"
    law = Logistic()

    def onset_power(self, shape: Floats) -> Floats:
        return shape

    def mean(self, location: Floats, shape: Floats) -> Floats:
        return np.where(shape > 1, np.exp(location) / np.sinc(1 / shape), np.inf)

    def variance(self, location: Floats, shape: Floats) -> Floats:
        spread = 1 / np.sinc(2 / shape) - 1 / np.sinc(1 / shape) ** 2
        # For a huge shape the two terms cancel; the limit is the logistic's variance.
        spread = np.where(shape > 1e4, np.pi**2 / 3 / shape**2, spread)
        return np.where(shape > 2, np.exp(2 * location) * spread, np.inf)

    def mode(self, location: Floats, shape: Floats) -> Floats:
        return np.where(
            shape > 1, np.exp(location + np.log((shape - 1) / (shape + 1)) / shape), 0.0
        )

    def area_before(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        z = shape * (np.log(t) - location)
        # The series is poor once most have failed; with a finite mean the rest is known.
        late = (z > 0) & (shape > 1)
        failed = np.where(late, 0.0, np.minimum(expit(z), 1 - 1e-12))
        series = t * expit(-z) * hyp2f1(1, 1, 1 + 1 / shape, failed)
        rest = self.mean(location, shape) - np.exp(self.log_area_after(t, location, shape))
        return np.where(late, rest, series)

    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        z = shape * (np.log(t) - location)
        power = 1 - 1 / shape
        mean = self.mean(location, shape)
        early = np.where(z < -37, t, mean * betainc(1 / shape, power, expit(z)))
        area = np.where(z < 0, mean - early, mean * betainc(power, 1 / shape, expit(-z)))
        far = location - np.log(shape - 1) - power * z
        return np.where(shape > 1, np.where(z > 37, far, np.log(area)), np.inf)
