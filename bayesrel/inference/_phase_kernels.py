"""Phases in a line, fastest first: density, tails and quantiles, with their gradients.

With p(t) the first row of the exponential of a bidiagonal matrix, each of density, reliability and
unreliability is a sum of p's elements with positive coefficients. p comes from a Taylor series of
positive terms and repeated squaring, so nothing cancels, however close or far apart the rates are.
Gradients run the same steps backwards.
"""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np

PDF, SF, CDF = range(3)
_STEP = 0.5
"""The series' reach, in mean stays of the fastest phase."""
_SPARE_TERMS = 13
_MOST_LEVELS = 62

_jit = numba.njit(error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True)
_inner = numba.njit(
    error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, no_cpython_wrapper=True
)
"""For what Python never calls: the wrappers take as long to compile as a short function."""


@_inner
def _ladder(rates: Any, levels: int) -> Any:
    """The terms of the series, and the exponentials for 1, 2, 4... steps less the slowest decay."""
    n, h = len(rates), _STEP / rates[0]
    series, steps = np.zeros((n + _SPARE_TERMS, n, n)), np.zeros((levels, n, n))
    for i in range(n):
        series[0, i, i] = 1.0
    for m in range(1, len(series)):
        share = h / m
        for i in range(n):
            came = 0.0
            for k in range(i, n):
                here = series[m - 1, i, k] * share
                series[m, i, k] = here * (rates[0] - rates[k]) + came
                steps[0, i, k] += series[m, i, k]
                came = here * rates[k]
    decay = math.exp((rates[-1] - rates[0]) * h)
    for j in range(levels):
        for i in range(n):
            # Exact, since each squaring would double its rounding error.
            steps[j, i, i] = math.exp((rates[-1] - rates[i]) * h)
            for k in range(i + 1, n):
                if j == 0:
                    steps[0, i, k] *= decay
                else:
                    for via in range(i, k + 1):
                        steps[j, i, k] += steps[j - 1, i, via] * steps[j - 1, via, k]
        h *= 2
    return series, steps


@_inner
def _unwind(rates: Any, series: Any, steps: Any, by_series: Any, by_steps: Any) -> Any:
    """Carry derivatives by the ladder's parts back to the rates."""
    n, h = len(rates), _STEP / rates[0]
    for j in range(len(steps) - 1, 0, -1):
        for i in range(n):
            for k in range(i, n):
                for via in range(i, k + 1):
                    by_steps[j - 1, i, via] += by_steps[j, i, k] * steps[j - 1, via, k]
                    by_steps[j - 1, via, k] += by_steps[j, i, k] * steps[j - 1, i, via]
    decay, by_rates, later = math.exp((rates[-1] - rates[0]) * h), np.zeros(n), np.zeros((n, n + 1))
    for m in range(len(series) - 1, -1, -1):
        share = h / (m + 1)
        for i in range(n):
            for k in range(i, n):
                stay, move = later[i, k] * share, later[i, k + 1] * share
                by_rates[k] += series[m, i, k] * (move - stay)
                later[i, k] = (
                    stay * (rates[0] - rates[k]) + move * rates[k] + decay * by_steps[0, i, k]
                )
        for k in range(n):
            later[0, k] += by_series[m, k]
    return by_rates


@_inner
def _line(kind: int, rates: Any, weights: Any) -> Any:
    """The rates and coefficients of one kind of sum. Having failed is one more phase, of rate 0."""
    n = len(rates)
    line, coefficients = np.zeros(n + (kind == CDF)), np.zeros(n + (kind == CDF))
    for k in range(n):
        line[k] = rates[k]
        if kind == PDF:
            coefficients[k] = weights[k] * rates[k]
        elif kind == SF:
            coefficients[n - 1 - k] = weights[n - 1 - k] + (coefficients[n - k] if k else 0.0)
        else:
            coefficients[k + 1] = weights[k] + coefficients[k]
    return line, coefficients


