"""The levels of a stress, which may have been measured with some scatter about their settings."""

from __future__ import annotations

import itertools

import numpy as np

from bayesrel._arguments import Floats


def settings(values: Floats) -> list[Floats]:
    """The distinct values, ascending, with those of one setting together."""
    levels = np.unique(values)
    parts = (
        np.split(levels, 1 + np.flatnonzero(np.diff(levels) > np.ptp(levels) / 16))
        if len(levels)
        else []
    )
    if len(parts) < 2:
        return list(levels[:, None])
    gaps = [np.inf, *(b[0] - a[-1] for a, b in itertools.pairwise(parts)), np.inf]
    groups = []
    for part, before, after in zip(parts, gaps, gaps[1:], strict=False):
        # Two values that differ by a few percent are more likely two settings.
        most = min(abs(part.mean()) * (0.05 if len(part) > 2 else 0.01), min(before, after) / 8)
        groups += [part] if np.ptp(part) <= most else settings(part)
    return groups


def grouped(values: Floats, most: int) -> tuple[list[Floats], bool]:
    """The settings or, if there are more than ``most``, thirds; and whether it is the former."""
    groups = settings(values)
    return (groups, True) if len(groups) <= most else (np.array_split(np.unique(values), 3), False)
