"""The gamma family, and the Erlang as its case of a given whole shape."""

from __future__ import annotations

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._families._base import Family
from bayesrel.lives._families._laws import Paper, SmallestExtreme
from bayesrel.lives._maths import NUMPY, Maths, Tensor, log1mexp, log_gamma_mills, log_gamma_tails


class _GammaPaper:
    def __init__(self, shape: float) -> None:
        self._shape = shape

    def score(self, log_sf: Tensor) -> Floats:
        return NUMPY.log_gamma_quantile(self._shape, np.log(-log_sf)) * self._shape**0.5

    def log_sf(self, m: Maths, z: Tensor) -> Tensor:
        return m.log_gamma_tails(self._shape, z / self._shape**0.5)[1]


class Gamma(Family):
    name, label = "gamma", "gamma"
    law = SmallestExtreme()
    # Wider than the Weibull's: for the same spread, a large gamma shape is the square of that one.
    vague_form = (0.9, 2.2)

    def log_pdf(self, m: Maths, d: Tensor, form: Tensor) -> Tensor:
        return form * d - m.steep_exp(d) - m.gammaln(form)

    def log_sf(self, m: Maths, d: Tensor, form: Tensor) -> Tensor:
        return m.log_gamma_tails(form, d)[1]

    def log_cdf(self, m: Maths, d: Tensor, form: Tensor) -> Tensor:
        return m.log_gamma_tails(form, d)[0]

    def offset(self, m: Maths, score: Tensor, form: Tensor) -> Tensor:
        return m.log_gamma_quantile(form, score)

    def log_stretch(self, m: Maths, score: Tensor, form: Tensor) -> Tensor:
        return self.law.log_pdf(m, score) - self.log_pdf(m, self.offset(m, score, form), form)

    def log_hazard(self, d: Floats, form: Floats) -> Floats:
        log_sf = self.log_sf(NUMPY, d, form)
        far = d - log_gamma_mills(form, np.exp(np.minimum(d, 700)))
        return np.where(log_sf < -500, far, self.log_pdf(NUMPY, d, form) - log_sf)

    def form_like(self, weibull_shape: float) -> float:
        return max(weibull_shape, 0.7 * weibull_shape**2)

    def paper(self, form: float) -> Paper:
        return _GammaPaper(form)

    def onset_power(self, form: Floats) -> Floats:
        return form

    def mean(self, location: Floats, form: Floats) -> Floats:
        return form * np.exp(location)

    def variance(self, location: Floats, form: Floats) -> Floats:
        return form * np.exp(2 * location)

    def mode(self, location: Floats, form: Floats) -> Floats:
        return np.where(form > 1, (form - 1) * np.exp(location), 0.0)

    def area_before(self, t: Floats, location: Floats, form: Floats) -> Floats:
        d = np.log(t) - location
        failed = np.log(form) + location + log_gamma_tails(form + 1, d)[0]
        return t * np.exp(self.log_sf(NUMPY, d, form)) + np.exp(failed)

    def log_area_after(self, t: Floats, location: Floats, form: Floats) -> Floats:
        d = np.log(t) - location
        total = np.log(form) + location + log_gamma_tails(form + 1, d)[1]
        return total + log1mexp(np.minimum(np.log(t) + self.log_sf(NUMPY, d, form) - total, 0))


class Erlang(Gamma):
    name, label = "erlang", "Erlang"
    whole_form = in_stages = True
