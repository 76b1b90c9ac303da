"""The incomplete gamma function in logs, with its derivatives, for compiled densities.

PyTensor's own underflows in the tails, and its inverse has no derivative by the shape.
"""

from __future__ import annotations

import math

import numba
import numpy as np

from bayesrel._arguments import Floats

_MOST_TERMS = 200_000
_kernel = numba.njit(error_model="numpy")


@_kernel
def _digamma(k: float) -> float:
    total = 0.0
    while k < 12.0:
        total -= 1.0 / k
        k += 1.0
    r = 1.0 / (k * k)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + math.log(k) - 0.5 / k - series


@_kernel
def _tails(k: float, y: float) -> tuple[float, float, float, float, float, float]:
    """Log P and log Q at x = exp(y), their derivatives by k, then those by y."""
    x = math.exp(min(y, 700.0))
    log_density = k * y - x - math.lgamma(k)
    lower = x < k + 1.0
    # `factor` is the nearer tail over the density, `slope` the derivative of its log by k.
    factor = slope = math.nan
    if lower:
        term = total = 1.0 / k
        term_slope, total_slope = -1.0 / k, -1.0 / (k * k)
        for n in range(1, _MOST_TERMS):
            term *= x / (k + n)
            term_slope -= 1.0 / (k + n)
            total += term
            total_slope += term * term_slope
            if not term > 1e-17 * total:
                factor, slope = total, total_slope / total
                break
    else:
        # Legendre's continued fraction by Lentz's method, differentiated step by step.
        b = x + 1.0 - k
        c, c_slope, d, d_slope = 1e300, 0.0, 1.0 / b, 1.0 / b
        total, total_slope = d, d_slope
        for n in range(1, _MOST_TERMS):
            a = n * (k - n)
            b += 2.0
            next_d, next_c = 1.0 / (a * d + b), b + a / c
            d_slope = -(d * (n + a * d_slope) - 1.0) * next_d
            c_slope = ((n - a * c_slope) / c - 1.0) / next_c
            c, d = next_c, next_d
            total *= c * d
            total_slope += c_slope + d_slope
            if not abs(c * d - 1.0) + abs(c_slope + d_slope) > 1e-15:
                factor, slope = total, total_slope
                break
    near = min(log_density + math.log(factor), -1e-300)
    near_k = y - _digamma(k) + slope
    far = math.log(-math.expm1(near)) if near > -0.693 else math.log1p(-math.exp(near))
    odds = math.exp(near - far)
    if lower:
        return near, far, near_k, -odds * near_k, 1.0 / factor, -odds / factor
    return far, near, -odds * near_k, near_k, odds / factor, -1.0 / factor


@_kernel
def _quantile(k: float, score: float) -> tuple[float, float, float]:
    """The y at which the log cumulative hazard is ``score``, and its derivatives by k and score."""
    hazard = math.exp(score)
    lower = hazard < 0.693
    target = -hazard
    if lower:
        target = score if score < -37.0 else math.log(-math.expm1(-hazard))
    # Both log tails are concave in y, so Newton's method cannot overshoot from outside the root.
    if lower:
        y = (target + math.lgamma(k + 1.0)) / k
        if k > -8.0 * target:
            y = math.log(k - math.sqrt(-2.0 * k * target))
    else:
        y = math.log(k + hazard + math.sqrt(2.0 * k * hazard))
    for _ in range(300):
        log_p, log_q, p_k, q_k, p_y, q_y = _tails(k, y)
        value, by_k, by_y = (log_p, p_k, p_y) if lower else (log_q, q_k, q_y)
        step = (target - value) / by_y
        y += step
        if not abs(step) > 1e-10 * (1.0 + abs(y)):
            by_score = math.exp(score - hazard - target) if lower else -hazard
            return y, -by_k / by_y, by_score / by_y
    return math.nan, math.nan, math.nan


@_kernel
def log_tails(k: Floats, y: Floats) -> Floats:
    """The rows log P and log Q, then their derivatives by ``k``, then by ``y``: (3, 2, points)."""
    out = np.empty((3, 2, len(y)))
    for i in range(len(y)):
        values = _tails(k[i], y[i])
        for j in range(6):
            out[j // 2, j % 2, i] = values[j]
    return out


@_kernel
def log_quantiles(k: Floats, score: Floats) -> Floats:
    """The same for the one row of log quantiles."""
    out = np.empty((3, 1, len(score)))
    for i in range(len(score)):
        out[0, 0, i], out[1, 0, i], out[2, 0, i] = _quantile(k[i], score[i])
    return out
