"""The age at which a cost is least, searched over the whole of a Life."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life

Cost = Callable[[Floats], Floats]
"""From ages of shape (1, k) or (draws, k) to a cost for each draw and age."""

# Cumulative hazards to try: the very start (a threshold), early ages thinly, the bulk closely.
_HAZARDS = np.exp(np.concatenate([[-np.inf], np.arange(-27.0, -6, 3), np.arange(-6, 3.6, 0.5)]))
_GOLDEN = (3 - math.sqrt(5)) / 2
# Costs closer than this are equal: the difference is rounding, and not acting is simpler.
_TIE = 1e-9


def best_ages(life: Life, cost: Cost) -> tuple[Floats, float]:
    """The best age under each draw, and that of least mean cost; infinite if never acting is."""
    ages = life._age_at(-_HAZARDS[None, :])
    each = _least(cost, ages, steps=36 if life._size == 1 else 20)
    # Below every draw's own best age the mean cost still falls, so the earliest matter too.
    trials = [
        quantile(ages, 0.5),
        ages[:, 0].min(keepdims=True),
        quantile(ages[:, -1], [0.9, 0.99]),
        quantile(each, np.linspace(0, 1, 21)),
    ]
    grid = np.unique(np.concatenate(trials))[None, :]
    return each, float(_least(lambda age: cost(age).mean(axis=0, keepdims=True), grid, steps=36)[0])


def _least(cost: Cost, grid: Floats, steps: int) -> Floats:
    """For each row of ascending ages: the best of them, refined by golden section in log age."""
    with np.errstate(all="ignore"):
        grid = np.clip(grid, 1e-300, 1e300)
        costs = cost(grid)
        rows, best = np.arange(len(grid))[:, None], np.argmin(costs, axis=1)[:, None]
        age, least = grid[rows, best], costs[rows, best]
        # The neighbours on each side, passing over repeated ages.
        low = np.log(np.where(grid < age, grid, grid[:, :1]).max(axis=1, keepdims=True))
        high = np.log(np.where(grid > age, grid, grid[:, -1:]).min(axis=1, keepdims=True))
        # From the start of life to the first trial is a long way in logs, and needs more steps.
        for _ in range(steps + (12 if (high - low).max() > 20 else 0)):
            here = np.log(age)
            upward = high - here > here - low
            probe = here + _GOLDEN * np.where(upward, high - here, low - here)
            value = cost(np.exp(probe))
            better = value < least
            edge = np.where(better, here, probe)
            low, high = (
                np.where(upward == better, edge, low),
                np.where(upward == better, high, edge),
            )
            age, least = np.where(better, np.exp(probe), age), np.where(better, value, least)
        never = cost(np.full((1, 1), np.inf))
    return np.where(least < never - _TIE * np.abs(never), age, np.inf)[:, 0]
