"""A NumPy function as a PyTensor operation, for forward sampling."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesrel._arguments import Floats
from bayesrel.lives._maths import Tensor


class Elementwise(Op):
    """A function of arrays that broadcast."""

    def __init__(self, function: Callable[..., Floats]) -> None:
        self.function = function

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = list(map(pt.as_tensor_variable, inputs))
        rank = max(tensor.ndim for tensor in tensors)
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=(None,) * rank)])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0] = np.array(self.function(*np.broadcast_arrays(*inputs)), dtype=float)
