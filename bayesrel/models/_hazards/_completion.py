"""What follows from the sampled draws in closed form: Cox baselines, frailties and shapes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._basis import Basis
from bayesrel.models._hazards._breslow import breslow
from bayesrel.models._hazards._exposure import expected_failures
from bayesrel.models._hazards._fleet import Fleet
from bayesrel.models._hazards._graph import COEFFICIENTS, GROUPS, NEW_GROUP, WEIGHTS
from bayesrel.models._hazards._program import Problem
from bayesrel.models._hazards._response import Response
from bayesrel.models._hazards._spec import SHAPE, VARIANCE
from bayesrel.models._prior_keys import percent_of

SHAPES = "shapes"


def completed(
    problem: Problem, sampled: dict[str, Floats], rng: np.random.Generator | None
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """What the draws are relative to, and all of them. Without ``rng``, means stand for draws."""
    fleet, spec, knots, draws = problem.fleet, problem.fleet.spec, problem.knots, dict(sampled)
    layout = draws[COEFFICIENTS].shape[:2]
    coefficients = draws.pop(COEFFICIENTS)[..., : len(fleet.design.columns)]
    if fleet.design.columns:
        draws[COEFFICIENTS] = coefficients
    if spec.is_cox:
        size = layout[0] * layout[1]
        groups = draws[GROUPS].reshape(size, -1) if spec.frailty else None
        flat = coefficients.reshape(size, len(fleet.design.columns))
        knots, weights = breslow(fleet, knots, flat, groups, rng)
        draws[WEIGHTS] = weights.reshape(*layout, -1)
    derived = {
        "design": fleet.design.to_plain(),
        "centres": fleet.centres.tolist(),
        "knots": [frame.ages.tolist() for frame in knots],
        "references": [frame.reference for frame in knots],
    }
    response = Response(fleet, derived, draws, Basis())
    if spec.baseline == "weibull":
        shapes = (
            np.full_like(response.shapes, spec.fixed[SHAPE])
            if SHAPE in spec.fixed
            else response.shapes
        )
        shapes = shapes.reshape(*layout, -1)
        draws |= {SHAPES: shapes} if spec.strata else {SHAPE: shapes[..., 0]}
    if spec.anchor:
        score = np.log(-np.log1p(-percent_of(spec.anchor) / 100))
        at_use = response.coefficients @ (response.rows_at(response.use) - response.centres[0]).T
        with np.errstate(over="ignore"):
            draws[spec.anchor] = np.exp(response.log_scale(0, at_use - score)).reshape(layout)
    if spec.frailty:
        shape = 1 / response.draws[VARIANCE]
        if not problem.latent:
            seen, due = (
                np.bincount(fleet.group, fleet.failures),
                expected_failures(response, fleet.group),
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


def parameter_draws(fleet: Fleet, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The parameters beside the coefficients, under the names that users see."""
    found = {name: draws[name] for name in (SHAPE,) if name in draws}
    if SHAPES in draws:
        found = {f"{SHAPE}[{n}]": draws[SHAPES][..., s] for s, n in enumerate(fleet.stratum_names)}
    return found | {name: draws[name] for name in (VARIANCE,) if name in draws}
