"""The log densities of those default priors of a ProportionalHazards that have no one parameter."""

from __future__ import annotations

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._effects import VAGUE
from bayesrel.kinds.hazards._graph import WEIGHTS
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._quantities import VAGUE_LEVEL, roughness
from bayesrel.kinds.hazards._spec import SHAPE
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._memory import BLOCK
from bayesrel.models._densities import lognormal
from bayesrel.models._likelihood import terms
from bayesrel.models._log_prior import log_density, normal_log_pdf
from bayesrel.models.regression._design import COEFFICIENTS


def joint_log_priors(
    parametrisation: Parametrisation, predictor: HazardsPredictor
) -> dict[str, Floats]:
    """Each is summed over its elements, and named as in ``priors_in_words``."""
    effects, frame, spec = parametrisation.effects, predictor.frame, predictor.spec
    by_element = {}
    if effects.default:
        whitened = np.linalg.solve(effects.to_user, predictor.coefficients.T).T
        by_element[COEFFICIENTS] = normal_log_pdf(whitened[:, : len(effects.default)], 0, VAGUE)
    if spec.has_knots:
        ends = np.cumsum([knot_set.size for knot_set in predictor.knots])[:-1]
        strata = np.split(predictor.by_draw[WEIGHTS], ends, axis=1)
        steps = np.hstack([np.diff(weights) for weights in strata])
        by_element["smoothing"] = normal_log_pdf(steps, 0, roughness(spec))
        if spec.has_shape:
            shapes = np.exp(np.column_stack([weights.mean(axis=1) for weights in strata]))
            by_element[SHAPE] = log_density(lognormal(SHAPE, *Weibull.vague_shape), shapes)
    if not (spec.is_cox or spec.anchor):
        seen = np.log(np.maximum(frame.by_stratum(frame.failures), 1))
        by_element["level"] = normal_log_pdf(np.log(_expected(predictor)), seen, VAGUE_LEVEL)
    return {name: v.sum(axis=1).reshape(predictor.layout) for name, v in by_element.items()}


def _expected(predictor: HazardsPredictor) -> Floats:
    """By draw and stratum, the failures that the graph expects: its ``exposure`` times hazard."""
    frame = predictor.frame
    sums = terms(frame.rows, frame.cell)
    parts = [
        [sums[f"{kind}_{key}"] for key in ("age", "weight", "cell")]
        for kind in ("failure", "survival")
    ]
    if "window_weight" in sums:
        weight, cell = sums["window_weight"], sums["window_cell"]
        half = np.maximum(weight, 0) / 2
        parts += [[sums["window_start"], weight - half, cell], [sums["window_end"], half, cell]]
    ages, weights, cells = np.hstack(parts)
    cells, total = cells.astype(np.intp), np.zeros((predictor.size, len(frame.strata)))
    step = max(BLOCK // (8 * predictor.size), 1)
    for s in range(len(frame.strata)):
        baseline, within = predictor.baseline(s), np.flatnonzero(frame.stratum[cells] == s)
        for some in np.split(within, range(step, len(within), step)):
            ratios = np.exp(predictor.linear_predictor(frame.centred[cells[some]]))
            total[:, s] += baseline.cumulative(ages[None, some]) * ratios @ weights[some]
    return total
