"""The three standard distributions whose scores are the axes of probability paper."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from scipy import special

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.lives._maths import Maths, Tensor, log1mexp


class Paper(Protocol):
    """As much of a Law as the axis of a plot needs."""

    def log_sf(self, m: Maths, z: Tensor) -> Tensor: ...

    def score(self, log_sf: Tensor) -> Floats: ...


class Law(ABC):
    """A distribution on the whole line, without parameters."""

    score_name: str
    """What the score of an age is called."""
    vague: tuple[float, float]
    """Mean and sd of a vague normal prior on the score of the reference age."""
    half_a_failure: tuple[float, float]
    """Centre and scale of the default logistic prior on that score, named for its lower tail."""
    sd: float

    @abstractmethod
    def log_pdf(self, m: Maths, z: Tensor) -> Tensor: ...

    @abstractmethod
    def log_sf(self, m: Maths, z: Tensor) -> Tensor: ...

    @abstractmethod
    def log_cdf(self, m: Maths, z: Tensor) -> Tensor: ...

    @abstractmethod
    def log_hazard(self, z: Floats) -> Floats: ...

    @abstractmethod
    def log_pdf_slope(self, z: Floats) -> Floats:
        """The derivative of ``log_pdf``."""

    @abstractmethod
    def score(self, log_sf: Tensor) -> Floats:
        """The inverse of ``log_sf``."""

    def score_of(self, m: Maths, reliability: Tensor) -> Tensor:
        """As ``score``, but it can be traced. Only a prior on the reliability needs it."""
        raise ModelError("This family takes no prior on the reliability.", "Give one on a B-life.")


class SmallestExtreme(Law):
    score_name = "log cumulative hazard"
    vague = (-3.0, 6.0)
    half_a_failure = (0.0, 2.0)
    sd = math.pi / math.sqrt(6)

    def log_pdf(self, m: Maths, z: Tensor) -> Tensor:
        return z - m.steep_exp(z)

    def log_sf(self, m: Maths, z: Tensor) -> Tensor:
        return -m.steep_exp(z)

    def log_cdf(self, m: Maths, z: Tensor) -> Tensor:
        far = z < -37.0
        return m.where(far, z, m.log1mexp(-m.steep_exp(m.where(far, 0.0, z))))

    def log_hazard(self, z: Floats) -> Floats:
        return z

    def log_pdf_slope(self, z: Floats) -> Floats:
        return -np.expm1(z)

    def score(self, log_sf: Tensor) -> Floats:
        return np.log(-log_sf)

    def score_of(self, m: Maths, reliability: Tensor) -> Tensor:
        return m.log(-m.log(reliability))


class Gaussian(Law):
    score_name = "probit of the fraction failed"
    vague = (-1.5, 3.0)
    half_a_failure = (0.8, 1.1)
    sd = 1.0

    def log_pdf(self, m: Maths, z: Tensor) -> Tensor:
        return -0.5 * z * z - 0.5 * math.log(2 * math.pi)

    def log_sf(self, m: Maths, z: Tensor) -> Tensor:
        return m.log_ndtr(-z)

    def log_cdf(self, m: Maths, z: Tensor) -> Tensor:
        return self.log_sf(m, -z)

    def log_hazard(self, z: Floats) -> Floats:
        return 0.5 * math.log(2 / math.pi) - np.log(special.erfcx(z / math.sqrt(2)))

    def log_pdf_slope(self, z: Floats) -> Floats:
        return -z

    def score(self, log_sf: Tensor) -> Floats:
        return -special.ndtri_exp(log_sf)

    def score_of(self, m: Maths, reliability: Tensor) -> Tensor:
        # Newton's method on the log odds needs only what every Maths has, and is exact by step 4.
        log_odds = m.log(1 - reliability) - m.log(reliability)
        z = log_odds / (6.5 + log_odds**2 / 4) ** 0.25
        for _ in range(4):
            below, above = self.log_cdf(m, z), self.log_sf(m, z)
            z = z - (below - above - log_odds) * m.exp(below + above - self.log_pdf(m, z))
        return z


class Logistic(Law):
    score_name = "log odds of failure"
    vague = (-3.0, 6.0)
    half_a_failure = (0.0, 2.0)
    sd = math.pi / math.sqrt(3)

    def log_pdf(self, m: Maths, z: Tensor) -> Tensor:
        return -m.softplus(z) - m.softplus(-z)

    def log_sf(self, m: Maths, z: Tensor) -> Tensor:
        return -m.softplus(z)

    def log_cdf(self, m: Maths, z: Tensor) -> Tensor:
        return self.log_sf(m, -z)

    def log_hazard(self, z: Floats) -> Floats:
        return special.log_expit(z)

    def log_pdf_slope(self, z: Floats) -> Floats:
        return -np.tanh(z / 2)

    def score(self, log_sf: Tensor) -> Floats:
        return log1mexp(log_sf) - log_sf

    def score_of(self, m: Maths, reliability: Tensor) -> Tensor:
        return m.log(1 - reliability) - m.log(reliability)
