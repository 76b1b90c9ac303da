"""The terms of the joint likelihood, and fewer of them for a large table.

The last axis of each array runs over the terms of one sum, so any part of them is a table too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.models._compression import (
    MANY,
    Sums,
    axis_of,
    compressed,
    nodes,
    pair_weights,
    with_corners,
)
from bayesrel.models._likelihood import terms
from bayesrel.observations._causes import UNKNOWN, Causes
from bayesrel.observations._rows import distinct_columns

_AT_ONCE = 100_000


def joint_terms(causes: Causes, unit: float) -> dict[str, Floats]:
    """The one likelihood's terms, and with a row for each mode, ``exact`` and ``within``.

    ``ends`` are those of the windows of ``within``.
    """
    rows, mode = causes.data._rows.merged_within(causes.of_row)
    rows, modes = rows.in_units_of(unit), len(causes.names)
    sums, known = terms(rows), mode != UNKNOWN
    sums["exact"] = np.zeros((modes, len(sums["failure_age"])))
    chosen = known & rows.exact
    np.add.at(
        sums["exact"],
        (mode[chosen], sums["failure_age"].searchsorted(rows.lower[chosen])),
        rows.count[chosen],
    )
    chosen = known & ~rows.exact
    ends = np.stack([np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff)])
    sums["ends"], window = distinct_columns(ends[:, chosen])
    sums["within"] = np.zeros((modes, sums["ends"].shape[1]))
    np.add.at(sums["within"], (mode[chosen], window), rows.count[chosen])
    return sums


def in_panels(sums: Sums, panels: int) -> dict[str, Floats]:
    """With ``panel_age`` in place of ``ends``."""
    panelled = dict(sums)
    start, end = panelled.pop("ends")
    if len(start):
        # Finer towards age 0, where the modes' shares change fastest.
        panelled["panel_age"] = np.linspace(np.sqrt(start), np.sqrt(end), panels + 1, axis=1) ** 2
    return panelled


def parts(sums: Sums, panels: int) -> list[Sums]:
    """Tables that add up to this one, each small enough to be cut into panels."""
    size = max(sums["exact"].size, len(sums["survival_age"]), sums["within"].size * panels)
    split = (np.array_split(values, 1 + size // _AT_ONCE, axis=-1) for values in sums.values())
    return [dict(zip(sums, part, strict=True)) for part in zip(*split, strict=True)]


def fewer_terms(sums: Sums, width: float, corners: Sequence[float]) -> Sums:
    """Each mode's failures get nodes of their own. The same object if the terms are few."""
    if not width or sum(len(v) for key, v in sums.items() if key.endswith("_weight")) <= MANY:
        return sums
    axis = with_corners([axis_of(sums, origin) for origin in (0.0, *corners)])
    fewer, ages, known = compressed(sums, width, axis), sums["failure_age"], sums["exact"]
    by_mode = [*known, sums["failure_weight"] - known.sum(axis=0)]
    each = [nodes(ages[of_mode > 0], of_mode[of_mode > 0], width, axis) for of_mode in by_mode]
    fewer["failure_age"], fewer["failure_weight"] = np.hstack(each)
    owner = np.repeat(np.arange(len(each)), [len(at) for at, _ in each])
    fewer["exact"] = (owner == np.arange(len(known))[:, None]) * fewer["failure_weight"]
    within, (start, end) = sums["within"].copy(), sums["ends"]
    for of_mode in within:
        if (present := of_mode > 0).any():
            of_mode[present] = pair_weights(
                start[present], end[present], of_mode[present], width, axis
            )
    kept = within.any(axis=0)
    return fewer | {"within": within[:, kept], "ends": sums["ends"][:, kept]}
