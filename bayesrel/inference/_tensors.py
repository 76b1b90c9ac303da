"""The functions that families are written in, for PyTensor: finite gradients in every tail."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrel.inference._gamma_kernels import log_quantiles, log_tails
from bayesrel.inference._numba_op import NumbaOp
from bayesrel.lives._maths import Maths, Tensor


def _pull_gamma(_: Sequence[Tensor], out: Tensor, grad: Tensor) -> list[Tensor | None]:
    return [(grad[0] * out[by]).sum(axis=0) for by in (1, 2)]


def _gamma_function(kernel: Callable[..., Any], row: int, shape: Tensor, x: Tensor) -> Tensor:
    """One row of values of a kernel of two equally long vectors."""
    shape, x = pt.broadcast_arrays(pt.cast(shape, "float64"), pt.cast(x, "float64"))
    values = NumbaOp(kernel, 3, _pull_gamma)(shape.ravel(), x.ravel())[0, row]
    return values[0] if x.ndim == 0 else values.reshape(x.shape)


def _steep_exp(x: Tensor) -> Tensor:
    # Past the cap it goes on rising, so a difference of two such values keeps its sign.
    far = x > 600.0
    return pt.switch(far, np.exp(600.0) * (x - 599.0), pt.exp(pt.switch(far, 0.0, x)))


def _log_ndtr(z: Tensor) -> Tensor:
    # Each branch sees only arguments it is safe for: an unused NaN would still reach the gradient.
    far, negative = z < -25.0, z < 0
    size = pt.switch(far, 1.0, pt.switch(negative, -z, z))
    tail = 0.5 * pt.erfc(size / math.sqrt(2))
    near = pt.switch(negative, pt.log(pt.switch(negative, tail, 1.0)), pt.log1p(-tail))
    out = pt.switch(far, -z, 25.0)
    r = 1 / (out * out)
    series = pt.log1p(-r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r)))))
    asymptote = series - 0.5 * out * out - pt.log(out) - 0.5 * math.log(2 * math.pi)
    return pt.switch(far, asymptote, near)


PYTENSOR = Maths(
    exp=pt.exp,
    steep_exp=_steep_exp,
    log=pt.log,
    where=pt.switch,
    softplus=pt.softplus,
    log1mexp=pt.log1mexp,
    log_ndtr=_log_ndtr,
    gammaln=pt.gammaln,
    log_gamma_tails=lambda shape, y: (
        _gamma_function(log_tails, 0, shape, y),
        _gamma_function(log_tails, 1, shape, y),
    ),
    log_gamma_quantile=lambda shape, score: _gamma_function(log_quantiles, 0, shape, score),
)
