"""The one likelihood: every kind of censoring and truncation, with counts.

A row contributes the probability of what was seen, over the probability of its truncation
window. Every such factor is a density, a survival probability or the probability of a window,
so the log-likelihood is three weighted sums, in which truncation has negative weights.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.inference._imports import import_pymc
from bayesrel.lives._defective import DefectiveCurve
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.observations._rows import Rows, distinct_columns

TERM_AGES = {"failure": ("age",), "survival": ("age",), "window": ("start", "end")}
"""The three sums, and the ages that a term of each has beside its weight."""


class Distribution(Protocol):
    """What the likelihood needs of a life, elementwise; ``lives._curve.Curve`` is one."""

    @property
    def m(self) -> Maths: ...
    def exposed(self, t: Tensor) -> Tensor: ...
    def log_pdf(self, t: Tensor) -> Tensor: ...
    def log_sf(self, t: Tensor) -> Tensor: ...
    def log_cdf(self, t: Tensor) -> Tensor: ...


def terms(rows: Rows, cell: NDArray[np.intp] | None = None) -> dict[str, Floats]:
    """The ages and weights of the three sums. The window sum is left out if it is empty.

    With each row's ``cell``, only terms of one cell are merged, and each sum lists its cells.
    """
    count = rows.count.astype(float)
    # Whatever was seen, the life also ended inside the truncation window.
    start, end = np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff)
    vague = np.flatnonzero(~rows.exact)
    start = np.concatenate([start[vague], rows.entry])
    end = np.concatenate([end[vague], rows.cutoff])
    weight = np.concatenate([count[vague], -count])
    row = np.concatenate([vague, np.arange(len(count))])
    closed = np.isfinite(end)
    surviving = ~closed & (start > 0)

    def summed(kind: str, of: NDArray[Any], weights: Floats, **keys: Floats) -> dict[str, Floats]:
        """Equal ages as one term."""
        if cell is not None:
            keys["cell"] = cell[of].astype(float)
        distinct, group = distinct_columns(list(keys.values()))
        total = np.bincount(group, weights, distinct.shape[1]).astype(float)
        columns = dict(zip(keys, distinct, strict=True)) | {"weight": total}
        return {f"{kind}_{key}": values[total != 0] for key, values in columns.items()}

    sums = summed("failure", rows.exact, count[rows.exact], age=rows.lower[rows.exact])
    sums |= summed("survival", row[surviving], weight[surviving], age=start[surviving])
    if closed.any():
        sums |= summed("window", row[closed], weight[closed], start=start[closed], end=end[closed])
    return sums


def log_window(life: Distribution, start: Tensor, end: Tensor) -> Tensor:
    """Log probability of failing in (start, end], as a difference in the smaller tail."""
    if isinstance(life, DefectiveCurve):
        # Where the population's curve is level, neither of its tails is small.
        return life.log_fraction + log_window(life.curve, start, end)
    m, bounded = life.m, life.exposed(start)
    start = m.where(bounded, start, end)
    log_sf = life.log_sf(start)
    late = bounded & (log_sf < -math.log(2))
    larger = m.where(late, log_sf, life.log_cdf(end))
    smaller = m.where(late, life.log_sf(end), life.log_cdf(start))
    # With no lower end there is nothing to subtract.
    return larger + m.log1mexp(m.where(bounded, smaller - larger, -1000.0))


def log_likelihood(life: Distribution, sums: Mapping[str, Tensor]) -> Tensor:
    """The log-likelihood of ``terms``, on the time scale and without combinatorial constants."""
    return by_kind(lambda _: life, sums)


def by_kind(life: Callable[[str], Distribution], sums: Mapping[str, Tensor]) -> Tensor:
    """The same, where each sum has its own life, whose parameters may differ from term to term."""
    total = (sums["failure_weight"] * life("failure").log_pdf(sums["failure_age"])).sum()
    total += (sums["survival_weight"] * life("survival").log_sf(sums["survival_age"])).sum()
    if "window_weight" in sums:
        windows = log_window(life("window"), sums["window_start"], sums["window_end"])
        total += (sums["window_weight"] * windows).sum()
    return total


def observe(loglik: Tensor, inputs: Mapping[str, Tensor]) -> None:
    """Add a log-likelihood of ages in units of the reference age, converted to the user's."""
    pm = import_pymc()
    log_unit = pm.math.log(inputs["reference_age"])
    pm.Potential("likelihood", loglik - inputs["failure_weight"].sum() * log_unit)
