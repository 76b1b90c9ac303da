"""A kernel by PyTensor's Numba backend, which takes any graph but compiles slowly.

A generated wrapper unpacks nutpie's pointers and calls PyTensor's function. Numba's disk cache of
that wrapper holds all the machine code, so a later process loads it without building the model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bayesrel.inference import _layout
from bayesrel.inference._graphs import Graphs, rewriting
from bayesrel.inference._imports import import_pytensor
from bayesrel.inference._layout import Kernel, Layout, Ranks
from bayesrel.inference._pytensor import double_precision
from bayesrel.inference._wrappers import c_functions, numba_cache

# Little goes inside `try`: there, each operation becomes a block, and Numba slows to a crawl.
_WRAPPERS = """\
def logp(dim, x, out, value, data):
    arguments = ({arguments},)
    try:
        results = density(*arguments)
    except Exception:
        return {status.NO_DENSITY}
    value[0] = results[0].item()
{gradient}
    for i in range(dim):
        if not isfinite(out[i]):
            return {status.BAD_GRADIENT}
    return 0 if isfinite(value[0]) else {status.BAD_VALUE}


def values(dim, size, x, out, data):
    arguments = ({arguments},)
    try:
        results = expand(*arguments)
    except Exception:
        return {status.NO_VALUES}
{outputs}
    return 0
"""
_SIGNATURES = {
    "logp": f"int64(uint64{', CPointer(double)' * 4})",
    "values": f"int64(uint64, uint64{', CPointer(double)' * 3})",
}


def compile_kernel(graphs: Graphs, folder: Path | None) -> Kernel:
    """With a ``folder``, the code is kept there."""
    config = import_pytensor().config
    # PyTensor keeps its own cache of each operation, and reads its settings as Numba compiles them.
    with numba_cache(), double_precision():
        # With fast math, fresh code and cached code round differently, and a seed would not repeat.
        with rewriting(), config.change_flags(numba__fastmath=False):
            outputs = {"density": graphs.with_gradient(graphs.logp()), "expand": graphs.outputs()}
            functions = {k: graphs.function(v, "NUMBA").vm.jit_fn for k, v in outputs.items()}
        return _wrapped(graphs.layout, functions, folder)


def load_kernel(layout: Layout, folder: Path) -> Kernel:
    """Raises if its code is not there."""
    # Numba would import it too, but with less care.
    import_pytensor()
    return _wrapped(layout, {}, folder)


def _wrapped(
    layout: Layout, functions: Mapping[str, Callable[..., Any]], folder: Path | None
) -> Kernel:
    names = {"isfinite": math.isfinite, **functions}
    logp, values = c_functions(_source(layout), _SIGNATURES, names, folder)
    return Kernel(layout, logp.address, values.address, (logp, values))


def _source(layout: Layout) -> str:
    arguments = []
    for free, offset, slots in layout.slots():
        pointer, sizes = "x" if free else "data", "".join(f"int(data[{i}]), " for i in slots)
        arguments.append(f"carray(shifted({pointer}, int(data[{offset}])), ({sizes}))")
    return _WRAPPERS.format(
        status=_layout,
        arguments=", ".join(arguments),
        gradient=_copies(layout.free, first=1, capacity="dim"),
        outputs=_copies(layout.outputs, first=0, capacity="size"),
    )


def _copies(ranks: Ranks, first: int, capacity: str) -> str:
    results = {f"results[{i}]": ndim for i, ndim in enumerate(ranks.values(), start=first)}
    total = " + ".join(f"{result}.size" if ndim else "1" for result, ndim in results.items())
    lines = [f"if {total} != {capacity}:", f"    return {_layout.BAD_SIZE}", "at = 0"]
    for result, ndim in results.items():
        if ndim:
            lines += [f"for item in {result}.flat:", "    out[at] = item", "    at += 1"]
        else:
            lines += [f"out[at] = {result}.item()", "at += 1"]
    return "\n".join(f"    {line}" for line in lines)
