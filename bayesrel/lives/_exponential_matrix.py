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
_SIDE_BY_SIDE = 264
"""Ages whose short steps are taken together, so that the processor can vectorise them."""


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
def _series(terms: Any, links: Any, chance: Any) -> None:
    """From a state in the first row, the Taylor coefficients of a short step from it."""
    for power in range(1, len(terms)):
        for k in range(terms.shape[1]):
            terms[power, k] = 0.0
        for j in range(len(chance)):
            terms[power, links[j, 1]] += terms[power - 1, links[j, 0]] * chance[j]
        share = 1 / power
        for k in range(terms.shape[1]):
            terms[power, k] *= share


@_jit
def _short_steps(terms: Any, x: Any, states: Any) -> None:
    """A column of ``states`` for each ``x``: so many mean stays on, at most the short step."""
    for k in range(terms.shape[1]):
        if len(x) < 12:
            # Too few to repay the start of a vectorised loop.
            for a in range(len(x)):
                total = 0.0
                for power in range(len(terms) - 1, -1, -1):
                    total = total * x[a] + terms[power, k]
                states[k, a] = total
            continue
        for a in range(len(x)):
            states[k, a] = 0.0
        for power in range(len(terms) - 1, -1, -1):
            term = terms[power, k]
            for a in range(len(x)):
                states[k, a] = states[k, a] * x[a] + term
    for a in range(len(x)):
        stay = math.exp(-x[a])
        for k in range(terms.shape[1]):
            states[k, a] *= stay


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
def _whole_steps(
    states: Any, wholes: Any, steps: Any, log_scales: Any, scaled_by: Any, after: Any
) -> None:
    """Move each column on by its number of short steps, with a squared step for each binary 1."""
    n = steps.shape[1]
    for a in range(len(wholes)):
        whole, log_scale = wholes[a], 0.0
        for j in range(len(steps)):
            half = np.floor(whole / 2)
            if whole > 2 * half:
                # As _long_step and _rescale, whose calls would cost more than their work.
                top = 0.0
                for k in range(n + 2):
                    total = 0.0
                    for i in range(n):
                        if states[i, a] > 0:
                            total += states[i, a] * steps[j, i, k]
                    after[k] = total
                    top = max(top, total) if k < n else top
                scale = math.exp(log_scale) if log_scale else 1.0
                states[n, a] += scale * after[n]
                states[n + 1, a] += scale * after[n + 1]
                log_scale += log_scales[j]
                if top > 0 and not _SMALL < top < 1 / _SMALL:
                    log_scale += math.log(top)
                    for k in range(n):
                        after[k] /= top
                for k in range(n):
                    states[k, a] = after[k]
            whole = half
        scaled_by[a] = log_scale


@_jit
def evolve(initial: Any, generator: Any, exits: Any, remaining: Any, ages: Any, out: Any) -> None:
    """Fill ``out`` with log reliability, hazard, time lived and mean residual life.

    The arguments have a row for each draw. ``remaining`` is the mean life from each phase.
    """
    n = initial.shape[1]
    links, chances = np.empty(((n + 2) ** 2, 2), np.uintp), np.empty((n + 2) ** 2)
    steps, log_scales = np.empty((0, n, n + 2)), np.empty(0)
    terms, after = np.empty((n + 2 + _SPARE_TERMS, n + 2)), np.empty(n + 2)
    states, one_step = np.empty((n + 2, _SIDE_BY_SIDE)), np.full(1, _STEP)
    wholes, rests = np.empty(_SIDE_BY_SIDE), np.empty(_SIDE_BY_SIDE)
    scaled_by = np.empty(_SIDE_BY_SIDE)
    for d in range(len(initial)):
        count, rate, loopless = _jumps(initial[d], generator[d], exits[d], links, chances)
        chance = chances[:count]
        levels = max(math.frexp(min(ages[d].max() * rate / _STEP, 1e300))[1], 1)
        if levels > len(steps):
            steps, log_scales = np.empty((levels, n, n + 2)), np.zeros(levels)
        for i in range(n):
            for k in range(n + 2):
                terms[0, k] = i == k
            _series(terms, links, chance)
            _short_steps(terms, one_step, states)
            for k in range(n + 2):
                steps[0, i, k] = states[k, 0]
        for j in range(1, levels):
            log_scales[j] = 2 * log_scales[j - 1]
            for i in range(n):
                _long_step(steps[j - 1, i], log_scales[j - 1], steps[j - 1], steps[j, i])
                if loopless[i]:
                    # Each squaring would double the diagonal's rounding error.
                    stay = generator[d, i, i] / rate * _STEP * 2.0**j
                    steps[j, i, i] = math.exp(stay - log_scales[j])
            log_scales[j] += _rescale(steps[j], n)
        for k in range(n + 2):
            terms[0, k] = initial[d, k] if k < n else 0.0
        _series(terms, links, chance)
        for first in range(0, ages.shape[1], _SIDE_BY_SIDE):
            count = min(_SIDE_BY_SIDE, ages.shape[1] - first)
            for a in range(count):
                count_of_steps = min(ages[d, first + a] * rate / _STEP, 1e300)
                wholes[a] = np.floor(count_of_steps)
                rests[a] = _STEP * (count_of_steps - wholes[a])
            _short_steps(terms, rests[:count], states)
            _whole_steps(states, wholes[:count], steps[:levels], log_scales, scaled_by, after)
            for a in range(count):
                alive, failing, left = 0.0, 0.0, 0.0
                for k in range(n):
                    alive += states[k, a]
                    failing += states[k, a] * exits[d, k]
                    left += states[k, a] * remaining[d, k]
                failed, i = states[n, a], first + a
                young = failed < 0.5
                out[0, d, i] = math.log1p(-failed) if young else math.log(alive) + scaled_by[a]
                out[1, d, i], out[3, d, i] = failing / alive, left / alive
                out[2, d, i] = states[n + 1, a]
