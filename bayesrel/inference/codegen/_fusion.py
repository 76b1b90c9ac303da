"""The order of a graph's operations, with loop fusion.

Elementwise operations and reductions over arrays of one shape share a loop, so that most of their
intermediate results are never stored. An array is freed after its last use.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import CAReduce, Elemwise
from scipy.cluster.hierarchy import DisjointSet

from bayesrel.inference._numba_op import NumbaOp
from bayesrel.inference.codegen._arrays import OPERATIONS, Node, call_routine
from bayesrel.inference.codegen._builder import DOUBLE, Array, Builder, Size, Unsupported, Value
from bayesrel.inference.codegen._scalars import accumulated, scalar
from bayesrel.lives._maths import Tensor

_IDENTITIES = {"Add": 0, "Mul": 1, "AND": 1, "OR": 0, "Maximum": -math.inf, "Minimum": math.inf}


def _reads_shape(node: Node) -> bool:
    return type(node.op).__name__ in ("Shape", "Shape_i")


def _looped_over(node: Node) -> Tensor | None:
    """The variable whose shape the node's loop has, if it can share that loop."""
    if isinstance(node.op, Elemwise):
        return node.outputs[0]
    return node.inputs[0] if isinstance(node.op, CAReduce) else None


class Schedule:
    """Generates the code of one graph. ``symbol_of`` names the routine of a `NumbaOp`'s node."""

    def __init__(
        self, code: Builder, outputs: Sequence[Tensor], symbol_of: Callable[[Node], str]
    ) -> None:
        self._code, self._outputs, self._symbol_of = code, outputs, symbol_of
        self._waiting: list[Node] = list(toposort(outputs))
        self._uses = Counter(v for n in self._waiting if not _reads_shape(n) for v in n.inputs)
        self._uses.update(outputs)
        self._arrays: dict[Tensor, Array | None] = {}
        self._shapes: dict[Tensor, Sequence[Size]] = {}
        self._same_shape = DisjointSet()
        for node in self._waiting:
            # PyTensor broadcasts only along axes whose type says so; the loops check it.
            for variable in node.inputs if isinstance(node.op, Elemwise) else ():
                if variable.broadcastable == node.outputs[0].broadcastable:
                    self._same_shape.merge(self._class(variable), self._class(node.outputs[0]))

    def results(self, inputs: Mapping[Tensor, Array]) -> list[Array]:
        for variable, array in inputs.items():
            self._set(variable, array)
        for variable in [*(v for node in self._waiting for v in node.inputs), *self._outputs]:
            if isinstance(variable, Constant) and variable not in self._arrays:
                numeric = hasattr(variable, "dtype")
                self._set(variable, self._code.constant(variable.data) if numeric else None)
        self._generate_unfused()
        while self._waiting:
            group = self._next_loop()
            self._fused(group)
            self._release(group)
            self._generate_unfused()
        return [self._array(variable) for variable in self._outputs]

    def _class(self, variable: Tensor) -> Tensor:
        """One variable stands for all that are known to have its shape."""
        self._same_shape.add(variable)
        return self._same_shape[variable]

    def _set(self, variable: Tensor, array: Array | None) -> None:
        self._arrays[variable] = array
        if array is not None:
            self._shapes.setdefault(self._class(variable), array.shape)

    def _array(self, variable: Tensor) -> Array:
        array = self._arrays[variable]
        assert array is not None
        return array

    def _release(self, done: Sequence[Node]) -> None:
        self._uses.subtract(v for node in done if not _reads_shape(node) for v in node.inputs)
        finished = set(done)
        self._waiting = [node for node in self._waiting if node not in finished]
        self._code.keep_only(
            [a for v, a in self._arrays.items() if a and a.buffer and self._uses[v]]
        )

    def _generate_unfused(self) -> None:
        """All that is ready and would gain nothing by waiting for a loop, such as scalars."""
        for node in self._waiting:
            looped = _looped_over(node)
            if _reads_shape(node):
                shape = self._shapes.get(self._class(node.inputs[0]))
                if shape is None:
                    continue
                sizes = self._code.vector([self._code.to_double(size) for size in shape])
                if hasattr(node.op, "i"):
                    sizes = sizes.view((), (), self._code.address(sizes, [node.op.i]))
                self._set(node.outputs[0], sizes)
            elif not all(variable in self._arrays for variable in node.inputs):
                continue
            elif looped is None:
                for variable, array in zip(node.outputs, self._alone(node), strict=True):
                    self._set(variable, array)
            elif all(looped.broadcastable):
                self._fused([node])
            else:
                continue
            self._release([node])

    def _alone(self, node: Node) -> list[Array]:
        if isinstance(node.op, NumbaOp):
            arrays = list(map(self._array, node.inputs))
            return [call_routine(self._code, self._symbol_of(node), arrays, node.op.rank)]
        if (operation := OPERATIONS.get(type(node.op).__name__)) is None:
            raise Unsupported(str(node.op))
        result = operation(self._code, node, *(self._arrays[variable] for variable in node.inputs))
        return result if isinstance(result, list) else [result]

    def _next_loop(self) -> list[Node]:
        """The nodes that are ready, of the shape that has the greatest share of its nodes ready."""
        ready: dict[Tensor, list[Node]] = {}
        loop_of, waiting = dict[Tensor, Tensor](), Counter[Tensor]()
        for node in self._waiting:
            if (looped := _looped_over(node)) is None:
                continue
            shape = self._class(looped)
            waiting[shape] += 1
            if all(v in self._arrays or loop_of.get(v) is shape for v in node.inputs):
                ready.setdefault(shape, []).append(node)
                if isinstance(node.op, Elemwise):
                    loop_of[node.outputs[0]] = shape
        return ready[max(ready, key=lambda shape: len(ready[shape]) / waiting[shape])]

    def _loop_shape(self, first: Node) -> list[Size]:
        """Along each axis, the size of an input that is not broadcast."""
        axes = zip(*(self._sizes(variable) for variable in first.inputs), strict=True)
        return [next((size for size in sizes if size is not None), 1) for sizes in axes]

    def _sizes(self, variable: Tensor) -> list[Size | None]:
        pairs = zip(self._array(variable).shape, variable.broadcastable, strict=True)
        return [None if broadcast else size for size, broadcast in pairs]

    def _fused(self, group: Sequence[Node]) -> None:
        code, shape = self._code, self._loop_shape(group[0])
        self._shapes.setdefault(self._class(_looped_over(group[0])), shape)
        within = Counter(variable for node in group for variable in node.inputs)
        read = {v: self._aligned(v, shape) for v in within if v in self._arrays}
        written = {}
        for node in group:
            if len(node.outputs) != 1:
                raise Unsupported(str(node.op))
            result = node.outputs[0]
            if isinstance(node.op, CAReduce):
                written[result] = self._accumulator(node, shape)
            elif self._uses[result] > within[result]:
                written[result] = code.empty(shape)
                self._set(result, written[result])
        with code.loops(shape) as index:
            values: dict[Tensor, Value] = {v: code.load(array, index) for v, array in read.items()}
            for node in group:
                result, arguments = node.outputs[0], [values[v] for v in node.inputs]
                op, dtype = node.op.scalar_op, result.dtype
                if isinstance(node.op, CAReduce):
                    total = code.load(written[result], index)
                    values[result] = accumulated(code, op, total, arguments[0], dtype)
                else:
                    values[result] = scalar(code, op, arguments, dtype)
                if result in written:
                    code.store(values[result], written[result], index)

    def _aligned(self, variable: Tensor, shape: Sequence[Size]) -> Array:
        array, strides = self._array(variable), list[Size]()
        axes = zip(array.shape, array.strides, variable.broadcastable, shape, strict=True)
        for size, stride, broadcast, wanted in axes:
            self._code.require_equal(size, 1 if broadcast else wanted)
            strides.append(0 if broadcast else stride)
        return array.view(shape, strides)

    def _accumulator(self, node: Node, shape: Sequence[Size]) -> Array:
        """A reduction's result, as a view that stays in place along the axes that are reduced."""
        identity: Any = _IDENTITIES.get(type(node.op.scalar_op).__name__)
        if identity is None:
            raise Unsupported(str(node.op))
        reduced = range(len(shape)) if node.op.axis is None else node.op.axis
        kept = [axis for axis in range(len(shape)) if axis not in reduced]
        result = self._code.tabulate(
            [shape[axis] for axis in kept], lambda _: DOUBLE(float(identity))
        )
        self._set(node.outputs[0], result)
        strides = dict(zip(kept, result.strides, strict=True))
        return result.view(shape, [strides.get(axis, 0) for axis in range(len(shape))])
