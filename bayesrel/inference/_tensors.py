"""The functions that families are written in, for PyTensor: finite gradients in every tail."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from bayesrel.inference._gamma_kernels import fill_quantiles, fill_tails
from bayesrel.lives._maths import Maths, Tensor

# Name: the kernel, and how many values it gives before their derivatives.
_KERNELS = {"tails": (fill_tails, 2), "quantile": (fill_quantiles, 1)}


class _GammaFunction(Op):
    """A kernel of two equally long vectors. Its rows are values, then their first derivatives."""

    __props__ = ("kind",)

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def make_node(self, shape: Tensor, x: Tensor) -> Apply:
        return Apply(self, [shape, x], [pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        fill, values = _KERNELS[self.kind]
        storage[0][0] = np.empty((3 * values, len(inputs[1])))
        fill(*inputs, storage[0][0])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [(3 * _KERNELS[self.kind][1], arguments[-1][1][0])]

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], grads: list[Tensor]) -> Any:
        n, (out,), (grad,) = _KERNELS[self.kind][1], outputs, grads
        if isinstance(grad.type, DisconnectedType):
            return [grad, grad]
        return [sum(grad[i] * out[by * n + i] for i in range(n)) for by in (1, 2)]

    if not hasattr(Op, "pullback"):
        # The name of the same method under PyMC 5.
        L_op = pullback


@numba_funcify.register(_GammaFunction)
def _compile_gamma_function(op: _GammaFunction, **_: Any) -> Any:
    fill, values = _KERNELS[op.kind]

    @numba.njit
    def run(shape: Any, x: Any) -> Any:
        out = np.empty((3 * values, len(x)))
        fill(shape, x, out)
        return out

    return run


def _gamma_function(kind: str, shape: Tensor, x: Tensor) -> tuple[Tensor, ...]:
    shape, x = pt.broadcast_arrays(pt.cast(shape, "float64"), pt.cast(x, "float64"))
    out = _GammaFunction(kind)(shape.ravel(), x.ravel())
    rows = range(_KERNELS[kind][1])
    return tuple(out[i, 0] if x.ndim == 0 else out[i].reshape(x.shape) for i in rows)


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
    log_gamma_tails=lambda shape, y: _gamma_function("tails", shape, y)[:2],
    log_gamma_quantile=lambda shape, score: _gamma_function("quantile", shape, score)[0],
)
