"""A PyMC model's log density and gradient, as the two C functions that nutpie calls.

PyTensor compiles the graph with the data as arguments. A generated wrapper unpacks nutpie's
pointers and calls it. Numba's disk cache of that wrapper holds all the machine code, so a later
process loads it without building the model or importing PyMC.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._program import Program, build

Shapes = dict[str, list[int]]


@dataclass(frozen=True)
class Layout:
    """The order and shapes of what goes into and comes out of the compiled functions."""

    inputs: dict[str, int]
    """The number of dimensions of each."""
    free: Shapes
    outputs: Shapes

    def pack(self, inputs: Mapping[str, Floats | float]) -> Floats:
        """The inputs in one block: its length, each one's offset and shape, then their values."""
        arrays = [np.asarray(inputs[name], dtype=float) for name in self.inputs]
        header, offset = [], 1 + sum(1 + array.ndim for array in arrays)
        for array in arrays:
            header += [offset, *array.shape]
            offset += array.size
        return np.concatenate([[offset], header, *(array.ravel() for array in arrays)])

    def source(self) -> str:
        """The wrappers. They call ``density`` and ``expand``, needed only while compiling."""
        arguments = [_view("x", str(at), list(map(str, shape))) for at, shape in _spans(self.free)]
        slot = 1
        for ndim in self.inputs.values():
            offset, *shape = (f"int(data[{slot + i}])" for i in range(1 + ndim))
            arguments.append(_view("data", offset, shape))
            slot += 1 + ndim
        return _WRAPPERS.format(
            arguments=", ".join(arguments),
            gradient=_copies(self.free, first=1),
            outputs=_copies(self.outputs, first=0),
        )


# Little goes inside `try`: there, each operation becomes a block, and Numba slows to a crawl.
_WRAPPERS = """\
def logp(dim, x, out, value, block):
    data = as_doubles(block)
    arguments = ({arguments},)
    try:
        results = density(*arguments)
    except Exception:
        return 1
    value[0] = results[0].item()
{gradient}
    # Positive codes tell nutpie to reject the point and go on.
    for i in range(dim):
        if not isfinite(out[i]):
            return 3
    return 0 if isfinite(value[0]) else 4


def values(dim, size, x, out, block):
    data = as_doubles(block)
    arguments = ({arguments},)
    try:
        results = expand(*arguments)
    except Exception:
        return -2
{outputs}
    return 0
"""


def size(shapes: Shapes) -> int:
    """How many numbers these variables hold."""
    return sum(math.prod(shape) for shape in shapes.values())


def _spans(shapes: Shapes) -> list[tuple[int, list[int]]]:
    sizes = [math.prod(shape) for shape in shapes.values()]
    return [(sum(sizes[:i]), shape) for i, shape in enumerate(shapes.values())]


def _view(pointer: str, offset: str, shape: list[str]) -> str:
    return f"carray(shifted({pointer}, {offset}), ({''.join(f'{n}, ' for n in shape)}))"


def _copies(shapes: Shapes, first: int) -> str:
    lines = []
    for i, (at, shape) in enumerate(_spans(shapes), start=first):
        if shape:
            lines += [f"for j, item in enumerate(results[{i}].flat):", f"    out[{at} + j] = item"]
        else:
            lines.append(f"out[{at}] = results[{i}].item()")
    return "\n".join(f"    {line}" for line in lines)


def trace(program: Program) -> tuple[Layout, dict[str, Callable[..., Any]]]:
    """Build the PyMC model, and have PyTensor turn it into functions of variables and inputs."""
    model = build(program)

    import pytensor
    from pymc.pytensorf import compile as compile_graph
    from pytensor.graph.replace import clone_replace

    shared = [model[name] for name in program.inputs]
    explicit = [variable.type(name=variable.name) for variable in shared]
    free = model.value_vars
    named = model.free_RVs + model.deterministics
    with warnings.catch_warnings():
        # Notices about speed and about PyTensor's own caches, which these functions do not use.
        warnings.simplefilter("ignore")
        logp = pytensor.graph.rewrite_graph(model.logp(), include=["canonicalize", "stabilize"])
        graphs = {
            "density": [logp, *pytensor.grad(logp, free)],
            "expand": model.replace_rvs_by_values(named),
        }
        functions = {
            name: compile_graph(
                free + explicit,
                clone_replace(outputs, dict(zip(shared, explicit, strict=True))),
                mode="NUMBA",
                on_unused_input="ignore",
            ).vm.jit_fn
            for name, outputs in graphs.items()
        }
    layout = Layout(
        inputs={variable.name: variable.ndim for variable in explicit},
        free={rv.name: list(np.shape(program.start[rv.name][0])) for rv in model.free_RVs},
        outputs={variable.name: _static_shape(variable) for variable in named},
    )
    return layout, functions


def _static_shape(variable: Any) -> list[int]:
    if None in variable.type.shape:
        raise TypeError(f"The size of {variable.name} must be fixed by the model's structure.")
    return list(variable.type.shape)


def wrap(
    layout: Layout, functions: Mapping[str, Callable[..., Any]], source_file: str | None
) -> tuple[Any, Any]:
    """The two C functions. With a ``source_file``, Numba keeps or finds their code beside it."""
    import numba
    from numba import types
    from numba.extending import intrinsic

    doubles = types.CPointer(types.double)

    @intrinsic
    def as_doubles(_: Any, block: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(doubles))

        return doubles(block), generate

    @intrinsic
    def shifted(_: Any, pointer: Any, offset: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            return builder.gep(arguments[0], [arguments[1]])

        return doubles(pointer, types.intp), generate

    namespace: dict[str, Any] = {
        "__name__": __name__,
        "as_doubles": as_doubles,
        "shifted": shifted,
        "carray": numba.carray,
        "isfinite": math.isfinite,
        **functions,
    }
    # The text comes from the layout, never from the cache folder.
    exec(compile(layout.source(), source_file or "<kernel>", "exec"), namespace)
    signatures = {
        "logp": types.int64(types.uint64, doubles, doubles, doubles, types.voidptr),
        "values": types.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        logp, values = (
            numba.cfunc(signature, cache=source_file is not None)(namespace[name])
            for name, signature in signatures.items()
        )
    return logp, values
