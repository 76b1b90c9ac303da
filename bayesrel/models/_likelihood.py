"""The one likelihood: every kind of censoring and truncation, with counts.

A row contributes the probability of what was seen, over the probability of its truncation
window. Every such factor is a density, a survival probability or the probability of a window,
so the log-likelihood is three weighted sums, in which truncation has negative weights.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.tables._ages import Rows


class Distribution(Protocol):
    """What the likelihood needs of a life, elementwise; ``lives._curve.Curve`` is one."""

    @property
    def m(self) -> Maths: ...
    def exposed(self, t: Tensor) -> Tensor: ...
    def log_pdf(self, t: Tensor) -> Tensor: ...
    def log_sf(self, t: Tensor) -> Tensor: ...
    def log_cdf(self, t: Tensor) -> Tensor: ...


def terms(rows: Rows) -> dict[str, Floats]:
    """The ages and weights of the three sums. The window sum is left out if it is empty."""
    count = rows.count.astype(float)
    # Whatever was seen, the life also ended inside the truncation window.
    start, end = np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff)
    vague = ~rows.exact
    start = np.concatenate([start[vague], rows.entry])
    end = np.concatenate([end[vague], rows.cutoff])
    weight = np.concatenate([count[vague], -count])
    closed = np.isfinite(end)
    surviving = ~closed & (start > 0)
    sums = _summed(["failure_age"], [rows.lower[rows.exact]], "failure_weight", count[rows.exact])
    sums |= _summed(["survival_age"], [start[surviving]], "survival_weight", weight[surviving])
    if closed.any():
        ends = [start[closed], end[closed]]
        sums |= _summed(["window_start", "window_end"], ends, "window_weight", weight[closed])
    return sums


def _summed(names: list[str], ages: list[Floats], name: str, weight: Floats) -> dict[str, Floats]:
    """Equal ages as one term."""
    # As complex numbers, pairs are sorted and compared far faster than as rows of an array.
    distinct, group = np.unique(ages[0] + 1j * ages[-1], return_inverse=True)
    total = np.bincount(group, weight, len(distinct)).astype(float)
    kept = distinct[total != 0]
    parts = (np.ascontiguousarray(kept.real), np.ascontiguousarray(kept.imag))
    return dict(zip(names, parts, strict=False)) | {name: total[total != 0]}


def log_window(life: Distribution, start: Tensor, end: Tensor) -> Tensor:
    """Log probability of failing in (start, end], as a difference in the smaller tail."""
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
    total = (sums["failure_weight"] * life.log_pdf(sums["failure_age"])).sum()
    total += (sums["survival_weight"] * life.log_sf(sums["survival_age"])).sum()
    if "window_weight" in sums:
        windows = log_window(life, sums["window_start"], sums["window_end"])
        total += (sums["window_weight"] * windows).sum()
    return total
