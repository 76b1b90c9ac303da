"""Simulated fleets, with their exact posterior on a grid and their Fisher-matrix bounds.

A life is exp(z / shape), with z smallest-extreme-value (Weibull) or normal (lognormal, whose sigma
is 1 / shape). The likelihood is written here afresh, so that it can check bayesrel's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri

import bayesrel as br

Floats = NDArray[np.float64]
LOTS = 10


def log_sf(family: str, z: Floats) -> Floats:
    """Of the standard distribution."""
    return -np.exp(np.minimum(z, 600)) if family == "weibull" else log_ndtr(-z)


def score_of(family: str, fraction: float) -> float:
    """The z by which this fraction has failed."""
    return math.log(-math.log1p(-fraction)) if family == "weibull" else float(ndtri(fraction))


@dataclass(frozen=True)
class Cell:
    """A way to draw fleets. Staggered units entered service in equal lots, at equal steps."""

    family: str
    shape: float
    units: int
    expected: float
    """The number of failures; if it is that of the units, nothing is censored."""
    staggered: bool

    def log_percentile(self, percent: float) -> float:
        """The log of the true B-life."""
        return score_of(self.family, percent / 100) / self.shape

    @cached_property
    def _ends(self) -> Floats:
        lots = np.log(np.arange(1, LOTS + 1) / LOTS) if self.staggered else np.zeros(1)
        if self.expected == self.units:
            return lots + np.inf

        def excess(end: float) -> float:
            failed = -np.expm1(log_sf(self.family, self.shape * (end + lots)))
            return failed.mean() * self.units - self.expected

        return brentq(excess, -100, 100) + lots

    def draw(self, rng: np.random.Generator) -> "Fleet":
        """The next fleet with two failures or more."""
        ends = self._ends[:, None]
        size = (len(ends), self.units // len(ends))
        while True:
            z = -rng.gumbel(size=size) if self.family == "weibull" else rng.normal(size=size)
            failed = z / self.shape <= ends
            if failed.sum() >= 2:
                left = (~failed).sum(axis=1)
                return Fleet(self.family, z[failed] / self.shape, ends[left > 0, 0], left[left > 0])


@dataclass(frozen=True)
class Fleet:
    """Log ages: of the failures, and of the lots of survivors with their counts."""

    family: str
    failures: Floats
    survivors: Floats
    counts: NDArray[np.int64]

    @cached_property
    def data(self) -> br.LifeData:
        """As bayesrel takes it."""
        survivors = np.repeat(self.survivors, self.counts)
        return br.LifeData.from_times(np.exp(self.failures), np.exp(survivors))

    def _slopes(self, line: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information of the log-likelihood, for z = a + shape * log age."""
        n, y = len(self.failures), np.r_[self.failures, self.survivors]
        z, weight = line[0] + line[1] * y, np.r_[np.ones(n), self.counts]
        if self.family == "weibull":
            first, second = (np.arange(len(y)) < n) - np.exp(z), np.exp(z)
        else:
            hazard = np.exp(-(z[n:] ** 2) / 2 - log_ndtr(-z[n:])) / math.sqrt(2 * math.pi)
            first, second = np.r_[-z[:n], -hazard], np.r_[np.ones(n), hazard * (hazard - z[n:])]
        x = np.stack([np.ones(len(y)), y])
        information = (x * weight * second) @ x.T + np.diag([0, n / line[1] ** 2])
        return x @ (weight * first) + [0, n / line[1]], information

    @cached_property
    def maximum(self) -> tuple[Floats, Floats]:
        """The intercept and shape of greatest likelihood, and their covariance."""
        oldest, n = np.r_[self.failures, self.survivors].max(), len(self.failures)
        shape = 0.3 / (oldest - self.failures.mean())
        share = n / (n + self.counts.sum() + 1)
        line = np.array([score_of(self.family, share) - shape * oldest, shape])
        for _ in range(200):
            gradient, information = self._slopes(line)
            step = np.linalg.solve(information, gradient)
            distance = math.sqrt(max(gradient @ step, 0))
            if distance < 1e-5:
                return line, np.linalg.inv(information)
            # Damped, Newton's method cannot overshoot on this concave likelihood.
            line = line + step / (1 + distance)
        raise RuntimeError("No maximum was found.")

    def fisher_level(self, percent: float, log_age: float) -> float:
        """The confidence that the B-life is below this age, by the Fisher matrix on its log."""
        (intercept, shape), covariance = self.maximum
        best = (score_of(self.family, percent / 100) - intercept) / shape
        gradient = np.array([1, best]) / shape
        return float(ndtr((log_age - best) / math.sqrt(gradient @ covariance @ gradient)))

    @cached_property
    def _grid(self) -> tuple[float, Floats, Floats, Floats]:
        """A central log age; shapes by row; scores of that age by column; the log-likelihood."""
        (intercept, best), covariance = self.maximum
        centre, n = -covariance[0, 1] / covariance[1, 1], len(self.failures)
        wide = math.sqrt(covariance[0, 0] + centre * covariance[0, 1])
        # Few failures skew both to the left.
        steps = np.linspace(-5 - 5 / math.sqrt(n), 4.5, 64)
        scores = intercept + best * centre + wide * steps
        shapes = best * np.exp(math.sqrt(covariance[1, 1]) / best * steps)[:, None]
        d, lots = self.failures - centre, self.survivors - centre
        if self.family == "weibull":
            exposure = (
                np.exp(np.minimum(shapes * np.r_[d, lots], 600)) @ np.r_[[1] * n, self.counts]
            )
            rest = n * scores + shapes * d.sum() - np.exp(scores) * exposure[:, None]
        else:
            rest = -(n * scores**2 + 2 * scores * shapes * d.sum() + shapes**2 * (d @ d)) / 2
            rest += log_ndtr(-scores[:, None] - shapes[:, None] * lots) @ self.counts
        return centre, shapes, scores, rest + n * np.log(shapes)

    def posterior(
        self, log_prior: Callable[[Floats, Floats], Floats], log_reference: float
    ) -> Callable[[float, float], float]:
        """From a percentage and a log age, the probability that this B-life is below that age.

        The prior is a density over the log shape and the score of the reference age.
        """
        centre, shapes, scores, loglik = self._grid
        height = loglik + log_prior(shapes, scores + shapes * (log_reference - centre))
        weight = np.exp(height - height.max())

        def level(percent: float, log_age: float) -> float:
            ahead = scores + shapes * (log_age - centre) - score_of(self.family, percent / 100)
            # A grid cell that the line crosses counts in proportion.
            across = np.hypot(
                scores[1] - scores[0], np.gradient(shapes, axis=0) * (log_age - centre)
            )
            return float((weight * np.clip(ahead / across + 0.5, 0, 1)).sum() / weight.sum())

        return level
