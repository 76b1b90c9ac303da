"""Compiling a kernel with the code generator, and testing it against PyTensor before any use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.graph.traversal import toposort

from bayesrel._arguments import Floats
from bayesrel.inference._determinant import with_determinants_as_routines
from bayesrel.inference._generated import Generated
from bayesrel.inference._graphs import Graphs, rewriting, stabilised
from bayesrel.inference._layout import Kernel
from bayesrel.inference._numba_op import NumbaOp
from bayesrel.inference._program import Program
from bayesrel.inference._routines import Routine
from bayesrel.inference.codegen._builder import Unsupported
from bayesrel.inference.codegen._expansion import expanded
from bayesrel.inference.codegen._linker import object_code
from bayesrel.inference.codegen._module import generate
from bayesrel.lives._maths import Tensor

_TRIES = 20
_TOLERANCE = 1e-7
"""Of the largest number compared. The two differ in the order of their sums."""


class Mismatch(Exception):
    """The machine code does not compute its graph."""


def compile_kernel(graphs: Graphs, program: Program) -> tuple[Kernel, Generated]:
    """Raises `Unsupported` or `Mismatch` if the code generator cannot do it."""
    with rewriting():
        density = graphs.with_gradient(with_determinants_as_routines(graphs.logp()))
        density, outputs = (expanded(stabilised(g)) for g in (density, graphs.outputs()))
        functions = {
            _routine(node): node.op.function
            for node in toposort([*density, *outputs])
            if isinstance(node.op, NumbaOp)
        }
        module = generate(
            graphs.layout, graphs.arguments, density, outputs, lambda node: _routine(node).symbol
        )
        symbols = [function.name for function in module.functions if function.is_declaration]
        generated = Generated(object_code(module), symbols, list(functions))
    for routine, function in functions.items():
        routine.compile(function)
    kernel = generated.linked(graphs.layout)
    with rewriting(), np.errstate(all="ignore"):
        _verify(kernel, program, graphs.arguments, density, outputs)
    return kernel, generated


def _routine(node: Any) -> Routine:
    function = node.op.function
    if function.__qualname__ != function.__name__:
        raise Unsupported("a function that its name does not identify")
    return Routine(function.__module__, function.__name__, tuple(x.ndim for x in node.inputs))


def _verify(
    kernel: Kernel,
    program: Program,
    arguments: Sequence[Tensor],
    density: Sequence[Tensor],
    outputs: Sequence[Tensor],
) -> None:
    """At starting points, up to the first that has a density."""
    layout, block, rng = kernel.layout, kernel.layout.pack(program), np.random.default_rng(0)
    inputs = [np.asarray(program.inputs[name], dtype=float) for name in layout.inputs]
    for _ in range(_TRIES):
        boxes = (program.start[name] for name in layout.free)
        free = [np.asarray(c + w * rng.uniform(-1, 1, np.shape(c)), float) for c, w in boxes]
        given = dict(zip(arguments, [*free, *inputs], strict=True))
        x = np.concatenate([np.ravel(value) for value in free])
        computed, expected = kernel.logp(x, block), _in_numpy(density, given)
        if (computed is None) == np.isfinite(expected).all():
            raise Mismatch("Only one of the two has a density.")
        if computed is not None:
            _require_close(np.array(computed[:1]), expected[:1])
            _require_close(computed[1], expected[1:])
            values = kernel.values(x, block, program.size_of(layout.outputs))
            if not np.allclose(values, _in_numpy(outputs, given), 1e-6, 1e-9, equal_nan=True):
                raise Mismatch("The variables differ.")
            return
    raise Mismatch("No point was found to test it at.")


def _require_close(computed: Floats, expected: Floats) -> None:
    if abs(computed - expected).max() > _TOLERANCE * (1 + abs(expected).max()):
        raise Mismatch(f"{computed} should be {expected}.")


def _in_numpy(outputs: Sequence[Tensor], given: dict[Tensor, Floats]) -> Floats:
    """Flat, by each operation's own Python code, or NaN if one of them refuses its arguments."""
    nodes, values = list(toposort(outputs)), dict[Tensor, Any](given)
    uses = Counter([*outputs, *(variable for node in nodes for variable in node.inputs)])

    def take(variable: Tensor) -> Any:
        uses[variable] -= 1
        if variable not in values:
            return variable.data
        return values[variable] if uses[variable] else values.pop(variable)

    try:
        for node in nodes:
            arguments, cells = list(map(take, node.inputs)), [[None] for _ in node.outputs]
            if isinstance(node.op, NumbaOp):
                # Its own method would have Numba compile the function again.
                values[node.outputs[0]] = _routine(node).call(arguments, node.op.rank)
                continue
            node.op.perform(node, arguments, cells)
            values.update((v, cell[0]) for v, cell in zip(node.outputs, cells, strict=True))
    except (ArithmeticError, AssertionError, ValueError):
        return np.full(1, np.nan)
    return np.concatenate([np.ravel(take(variable)) for variable in outputs], dtype=float)
