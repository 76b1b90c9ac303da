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
MOST_VARIABLES = 50
"""The passes over the rows that an expansion needs grow with the square of their number."""
BENT_AXES = 8
"""Along at least so many axes, an expansion has terms of one degree more."""
_FURTHEST, _POINTS_PER_TERM, _FEW_DRAWS = 16, 2, 100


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
    """By SciPy's BLAS, which callers hold to one thread."""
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
    _, sizes, axes = linalg.svd(scores / math.sqrt(len(points)), full_matrices=False)
    kept = sizes > 1e-7
    matrix = np.zeros((points.shape[1], kept.sum()))
    matrix[varying] = axes[kept].T / sizes[kept] / sd[:, None]
    return matrix


def principal_axes(rows: Floats) -> Floats:
    """Orthogonal axes, as columns, beginning with those along which these rows are longest."""
    axes = linalg.eigh(product(rows.T, rows))[1][:, ::-1]
    # An eigenvector's sign is arbitrary, and would make the draws depend on rounding.
    return np.asarray(axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(len(axes))]))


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
    if len(draws) < _FEW_DRAWS or not 0 < draws.shape[1] <= 2 * MOST_VARIABLES:
        return exact(np.arange(len(draws)))
    with ONE_BLAS_THREAD.held():
        return _at_draws(exact, draws, standardised)


def _at_draws(
    exact: Callable[[Indices], Floats],
    draws: Floats,
    standardised: Callable[[Floats, Floats], Floats],
) -> Floats:
    z = product(draws - draws.mean(axis=0), whitening(draws))
    (size, variables), probes = z.shape, extremes(z, draws)
    # Successive draws may be equal, which would leave the regression too few points.
    others = np.setdiff1d(np.unique(draws, axis=0, return_index=True)[1], probes)
    at_probes = exact(probes)
    known, table = np.isin(np.arange(size), probes), np.empty((size, at_probes.shape[1]))
    table[probes] = at_probes

    def at(rows: Indices) -> Floats:
        if len(new := rows[~known[rows]]):
            table[new], known[new] = exact(new), True
        return table[rows]

    for cubic_axes in sorted({0, min(variables, BENT_AXES), variables}):
        count = math.comb(variables + 2, 2) + math.comb(cubic_axes + 2, 3)
        fitted = others[: _POINTS_PER_TERM * count + _FURTHEST]
        if len(fitted) > len(others) / 2 or not np.isfinite([*at(fitted), *at_probes]).all():
            break
        terms = np.vstack([monomials(variables, 0, 1, 2), monomials(cubic_axes, 3)])
        # About one of the values, so that a constant stays exactly what it is.
        origin = table[fitted[0]]
        coefficients = least_squares(basis(z[fitted], terms), at(fitted) - origin)
        values = origin + product(basis(z, terms), coefficients)
        errors = standardised(values[known] - table[known], values)
        constant = np.ptp(values, axis=0) == 0
        hidden = (table[known] != origin)[:, constant].any()
        if np.linalg.norm(errors, axis=1).max() < TOLERANCE and not hidden:
            return np.asarray(values)
        if variables and not cubic_axes:
            # Cubic terms matter most along the axes where the quadratic ones do.
            upper = np.zeros((1 + variables, 1 + variables, errors.shape[1]))
            upper[terms[:, 0], terms[:, 1]] = standardised(coefficients, values)
            hessians = (upper + upper.transpose(1, 0, 2))[1:, 1:].reshape(variables, -1)
            z = product(z, principal_axes(hessians.T))
    return at(np.arange(size))
