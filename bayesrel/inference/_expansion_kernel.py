"""An expanded log density with its gradient, as one Numba function, which compiles quickly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from bayesrel.inference._numba_op import NumbaOp
from bayesrel.lives._maths import Tensor

_index = np.uintp


# With sums in their stated order, fresh code and cached code round alike.
@numba.njit(error_model="numpy", fastmath=False)
def _expanded(z: Any, terms: Any, coefficients: Any, radius: Any) -> Any:
    """The log density, and then its derivatives."""
    n, size = len(z), len(terms)
    out, padded, slopes = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    monomial, factor = np.empty(size), np.empty(size)
    square = 0.0
    for i in range(n):
        square += z[i] * z[i]
    shrink = radius[0] / math.sqrt(square) if square > radius[0] * radius[0] else 1.0
    padded[0], slopes[0] = 1.0, 0.0
    for i in range(n):
        padded[i + 1] = shrink * z[i]
    for m in range(size):
        a, b, c = _index(terms[m, 0]), _index(terms[m, 1]), _index(terms[m, 2])
        monomial[m], factor[m] = padded[a] * padded[b] * padded[c], 0.0
    value = 0.0
    for i in range(n):
        total, at = 0.0, padded[i + 1]
        for m in range(size):
            total += coefficients[i, m] * monomial[m]
            factor[m] += coefficients[i, m] * at
        slopes[i + 1] = total
        value += total * at
    for m in range(size):
        a, b, c = _index(terms[m, 0]), _index(terms[m, 1]), _index(terms[m, 2])
        slopes[a] += factor[m] * padded[b] * padded[c]
        slopes[b] += factor[m] * padded[a] * padded[c]
        slopes[c] += factor[m] * padded[a] * padded[b]
    # Beyond the radius, the polynomial does not change outwards.
    outwards = 0.0
    if shrink < 1:
        for i in range(n):
            outwards += slopes[i + 1] * z[i] / square
    out[0] = value - square / 2
    for i in range(n):
        out[i + 1] = shrink * (slopes[i + 1] - outwards * z[i]) - z[i]
    return out


def _pull(_: Sequence[Tensor], out: Tensor, grad: Tensor) -> list[Tensor | None]:
    return [grad[0] * out[1:], None, None, None]


def expanded_log_density(z: Tensor, terms: Tensor, coefficients: Tensor, radius: Tensor) -> Tensor:
    """As `Expansion.log_density`, with a column of ``coefficients`` for each of the ``terms``."""
    return NumbaOp(_expanded, 1, _pull)(z, terms, coefficients, radius)[0]
