"""Directions among a regression's coefficients that the data leave open, on one side or both."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import null_space, orth
from scipy.optimize import linprog, nnls

from bayesrel._arguments import Floats

NOTHING = 1e-5
"""A term that moves this little along a direction of length 1 does not move."""


def unreached(matrix: Floats, exact: float = 1e-6) -> Floats:
    """The directions, as columns, of which these rows say nothing."""
    padded = np.vstack([matrix, np.zeros(matrix.shape[1])])
    return null_space(np.linalg.qr(padded, mode="r"), rcond=exact)


def separated(walls: Floats) -> NDArray[np.bool_]:
    """Which of these walls, given as rows, can all be left behind at once, crossing none."""
    n, ways = walls.shape
    found = linprog(
        np.append(np.zeros(ways), -np.ones(n)),
        sparse.hstack([sparse.csr_array(-walls), sparse.eye_array(n)]),
        np.zeros(n),
        bounds=[(None, None)] * ways + [(0, 1)] * n,
    )
    return found.x[ways:] > 0.5


def separating_directions(walls: Floats, left: NDArray[np.bool_]) -> Floats:
    """The directions, as columns, in which the walls that are ``left`` behind move alone."""
    free = unreached(walls[~left])
    return free @ orth((walls[left] @ free).T, rcond=NOTHING)


def behind(walls: Floats, asked: Floats) -> bool:
    """Whether each row asked is a sum of walls, so that they bound it on their side."""
    distinct = np.unique(np.round(asked, 9), axis=0)
    return bool(len(walls)) and all(nnls(walls.T, row)[1] < 10 * NOTHING for row in distinct)
