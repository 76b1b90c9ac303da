"""What follows from the sampled draws in closed form: Cox baselines, frailties and shapes."""

from __future__ import annotations

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._nuts import Draws
from bayesrel.inference._polynomial import MANY_ROWS, at_draws
from bayesrel.kinds.hazards._exposure import expected_failures
from bayesrel.kinds.hazards._graph import GROUPS, LEVELS, NEW_GROUP, WEIGHTS
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import SHAPES, HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE
from bayesrel.lives._history import Indices
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._provenance import Provenance
from bayesrel.models._anchor import Anchor
from bayesrel.models._prior_keys import variable_of
from bayesrel.models.regression._design import COEFFICIENTS


def without_dummy(frame: HazardsFrame, sampled: Draws) -> Draws:
    """The graph of a formula without covariates has a coefficient that does nothing."""
    draws = dict(sampled)
    coefficients = draws.pop(COEFFICIENTS)
    return draws | {COEFFICIENTS: coefficients} if frame.design.columns else draws


def completed(
    parametrisation: Parametrisation, sampled: Draws, rng: np.random.Generator | None
) -> dict[str, Floats]:
    """All the draws of a fit. Without ``rng``, means stand for draws."""
    frame, spec = parametrisation.frame, parametrisation.frame.spec
    draws, layout = without_dummy(frame, sampled), sampled[COEFFICIENTS].shape[:2]
    coefficients = sampled[COEFFICIENTS][..., : len(frame.design.columns)]
    if spec.is_cox:
        size = layout[0] * layout[1]
        groups = draws[GROUPS].reshape(size, -1) if spec.frailty else None
        by_draw = coefficients.reshape(size, len(frame.design.columns))
        weights = parametrisation.breslow.log_weights(by_draw, groups, rng)
        draws[WEIGHTS] = weights.reshape(*layout, -1)
    predictor = HazardsPredictor(frame, parametrisation.derived, draws, Provenance())
    if spec.baseline == "weibull":
        shapes = (
            np.full_like(predictor.shapes, spec.fixed[SHAPE])
            if SHAPE in spec.fixed
            else predictor.shapes
        )
        shapes = shapes.reshape(*layout, -1)
        draws |= {SHAPES: shapes} if spec.strata else {SHAPE: shapes[..., 0]}
    if spec.anchor:
        at_use = (
            predictor.coefficients @ (predictor.rows_at(predictor.use) - predictor.centres[0]).T
        )
        anchor, location = Anchor.of_key("weibull", spec.anchor), predictor.log_scale(0, at_use)
        with np.errstate(over="ignore", invalid="ignore"):
            values, _ = anchor.value(NUMPY, location, predictor.shapes[:, 0], None, 1.0)
        draws[variable_of(spec.anchor)] = values.reshape(layout)
    if spec.frailty:
        shape = 1 / predictor.by_draw[VARIANCE]
        if GROUPS not in draws:
            observed = np.bincount(frame.group, frame.failures)
            expected = _expected_by_group(predictor)
            draws[GROUPS] = log_gamma(shape + observed, shape + expected, rng).reshape(*layout, -1)
        if rng is not None:
            draws[NEW_GROUP] = log_gamma(shape, shape, rng).reshape(layout)
    return draws


def _expected_by_group(predictor: HazardsPredictor) -> Floats:
    """On a large table without a pass over the rows for every draw, if that is accurate."""
    frame = predictor.frame
    if len(frame.cell) < MANY_ROWS:
        return expected_failures(predictor, frame.group)

    def exact(draws: Indices) -> Floats:
        some = {name: values[None, draws] for name, values in predictor.by_draw.items()}
        fewer = HazardsPredictor(frame, predictor.derived, some, predictor.provenance)
        with np.errstate(divide="ignore"):
            return np.log(expected_failures(fewer, frame.group))

    # An error here moves a log frailty by at most as much, and d failures fix that to 1 / sqrt(d).
    precision = np.sqrt(np.bincount(frame.group, frame.failures) + 1)
    parameters = np.hstack(
        [predictor.coefficients, predictor.by_draw[WEIGHTS], predictor.by_draw[LEVELS]]
    )
    return np.exp(at_draws(exact, parameters, lambda errors, _: errors * precision))


def log_gamma(shape: Floats, rate: Floats, rng: np.random.Generator | None) -> Floats:
    if rng is None:
        return np.log(shape / rate)
    # With a small shape, a gamma variate itself would underflow to 0.
    return np.log(rng.gamma(shape + 1) / rate) - rng.exponential(size=shape.shape) / shape
