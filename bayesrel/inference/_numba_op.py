"""A Numba function, with its hand-written gradient, as a PyTensor operation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from bayesrel.lives._maths import Tensor

Pull = Callable[[Sequence[Tensor], Tensor, Tensor], list[Tensor | None]]
"""From the inputs, the output and its gradient to the inputs' gradients; None for data."""


class NumbaOp(Op):
    """``function`` returns one array of doubles, of this ``rank``."""

    __props__ = ("function", "rank", "pull")

    def __init__(self, function: Callable[..., Any], rank: int, pull: Pull | None = None) -> None:
        self.function, self.rank, self.pull = function, rank, pull

    def __str__(self) -> str:
        return self.function.__name__.strip("_")

    def make_node(self, *inputs: Tensor) -> Apply:
        output = pt.tensor(dtype="float64", shape=(None,) * self.rank)
        return Apply(self, [pt.cast(x, "float64") for x in inputs], [output])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0] = self.function(*inputs)

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], grads: list[Tensor]) -> Any:
        gradients = self.pull(inputs, outputs[0], grads[0]) if self.pull else [None] * len(inputs)
        return [
            grad_undefined(self, i, inputs[i]) if g is None else g for i, g in enumerate(gradients)
        ]

    if not hasattr(Op, "pullback"):
        # The name of the same method under PyMC 5.
        L_op = pullback


@numba_funcify.register(NumbaOp)
def _compile_numba_op(op: NumbaOp, **_: Any) -> Any:
    return op.function
