"""The rows as the graph takes them: *points*, each a cell at an age, with weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.models._hazards._fleet import Fleet
from bayesrel.models._hazards._knots import Knots
from bayesrel.models._likelihood import terms
from bayesrel.tables._ages import distinct_columns

Inputs = dict[str, Any]


def points_of(fleet: Fleet, knots: list[Knots]) -> tuple[Indices, Inputs]:
    """The cell of each point, and the inputs."""
    return _of_risk_sets(fleet) if fleet.spec.is_cox else _of_ages(fleet, knots)


def _of_risk_sets(fleet: Fleet) -> tuple[Indices, Inputs]:
    sets, rows = fleet.risk_sets, fleet.rows
    names = ("joins", "leaves", "fails", "node_slot", "node_share", "node_weight")
    inputs = {name: getattr(sets, name) for name in names}
    weights = {"count": rows.count, "failing": rows.count * rows.exact}
    return fleet.cell, inputs | weights | {"slots": np.zeros(sets.size + 1)}


def _of_ages(fleet: Fleet, knots: list[Knots]) -> tuple[Indices, Inputs]:
    """Each point's cumulative hazard counts against the likelihood with the weight ``surviving``.

    ``exposure`` is the same with the failures of a window taken to come halfway through it.
    """
    sums = terms(fleet.rows, fleet.cell)
    failed, survived = sums["failure_weight"], sums["survival_weight"]
    start, end, weight, cell = (
        sums.get(f"window_{name}", np.empty(0)) for name in ("start", "end", "weight", "cell")
    )
    begun, half = start > 0, np.maximum(weight, 0) / 2
    ages = np.concatenate([sums["failure_age"], sums["survival_age"], start[begun], end])
    cells = np.concatenate([sums["failure_cell"], sums["survival_cell"], cell[begun], cell])
    cells = cells.astype(np.intp)
    stratum = fleet.stratum[cells]
    (where, when), which = distinct_columns(np.stack([stratum, ages])[:, : len(failed)])
    # Without an exact failure, a slope of no weight keeps the arrays from being empty.
    slope_weight = np.bincount(which, failed) if len(failed) else np.zeros(1)
    where, when = (where, when) if len(failed) else (stratum[:1], ages[:1])
    inputs: Inputs = {
        "failing": np.pad(failed, (0, len(ages) - len(failed))),
        "surviving": np.concatenate([failed, survived, weight[begun], 0 * weight]),
        "exposure": np.concatenate([failed, survived, (weight - half)[begun], half]),
        "integrals": _padded(knots, "integrals", stratum, ages),
        "slopes": _padded(knots, "slopes", where, when),
        "slope_weight": slope_weight,
    }
    if len(end):
        ends = len(ages) - len(end) + np.arange(len(end))
        starts = np.where(begun, ends[0] - begun.sum() + np.cumsum(begun) - 1, ends)
        inputs |= {"window_start": starts, "window_end": ends}
        inputs |= {"window_begun": begun, "window_weight": weight}
    if len(knots) > 1:
        sizes = np.array([[frame.size] for frame in knots])
        first = np.cumsum(sizes)[:, None] - sizes
        places = first + np.minimum(np.arange(sizes.max()), sizes - 1)
        inputs |= {"stratum": stratum, "slope_stratum": where, "places": places}
    return cells, inputs


def _padded(knots: list[Knots], functions: str, stratum: Any, ages: Floats) -> Floats:
    """Each age's own stratum's functions, and zeros where that has fewer than another."""
    table = np.zeros((len(ages), max(frame.size for frame in knots)))
    for s, frame in enumerate(knots):
        table[stratum == s, : frame.size] = getattr(frame, functions)(ages[stratum == s])
    return table
