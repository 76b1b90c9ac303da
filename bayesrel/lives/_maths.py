"""The functions that families are written in, and their NumPy versions.

A family's formulas take a ``Maths`` as their first argument, so the same lines are evaluated on
arrays (questions, maximum likelihood) and traced into the PyMC model (``inference/_tensors.py``).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._arguments import Floats

Tensor = Any
"""A float, a NumPy array or a PyTensor variable."""

# Below this, SciPy's regularised incomplete gamma functions are about to underflow.
_TINY = 1e-250
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(12)


@dataclass(frozen=True)
class Maths:
    """Elementwise functions of one array library."""

    exp: Callable[..., Tensor]
    steep_exp: Callable[..., Tensor]
    """``exp`` where the result may overflow; a tracing library must keep its gradient finite."""
    log: Callable[..., Tensor]
    where: Callable[..., Tensor]
    softplus: Callable[..., Tensor]
    log1mexp: Callable[..., Tensor]
    """log(1 - exp(x)) for x below 0."""
    log_ndtr: Callable[..., Tensor]
    gammaln: Callable[..., Tensor]
    log_gamma_tails: Callable[..., tuple[Tensor, Tensor]]
    """(shape, log x) to the logs of the lower and upper regularised incomplete gamma."""
    log_gamma_quantile: Callable[..., Tensor]
    """(shape, log cumulative hazard) to log x."""


def log1mexp(x: ArrayLike) -> Floats:
    """log(1 - exp(x)), accurate at both ends."""
    x = np.asarray(x, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_gamma_tails(shape: ArrayLike, log_x: ArrayLike) -> tuple[Floats, Floats]:
    """Logs of the lower and upper regularised incomplete gamma, however far out."""
    k, y = np.broadcast_arrays(np.asarray(shape, dtype=float), np.asarray(log_x, dtype=float))
    with np.errstate(all="ignore"):
        x = np.exp(np.minimum(y, 709.0))
        # Compute the smaller tail only; the other is its complement.
        low = (x < k) & (k * y < special.gammaln(k + 1) - np.log(2)) | (x < k - 1 / 3)
        tail = np.empty(k.shape)
        tail[low] = special.gammainc(k[low], x[low])
        tail[~low] = special.gammaincc(k[~low], x[~low])
        small = np.array(np.log(tail))
        left = (low & (tail < _TINY)) | (x < _TINY)
        a = k[left]
        series = special.hyp1f1(1, a + 1, x[left])
        small[left] = a * y[left] - x[left] - special.gammaln(a + 1) + np.log(series)
        right = ~low & ~left & (tail < _TINY)
        a = k[right]
        ratio = log_gamma_mills(a, x[right])
        small[right] = (a - 1) * np.minimum(y[right], 709.0) - x[right] - special.gammaln(a) + ratio
        large = log1mexp(small)
    low = low | left
    return np.where(low, small, large), np.where(low, large, small)


def log_gamma_mills(shape: Floats, x: Floats) -> Floats:
    """Log of survival over density for a unit gamma, for ``x`` far in the upper tail."""
    # The integrand is nearly exp(-rate u), so a few Gauss-Laguerre nodes are exact.
    rate = 1 - (shape - 1) / x
    step = _NODES / (rate * x)[..., None]
    excess = np.exp((shape - 1)[..., None] * (np.log1p(step) - step))
    return np.log(excess @ _WEIGHTS / rate)


def log_gamma_quantile(shape: ArrayLike, log_hazard: ArrayLike) -> Floats:
    """Log of the unit gamma's quantile at this log cumulative hazard."""
    k, s = np.broadcast_arrays(np.asarray(shape, dtype=float), np.asarray(log_hazard, dtype=float))
    with np.errstate(all="ignore"):
        hazard = np.exp(s)
        low = hazard < np.log(2)
        x = np.empty(k.shape)
        x[low] = special.gammaincinv(k[low], -np.expm1(-hazard[low]))
        x[~low] = special.gammainccinv(k[~low], np.exp(-hazard[~low]))
        power_law = (log1mexp(-hazard) + special.gammaln(k + 1)) / k
        return np.where(x < _TINY, power_law, np.log(x))


NUMPY = Maths(
    exp=np.exp,
    steep_exp=np.exp,
    log=np.log,
    where=np.where,
    softplus=partial(np.logaddexp, 0),
    log1mexp=log1mexp,
    log_ndtr=special.log_ndtr,
    gammaln=special.gammaln,
    log_gamma_tails=log_gamma_tails,
    log_gamma_quantile=log_gamma_quantile,
)
