"""The determinant as one routine: PyTensor's gradient of it needs solvers that vary by version."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from pytensor.graph.fg import FunctionGraph

from bayesrel.inference._numba_op import NumbaOp
from bayesrel.lives._maths import Tensor


@numba.njit(error_model="numpy")
def _with_gradient(matrix: Any) -> Any:
    """The determinant and then its derivative by each element."""
    out, inverse, n = np.empty(1 + matrix.size), np.linalg.inv(matrix), len(matrix)
    out[0] = np.linalg.det(matrix)
    for i in range(n):
        for j in range(n):
            out[1 + i * n + j] = out[0] * inverse[j, i]
    return out


def _pull(inputs: Sequence[Tensor], out: Tensor, grad: Tensor) -> list[Tensor | None]:
    return [grad[0] * out[1:].reshape(inputs[0].shape)]


def with_determinants_as_routines(output: Tensor) -> Tensor:
    graph = FunctionGraph(outputs=[output], clone=True, copy_inputs=False)
    for node in graph.toposort():
        is_determinant = type(getattr(node.op, "core_op", node.op)).__name__ == "Det"
        if is_determinant and node.inputs[0].ndim == 2:
            graph.replace(node.outputs[0], NumbaOp(_with_gradient, 1, _pull)(*node.inputs)[0])
    return graph.outputs[0]
