"""Schoenfeld residuals, and Grambsch and Therneau's score test of proportional hazards."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from bayesrel._arguments import Floats
from bayesrel.classical._risk import RiskSets


class Schoenfeld:
    """For covariates of shape (rows, p), under these log hazard ratios of the rows.

    The trend is against the rank of the age at failure, which no outlier can dominate.
    """

    def __init__(self, sets: RiskSets, covariates: Floats, log_risk: Floats) -> None:
        self._sets, rows = sets, sets.rows
        self._scale = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), 1.0)
        self._x = x = covariates / self._scale
        self._risk = sets.risks(log_risk[:, None])[:, 0]
        self._totals = sets.totals(self._risk[:, None])[:, 0]
        self._means = sets.totals(self._risk[:, None] * x) / self._totals[:, None]
        by_slot = np.zeros((sets.size, x.shape[1]))
        np.add.at(by_slot, sets.node_slot, sets.node_weight[:, None] * self._means)
        slots, count = sets.fails[rows.exact], rows.count[rows.exact]
        self._residuals = x[rows.exact] - (by_slot / sets.failures[:, None])[slots]
        which = np.unique(sets.ages, return_inverse=True)[1]
        failing = np.bincount(which, sets.failures)
        self.ranks = ((np.cumsum(failing) - failing / 2) / failing.sum())[which]
        """For each slot, the share of all failures that came before."""
        trend = self.ranks - 0.5
        level, mixed, squared = (self._information(trend**power) for power in range(3))
        self._inverse = np.linalg.pinv(level, 1e-12, hermitian=True)
        # Net of the coefficients, so these need not be at the partial likelihood's optimum.
        pull = mixed @ self._inverse
        self._score = (count * trend[slots]) @ self._residuals - pull @ (count @ self._residuals)
        self._variance = squared - pull @ mixed

    def _information(self, weights: Floats) -> Floats:
        """The covariance of the covariates in each risk set, summed with a weight for each slot."""
        sets, x, means = self._sets, self._x, self._means
        weight = weights[sets.node_slot] * sets.node_weight
        return (x.T * (self._risk * sets.gathered(weight / self._totals))) @ x - (
            means.T * weight
        ) @ means

    @property
    def scaled(self) -> Floats:
        """For each failed row, how far the coefficients at its age seem from their average."""
        return self._sets.failures.sum() * self._residuals @ self._inverse / self._scale

    def test(self, columns: Sequence[int]) -> tuple[float, int, float]:
        """Chi-squared, its degrees of freedom and p; NaN if the data cannot show a trend."""
        sizes, axes = np.linalg.eigh(self._variance[np.ix_(columns, columns)])
        kept = sizes > 1e-9 * self._sets.failures.sum()
        if not kept.any():
            return np.nan, 0, np.nan
        statistic = float(((self._score[list(columns)] @ axes[:, kept]) ** 2 / sizes[kept]).sum())
        return statistic, int(kept.sum()), float(chdtrc(kept.sum(), statistic))

    def rises(self, column: int) -> bool:
        return bool(self._score[column] > 0)


def smoothed(x: Floats, y: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """A local straight line, and its standard error."""
    grid = np.linspace(x[0], x[-1], 41)
    away = x - grid[:, None]
    near = count * np.exp(-0.5 * (away / max(0.5 * count.sum() ** -0.2, 0.08)) ** 2)
    first, second = ((near * away**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = near * (second + 1e-9 - away * first)
    weights /= weights.sum(axis=1, keepdims=True)
    trend = weights @ y
    variance = np.average((y - np.interp(x, grid, trend)) ** 2, weights=count)
    return grid, trend, np.sqrt(variance * (weights**2 / count).sum(axis=1))
