"""Where a unit is among its phases at each age: a vector times a matrix exponential.

Uniformisation gives a short step as a sum of positive terms, and squaring doubles it. Nothing is
subtracted, so the smallest probabilities keep their digits and equal rates need no special case.
Two more columns gather the probability of having failed and the time lived.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_STEP = 0.5
"""The short step, in mean stays of the fastest phase."""
_SPARE_TERMS = 15
_SMALL = 1e-30


def _jit(function: Callable[..., Any]) -> Any:
    try:
        from bayesrel._machine_code import sealed_cache

        with sealed_cache():
            return numba.njit(cache=True, error_model="numpy")(function)
    except (RuntimeError, ImportError, AttributeError, TypeError):
        # There is no folder to keep the code in, or Numba's cache is not one that can be sealed.
        return numba.njit(error_model="numpy")(function)


@_jit
def _jumps(initial: Any, generator: Any, exits: Any, links: Any, chance: Any) -> Any:
    """Fill in the uniformised links; return how many, its rate, and the loopless phases."""
    n = len(initial)
    # A slow phase that no unit reaches would otherwise set the scale of the far tail.
    reached, grown = initial > 0, True
    while grown:
        grown = False
        for i in range(n):
            for k in range(n):
                if reached[i] and not reached[k] and generator[i, k] > 0:
                    reached[k] = grown = True
    rate, count, forward = 0.0, 0, True
    for i in range(n):
        rate = max(rate, -generator[i, i] * reached[i])
    for i in range(n + 2):
        for k in range(n + 2):
            if i >= n:
                value = rate * (i == k)
            elif k >= n:
                value = reached[i] * (exits[i] if k == n else 1.0)
            else:
                value = reached[i] * (generator[i, k] + rate * (i == k))
            if value > 0:
                links[count, 0], links[count, 1], chance[count] = i, k, value / rate
                count, forward = count + 1, forward and k >= i
    return count, rate, reached & forward


@_jit
def _short_step(state: Any, x: float, links: Any, chance: Any, term: Any, after: Any) -> None:
    """Move on by ``x`` mean stays, at most the short step."""
    for k in range(len(state)):
        term[k] = state[k]
    for power in range(1, len(state) + _SPARE_TERMS):
        for k in range(len(state)):
            after[k] = 0.0
        for j in range(len(chance)):
            after[links[j, 1]] += term[links[j, 0]] * chance[j]
        for k in range(len(state)):
            term[k] = after[k] * x / power
            state[k] += term[k]
    stay = math.exp(-x)
    for k in range(len(state)):
        state[k] *= stay


@_jit
def _long_step(state: Any, log_scale: float, step: Any, out: Any) -> None:
    """``state`` after one ``step``. Its phases are in units of exp(``log_scale``)."""
    n = len(step)
    for k in range(n + 2):
        out[k] = 0.0
    for i in range(n):
        if state[i] > 0:
            for k in range(n + 2):
                out[k] += state[i] * step[i, k]
    scale = math.exp(log_scale) if log_scale else 1.0
    for k in range(n, n + 2):
        out[k] = state[k] + scale * out[k]


@_jit
def _rescale(rows: Any, n: int) -> float:
    """Keep the phases' columns from underflowing; return the log of what was taken out."""
    top = 0.0
    for i in range(len(rows)):
        for k in range(n):
            top = max(top, rows[i, k])
    if top == 0 or _SMALL < top < 1 / _SMALL:
        return 0.0
    for i in range(len(rows)):
        for k in range(n):
            rows[i, k] /= top
    return math.log(top)


@_jit
def evolve(initial: Any, generator: Any, exits: Any, remaining: Any, ages: Any, out: Any) -> None:
    """Fill ``out`` with log reliability, hazard, time lived and mean residual life.

    The arguments have a row for each draw. ``remaining`` is the mean life from each phase.
    """
    n = initial.shape[1]
    links, chances = np.empty(((n + 2) ** 2, 2), np.uintp), np.empty((n + 2) ** 2)
    steps, log_scales = np.empty((0, n, n + 2)), np.empty(0)
    held, term, after = np.empty((1, n + 2)), np.empty(n + 2), np.empty(n + 2)
    state = held[0]
    for d in range(len(initial)):
        count, rate, loopless = _jumps(initial[d], generator[d], exits[d], links, chances)
        chance = chances[:count]
        levels = max(math.frexp(min(ages[d].max() * rate / _STEP, 1e300))[1], 1)
        if levels > len(steps):
            steps, log_scales = np.empty((levels, n, n + 2)), np.zeros(levels)
        for i in range(n):
            for k in range(n + 2):
                steps[0, i, k] = i == k
            _short_step(steps[0, i], _STEP, links, chance, term, after)
        for j in range(1, levels):
            log_scales[j] = 2 * log_scales[j - 1]
            for i in range(n):
                _long_step(steps[j - 1, i], log_scales[j - 1], steps[j - 1], steps[j, i])
                if loopless[i]:
                    # Each squaring would double the diagonal's rounding error.
                    stay = generator[d, i, i] / rate * _STEP * 2.0**j
                    steps[j, i, i] = math.exp(stay - log_scales[j])
            log_scales[j] += _rescale(steps[j], n)
        for a in range(ages.shape[1]):
            count_of_steps = min(ages[d, a] * rate / _STEP, 1e300)
            whole, log_scale = np.floor(count_of_steps), 0.0
            for k in range(n + 2):
                state[k] = initial[d, k] if k < n else 0.0
            _short_step(state, _STEP * (count_of_steps - whole), links, chance, term, after)
            for j in range(levels):
                half = np.floor(whole / 2)
                if whole > 2 * half:
                    _long_step(state, log_scale, steps[j], after)
                    for k in range(n + 2):
                        state[k] = after[k]
                    log_scale += log_scales[j] + _rescale(held, n)
                whole = half
            alive, failing, left = 0.0, 0.0, 0.0
            for k in range(n):
                alive += state[k]
                failing += state[k] * exits[d, k]
                left += state[k] * remaining[d, k]
            young = state[n] < 0.5
            out[0, d, a] = math.log1p(-state[n]) if young else math.log(alive) + log_scale
            out[1, d, a], out[2, d, a], out[3, d, a] = failing / alive, state[n + 1], left / alive
