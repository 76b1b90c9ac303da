"""Adaptive quadrature of reliability: each draw's pieces are halved until two rules agree.

The rules are Gauss's of 5 nodes and Lobatto's of 6, in log age. They have the same degree and
errors of opposite sign. Lobatto's includes both ends and reliability only falls, so no drop can
lie unseen between the nodes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.lives._history import NODES, WEIGHTS

_INNER = np.sqrt(1 / 3 + np.array([2, -2]) * np.sqrt(7) / 21)
_LOBATTO_NODES = (1 + np.r_[-1, -_INNER, _INNER[::-1], 1]) / 2
_LOBATTO_WEIGHTS = np.r_[2, 14 + np.sqrt(7) * np.array([-1, 1, 1, -1]), 2] / 60
_YOUNGEST = 1e-300


@np.errstate(all="ignore")
def refined(
    reliability: Callable[[Floats], Floats], cuts: Floats, tolerance: Floats, most: int
) -> Floats | None:
    """The cuts, with more wherever Gauss's rule needs them; None if ``most`` pieces do not do.

    The tolerance is on each piece, relative to the area up to it and to the second moment. The
    last piece is left whole, since the tail is extrapolated from its ends.
    """
    at_cuts, added = reliability(cuts[:, :-1]), [cuts]
    pieces = np.array([cuts[:, :-2], cuts[:, 1:-1], at_cuts[:, :-1], at_cuts[:, 1:]])
    # Bounds from below, as reliability falls: on the area before each piece, and on the moment.
    lengths = cuts[:, :-1] - cuts[:, :1]
    before = np.maximum.accumulate(lengths * at_cuts, axis=1)[:, :-1]
    moment = (lengths**2 * at_cuts).max(axis=1, keepdims=True)
    pieces = np.concatenate([pieces, before[None]])
    while (most := most - pieces.shape[2]) >= 0:
        start, end, first, last, before = pieces
        early, whole = _errors(reliability, start, end, first, last)
        area = np.maximum(before, (end - cuts[:, :1]) * last)
        rough = whole > tolerance * area
        rough |= whole * (end - cuts[:, :1]) > tolerance * moment
        # The area up to an age early in a wide piece must be right too.
        rough |= (early > tolerance * before) & (end > 2 * start) & (before > 0)
        rough &= (end > start * (1 + 1e-13)) & (end > _YOUNGEST)
        if not rough.any():
            return _distinct(np.hstack(added), cuts[:, -2:])
        start, end, first, last, before = _only(pieces, rough, cuts[:, -2:-1])
        middle = np.sqrt(np.where(start > 0, start, 1e-9 * end)) * np.sqrt(end)
        middle = np.clip(middle, start, end)
        halfway = reliability(middle)
        added.append(middle)
        later = np.maximum(before, (middle - cuts[:, :1]) * halfway)
        pieces = np.concatenate(
            [[start, middle, first, halfway, before], [middle, end, halfway, last, later]], axis=2
        )
    return None


def _errors(
    reliability: Callable[[Floats], Floats], start: Floats, end: Floats, first: Floats, last: Floats
) -> tuple[Floats, Floats]:
    """How far the rules differ on the area, with every node weighted as the start, and as it is."""
    span = np.log(end) - np.log(np.where(start > 0, start, 1e-9 * end))
    level = last > first / 2
    means, areas = [], []
    for nodes, weights in ((NODES, WEIGHTS), (_LOBATTO_NODES, _LOBATTO_WEIGHTS)):
        mean, total, weight = np.zeros((3, *span.shape))
        for node, share in zip(nodes, weights, strict=True):
            ratio = np.exp(-span * node)
            value = last if node == 0 else first if node == 1 else reliability(end * ratio)
            mean += share * value
            total += share * ratio * value
            weight += share * ratio
        means.append(mean)
        # As in the integral itself, the rule is exact for a constant where reliability is level.
        areas.append(total * np.where(level, (end - start) / weight, end * span))
    return abs(means[0] - means[1]) * span * start, abs(areas[0] - areas[1])


def _only(pieces: Floats, chosen: NDArray[np.bool_], end: Floats) -> Floats:
    """Each draw's chosen pieces, and empty ones at its ``end`` where it has fewer than others."""
    order = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max()]
    kept = np.take_along_axis(pieces, order[None], axis=2)
    kept[:2] = np.where(np.take_along_axis(chosen, order, axis=1), kept[:2], end)
    return kept


def _distinct(cuts: Floats, ends: Floats) -> Floats:
    """In order, without the columns that only repeat the first of the two ends."""
    inner = np.sort(np.minimum(cuts, ends[:, :1]), axis=1)
    return np.hstack([inner[:, : max((inner < ends[:, :1]).sum(axis=1).max(), 1)], ends])
