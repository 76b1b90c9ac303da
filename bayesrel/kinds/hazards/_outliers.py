"""The groups that a gamma frailty does not account for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._exposure import cumulative_hazards
from bayesrel.kinds.hazards._graph import GROUPS
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._spec import VARIANCE
from bayesrel.lives._provenance import Provenance
from bayesrel.models._misfit import Outlier
from bayesrel.models._outliers import RandomEffects, outliers

_REMEDY = "For its own level, add to the formula a column that is 1 in that group and 0 elsewhere."


def outlying_groups(predictor: HazardsPredictor, prior: Mapping[str, Floats]) -> list[Outlier]:
    """Only those that fail more: the log of a gamma has a longer lower tail than a normal's."""
    frame = predictor.frame
    if not frame.spec.frailty or np.isfinite(frame.rows.cutoff).any():
        return []
    effects, group = predictor.by_draw[GROUPS], frame.group[frame.cell]
    failures = np.bincount(group, frame.rows.count * frame.rows.failed, len(frame.groups))

    def log_likelihood(draw: int, tried: Floats) -> Floats:
        held = {name: draws[draw][None, None] for name, draws in predictor.by_draw.items()}
        rows = cumulative_hazards(HazardsPredictor(frame, predictor.derived, held, Provenance()))
        # A failure within an interval is put at its middle, which makes the likelihood Poisson.
        start = np.maximum(rows.lower, rows.entry)
        hazard = np.where(rows.failed, (start + rows.upper) / 2, start) - rows.entry
        expected = np.bincount(group, rows.count * hazard, len(failures))
        return np.outer(failures, tried) - expected[:, None] * np.exp(
            tried - effects[draw, :, None]
        )

    variance = predictor.by_draw[VARIANCE].ravel()
    sd, sd_prior = np.sqrt(variance), np.sqrt(prior.get(VARIANCE, variance))
    model = RandomEffects(frame.spec.frailty, frame.groups, effects, log_likelihood, sd, sd_prior)
    return list(outliers(model, _REMEDY, only_worse=True))
