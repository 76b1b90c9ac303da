"""One-dimensional minimisation of a cost over age, across the whole of a Life."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life

Cost = Callable[[Floats], Floats]
"""From ages of shape (1, k) or (draws, k) to a cost for each draw and age."""

# Log cumulative hazards to try: the very start (a threshold), early ages thinly, the bulk closely.
_SCORES = np.r_[-np.inf, -24, -17, -12, -9, -7, -5.5:-2.5:1, -2.5:1.6:0.5, 2.2, 3, 3.6]
_FINE = np.r_[-np.inf, -27:-8:0.5, -8:3.61:0.04]
_GOLDEN = (3 - math.sqrt(5)) / 2
YOUNGEST, OLDEST = 1e-300, 1e300
TIE = 1e-9
"""Costs closer than this are equal: the difference is rounding, and not acting is simpler."""
_TROUGHS = 3


def trial_ages(life: Life, last_score: float = 0.0) -> Floats:
    """For each draw, ascending ages with no trough of a cost hidden between them."""
    scores = _FINE if life._size == 1 else _SCORES
    ages = life._spread(-np.exp(np.r_[scores, 5:last_score:2])[None])
    return np.clip(ages, YOUNGEST, OLDEST)


@np.errstate(all="ignore")
def best_ages(cost: Cost, ages: Floats, never: Floats) -> tuple[Floats, Floats, float]:
    """Each draw's best age and its cost, and the age of least mean cost.

    ``never`` is each draw's cost of not acting. An age is infinite if that is best.
    """
    if len(ages) == 1:
        age, least = deepest_trough(cost, np.unique(ages))
        each, lows = _or_never(np.array([age]), np.array([least]), never)
        return each, lows, float(each[0])
    each, lows = _or_never(*_refined(cost, ages, cost(ages), None, 1e-3), never)
    age, least = deepest_trough(cost, common_ages(ages, each))
    return each, lows, float(_or_never(np.array(age), np.array(least), never.mean())[0])


def common_ages(ages: Floats, each: Floats) -> Floats:
    """Ages at which to try the mean cost, from those of the draws and their best."""
    # Below every draw's own best age the mean cost still falls, so the earliest matter too.
    trials = [
        quantile(ages[:: max(len(ages) // 200, 1), 1::2], 0.5),
        ages[:, 0].min(keepdims=True),
        quantile(ages[:, -1], [0.5, 0.9, 0.99]),
        quantile(each, [0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]),
    ]
    distinct = np.unique(np.concatenate(trials).clip(YOUNGEST))
    return distinct[distinct <= OLDEST]


@np.errstate(all="ignore")
def deepest_trough(cost: Cost, ages: Floats, inner: bool = False) -> tuple[float, float]:
    """The age of least mean cost, and that cost. If ``inner``, a fall to the last age is none."""

    def mean(t: Floats) -> Floats:
        return cost(t.reshape(1, -1)).mean(axis=0).reshape(t.shape)

    costs = np.nan_to_num(mean(ages), nan=np.inf, posinf=np.inf)
    lowest = (costs < np.r_[np.inf, costs[:-1]]) & (costs <= np.r_[costs[1:], np.inf])
    if inner:
        # Just past a threshold the trials are too close together to show a rise.
        highest_later = np.r_[np.maximum.accumulate(costs[::-1])[::-1][1:], -np.inf]
        lowest &= costs * (1 + TIE) <= highest_later
    troughs = np.flatnonzero(lowest)
    if not len(troughs):
        return math.inf, math.inf
    troughs = troughs[np.argsort(costs[troughs])[:_TROUGHS]]
    rows = (len(troughs), 1)
    best, lows = _refined(mean, np.tile(ages, rows), np.tile(costs, rows), troughs, 2e-7)
    return float(best[lows.argmin()]), float(lows.min())


def _or_never(age: Floats, least: Floats, never: Floats) -> tuple[Floats, Floats]:
    acts = np.where(np.isfinite(never), least < never - TIE * abs(never), least < never)
    age = np.where(age < 1e3 * YOUNGEST, 0.0, age)
    return np.where(acts, age, np.inf), np.where(acts, least, never)


def _refined(
    cost: Cost, grid: Floats, costs: Floats, start: np.ndarray | None, within: float
) -> tuple[Floats, Floats]:
    """From one age in each row, by default the best, to the minimum between its neighbours.

    Each step tries the vertex of a parabola in log age, or a golden section if that is no use.
    SciPy's elementwise search would take the draws apart, which a Life cannot be.
    """
    costs, rows = np.where(np.isnan(costs), np.inf, costs), np.arange(len(grid))
    best = costs.argmin(axis=1) if start is None else start
    age, least = grid[rows, best], costs[rows, best]
    # The neighbours on each side, passing over ages that are all but repeated.
    below = ((grid < age[:, None] * (1 - 1e-7)).sum(axis=1) - 1).clip(0)
    above = (grid <= age[:, None] * (1 + 1e-7)).sum(axis=1).clip(max=grid.shape[1] - 1)
    low, high = np.log(grid[rows, below]), np.log(grid[rows, above])
    x = np.stack([np.log(age), low, high])
    y = np.stack([least, costs[rows, below], costs[rows, above]])
    last = earlier = np.full(len(grid), np.inf)
    # A draw whose cost is level at its last trial runs to failure, and needs no more steps.
    settled = (abs(y[1:] - y[0]).max(axis=0) <= 1e-12 * abs(y[0])) | (best == grid.shape[1] - 1)
    for _ in range(80):
        (a, b), (rise_a, rise_b) = x[1:] - x[0], y[1:] - y[0]
        step = (a * a * rise_b - b * b * rise_a) / (a * rise_b - b * rise_a) / 2
        trusted = (low < x[0] + step) & (x[0] + step < high) & (abs(step) < earlier / 2)
        settled |= (trusted & (abs(step) < within) & (last < within**0.5)) | (high - low < within)
        if (~settled).sum() <= len(grid) // 200:
            break
        wider = np.where(high - x[0] > x[0] - low, high, low) - x[0]
        trusted &= abs(step) > within / 4
        nudge = np.sign(wider) * np.minimum(abs(wider) / 2, within / 2)
        step = np.where(trusted, step, np.where(abs(step) <= within / 4, nudge, _GOLDEN * wider))
        last, earlier = abs(step), last
        probe = x[0] + step
        value = cost(np.exp(probe)[:, None])[:, 0]
        better, upward = value < y[0], step > 0
        edge, age = np.where(better, x[0], probe), np.where(better, np.exp(probe), age)
        low, high = np.where(upward == better, edge, low), np.where(upward == better, high, edge)
        # Keep the three best points, the best first.
        second = value < np.minimum(y[1], y[2])
        swap = y[2] < y[1]
        x, y = (
            np.stack(
                [
                    np.where(better, new, v[0]),
                    np.where(better, v[0], np.where(second, new, np.where(swap, v[2], v[1]))),
                    np.where(better | second, np.where(swap, v[2], v[1]), new),
                ]
            )
            for v, new in ((x, probe), (y, value))
        )
    return age, y[0]
