"""Polynomial regression, to stand in for a smooth function that needs a pass over many rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from bayesrel._arguments import Floats
from bayesrel.inference._blas import ONE_BLAS_THREAD

Indices = NDArray[np.intp]
MANY_ROWS = 10_000
"""With fewer, an expansion saves too little."""
TOLERANCE = 0.01
"""Of an expanded value, in posterior standard deviations; and of an expanded log density."""
_FURTHEST, _POINTS_PER_TERM = 16, 2


def monomials(variables: int, *degrees: int) -> Indices:
    """A row of three factors for each. Variables count from 1, and factor 0 is the constant 1."""
    rows = [
        (*factors, 0, 0, 0)[:3]
        for degree in degrees
        for factors in combinations_with_replacement(range(1, variables + 1), degree)
    ]
    return np.array(rows, dtype=np.intp).reshape(-1, 3)


def basis(points: Floats, terms: Indices) -> Floats:
    """Each of these monomials at each point."""
    padded = np.column_stack([np.ones(len(points)), points])
    return padded[:, terms[:, 0]] * padded[:, terms[:, 1]] * padded[:, terms[:, 2]]


def product(a: Floats, b: Floats) -> Floats:
    """``a @ b`` without BLAS, whose rounding depends on its number of threads."""
    return np.asarray(np.einsum("ij,jk->ik", a, b))


def least_squares(matrix: Floats, values: Floats) -> Floats:
    with ONE_BLAS_THREAD.held():
        return np.asarray(linalg.lstsq(matrix, values, lapack_driver="gelsy")[0])


def whitening(points: Floats) -> Floats:
    """The matrix that takes deviations to standard deviations along the points' principal axes.

    Directions in which they vary only by rounding are left out.
    """
    varying = np.ptp(points, axis=0) > 0
    if not varying.any():
        return np.zeros((points.shape[1], 0))
    sd = points[:, varying].std(axis=0)
    scores = (points - points.mean(axis=0))[:, varying] / sd
    with ONE_BLAS_THREAD.held():
        _, sizes, axes = linalg.svd(scores / math.sqrt(len(points)), full_matrices=False)
    kept = sizes > 1e-7
    matrix = np.zeros((points.shape[1], kept.sum()))
    matrix[varying] = axes[kept].T / sizes[kept] / sd[:, None]
    return matrix


def extremes(whitened: Floats, *others: Floats) -> Indices:
    """The points furthest from the centre, and those least and greatest in any column."""
    columns = np.hstack([whitened, *others])
    furthest = np.argsort((whitened**2).sum(axis=1), kind="stable")[-_FURTHEST:]
    return np.unique(np.concatenate([furthest, columns.argmin(axis=0), columns.argmax(axis=0)]))


def at_draws(
    exact: Callable[[Indices], Floats],
    draws: Floats,
    standardised: Callable[[Floats, Floats], Floats],
) -> Floats:
    """A smooth function of each draw, by a quadratic or a cubic if one is accurate enough.

    ``exact`` gives its rows for the draws of these numbers. The polynomial is fitted to some draws
    and checked on the most extreme. ``standardised(errors, values)`` gives the errors in posterior
    standard deviations; the length of each row of those must be within the tolerance.
    """
    size = len(draws)
    whitened = product(draws - draws.mean(axis=0), whitening(draws))
    probes, variables = extremes(whitened, draws), whitened.shape[1]
    others = np.setdiff1d(np.arange(size), probes)
    # Successive draws may be equal, which would leave the regression too few points.
    others = others[np.sort(np.unique(draws[others], axis=0, return_index=True)[1])]
    known, table = np.zeros(size, dtype=bool), np.empty((size, exact(probes[:1]).shape[1]))

    def at(rows: Indices) -> Floats:
        if len(new := rows[~known[rows]]):
            table[new], known[new] = exact(new), True
        return table[rows]

    for degree in (2, 3):
        needed = _POINTS_PER_TERM * math.comb(variables + degree, degree) + _FURTHEST
        if needed > len(others) / 3:
            break
        terms, fitted = monomials(variables, *range(degree + 1)), others[:needed]
        if not (np.isfinite(at(fitted)).all() and np.isfinite(at(probes)).all()):
            break
        # About one of the values, so that a constant stays exactly what it is.
        origin = table[fitted[0]]
        coefficients = least_squares(basis(whitened[fitted], terms), at(fitted) - origin)
        values = origin + product(basis(whitened, terms), coefficients)
        errors = standardised(values[known] - table[known], values)
        if np.linalg.norm(errors, axis=1).max() < TOLERANCE:
            return np.asarray(values)
    return at(np.arange(size))
