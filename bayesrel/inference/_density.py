"""A program's log density and variables at given points, from its kernel or from PyTensor alone."""

from __future__ import annotations

import ctypes
import functools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._threads import GRAPHS
from bayesrel.inference._backend import hooks, is_public, with_fallback
from bayesrel.inference._cache import kernel_for
from bayesrel.inference._program import Program, Structure, build
from bayesrel.inference._progress import Progress
from bayesrel.inference._pytensor import graph_settings, new_model

_DOUBLES = ctypes.POINTER(ctypes.c_double)


class LogDensity(ABC):
    """A point is the free variables as the sampler sees them, flat and in the order of ``free``."""

    def __init__(self, program: Program, free: Iterable[str], outputs: Iterable[str]) -> None:
        self.program, self.free, self.outputs = program, list(free), list(outputs)

    @abstractmethod
    def at(self, x: Floats) -> tuple[float, Floats] | None:
        """The log density and its gradient; None where either is not finite."""

    @abstractmethod
    def _values(self, x: Floats) -> Floats:
        """All the outputs, flat."""

    def variables(self, points: Floats) -> dict[str, Floats]:
        """Every variable at each row, as one chain."""
        table = np.array([self._values(x) for x in np.ascontiguousarray(points, dtype=float)])
        return self.split(table[None], self.outputs)

    def split(self, flat: Floats, names: list[str]) -> dict[str, Floats]:
        """The last axis, divided among these variables and given their shapes."""
        ends = np.cumsum([self.program.size_of([name]) for name in names])
        return {
            name: part.reshape((*flat.shape[:-1], *self.program.shape_of(name)))
            for name, part in zip(names, np.split(flat, ends[:-1], axis=-1), strict=True)
        }


def log_density(program: Program, progress: Progress) -> LogDensity:
    """By the way that is in use. Outside a fit, as in ``build``, it falls back by itself."""
    return with_fallback(lambda: _log_density(program, progress))


def _log_density(program: Program, progress: Progress) -> LogDensity:
    if is_public():
        return _PyTensorDensity(program)
    with hooks("Compiling with Numba", program):
        return _KernelDensity(program, progress)


class _KernelDensity(LogDensity):
    def __init__(self, program: Program, progress: Progress) -> None:
        kernel = kernel_for(program, progress)
        super().__init__(program, kernel.layout.free, kernel.layout.outputs)
        self._logp, self._expand = kernel.logp.ctypes, kernel.values.ctypes
        self._block, self._size = kernel.layout.pack(program), program.size_of(self.outputs)

    def at(self, x: Floats) -> tuple[float, Floats] | None:
        gradient, value = np.empty(len(x)), np.empty(1)
        pointers = (array.ctypes.data_as(_DOUBLES) for array in (x, gradient, value))
        fault = self._logp(len(x), *pointers, self._block.ctypes.data)
        return None if fault else (float(value[0]), gradient)

    def _values(self, x: Floats) -> Floats:
        flat = np.empty(self._size)
        pointers = (array.ctypes.data_as(_DOUBLES) for array in (x, flat))
        self._expand(len(x), len(flat), *pointers, self._block.ctypes.data)
        return flat


@dataclass(frozen=True)
class _Functions:
    """Of the free variables and then the inputs, so that they serve any data."""

    inputs: list[str]
    free: list[str]
    outputs: list[str]
    density: Callable[[], Any]
    expand: Callable[[], Any]
    """Each of these two compiles its function at its first call, and returns it."""


_functions: dict[Structure, _Functions] = {}


def _functions_of(program: Program) -> _Functions:
    model = build(program)

    import pytensor
    from pymc.pytensorf import compile as compile_graph
    from pytensor.graph.replace import clone_replace

    shared = [model[name] for name in program.inputs]
    explicit = {variable: variable.type(name=variable.name) for variable in shared}
    free, named = model.value_vars, model.free_RVs + model.deterministics

    # In NumPy: these are called too seldom to repay compiling them to machine code.
    mode = pytensor.compile.get_mode("FAST_COMPILE").including("canonicalize", "stabilize")

    def density() -> list[Any]:
        logp = pytensor.graph.rewrite_graph(model.logp(), include=["canonicalize", "stabilize"])
        return [logp, *pytensor.grad(logp, free)]

    def compiled(graph: Callable[[], list[Any]]) -> Any:
        # PyMC compiles by the options of the model in context, which must not be the user's.
        with new_model():
            warnings.simplefilter("ignore")
            outputs = clone_replace(graph(), explicit)
            return compile_graph(
                [*free, *explicit.values()], outputs, mode=mode, on_unused_input="ignore"
            )

    return _Functions(
        list(program.inputs),
        [variable.name for variable in model.free_RVs],
        [variable.name for variable in named],
        functools.cache(lambda: compiled(density)),
        functools.cache(lambda: compiled(lambda: model.replace_rvs_by_values(named))),
    )


class _PyTensorDensity(LogDensity):
    def __init__(self, program: Program) -> None:
        with GRAPHS:
            if program.structure not in _functions:
                _functions[program.structure] = _functions_of(program)
        self._functions = functions = _functions[program.structure]
        super().__init__(program, functions.free, functions.outputs)
        self._inputs = [np.asarray(program.inputs[name], dtype=float) for name in functions.inputs]

    def _call(self, function: Callable[[], Any], x: Floats) -> Floats:
        # A PyTensor function has one set of buffers for all threads.
        with graph_settings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            results = function()(*self.split(x, self.free).values(), *self._inputs)
            return np.concatenate([np.ravel(result) for result in results], dtype=float)

    def at(self, x: Floats) -> tuple[float, Floats] | None:
        try:
            flat = self._call(self._functions.density, x)
        except ArithmeticError:
            return None
        return (float(flat[0]), flat[1:]) if np.isfinite(flat).all() else None

    def _values(self, x: Floats) -> Floats:
        return self._call(self._functions.expand, x)
