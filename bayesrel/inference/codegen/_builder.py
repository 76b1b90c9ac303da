"""Arrays, loops and run-time checks within one LLVM function.

Every element is a double, whatever its type in PyTensor: integers are exact up to 2 ** 53, and a
truth value is 0 or 1. Every index that comes from data, and every size, is checked at run time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
POINTER = DOUBLE.as_pointer()
ALLOCATE, FREE = "PyMem_RawMalloc", "PyMem_RawFree"
"""Python's allocator for threads that do not hold its lock."""
_ON_THE_STACK = 64

Value = Any
Size = Any
"""An ``int`` if it is known now, and otherwise an LLVM integer."""


class Unsupported(Exception):
    """The graph has something that cannot be generated."""


@dataclass(frozen=True)
class Array:
    """Strided, as in NumPy, with the strides counted in elements."""

    data: Value
    shape: tuple[Size, ...]
    strides: tuple[Size, ...]
    buffer: Value | None = None
    """Where the address of its allocation is kept, if it has one. Views share it."""
    contiguous: bool = False

    def view(self, shape: Sequence[Size], strides: Sequence[Size], data: Value = None) -> Array:
        return Array(self.data if data is None else data, tuple(shape), tuple(strides), self.buffer)


def is_known(size: Size, value: int) -> bool:
    return isinstance(size, int) and size == value


def integer(size: Size) -> Value:
    return INTEGER(size) if isinstance(size, int) else size


