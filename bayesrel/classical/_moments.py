"""The mean and variance of life, from the data alone."""

from __future__ import annotations

import math

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.tables._ages import Rows


def has_steps(rows: Rows) -> bool:
    """Whether ``steps`` applies: exact failures and suspensions of new units, some failed."""
    return bool(rows.orderable.all() and not rows.entry.any() and rows.failed.any())


def steps(rows: Rows) -> tuple[Floats, Floats]:
    """Each distinct age, and Kaplan and Meier's reliability just after it."""
    ages, group = np.unique(rows.lower, return_inverse=True)
    at_risk = np.cumsum(np.bincount(group, rows.count)[::-1])[::-1]
    return ages, np.cumprod(1 - np.bincount(group, rows.count * rows.failed) / at_risk, dtype=float)


def moments(rows: Rows) -> tuple[float, float]:
    """Those of the sample; with suspensions, of Kaplan and Meier's curve ended at the oldest."""
    if not has_steps(rows):
        return math.nan, math.nan
    ages, left = steps(rows)
    mass, n = -np.diff(np.r_[1, left[:-1], 0]), int(rows.count.sum())
    mean = float(mass @ ages)
    return mean, float(mass @ (ages - mean) ** 2) * n / (n - 1) if n > 1 else math.nan
