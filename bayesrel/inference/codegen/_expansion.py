"""Composite operations, restated in the elementary ones that code is generated for."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import node_rewriter, out2in

from bayesrel.lives._maths import Tensor

try:
    from pytensor.compile.rewriting import inline_ofg_node
except ImportError:
    # Its place under PyMC 5.
    from pytensor.tensor.rewriting.ofg import inline_ofg_node

_SMALL_POWERS = {k / 2 for k in range(-8, 9) if k}


@node_rewriter(None)
def _expand(_: Any, node: Any) -> list[Tensor] | None:
    op, name = node.op, type(node.op).__name__
    if isinstance(op, OpFromGraph):
        return list(inline_ofg_node(node))
    if name == "CheckParameterValue":
        # As in PyMC's own functions, a parameter out of range has no density.
        value, *conditions = node.inputs
        valid = pt.all([pt.as_tensor(condition) for condition in conditions])
        return [pt.switch(valid, value, np.array(-np.inf, dtype=value.dtype))]
    if name == "Softmax":
        (x,) = node.inputs
        weights = pt.exp(x - x.max(axis=op.axis, keepdims=True))
        return [weights / weights.sum(axis=op.axis, keepdims=True)]
    if type(getattr(op, "scalar_op", None)).__name__ == "Pow":
        return _small_power(node.inputs[0], node.inputs[1], node.outputs[0])
    return None


def _small_power(x: Tensor, exponent: Tensor, result: Tensor) -> list[Tensor] | None:
    """By multiplying and a square root, which are many times as fast."""
    if not isinstance(exponent, Constant) or exponent.data.size != 1 or x.type != result.type:
        return None
    if (power := exponent.data.item()) not in _SMALL_POWERS or x.dtype != "float64":
        return None
    factors = [x] * int(abs(power)) + ([pt.sqrt(x)] if power % 1 else [])
    product = functools.reduce(pt.mul, factors)
    return [product if power > 0 else pt.reciprocal(product)]


def expanded(outputs: Sequence[Tensor]) -> list[Tensor]:
    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
    out2in(_expand, failure_callback=None).rewrite(graph)
    return list(graph.outputs)
