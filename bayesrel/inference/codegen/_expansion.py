"""Composite operations, restated in the elementary ones that code is generated for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import node_rewriter, out2in

from bayesrel.lives._maths import Tensor


@node_rewriter(None)
def _expand(_: Any, node: Any) -> list[Tensor] | None:
    op, name = node.op, type(node.op).__name__
    if isinstance(op, OpFromGraph):
        return list(
            clone_replace(op.inner_outputs, dict(zip(op.inner_inputs, node.inputs, strict=True)))
        )
    if name == "CheckParameterValue":
        # As in PyMC's own functions, a parameter out of range has no density.
        value, *conditions = node.inputs
        valid = pt.all([pt.as_tensor(condition) for condition in conditions])
        return [pt.switch(valid, value, np.array(-np.inf, dtype=value.dtype))]
    if name == "Softmax":
        (x,) = node.inputs
        weights = pt.exp(x - x.max(axis=op.axis, keepdims=True))
        return [weights / weights.sum(axis=op.axis, keepdims=True)]
    return None


def expanded(outputs: Sequence[Tensor]) -> list[Tensor]:
    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
    out2in(_expand).rewrite(graph)
    return list(graph.outputs)
