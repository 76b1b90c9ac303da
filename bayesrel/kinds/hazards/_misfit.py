"""When the data contradict the priors or the baseline of a ProportionalHazards."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._progress import Progress
from bayesrel.kinds.hazards._exposure import cumulative_hazards
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import ROUGHNESS, VARIANCE
from bayesrel.lives._life import Life
from bayesrel.models import _cautions as shared
from bayesrel.models._densities import Density
from bayesrel.observations._rows import Rows

_ENOUGH = 10
"""With fewer failures, the mean of the draws need not stand for them."""


def prior_data_conflict(
    frame: HazardsFrame, priors: Mapping[str, tuple[Density, Floats]], progress: Progress
) -> Iterator[Caution]:
    """The likelihood lost by holding the quantities with a user's prior where the fit has them."""
    spec = frame.spec
    middles = {k: float(np.median(draws)) for k, (_, draws) in priors.items() if k in spec.priors}
    kept = {k: v for k, v in spec.fixed.items() if k in (ROUGHNESS, VARIANCE)}
    held = {k: v for k, v in (spec.fixed | middles).items() if k not in (ROUGHNESS, VARIANCE)}
    if not held or not frame.n_failures:
        return

    def height(fixed: dict[str, float]) -> float:
        other = copy.copy(frame)
        other.spec = replace(spec, prior_specs=tuple(sorted((kept | fixed).items())))
        return Parametrisation(other, sampling=False).peak(progress).log_density

    try:
        lost = height({}) - height(held)
    except ModelError:
        # Without its prior a column is constant or collinear, so the data have no say in it.
        return
    yield from shared.strained(lost, held)


def contradicted(predictor: HazardsPredictor) -> Iterator[Caution]:
    """Under a true model, the hazard that each unit accumulates is a unit exponential."""
    if predictor.spec.is_cox or predictor.frame.n_failures < _ENOUGH:
        return
    rows = cumulative_hazards(predictor)
    unit = Life.known("exponential", scale=1)
    if _uneven(rows) if rows.orderable.all() else any(shared.contradicted(rows, unit)):
        yield Caution(
            "misfit",
            "The data contradict this fit: far more or far fewer units fail early than it allows, "
            "so its answers may be far off.",
            "Look at the plot of residuals; try another baseline or other priors.",
        )


def _uneven(rows: Rows) -> bool:
    """Up to any point, the failures should be Poisson about the hazard that was met."""
    ends = np.quantile(rows.lower[rows.failed], [0.02, 0.1, 0.3, 0.6])[:, None]
    seen = (rows.failed & (rows.lower <= ends)) @ rows.count
    due = (np.minimum(rows.lower, ends) - np.minimum(rows.entry, ends)) @ rows.count
    chance = np.minimum(pdtr(seen, due), pdtrc(seen - 1, due))
    material = np.maximum(seen, due) > shared.MATERIAL * np.minimum(seen, due)
    return bool((material & (chance < shared.IMPLAUSIBLE)).any())