@_jit
def log_curve(kind: int, rates: Any, weights: Any, ages: Any, grad: Any) -> Any:
    """The log of one curve at each age.

    Given a ``grad`` for each age, it is instead the gradient of their sum of products: by the
    rates, the weights and the ages, end to end.
    """
    order, backwards = len(rates), len(grad) > 0
    out = np.zeros(2 * order + len(ages) if backwards else len(ages))
    if not len(ages):
        return out
    line, coefficients = _line(kind, rates, weights)
    n, per_step, longest = len(line), rates[0] / _STEP, 0.0
    for age in ages:
        longest = max(longest, age * per_step) if age >= 0 else np.inf
    if not (longest < 2.0**_MOST_LEVELS and rates[-1] > 0):
        for i in range(len(out)):
            out[i] = np.nan
        return out
    series, steps = _ladder(line, max(math.frexp(longest)[1], 1))
    by_series, by_steps = np.zeros((len(series), n)), np.zeros(steps.shape)
    states, by_state, by_coefficients = np.empty((len(steps) + 1, n)), np.empty(n), np.zeros(n)
    for a in range(len(ages)):
        whole = int(ages[a] * per_step)
        part = ages[a] * per_step - whole
        for k in range(n):
            states[0, k] = 0.0
        for m in range(len(series) - 1, -1, -1):
            for k in range(n):
                states[0, k] = states[0, k] * part + series[m, 0, k]
        depth = 0
        for j in range(len(steps)):
            if whole >> j & 1:
                for k in range(n):
                    total = 0.0
                    for i in range(k + 1):
                        total += states[depth, i] * steps[j, i, k]
                    states[depth + 1, k] = total
                depth += 1
        total = 0.0
        for k in range(n):
            total += states[depth, k] * coefficients[k]
        if not backwards:
            out[a] = math.log(total) - line[-1] * ages[a] - (line[0] - line[-1]) * part / per_step
            continue
        scale = grad[a] / total
        for k in range(n):
            by_state[k] = coefficients[k] * scale
            by_coefficients[k] += states[depth, k] * scale
            gain = (coefficients[k + 1] if k + 1 < n else 0.0) - coefficients[k]
            out[2 * order + a] += states[depth, k] * line[k] * gain * scale
        for j in range(len(steps) - 1, -1, -1):
            if whole >> j & 1:
                depth -= 1
                for i in range(n):
                    total = 0.0
                    for k in range(i, n):
                        by_steps[j, i, k] += states[depth, i] * by_state[k]
                        total += steps[j, i, k] * by_state[k]
                    by_state[i] = total
        power = 1.0
        for m in range(len(series)):
            for k in range(n):
                by_series[m, k] += by_state[k] * power
            power *= part
    if backwards:
        by_rates, running = _unwind(line, series, steps, by_series, by_steps), 0.0
        for k in range(order):
            out[k] = by_rates[k] + (by_coefficients[k] * weights[k] if kind == PDF else 0.0)
            if kind == PDF:
                out[order + k] = by_coefficients[k] * rates[k]
            else:
                running += by_coefficients[k if kind == SF else order - k]
                out[order + (k if kind == SF else order - 1 - k)] = running
    return out


@_inner
def _quantile(kind: int, rates: Any, weights: Any, hazard: float) -> float:
    """Down the ladder to the last whole step before the age, and then along the series."""
    line = _line(CDF, rates, weights)[0]
    n, coefficients, mean = len(line), np.zeros(len(line)), 0.0
    for k, value in enumerate(_line(kind, rates, weights)[1]):
        coefficients[k] = value
    for rate in rates:
        mean += 1 / rate
    # Half of those left fail within twice the longest mean.
    longest = 2 * mean * (1 + 1.5 * hazard) * rates[0] / _STEP
    if not (longest < 2.0**_MOST_LEVELS and 0 < hazard < 600):
        return np.nan
    series, steps = _ladder(line, math.frexp(longest)[1])
    sign, target = (1.0, -math.expm1(-hazard)) if kind == CDF else (-1.0, math.exp(-hazard))
    state, trial, whole = np.zeros(n), np.empty(n), 0.0
    state[0] = 1.0
    for j in range(len(steps) - 1, -1, -1):
        total = 0.0
        for k in range(n):
            trial[k] = 0.0
            for i in range(k + 1):
                trial[k] += state[i] * steps[j, i, k]
            total += trial[k] * coefficients[k]
        if sign * total <= sign * target:
            state, trial, whole = trial, state, whole + 2.0**j
    terms = np.zeros(len(series))
    for m in range(len(series)):
        for i in range(n):
            for k in range(i, n):
                terms[m] += state[i] * series[m, i, k] * coefficients[k]
    low, high, part = 0.0, 1.0, 0.5
    for _ in range(200):
        value, slope = 0.0, 0.0
        for m in range(len(terms) - 1, -1, -1):
            value, slope = value * part + terms[m], slope * part + value
        miss, slope = math.log(value / target) - _STEP * part, slope / value - _STEP
        low, high = (part, high) if sign * miss < 0 else (low, part)
        # Within the first step, unreliability is nearly a power of age.
        new = part - miss / slope if whole else part * math.exp(-miss / (slope * part))
        if abs(miss) < 1e-9 and low <= new <= high:
            part = new
            break
        part = new if low < new < high else (low + high) / 2
    return (whole + part) * _STEP / rates[0]


@_jit
def log_quantile(rates: Any, weights: Any, score: Any) -> Any:
    """The log of the age with this log cumulative hazard, then its gradient by the arguments."""
    n, hazard = len(rates), math.exp(score[0])
    kind = CDF if hazard < 0.5 else SF
    age = np.full(1, _quantile(kind, rates, weights, hazard))
    by, out = log_curve(kind, rates, weights, age, np.ones(1)), np.empty(2 * n + 2)
    slope = by[-1] * age[0]
    out[0] = math.log(age[0])
    for k in range(2 * n):
        out[1 + k] = -by[k] / slope
    out[-1] = (hazard / math.expm1(hazard) if kind == CDF else -hazard) / slope
    return out
