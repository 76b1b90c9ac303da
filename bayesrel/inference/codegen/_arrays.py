"""PyTensor's operations that are neither elementwise nor reductions, by the name of their class."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from pytensor.tensor.subtensor import indices_from_subtensor

from bayesrel.inference.codegen._builder import (
    DOUBLE,
    INTEGER,
    POINTER,
    Array,
    Builder,
    Size,
    Unsupported,
    integer,
    is_known,
)
from bayesrel.inference.codegen._scalars import truth

Node = Any
Operation = Callable[..., Array | list[Array]]
"""From the builder, the node and an array for each of its inputs."""


def _constant(variable: Any) -> Any:
    if not hasattr(variable, "data"):
        raise Unsupported(f"{variable} is not a constant")
    return variable.data


def _with(items: Sequence[Size], axis: int, *others: Size) -> list[Size]:
    return [*items[:axis], *others, *items[axis + 1 :]]


def _size(code: Builder, number: Array, static: int | None) -> Size:
    size = code.to_integer(code.load(number))
    if static is None:
        code.require(code.compare(size, ">=", 0))
        return size
    code.require_equal(size, static)
    return static


# Shapes.


def _dim_shuffle(_: Builder, node: Node, x: Array) -> Array:
    order = node.op.new_order
    return x.view(
        [1 if axis == "x" else x.shape[axis] for axis in order],
        [0 if axis == "x" else x.strides[axis] for axis in order],
    )


def _alloc(code: Builder, node: Node, x: Array, *sizes: Array) -> Array:
    static = node.outputs[0].type.shape
    return code.broadcast(x, [_size(code, *pair) for pair in zip(sizes, static, strict=True)])


def _reshape(code: Builder, node: Node, x: Array, sizes: Array) -> Array:
    given = [code.to_integer(code.load(sizes, [i])) for i in range(node.outputs[0].ndim)]
    others = code.count([code.choose(code.compare(n, "<", 0), 1, n) for n in given])
    divisor = code.choose(code.compare(others, ">", 0), others, 1)
    rest = code.ir.sdiv(integer(code.count(x.shape)), divisor)
    return code.reshaped(x, [code.choose(code.compare(n, "<", 0), rest, n) for n in given])


def _specify_shape(code: Builder, node: Node, x: Array, *sizes: Array | None) -> Array:
    for size, stated in zip(x.shape, sizes, strict=True):
        if stated is not None:
            code.require_equal(size, code.to_integer(code.load(stated)))
    return x


def _check(code: Builder, _: Node, x: Array, *conditions: Array) -> Array:
    for condition in conditions:
        code.require(truth(code, code.load(condition)))
    return x


# Joining and splitting. Under PyMC 5 the axis is an input, and later an attribute.


def _part(code: Builder, x: Array, axis: int, start: Size, size: Size) -> Array:
    first = code.address(x, _with([0] * len(x.shape), axis, start))
    return x.view(_with(x.shape, axis, size), x.strides, first)


def _join(code: Builder, node: Node, *parts: Array) -> Array:
    if (axis := getattr(node.op, "axis", None)) is None:
        axis, parts = _constant(node.inputs[0]), parts[1:]
    axis = int(axis) % len(parts[0].shape)
    total, start = reduce(code.plus, [part.shape[axis] for part in parts]), 0
    result = code.empty(_with(parts[0].shape, axis, total))
    for part in parts:
        code.assign(_part(code, result, axis, start, part.shape[axis]), part)
        start = code.plus(start, part.shape[axis])
    return result


def _split(code: Builder, node: Node, x: Array, *others: Array) -> list[Array]:
    if (axis := getattr(node.op, "axis", None)) is None:
        axis = _constant(node.inputs[1])
    axis, start, parts = int(axis) % len(x.shape), 0, []
    for i in range(len(node.outputs)):
        size = code.to_integer(code.load(others[-1], [i]))
        code.require(code.compare(size, ">=", 0))
        parts.append(_part(code, x, axis, start, size))
        start = code.plus(start, size)
    code.require_equal(start, x.shape[axis])
    return parts


# Indexing by numbers and slices, which gives a view.


def _indexed(code: Builder, node: Node, x: Array, numbers: Sequence[Array]) -> Array:
    variables = node.inputs[len(node.inputs) - len(numbers) :]
    arrays, axis = dict(zip(variables, numbers, strict=True)), 0
    for entry in indices_from_subtensor(variables, node.op.idx_list):
        if isinstance(entry, slice):
            step = 1 if entry.step is None else int(_constant(entry.step))
            x = _sliced(code, x, axis, arrays.get(entry.start), arrays.get(entry.stop), step)
            axis += 1
        else:
            at = _part(code, x, axis, code.position(code.load(arrays[entry]), x.shape[axis]), 1)
            x = at.view(_with(x.shape, axis), _with(x.strides, axis))
    return x


def _sliced(
    code: Builder, x: Array, axis: int, start: Array | None, stop: Array | None, step: int
) -> Array:
    """As Python's ``slice.indices``."""
    size = x.shape[axis]
    if start is None and stop is None and step == 1:
        return x
    low, high = (0, size) if step > 0 else (-1, code.plus(size, -1))

    def bound(number: Array | None, default: Size) -> Size:
        if number is None:
            return default
        index = code.from_the_end(code.to_integer(code.load(number)), size)
        index = code.choose(code.compare(index, "<", low), low, index)
        return code.choose(code.compare(index, ">", high), high, index)

    first, last = bound(start, low if step > 0 else high), bound(stop, high if step > 0 else low)
    span = code.times(code.ir.sub(integer(last), integer(first)), 1 if step > 0 else -1)
    count = code.ir.sdiv(code.plus(span, abs(step) - 1), INTEGER(abs(step)))
    part = _part(code, x, axis, first, code.choose(code.compare(span, ">", 0), count, 0))
    return part.view(part.shape, _with(x.strides, axis, code.times(x.strides[axis], step)))


