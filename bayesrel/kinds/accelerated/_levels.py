"""The levels of a stress, which may have been measured with some scatter about their settings."""

from __future__ import annotations

import itertools

import numpy as np

from bayesrel._arguments import Floats


def settings(values: Floats) -> list[Floats]:
    """The distinct values, ascending, with those of one setting together."""
    return [setting for run in _runs(values) for setting in run]


def scattered(values: Floats) -> list[Floats]:
    """The settings that have more than one value."""
    return [run[0] for run in _runs(values) if run.shape[1] > 1]


def _runs(values: Floats) -> list[Floats]:
    """Tables with a setting in each row: one setting of many values, or many of one value each."""
    levels = np.unique(values)
    parts = (
        np.split(levels, 1 + np.flatnonzero(np.diff(levels) > np.ptp(levels) / 16))
        if len(levels)
        else []
    )
    if len(parts) < 2:
        return [levels[:, None]]
    gaps = [np.inf, *(b[0] - a[-1] for a, b in itertools.pairwise(parts)), np.inf]
    groups = []
    for part, before, after in zip(parts, gaps, gaps[1:], strict=False):
        # Two values that differ by a few percent are more likely two settings.
        most = min(abs(part.mean()) * (0.05 if len(part) > 2 else 0.01), min(before, after) / 8)
        groups += [part[None]] if np.ptp(part) <= most else _runs(part)
    return groups


def grouped(values: Floats, most: int) -> tuple[list[Floats], bool]:
    """The settings or, if there are more than ``most``, thirds; and whether it is the former."""
    groups = settings(values)
    return (groups, True) if len(groups) <= most else (np.array_split(np.unique(values), 3), False)
