"""What follows from the sampled draws in closed form: Cox baselines, frailties and shapes."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._breslow import breslow
from bayesrel.kinds.hazards._exposure import expected_failures
from bayesrel.kinds.hazards._graph import COEFFICIENTS, GROUPS, NEW_GROUP, WEIGHTS
from bayesrel.kinds.hazards._predictor import SHAPES, HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE
from bayesrel.lives._provenance import Provenance
from bayesrel.models._prior_keys import percent_of


def completed(
    problem: Parametrisation, sampled: dict[str, Floats], rng: np.random.Generator | None
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """What the draws are relative to, and all of them. Without ``rng``, means stand for draws."""
    frame, spec, knots, draws = problem.frame, problem.frame.spec, problem.knots, dict(sampled)
    layout = draws[COEFFICIENTS].shape[:2]
    coefficients = draws.pop(COEFFICIENTS)[..., : len(frame.design.columns)]
    if frame.design.columns:
        draws[COEFFICIENTS] = coefficients
    if spec.is_cox:
        size = layout[0] * layout[1]
        groups = draws[GROUPS].reshape(size, -1) if spec.frailty else None
        flat = coefficients.reshape(size, len(frame.design.columns))
        knots, weights = breslow(frame, knots, flat, groups, rng)
        draws[WEIGHTS] = weights.reshape(*layout, -1)
    derived = {
        "design": frame.design.to_plain(),
        "centres": frame.centres.tolist(),
        "knots": [knot_set.ages.tolist() for knot_set in knots],
        "references": [knot_set.reference for knot_set in knots],
    }
    predictor = HazardsPredictor(frame, derived, draws, Provenance())
    if spec.baseline == "weibull":
        shapes = (
            np.full_like(predictor.shapes, spec.fixed[SHAPE])
            if SHAPE in spec.fixed
            else predictor.shapes
        )
        shapes = shapes.reshape(*layout, -1)
        draws |= {SHAPES: shapes} if spec.strata else {SHAPE: shapes[..., 0]}
    if spec.anchor:
        score = np.log(-np.log1p(-percent_of(spec.anchor) / 100))
        at_use = (
            predictor.coefficients @ (predictor.rows_at(predictor.use) - predictor.centres[0]).T
        )
        with np.errstate(over="ignore"):
            draws[spec.anchor] = np.exp(predictor.log_scale(0, at_use - score)).reshape(layout)
    if spec.frailty:
        shape = 1 / predictor.flat[VARIANCE]
        if not problem.latent:
            seen, due = (
                np.bincount(frame.group, frame.failures),
                expected_failures(predictor, frame.group),
            )
            draws[GROUPS] = _log_gamma(shape + seen, shape + due, rng).reshape(*layout, -1)
        if rng is not None:
            draws[NEW_GROUP] = _log_gamma(shape, shape, rng).reshape(layout)
    return derived, draws


def _log_gamma(shape: Floats, rate: Floats, rng: np.random.Generator | None) -> Floats:
    if rng is None:
        return np.log(shape / rate)
    # With a small shape, a gamma variate itself would underflow to 0.
    return np.log(rng.gamma(shape + 1) / rate) - rng.exponential(size=shape.shape) / shape