class Builder:
    """Writes the body of a function that returns a status: ``fault`` if a check fails."""

    def __init__(self, function: ir.Function, fault: int) -> None:
        self.module, self._function, self._fault = function.module, function, fault
        # LLVM keeps in registers only what is declared in the first block.
        self._entry = ir.IRBuilder(function.append_basic_block())
        self._first, self._exit = function.append_basic_block(), function.append_basic_block()
        self.ir = ir.IRBuilder(self._first)
        self._status, self._buffers = self.variable(INTEGER), list[Value]()
        self._failures: dict[int, ir.Block] = {}
        self._held: list[Value] = []

    def finish(self) -> None:
        """Return 0 from here, and free what is still held on every way out."""
        self.ir.store(INTEGER(0), self._status)
        self.ir.branch(self._exit)
        self.ir.position_at_end(self._exit)
        for buffer in self._buffers:
            self._free(buffer)
        self.ir.ret(self.ir.load(self._status))
        self._entry.branch(self._first)

    def variable(self, kind: ir.Type, count: int | None = None) -> Value:
        return self._entry.alloca(kind, count)

    def call(self, name: str, result: ir.Type, *arguments: Value, pure: bool = False) -> Value:
        """A function that the linker finds by its name."""
        if name not in self.module.globals:
            signature = ir.FunctionType(result, [argument.type for argument in arguments])
            declared = ir.Function(self.module, signature, name)
            for attribute in ("nounwind", "readnone") if pure else ("nounwind",):
                declared.attributes.add(attribute)
            if result == POINTER:
                # It is a new allocation, so loops need not test whether their arrays overlap.
                declared.return_value.add_attribute("noalias")
        return self.ir.call(self.module.globals[name], arguments)

    # Checks.

    def require(self, condition: Value, status: int | None = None) -> None:
        status = self._fault if status is None else status
        if status not in self._failures:
            self._failures[status] = self._function.append_basic_block()
            failure = ir.IRBuilder(self._failures[status])
            failure.store(INTEGER(status), self._status)
            failure.branch(self._exit)
        passed = self._function.append_basic_block()
        self.ir.cbranch(condition, passed, self._failures[status]).set_weights([1000, 1])
        self.ir.position_at_end(passed)

    def compare(self, first: Size, relation: str, second: Size) -> Value:
        return self.ir.icmp_signed(relation, integer(first), integer(second))

    def require_equal(self, first: Size, second: Size, status: int | None = None) -> None:
        if first is not second:
            self.require(self.compare(first, "==", second), status)

    # Sizes and indices.

    def plus(self, first: Size, second: Size) -> Size:
        if isinstance(first, int) and isinstance(second, int):
            return first + second
        if is_known(first, 0) or is_known(second, 0):
            return second if is_known(first, 0) else first
        return self.ir.add(integer(first), integer(second))

    def times(self, first: Size, second: Size) -> Size:
        if isinstance(first, int) and isinstance(second, int):
            return first * second
        if is_known(first, 0) or is_known(second, 0):
            return 0
        if is_known(first, 1) or is_known(second, 1):
            return second if is_known(first, 1) else first
        return self.ir.mul(integer(first), integer(second))

    def choose(self, condition: Value, first: Size, second: Size) -> Value:
        return self.ir.select(condition, integer(first), integer(second))

    def count(self, shape: Sequence[Size]) -> Size:
        return reduce(self.times, shape, 1)

    def to_integer(self, number: Value) -> Value:
        """Saturating, since an ordinary conversion of a NaN or a huge number is undefined."""
        return self.call("llvm.fptosi.sat.i64.f64", INTEGER, number)

    def to_double(self, size: Size) -> Value:
        return self.ir.sitofp(integer(size), DOUBLE)

    def from_the_end(self, index: Value, size: Size) -> Value:
        """A negative index counts back from the end."""
        return self.choose(self.compare(index, "<", 0), self.plus(index, size), index)

    def position(self, number: Value, size: Size) -> Value:
        """An index from the data, which must be within the axis."""
        limit = self.to_double(size)
        self.require(self.ir.fcmp_ordered("<", number, limit))
        self.require(self.ir.fcmp_ordered(">=", number, self.ir.fneg(limit)))
        return self.from_the_end(self.ir.fptosi(number, INTEGER), size)

    # Arrays.

    def at(self, data: Value, shape: Sequence[Size], buffer: Value | None = None) -> Array:
        """The contiguous array at this address."""
        strides = [self.count(shape[axis + 1 :]) for axis in range(len(shape))]
        return Array(data, tuple(shape), tuple(strides), buffer, contiguous=True)

    def constant(self, values: Any) -> Array:
        values = np.asarray(values, dtype=float)
        kind = ir.ArrayType(DOUBLE, values.size)
        stored = ir.GlobalVariable(self.module, kind, self.module.get_unique_name("constant"))
        stored.initializer = ir.Constant(kind, values.ravel().tolist())
        stored.global_constant, stored.linkage = True, "private"
        return self.at(self.ir.bitcast(stored, POINTER), values.shape)

    def empty(self, shape: Sequence[Size]) -> Array:
        if all(isinstance(size, int) for size in shape) and math.prod(shape) <= _ON_THE_STACK:
            return self.at(self.variable(DOUBLE, math.prod(shape)), shape)
        return self.owned(
            self.call(ALLOCATE, POINTER, integer(self.times(self.count(shape), 8))), shape
        )

    def owned(self, data: Value, shape: Sequence[Size]) -> Array:
        """Takes over an allocation, which is null if it failed."""
        self._buffers.append(buffer := self.variable(POINTER))
        self._held.append(buffer)
        self._entry.store(POINTER(None), buffer)
        self.ir.store(data, buffer)
        self.require(self.ir.icmp_unsigned("!=", data, POINTER(None)))
        return self.at(data, shape, buffer)

    def keep_only(self, arrays: Sequence[Array]) -> None:
        """Free the allocations that none of these is in."""
        needed = {id(array.buffer) for array in arrays}
        for buffer in self._held:
            if id(buffer) not in needed:
                self._free(buffer)
                self.ir.store(POINTER(None), buffer)
        self._held = [buffer for buffer in self._held if id(buffer) in needed]

    def _free(self, buffer: Value) -> None:
        self.call(FREE, ir.VoidType(), self.ir.load(buffer))

    def address(self, array: Array, index: Sequence[Size]) -> Value:
        steps = (self.times(i, stride) for i, stride in zip(index, array.strides, strict=True))
        offset = reduce(self.plus, steps, 0)
        return array.data if is_known(offset, 0) else self.ir.gep(array.data, [integer(offset)])

    def load(self, array: Array, index: Sequence[Size] = ()) -> Value:
        return self.ir.load(self.address(array, index))

    def store(self, value: Value, array: Array, index: Sequence[Size] = ()) -> None:
        self.ir.store(value, self.address(array, index))

    def broadcast(self, array: Array, shape: Sequence[Size]) -> Array:
        """A view with this shape, by NumPy's rules."""
        strides: list[Size] = [0] * (len(shape) - len(array.shape))
        for size, stride, wanted in zip(
            array.shape, array.strides, shape[len(strides) :], strict=True
        ):
            if size is wanted or is_known(size, 1):
                strides.append(0 if is_known(size, 1) else stride)
                continue
            single = self.compare(size, "==", 1)
            self.require(self.ir.or_(single, self.compare(size, "==", wanted)))
            strides.append(self.choose(single, 0, stride))
        return array.view(shape, strides)

    def tabulate(self, shape: Sequence[Size], element: Callable[[list[Size]], Value]) -> Array:
        result = self.empty(shape)
        with self.loops(shape) as index:
            self.store(element(index), result, index)
        return result

    def assign(self, target: Array, source: Array) -> None:
        source = self.broadcast(source, target.shape)
        with self.loops(target.shape) as index:
            self.store(self.load(source, index), target, index)

    def copy(self, array: Array) -> Array:
        return self.tabulate(array.shape, lambda index: self.load(array, index))

    def contiguous(self, array: Array) -> Array:
        return array if array.contiguous else self.copy(array)

    def vector(self, values: Sequence[Value]) -> Array:
        result = self.empty([len(values)])
        for i, value in enumerate(values):
            self.store(value, result, [i])
        return result

    def reshaped(self, array: Array, shape: Sequence[Size]) -> Array:
        array = self.contiguous(array)
        self.require_equal(self.count(array.shape), self.count(shape))
        return replace(self.at(array.data, shape), buffer=array.buffer)

    # Loops.

    @contextmanager
    def loops(self, shape: Sequence[Size]) -> Iterator[list[Size]]:
        """The block is the body of nested loops over all indices. It must allocate nothing."""
        with ExitStack() as nest:
            yield [0 if is_known(n, 1) else nest.enter_context(self._loop(n)) for n in shape]

    @contextmanager
    def _loop(self, size: Size) -> Iterator[Value]:
        before = self.ir.block
        test, body, after = (self._function.append_basic_block() for _ in range(3))
        self.ir.branch(test)
        self.ir.position_at_end(test)
        index = self.ir.phi(INTEGER)
        index.add_incoming(INTEGER(0), before)
        self.ir.cbranch(self.compare(index, "<", size), body, after)
        self.ir.position_at_end(body)
        yield index
        index.add_incoming(self.ir.add(index, INTEGER(1)), self.ir.block)
        self.ir.branch(test)
        self.ir.position_at_end(after)
