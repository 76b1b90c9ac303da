"""Merging the grids of ages of many lives into one whose size does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayesrel._arguments import Floats

_AT_ONCE = 256
"""Columns that are gathered before repeats are dropped."""


def merged(grids: Iterable[Floats], fineness: float, low: Floats, high: Floats) -> Floats:
    """For each draw, ascending ages from ``low`` to ``high`` about as close as in any of the grids.

    Each age moves to a multiple, in log age, of a power of two that is at most the distance to its
    neighbours over ``fineness``. Lives of like spread then share their ages, while a steep one
    keeps its own. The first age of a grid stays as it is, since it may be a threshold.
    """
    gathered, columns = [low], 0
    for ages in grids:
        gathered.append(np.clip(_rounded(ages, fineness), low, high))
        columns += ages.shape[1]
        if columns > _AT_ONCE:
            gathered, columns = [_distinct(np.hstack(gathered), high)], 0
    return _distinct(np.hstack([*gathered, high]), high)


@np.errstate(all="ignore")
def _rounded(ages: Floats, fineness: float) -> Floats:
    x = np.log(ages)
    gaps = np.diff(x, append=np.inf)
    step = np.exp2(np.floor(np.log2(np.fmin(gaps[:, :-1], gaps[:, 1:]) / fineness)))
    moved = np.exp(np.rint(x[:, 1:] / step) * step)
    return np.hstack([ages[:, :1], np.where(np.isfinite(moved), moved, ages[:, 1:])])


def _distinct(ages: Floats, high: Floats) -> Floats:
    """A draw with fewer distinct ages than the others repeats ``high``."""
    ages = np.sort(ages, axis=1)
    ages[:, 1:] = np.where(ages[:, 1:] == ages[:, :-1], high, ages[:, 1:])
    ages.sort(axis=1)
    return ages[:, : 1 + (ages < high).sum(axis=1).max()]
