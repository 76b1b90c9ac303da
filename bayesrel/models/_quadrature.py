"""Quadrature rules of a set of weighted points: a few points that sum polynomials as all do.

Their weights are positive, so each sum is one that real rows could have made.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import nnls

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices

NODES = 5
_DEGREE, _CLUSTERS, _BLOCK = 6, 160, 50_000


def gauss(x: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Exact up to degree 9. By Lanczos's recurrence, for more distinct points than nodes."""
    centre, total = weight @ x / weight.sum(), weight.sum()
    basis, diagonal, beside = [np.sqrt(weight / total)], [], []
    while True:
        vector = (x - centre) * basis[-1]
        diagonal.append(vector @ basis[-1])
        for earlier in basis * 2:
            vector -= (vector @ earlier) * earlier
        size = np.linalg.norm(vector)
        if len(basis) == NODES or size < 1e-10:
            break
        beside.append(size)
        basis.append(vector / size)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return centre + nodes, total * vectors[0] ** 2


def subset(points: Floats, weight: Floats) -> tuple[Indices, Floats]:
    """The columns (x, y, z) to keep, and their weights: exact for z, and to degree 6 in x and y.

    By Carathéodory's theorem, no more are needed than there are sums to keep. Each round applies
    it to clusters of points, most of which drop out.
    """
    kept = np.arange(len(weight))
    if len(kept) > _BLOCK:
        halves = np.array_split(kept, 2)
        (first, one), (second, other) = (subset(points[:, h], weight[h]) for h in halves)
        kept, weight = np.append(halves[0][first], halves[1][second]), np.append(one, other)
    basis = _polynomials(points[:, kept])
    while len(kept) > len(basis):
        edges = np.linspace(0, len(kept), min(len(kept), _CLUSTERS) + 1).astype(np.intp)
        mass = np.add.reduceat(weight, edges[:-1])
        means = np.add.reduceat(basis * weight, edges[:-1], axis=1) / mass
        _, sizes, sums = np.linalg.svd(means, full_matrices=False)
        sums = sums[sizes > 1e-12 * sizes[0]]
        gain = nnls(sums, sums @ mass, maxiter=100 * _CLUSTERS)[0] / mass
        weight = weight * gain.repeat(np.diff(edges))
        if weight.all():
            break
        kept, basis, weight = kept[weight > 0], basis[:, weight > 0], weight[weight > 0]
    return kept, weight


def _polynomials(points: Floats) -> Floats:
    low, span = points.min(axis=1, keepdims=True), np.ptp(points, axis=1, keepdims=True)
    x, y, z = 2 * (points - low) / np.where(span > 0, span, 1) - 1
    of_x, of_y = chebvander(x, _DEGREE).T, chebvander(y, _DEGREE).T
    return np.vstack([*(of_x[i] * of_y[: _DEGREE + 1 - i] for i in range(_DEGREE + 1)), z])
