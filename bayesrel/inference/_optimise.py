"""The one optimiser, numerical Hessian and test of an optimum, for every kind of model."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bayesrel._arguments import Floats

Loss = Callable[[Floats], float]
Gradient = Callable[[Floats], Floats]

ROUGH_STEP, FINE_STEP = 1e-3, 1e-5
"""Of finite differences: of a loss, and of an exact gradient."""
IMPOSSIBLE = 1e150
"""The loss where the data are impossible, for a search that needs it finite."""


@np.errstate(all="ignore")
def _minimised(loss: Callable[[Floats], Any], start: Floats, **search: Any) -> Floats:
    return minimize(loss, start, **search).x if len(start) else start


def simplex_search(loss: Loss, start: Floats, step: float, tolerance: float) -> Floats:
    """By Nelder and Mead's method, which needs no gradient and copes with infinite losses."""
    simplex = start + step * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": tolerance, "fatol": math.inf, "maxiter": 600}
    return _minimised(loss, start, method="Nelder-Mead", options=options)


def quasi_newton_search(loss: Loss, start: Floats, tolerance: float) -> Floats:
    """By BFGS with a numerical gradient, for more parameters than a simplex can handle."""
    options = {"gtol": tolerance, "maxiter": 300}
    return _minimised(loss, start, method="BFGS", jac="3-point", options=options)


def gradient_search(
    loss_and_gradient: Callable[[Floats], tuple[float, Floats]], start: Floats, tolerance: float
) -> Floats:
    """By BFGS with an exact gradient, where a Hessian by differences is costly."""
    options = {"gtol": tolerance, "maxiter": 100}
    return _minimised(loss_and_gradient, start, method="BFGS", jac=True, options=options)


def newton_search(
    loss_and_gradient: Callable[[Floats], tuple[float, Floats]],
    hessian: Callable[[Floats], Floats],
    start: Floats,
    tolerance: float,
    iterations: int,
) -> Floats:
    """By Newton's method in a trust region, for a loss with an exact gradient."""
    search = {"jac": True, "hess": hessian, "options": {"gtol": tolerance, "maxiter": iterations}}
    return _minimised(loss_and_gradient, start, method="trust-exact", **search)


def numerical_gradient(loss: Loss, x: Floats) -> Floats:
    steps = ROUGH_STEP * np.eye(len(x))
    return np.array([loss(x + h) - loss(x - h) for h in steps]) / (2 * ROUGH_STEP)


def hessian_of(gradient: Gradient, x: Floats, step: float | Floats = FINE_STEP) -> Floats:
    """By central differences, with one step for all coordinates or a step for each."""
    steps = np.diag(np.broadcast_to(step, len(x)))
    changes = np.reshape([gradient(x + h) - gradient(x - h) for h in steps], steps.shape)
    # Samplers are scaled by this matrix, so another order of rounding would change seeded draws.
    if np.ndim(step) == 0:
        return (changes + changes.T) / (4 * step)
    rows = changes / (2 * np.diag(steps)[:, None])
    return (rows + rows.T) / 2


@np.errstate(all="ignore")
def hessian_of_loss(loss: Loss, x: Floats) -> Floats:
    return hessian_of(partial(numerical_gradient, loss), x, ROUGH_STEP)


def is_minimum(gradient: Floats, hessian: Floats, flat: float, distance: float) -> bool:
    """Whether every curvature exceeds ``flat``, and Newton's step is shorter than ``distance``."""
    if not len(gradient):
        return True
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= flat:
        return False
    return bool(np.abs(np.linalg.solve(hessian, gradient)).max() < distance)


@np.errstate(all="ignore")
def is_minimum_of_loss(loss: Loss, x: Floats) -> bool:
    """The same by finite differences, whose rounding must not pass for curvature."""
    flat = 1e-5 + 1e-14 * (1 + abs(value := loss(x))) / ROUGH_STEP**2
    return math.isfinite(value) and is_minimum(
        numerical_gradient(loss, x), hessian_of_loss(loss, x), flat, 1e-2
    )
