"""The hazard that the units in the data met, according to the draws."""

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
    """For each draw, the cumulative hazard that the units met, summed by a label of their cells.

    No frailty is in it. With ``most``, only about so many rows are taken.
    """
    frame, total = predictor.frame, np.zeros((predictor.size, by.max() + 1))
    chunk = max(CHUNK // 8 // predictor.size, 1)
    for s in range(len(frame.strata)):
        baseline, own = predictor.baseline(s), np.flatnonzero(frame.stratum[frame.cell] == s)
        own = own[:: max(len(own) // (most or len(own)), 1)]
        for picked in np.split(own, range(chunk, len(own), chunk)):
            rows, cells = frame.rows.taken(picked), frame.cell[picked]
            with np.errstate(all="ignore"):
                met = baseline.cumulative(rows.last_seen[None])
                if rows.entry.any():
                    met -= baseline.cumulative(rows.entry[None])
                met *= np.exp(predictor.coefficients @ frame.centred[cells].T)
            labels, which = np.unique(by[cells], return_inverse=True)
            total[:, labels] += met @ sparse.csr_array(
                (1.0 * rows.count, (range(len(cells)), which))
            )
    return total


def cumulative_hazards(predictor: HazardsPredictor) -> Rows:
    """The rows with each age as the hazard accumulated by then, under the mean of the draws."""
    frame, rows = predictor.frame, predictor.frame.rows
    means = {name: draws.mean(axis=0)[None, None] for name, draws in predictor.flat.items()}
    if frame.spec.is_cox:
        # A step of one failure is exponential, and the mean of its log lies far below its own.
        with np.errstate(divide="ignore"):
            means[WEIGHTS] = np.log(np.exp(predictor.flat[WEIGHTS]).mean(axis=0))[None, None]
    central = HazardsPredictor(frame, predictor.stored, means, predictor.provenance)
    ratios = np.exp(frame.centred @ central.coefficients[0])
    if GROUPS in means:
        ratios *= np.exp(predictor.flat[GROUPS]).mean(axis=0)[frame.group]
    table = np.stack([rows.lower, rows.upper, rows.entry, rows.cutoff])
    for s in range(len(frame.strata)):
        real = (table > 0) & np.isfinite(table) & (frame.stratum[frame.cell] == s)
        with np.errstate(all="ignore"):
            base = central.baseline(s).cumulative(table[real][None])[0]
        table[real] = np.clip(
            base * np.broadcast_to(ratios[frame.cell], table.shape)[real], 1e-300, 1e300
        )
    return Rows(table[0], table[1], rows.count, table[2], table[3])
