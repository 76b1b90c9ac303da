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
from bayesrel._warning_filters import own_filters
from bayesrel.inference._program import Program, build
from bayesrel.inference._pytensor import new_model

Ranks = dict[str, int]
"""The number of dimensions of each variable."""


@dataclass(frozen=True)
class Layout:
    """The order of what goes into and comes out of the compiled functions.

    No size is compiled in, so one kernel serves any number of rows and of coefficients.
    """

    inputs: Ranks
    free: Ranks
    outputs: Ranks

    def pack(self, program: Program) -> Floats:
        """One block: its length, the offset and shape of each variable and input, the inputs."""
        header, offset = [], 0
        for name in self.free:
            header += [offset, *program.shape_of(name)]
            offset += program.size_of([name])
        arrays = [np.asarray(program.inputs[name], dtype=float) for name in self.inputs]
        offset = 1 + len(header) + sum(1 + array.ndim for array in arrays)
        for array in arrays:
            header += [offset, *array.shape]
            offset += array.size
        return np.concatenate([[offset], header, *(array.ravel() for array in arrays)])

    def source(self) -> str:
        """The wrappers. They call ``density`` and ``expand``, needed only while compiling."""
        arguments, slot = [], 1
        for pointer, ranks in (("x", self.free), ("data", self.inputs)):
            for ndim in ranks.values():
                offset, *shape = (f"int(data[{slot + i}])" for i in range(1 + ndim))
                sizes = "".join(f"{n}, " for n in shape)
                arguments.append(f"carray(shifted({pointer}, {offset}), ({sizes}))")
                slot += 1 + ndim
        return _WRAPPERS.format(
            arguments=", ".join(arguments),
            gradient=_copies(self.free, first=1, capacity="dim"),
            outputs=_copies(self.outputs, first=0, capacity="size"),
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


def _copies(ranks: Ranks, first: int, capacity: str) -> str:
    results = {f"results[{i}]": ndim for i, ndim in enumerate(ranks.values(), start=first)}
    total = " + ".join(f"{result}.size" if ndim else "1" for result, ndim in results.items())
    # A program that misstates a shape must not write past the end of nutpie's buffer.
    lines = [f"if {total} != {capacity}:", "    return -3", "at = 0"]
    for result, ndim in results.items():
        if ndim:
            lines += [f"for item in {result}.flat:", "    out[at] = item", "    at += 1"]
        else:
            lines += [f"out[at] = {result}.item()", "at += 1"]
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
    # PyMC compiles by the options of the model in context, which must not be the user's.
    # With fast math, fresh code and cached code round differently, and a seed would not repeat.
    with new_model(), pytensor.config.change_flags(numba__fastmath=False):
        # Notices about speed and about PyTensor's own caches.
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
        free={rv.name: rv.ndim for rv in model.free_RVs},
        outputs={variable.name: variable.ndim for variable in named},
    )
    return layout, functions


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
    with own_filters():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        logp, values = (
            numba.cfunc(signature, cache=source_file is not None)(namespace[name])
            for name, signature in signatures.items()
        )
    return logp, values