def _update(code: Builder, node: Node, value: Any, x: Array, index: Sequence[Size]) -> None:
    if not node.op.set_instead_of_inc:
        value = code.ir.fadd(code.load(x, index), value)
    code.store(value, x, index)


def _inc_subtensor(code: Builder, node: Node, x: Array, y: Array, *numbers: Array) -> Array:
    result = code.copy(x)
    target = _indexed(code, node, result, numbers)
    y = code.broadcast(y, target.shape)
    with code.loops(target.shape) as index:
        _update(code, node, code.load(y, index), target, index)
    return result


# Indexing one axis by an array of integers.


def _gathering(
    code: Builder, node: Node, x: Array, arrays: Sequence[Array | None]
) -> tuple[list[Size], Callable[[Sequence[Size]], list[Size]]]:
    """The shape of the selection, and where in ``x`` each of its elements is."""
    variables = node.inputs[len(node.inputs) - len(arrays) :]
    entries = indices_from_subtensor(variables, getattr(node.op, "idx_list", None))
    axes = [axis for axis, entry in enumerate(entries) if not _is_whole(entry)]
    if len(axes) != 1 or "int" not in getattr(entries[axes[0]], "dtype", ""):
        raise Unsupported(str(node.op))
    axis, numbers = axes[0], arrays[variables.index(entries[axes[0]])]
    assert numbers is not None
    after = axis + len(numbers.shape)

    def source(index: Sequence[Size]) -> list[Size]:
        at = code.position(code.load(numbers, index[axis:after]), x.shape[axis])
        return [*index[:axis], at, *index[after:]]

    return _with(x.shape, axis, *numbers.shape), source


def _is_whole(entry: Any) -> bool:
    """Under PyMC 5, a slice is a constant of the graph."""
    entry = getattr(entry, "data", entry)
    return isinstance(entry, slice) and entry == slice(None)


