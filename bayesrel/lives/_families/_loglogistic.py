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

    def onset_power(self, form: Floats) -> Floats:
        return form

    def mean(self, location: Floats, form: Floats) -> Floats:
        return np.where(form > 1, np.exp(location) / np.sinc(1 / form), np.inf)

    def variance(self, location: Floats, form: Floats) -> Floats:
        spread = 1 / np.sinc(2 / form) - 1 / np.sinc(1 / form) ** 2
        # For a huge shape the two terms cancel; the limit is the logistic's variance.
        spread = np.where(form > 1e4, np.pi**2 / 3 / form**2, spread)
        return np.where(form > 2, np.exp(2 * location) * spread, np.inf)

    def mode(self, location: Floats, form: Floats) -> Floats:
        return np.where(form > 1, np.exp(location + np.log((form - 1) / (form + 1)) / form), 0.0)

    def area_before(self, t: Floats, location: Floats, form: Floats) -> Floats:
        z = form * (np.log(t) - location)
        # The series is poor once most have failed; with a finite mean the rest is known.
        late = (z > 0) & (form > 1)
        failed = np.where(late, 0.0, np.minimum(expit(z), 1 - 1e-12))
        series = t * expit(-z) * hyp2f1(1, 1, 1 + 1 / form, failed)
        rest = self.mean(location, form) - np.exp(self.log_area_after(t, location, form))
        return np.where(late, rest, series)

    def log_area_after(self, t: Floats, location: Floats, form: Floats) -> Floats:
        z = form * (np.log(t) - location)
        power = 1 - 1 / form
        mean = self.mean(location, form)
        early = np.where(z < -37, t, mean * betainc(1 / form, power, expit(z)))
        area = np.where(z < 0, mean - early, mean * betainc(power, 1 / form, expit(-z)))
        far = location - np.log(form - 1) - power * z
        return np.where(form > 1, np.where(z > 37, far, np.log(area)), np.inf)
