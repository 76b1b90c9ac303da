"""Separation: directions among the coefficients along which the likelihood never falls.

The failures identify some combinations of the coefficients. In the null space that remains, each
group of survivors is a linear constraint, which bounds the coefficients on one side only.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import null_space, orth
from scipy.optimize import linprog, nnls

from bayesrel._arguments import Floats

TOLERANCE = 1e-5
"""A term that moves this little along a direction of length 1 does not move."""


def null_directions(matrix: Floats, rcond: float = 1e-6) -> Floats:
    """An orthonormal basis, as columns, of the directions of which these rows say nothing."""
    padded = np.vstack([matrix, np.zeros(matrix.shape[1])])
    return null_space(np.linalg.qr(padded, mode="r"), rcond=rcond)


def nonzero_rows(matrix: Floats) -> NDArray[np.bool_]:
    return np.abs(matrix).max(axis=1, initial=0) > TOLERANCE


def separated(constraints: Floats) -> NDArray[np.bool_]:
    """Detect complete or quasi-complete separation by linear programming.

    These are the rows that one direction makes positive, while it makes none negative.
    """
    n, dimensions = constraints.shape
    solution = linprog(
        np.append(np.zeros(dimensions), -np.ones(n)),
        sparse.hstack([sparse.csr_array(-constraints), sparse.eye_array(n)]),
        np.zeros(n),
        bounds=[(None, None)] * dimensions + [(0, 1)] * n,
    )
    return solution.x[dimensions:] > 0.5


def separating_directions(constraints: Floats, is_separated: NDArray[np.bool_]) -> Floats:
    """The directions, as columns, that move the separated rows and no others."""
    free = null_directions(constraints[~is_separated])
    return free @ orth((constraints[is_separated] @ free).T, rcond=TOLERANCE)


def in_cone(constraints: Floats, rows: Floats) -> bool:
    """Whether each row is a non-negative combination of the constraints, which then bound it."""
    distinct = np.unique(np.round(rows, 9), axis=0)
    return bool(len(constraints)) and all(
        nnls(constraints.T, row)[1] < 10 * TOLERANCE for row in distinct
    )
