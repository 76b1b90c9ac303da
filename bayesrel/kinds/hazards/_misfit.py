"""When the data contradict the priors or the baseline of a ProportionalHazards."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._progress import Progress
from bayesrel.kinds.hazards._exposure import cumulative_hazards
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import ROUGHNESS, VARIANCE
from bayesrel.lives._life import Life
from bayesrel.models import _cautions as shared
from bayesrel.observations._rows import Rows

_ENOUGH = 10
"""With fewer failures, the mean of the draws need not stand for them."""


def prior_data_conflict(predictor: HazardsPredictor, progress: Progress) -> Iterator[Caution]:
    """The likelihood lost by holding the quantities with a user's prior where the fit has them."""
    frame, spec = predictor.frame, predictor.spec
    reported = [
        *predictor.coefficient_names,
        *predictor.parameter_names,
        *filter(None, [spec.anchor]),
    ]
    uncertain = [name for name in reported if name in spec.priors and name not in spec.fixed]
    middles = {name: float(np.median(predictor.draws_of(name))) for name in uncertain}
    kept = {k: v for k, v in spec.fixed.items() if k in (ROUGHNESS, VARIANCE)}
    held = {k: v for k, v in (spec.fixed | middles).items() if k not in (ROUGHNESS, VARIANCE)}
    if not held or not frame.n_failures:
        return

    def max_loglik(fixed: dict[str, float]) -> float:
        other = copy.copy(frame)
        other.spec = replace(spec, prior_specs=tuple(sorted((kept | fixed).items())))
        return Parametrisation(other, sampling=False).optimum(progress).log_density

    try:
        lost = max_loglik({}) - max_loglik(held)
    except ModelError:
        # Without its prior a column is constant or collinear, so the data have no say in it.
        return
    yield from shared.prior_data_conflict(lost, held)


def contradicted(predictor: HazardsPredictor) -> Iterator[Caution]:
    """Under a true model, the Cox-Snell residuals are a sample of unit exponentials."""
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
    """Up to any point, the failures should be Poisson about the cumulative hazard."""
    ends = np.quantile(rows.lower[rows.failed], [0.02, 0.1, 0.3, 0.6])[:, None]
    observed = (rows.failed & (rows.lower <= ends)) @ rows.count
    expected = (np.minimum(rows.lower, ends) - np.minimum(rows.entry, ends)) @ rows.count
    chance = np.minimum(pdtr(observed, expected), pdtrc(observed - 1, expected))
    material = np.maximum(observed, expected) > shared.MATERIAL * np.minimum(observed, expected)
    return bool((material & (chance < shared.IMPLAUSIBLE)).any())
