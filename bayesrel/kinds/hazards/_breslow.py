"""The Cox model's baseline: Breslow's steps under each draw, each with its own chance variation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.classical._positions import both_tails
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.observations._rows import Rows

_MOST_STEPS = 1000
"""Beyond about this many ages of failure, neighbours share a step, which bounds the memory."""
CHUNK = 2_000_000
"""The most numbers in one table of rows by draws."""


def watched(rows: Rows) -> Floats:
    """The stretches of age in which some unit was at risk, as rows of start and end."""
    order = np.argsort(rows.entry)
    entry, reach = rows.entry[order], np.maximum.accumulate(rows.lower[order])
    new = np.append(True, entry[1:] * (1 - 1e-12) > reach[:-1])
    return np.column_stack([entry[new], reach[np.append(new[1:], True)]])


def breslow(
    frame: HazardsFrame, frames: list[Knots], coefficients: Floats, groups: Floats | None, rng: Any
) -> tuple[list[Knots], Floats]:
    """Each stratum's knots, and the log weights of all steps. Without ``rng``, no variation.

    A step that ends in d failures is gamma with shape d, over the risk that they faced. The time
    that was survived after the last failure gets an exponential step, as a life without failures
    does; otherwise it would seem certain that nothing fails then.
    """
    sets, rows, stratum = frame.risk_sets, frame.rows, frame.stratum[frame.cell]
    knots, widths, step_of_slot = [], np.empty(0), np.zeros(sets.size, dtype=np.intp)
    last_step, last_share = np.zeros(len(stratum), dtype=np.intp), np.zeros(len(stratum))
    for s, knot_set in enumerate(frames):
        mine, slots = stratum == s, sets.slot_stratum == s
        own = rows.taken(mine)
        stretches = watched(own)
        edges = _edges(sets.ages[slots][::-1], stretches, max(_MOST_STEPS // len(frames), 40))
        step_of_slot[slots] = len(widths) + np.searchsorted(edges, sets.ages[slots]) - 1
        closing = np.searchsorted(edges, stretches[np.searchsorted(stretches[:, 1], own.lower), 1])
        begins, ends = edges[closing - 1], edges[closing]
        last_step[mine] = len(widths) + closing - 1
        last_share[mine] = np.maximum(own.lower - np.maximum(own.entry, begins), 0) / (
            ends - begins
        )
        knots.append(Knots(True, edges[1:-1], knot_set.reference))
        widths = np.append(widths, np.diff(edges) / knot_set.reference)
    n, nodes = len(widths), np.arange(len(sets.node_slot))
    failures = np.bincount(step_of_slot, sets.failures, n)
    by_node = sparse.csr_array(
        (sets.node_weight, (step_of_slot[sets.node_slot], nodes)), (n, len(nodes))
    )
    last_share *= (failures[last_step] == 0) & (rng is not None)
    by_row = sparse.csr_array((last_share, (last_step, np.arange(len(stratum)))), (n, len(stratum)))

    gains, terms, chunk = [], frame.centred[frame.cell], max(CHUNK // len(nodes), 1)
    chunk = min(chunk, max(CHUNK // len(stratum), 1))
    for i in range(0, len(coefficients), chunk):
        log_risk = terms @ coefficients[i : i + chunk].T
        if groups is not None:
            log_risk += groups[i : i + chunk].T[frame.group[frame.cell]]
        risk = sets.risks(log_risk)
        if not i and not sets.precise(risk[:, :1]):
            raise ModelError(
                "The hazards of these rows differ by over twelve orders of magnitude, which the "
                "Cox baseline cannot sum. If a covariate grows with age, take its trend off; if it "
                "sorts the failures perfectly, give it a prior; or use another baseline."
            )
        survived = by_row @ risk
        gain = by_node @ (1 / np.maximum(sets.totals(risk), 1e-300))
        gains.append(gain + np.divide(1, survived, out=np.zeros_like(gain), where=survived > 0))
    steps, shape = np.hstack(gains).T, np.maximum(failures, 1)
    if rng is not None:
        steps *= rng.gamma(shape, size=steps.shape) / shape
    with np.errstate(divide="ignore"):
        return knots, np.log(steps / widths)


def _edges(ages: Floats, stretches: Floats, most: int) -> Floats:
    """From 0: the ages of failure, thinned if they are many, and the ends of the stretches."""
    kept = np.arange(len(ages))
    if len(ages) > most:
        last = np.maximum(np.searchsorted(ages, stretches[:, 1], side="right") - 1, 0)
        kept = np.union1d(both_tails(len(ages), 2 * most // 3), last)
    # A failure at the very start of a stretch still needs a step of some width.
    starts = np.where(np.isin(stretches[:, 0], ages), 1 - 1e-9, 1.0) * stretches[:, 0]
    return np.unique(np.concatenate([[0.0], ages[kept], starts, stretches[:, 1]]))
