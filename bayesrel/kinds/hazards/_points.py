"""The rows as the graph takes them: *points*, each with a weight and a cell that stands for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.lives._history import Indices
from bayesrel.models._likelihood import terms
from bayesrel.observations._rows import distinct_columns

Inputs = dict[str, Any]


def of_risk_sets(
    frame: HazardsFrame, covariates: Floats, pattern: Indices
) -> tuple[Indices, Inputs]:
    """Only frailties and one-sided effects need points here: one for each kind, as below."""
    sets, cell, count = frame.risk_sets, frame.cell, frame.rows.count
    # In the order of the slots, memory is read in turn.
    order = np.argsort(np.minimum(sets.joins, sets.fails), kind="stable")
    by_group = np.bincount(frame.group, frame.failures)
    inputs: Inputs = {
        "terms": covariates[cell[order]],
        "rows": np.column_stack([count, frame.group[cell], sets.joins, sets.leaves, sets.fails])[
            order
        ],
        "nodes": np.column_stack([sets.node_slot, sets.node_share, sets.node_weight]),
        "failed_terms": np.append(frame.failures @ covariates, by_group),
    }
    if not frame.spec.frailty and (pattern < 0).all():
        return cell[:0], inputs
    exposure = count * sets.gathered(
        sets.node_weight / sets.totals(count[:, None].astype(float))[:, 0]
    )
    kind = distinct_columns(np.stack([frame.stratum, frame.group, pattern]))[1]
    order, ends, n = (
        np.argsort(kind, kind="stable"),
        np.cumsum(np.bincount(kind)),
        covariates.shape[1],
    )
    return order[ends - 1], inputs | {
        "table": covariates[order],
        "table_weight": np.bincount(cell, exposure)[order],
        "table_ends": ends,
        "table_places": np.tile(np.arange(n), (len(frame.strata), 1)),
        "table_owner": frame.stratum[order[ends - 1]],
        "table_split": [n, 0],
        "stratum_failures": frame.by_stratum(frame.failures),
    }


def of_ages(
    frame: HazardsFrame, covariates: Floats, knots: list[Knots], pattern: Indices
) -> tuple[Indices, Inputs]:
    """A point is a sum of cumulative hazards: one end of a window, or all the rest of a kind.

    Ages of one kind share a stratum, a group and their label in ``pattern``. A point counts against
    the likelihood with the weight ``surviving``. ``exposure`` is the same with the failures of a
    window taken to come halfway through it.
    """
    sums = terms(frame.rows, frame.cell)
    failed, survived = sums["failure_weight"], sums["survival_weight"]
    start, end, weight, cell = (
        sums.get(f"window_{name}", np.empty(0)) for name in ("start", "end", "weight", "cell")
    )
    begun, half = start > 0, np.maximum(weight, 0) / 2
    ages = np.concatenate([sums["failure_age"], sums["survival_age"], start[begun], end])
    cells = np.concatenate([sums["failure_cell"], sums["survival_cell"], cell[begun], cell])
    cells, plain = cells.astype(np.intp), len(failed) + len(survived)
    stratum = frame.stratum[cells]
    keys = (frame.stratum, frame.group, pattern)
    kinds, kind = distinct_columns([key[cells[:plain]] for key in keys])
    point = np.append(kind, kinds.shape[1] + np.arange(len(ages) - plain))
    order, ends = np.argsort(point, kind="stable"), np.cumsum(np.bincount(point))

    # The parameters are the effects and then each stratum's weights.
    n, sizes = covariates.shape[1], np.array([[knot_set.size] for knot_set in knots])
    first_weight = n + np.cumsum(sizes)[:, None] - sizes
    weight_places = first_weight + np.minimum(np.arange(sizes.max()), sizes - 1)
    places = np.hstack([np.tile(np.arange(n), (len(knots), 1)), weight_places])
    table = np.hstack([covariates[cells], _padded(knots, "integrals", stratum, ages)])
    in_power = n if frame.spec.is_stepped else table.shape[1]
    first = slice(len(failed))
    powers = (failed[:, None] * table[first, :in_power]).ravel()
    (where, when), which = distinct_columns(np.stack([stratum, ages])[:, first])
    whole = np.ones(kinds.shape[1])
    inputs: Inputs = {
        "table": table[order],
        "table_weight": np.concatenate([failed, survived, np.ones(len(ages) - plain)])[order],
        "table_ends": ends,
        "table_places": places,
        "table_owner": stratum[order[ends - 1]],
        "table_split": [in_power, 0],
        "slopes": _padded(knots, "slopes", where, when),
        "slopes_weight": np.bincount(which, failed),
        "slopes_ends": np.searchsorted(where, np.arange(len(knots)), side="right"),
        "slopes_places": weight_places,
        "slopes_owner": np.arange(len(knots)),
        "slopes_split": [0, 1],
        "failed_terms": np.bincount(
            places[stratum[first], :in_power].ravel(), powers, n + sizes.sum()
        ),
        "failed": np.bincount(point[first], failed, len(ends)),
        "surviving": np.concatenate([whole, weight[begun], 0 * weight]),
        "exposure": np.concatenate([whole, (weight - half)[begun], half]),
    }
    last = len(ends) - len(end) + np.arange(len(end))
    inputs |= {"window_start": np.where(begun, len(whole) + np.cumsum(begun) - 1, last)}
    inputs |= {"window_end": last, "window_begun": begun, "window_weight": weight}
    return cells[order[ends - 1]], inputs


def _padded(knots: list[Knots], functions: str, stratum: Any, ages: Floats) -> Floats:
    """The functions of each age's stratum, and zeros where that has fewer than another."""
    table = np.zeros((len(ages), max(knot_set.size for knot_set in knots)))
    for s, knot_set in enumerate(knots):
        table[stratum == s, : knot_set.size] = getattr(knot_set, functions)(ages[stratum == s])
    return table
