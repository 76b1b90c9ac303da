"""How likely it is that values are in order by chance."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln

from bayesrel._arguments import Floats

Units = NDArray[np.intp]
"""Each row's unit. The rows of one unit are together."""

UNLIKELY = 0.01
_STRAY = 0.05
"""The share of steps that may go the wrong way, as when a meter is replaced or mistyped."""
_MANY_STEPS = 40


def steps(units: Units, values: Floats) -> Floats:
    """From each row to the next of the same unit."""
    return np.asarray(np.diff(values)[np.diff(units) == 0])


def never_fall(units: Units, values: Floats) -> bool:
    """Whether each unit's values rise or tie, but for a few strays in a long table."""
    change = steps(units, values)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    return rises > 0 and falls <= (_STRAY * rises if rises >= _MANY_STEPS else 0)


def chance_of_order(units: Units, values: Floats) -> float:
    """The probability that shuffling each unit's rows would sort them; ties make it larger."""
    new_unit = np.diff(units) != 0

    def log_orders(breaks: NDArray[np.bool_]) -> float:
        return float(gammaln(np.diff(np.flatnonzero(np.r_[True, breaks, True])) + 1).sum())

    return float(np.exp(log_orders(new_unit | (np.diff(values) != 0)) - log_orders(new_unit)))


def seems_cumulative(units: Units, values: Floats) -> bool:
    """Whether each unit's values never fall, and chance does not explain it."""
    return never_fall(units, values) and chance_of_order(units, values) < UNLIKELY


def rank_correlation(x: Floats, y: Floats) -> float:
    """Spearman's, over the rows that have both; 0 if either is constant."""
    both = np.isfinite(x) & np.isfinite(y)
    ranks = [pd.Series(values[both]).rank().to_numpy() for values in (x, y)]
    if not (both.any() and all(map(np.ptp, ranks))):
        return 0.0
    return float(np.asarray(np.corrcoef(ranks))[0, 1])
