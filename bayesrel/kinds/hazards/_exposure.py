"""The cumulative hazards of the units in the data: expected failures and Cox-Snell residuals."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._breslow import CHUNK
from bayesrel.kinds.hazards._graph import GROUPS, WEIGHTS
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.lives._history import Indices
from bayesrel.observations._rows import Rows


def expected_failures(predictor: HazardsPredictor, by: Indices, most: int | None = None) -> Floats:
    """For each draw, the cumulative hazard of the units, summed by a label of their cells.

    No frailty is in it. With ``most``, only about so many rows are taken.
    """
    frame, total = predictor.frame, np.zeros((predictor.size, by.max() + 1))
    chunk = max(CHUNK // 8 // predictor.size, 1)
    for s in range(len(frame.strata)):
        baseline, within = predictor.baseline(s), np.flatnonzero(frame.stratum[frame.cell] == s)
        within = within[:: max(len(within) // (most or len(within)), 1)]
        for picked in np.split(within, range(chunk, len(within), chunk)):
            rows, cells = frame.rows.taken(picked), frame.cell[picked]
            with np.errstate(all="ignore"):
                hazard = baseline.cumulative(rows.last_seen[None])
                if rows.entry.any():
                    hazard -= baseline.cumulative(rows.entry[None])
                hazard *= np.exp(predictor.coefficients @ frame.centred[cells].T)
            labels, which = np.unique(by[cells], return_inverse=True)
            total[:, labels] += hazard @ sparse.csr_array(
                (1.0 * rows.count, (range(len(cells)), which))
            )
    return total


def cumulative_hazards(predictor: HazardsPredictor, own: bool = False) -> Rows:
    """Cox-Snell residuals: each age as the cumulative hazard then, under the mean draw.

    With ``own``, the rows of a power prior are left out.
    """
    frame = predictor.frame.own if own else predictor.frame
    rows = frame.rows
    means = {name: draws.mean(axis=0)[None, None] for name, draws in predictor.by_draw.items()}
    if frame.spec.is_cox:
        # A step of one failure is exponential, and the mean of its log lies far below its own.
        with np.errstate(divide="ignore"):
            means[WEIGHTS] = np.log(np.exp(predictor.by_draw[WEIGHTS]).mean(axis=0))[None, None]
    central = HazardsPredictor(frame, predictor.derived, means, predictor.provenance)
    ratios = np.exp(frame.centred @ central.coefficients[0])
    if GROUPS in means:
        ratios *= np.exp(predictor.by_draw[GROUPS]).mean(axis=0)[frame.group]
    table = np.stack([rows.lower, rows.upper, rows.entry, rows.cutoff])
    for s in range(len(frame.strata)):
        real = (table > 0) & np.isfinite(table) & (frame.stratum[frame.cell] == s)
        with np.errstate(all="ignore"):
            base = central.baseline(s).cumulative(table[real][None])[0]
        table[real] = np.clip(
            base * np.broadcast_to(ratios[frame.cell], table.shape)[real], 1e-300, 1e300
        )
    return Rows(table[0], table[1], rows.count, table[2], table[3])
