"""The nonparametric mean and variance of life, from the Kaplan-Meier curve."""

from __future__ import annotations

import math

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.observations._counts import at_risk, leaving
from bayesrel.observations._rows import Rows


def has_steps(rows: Rows) -> bool:
    """Whether ``steps`` applies: exact failures and suspensions of new units, some failed."""
    return bool(rows.orderable.all() and not rows.entry.any() and rows.failed.any())


def steps(rows: Rows) -> tuple[Floats, Floats]:
    """Each distinct age, and Kaplan and Meier's reliability just after it."""
    ages = np.unique(rows.lower)
    failing = leaving(rows.taken(rows.failed), ages) / at_risk(rows, ages)
    return ages, np.cumprod(1 - failing, dtype=float)


def moments(rows: Rows) -> tuple[float, float]:
    """Those of the sample; with suspensions, of Kaplan and Meier's curve ended at the oldest."""
    if not has_steps(rows):
        return math.nan, math.nan
    ages, left = steps(rows)
    mass, n = -np.diff(np.r_[1, left[:-1], 0]), int(rows.count.sum())
    mean = float(mass @ ages)
    return mean, float(mass @ (ages - mean) ** 2) * n / (n - 1) if n > 1 else math.nan
