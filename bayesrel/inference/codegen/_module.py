"""The two C functions of a kernel, as an LLVM module. ``inference/_layout.py`` states them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from llvmlite import ir

from bayesrel.inference._layout import (
    BAD_GRADIENT,
    BAD_SIZE,
    BAD_VALUE,
    NO_DENSITY,
    NO_VALUES,
    Layout,
)
from bayesrel.inference.codegen._arrays import Node
from bayesrel.inference.codegen._builder import (
    INTEGER,
    POINTER,
    Array,
    Builder,
    Size,
    Value,
    integer,
)
from bayesrel.inference.codegen._fusion import Schedule
from bayesrel.inference.codegen._scalars import is_finite
from bayesrel.lives._maths import Tensor


def generate(
    layout: Layout,
    arguments: Sequence[Tensor],
    density: Sequence[Tensor],
    expand: Sequence[Tensor],
    symbol_of: Callable[[Node], str],
) -> ir.Module:
    module = ir.Module()

    def function(name: str, *parameters: ir.Type) -> ir.Function:
        return ir.Function(module, ir.FunctionType(INTEGER, parameters), name)

    def results(code: Builder, outputs: Sequence[Tensor], x: Value, block: Value) -> list[Array]:
        given = dict(zip(arguments, _unpacked(code, layout, x, block), strict=True))
        return Schedule(code, outputs, symbol_of).results(given)

    logp = function("logp", INTEGER, *[POINTER] * 4)
    code, (dim, x, out, value, block) = Builder(logp, NO_DENSITY), logp.args
    total, *gradients = results(code, density, x, block)
    code.ir.store(code.load(total), value)
    _concatenate(code, gradients, out, dim)
    with code.loops([dim]) as index:
        code.require(is_finite(code, code.load(code.at(out, [dim]), index)), BAD_GRADIENT)
    code.require(is_finite(code, code.load(total)), BAD_VALUE)
    code.finish()

    values = function("values", INTEGER, INTEGER, *[POINTER] * 3)
    code, (_, size, x, out, block) = Builder(values, NO_VALUES), values.args
    _concatenate(code, results(code, expand, x, block), out, size)
    code.finish()
    return module


def _unpacked(code: Builder, layout: Layout, x: Value, block: Value) -> list[Array]:
    def header(slot: int) -> Value:
        return code.to_integer(code.ir.load(code.ir.gep(block, [INTEGER(slot)])))

    return [
        code.at(code.ir.gep(x if free else block, [header(offset)]), list(map(header, sizes)))
        for free, offset, sizes in layout.slots()
    ]


def _concatenate(code: Builder, arrays: Sequence[Array], out: Value, capacity: Value) -> None:
    starts: list[Size] = [0]
    for array in arrays:
        starts.append(code.plus(starts[-1], code.count(array.shape)))
    code.require_equal(starts.pop(), capacity, BAD_SIZE)
    for array, start in zip(arrays, starts, strict=True):
        code.assign(code.at(code.ir.gep(out, [integer(start)]), array.shape), array)
