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
    vague_shape = (0.9, 2.2)

    def log_pdf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        return shape * d - m.steep_exp(d) - m.gammaln(shape)

    def log_sf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        return m.log_gamma_tails(shape, d)[1]

    def log_cdf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        return m.log_gamma_tails(shape, d)[0]

    def offset(self, m: Maths, score: Tensor, shape: Tensor) -> Tensor:
        return m.log_gamma_quantile(shape, score)

    def log_stretch(self, m: Maths, score: Tensor, shape: Tensor) -> Tensor:
        return self.law.log_pdf(m, score) - self.log_pdf(m, self.offset(m, score, shape), shape)

    def log_hazard(self, d: Floats, shape: Floats) -> Floats:
        log_sf = self.log_sf(NUMPY, d, shape)
        far = d - log_gamma_mills(shape, np.exp(np.minimum(d, 700)))
        return np.where(log_sf < -500, far, self.log_pdf(NUMPY, d, shape) - log_sf)

    def shape_like(self, weibull_shape: float) -> float:
        return max(weibull_shape, 0.7 * weibull_shape**2)

    def paper(self, shape: float) -> Paper:
        return _GammaPaper(shape)

    def onset_power(self, shape: Floats) -> Floats:
        return shape

    def mean(self, location: Floats, shape: Floats) -> Floats:
        return shape * np.exp(location)

    def variance(self, location: Floats, shape: Floats) -> Floats:
        return shape * np.exp(2 * location)

    def mode(self, location: Floats, shape: Floats) -> Floats:
        return np.where(shape > 1, (shape - 1) * np.exp(location), 0.0)

    def area_before(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        d = np.log(t) - location
        failed = np.log(shape) + location + log_gamma_tails(shape + 1, d)[0]
        return t * np.exp(self.log_sf(NUMPY, d, shape)) + np.exp(failed)

    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        d = np.log(t) - location
        total = np.log(shape) + location + log_gamma_tails(shape + 1, d)[1]
        return total + log1mexp(np.minimum(np.log(t) + self.log_sf(NUMPY, d, shape) - total, 0))


class Erlang(Gamma):
    name, label = "erlang", "Erlang"
    whole_shape = in_stages = True