def _gather(code: Builder, node: Node, x: Array, *arrays: Array | None) -> Array:
    shape, source = _gathering(code, node, x, arrays)
    return code.tabulate(shape, lambda index: code.load(x, source(index)))


def _scatter(code: Builder, node: Node, x: Array, y: Array, *arrays: Array | None) -> Array:
    if getattr(node.op, "ignore_duplicates", False):
        raise Unsupported(str(node.op))
    shape, source = _gathering(code, node, x, arrays)
    result, y = code.copy(x), code.broadcast(y, shape)
    with code.loops(shape) as index:
        _update(code, node, code.load(y, index), result, source(index))
    return result


# Sums.


def _dot(code: Builder, _: Node, x: Array, y: Array) -> Array:
    (rows, inner), columns = x.shape, y.shape[1]
    code.require_equal(inner, y.shape[0])
    result = code.tabulate([rows, columns], lambda _: DOUBLE(0.0))
    # Through x in the order of its memory. Either way each sum takes its terms in one order.
    transposed = is_known(x.strides[0], 1) and not is_known(x.strides[1], 1)
    with code.loops([inner, rows, columns] if transposed else [rows, inner, columns]) as (a, b, j):
        i, k = (b, a) if transposed else (a, b)
        term = code.ir.fmul(code.load(x, [i, k]), code.load(y, [k, j]))
        code.store(code.ir.fadd(code.load(result, [i, j]), term), result, [i, j])
    return result


def _cumulative(code: Builder, node: Node, x: Array) -> Array:
    if node.op.axis is None:
        x = code.reshaped(x, [code.count(x.shape)])
    axis, result = (node.op.axis or 0) % len(x.shape), code.copy(x)
    combine = code.ir.fadd if node.op.mode == "add" else code.ir.fmul
    with code.loops(_with(x.shape, axis, code.plus(x.shape[axis], -1))) as before:
        index = _with(before, axis, code.plus(before[axis], 1))
        code.store(combine(code.load(result, before), code.load(result, index)), result, index)
    return result


def call_routine(code: Builder, symbol: str, arguments: Sequence[Array], rank: int) -> Array:
    """A function that Numba has compiled; ``inference/_routines.py`` has the convention."""
    arrays = [code.contiguous(array) for array in arguments]
    given = [size for array in arrays for size in array.shape]
    pointers = code.variable(POINTER, len(arrays))
    sizes = code.variable(INTEGER, len(given) + rank)
    for table, items in ((pointers, [a.data for a in arrays]), (sizes, map(integer, given))):
        for i, item in enumerate(items):
            code.ir.store(item, code.ir.gep(table, [INTEGER(i)]))
    data = code.call(symbol, POINTER, pointers, sizes)
    shape = [code.ir.load(code.ir.gep(sizes, [INTEGER(len(given) + i)])) for i in range(rank)]
    return code.owned(data, shape)


OPERATIONS: dict[str, Operation] = {
    **dict.fromkeys(["ScalarFromTensor", "TensorFromScalar"], lambda code, node, x: x),
    **dict.fromkeys(["CheckAndRaise", "Assert"], _check),
    **dict.fromkeys(["AdvancedSubtensor", "AdvancedSubtensor1"], _gather),
    **dict.fromkeys(["AdvancedIncSubtensor", "AdvancedIncSubtensor1"], _scatter),
    "DimShuffle": _dim_shuffle,
    "Alloc": _alloc,
    "Reshape": _reshape,
    "SpecifyShape": _specify_shape,
    "MakeVector": lambda code, node, *numbers: code.vector([code.load(x) for x in numbers]),
    "Join": _join,
    "Split": _split,
    "Subtensor": lambda code, node, x, *numbers: _indexed(code, node, x, numbers),
    "IncSubtensor": _inc_subtensor,
    "Dot": _dot,
    "CumOp": _cumulative,
}
