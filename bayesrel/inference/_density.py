"""A program's log density and variables at given points, from its kernel or from PyTensor alone."""

from __future__ import annotations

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
from bayesrel.inference._graphs import Graphs, rewriting
from bayesrel.inference._imports import import_pytensor
from bayesrel.inference._layout import Layout
from bayesrel.inference._program import Program, Structure
from bayesrel.inference._progress import Progress
from bayesrel.inference._pytensor import graph_settings


class LogDensity(ABC):
    """A point is the free variables as the sampler sees them, flat and in the order of ``free``."""

    def __init__(self, program: Program, free: Iterable[str], outputs: Iterable[str]) -> None:
        self.program, self.free, self.outputs = program, list(free), list(outputs)

    @abstractmethod
    def at(self, x: Floats) -> tuple[float, Floats] | None:
        """The log density and its gradient; None where either is not finite."""

    @abstractmethod
    def flat_outputs(self, x: Floats) -> Floats:
        """All the outputs, flat."""

    def variables(self, points: Floats) -> dict[str, Floats]:
        """Every variable at each row, as one chain."""
        table = np.array([self.flat_outputs(x) for x in np.ascontiguousarray(points, dtype=float)])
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
    with hooks("Compiling", program):
        return _KernelDensity(program, progress)


class _KernelDensity(LogDensity):
    def __init__(self, program: Program, progress: Progress) -> None:
        kernel = kernel_for(program, progress)
        super().__init__(program, kernel.layout.free, kernel.layout.outputs)
        self._kernel, self._block = kernel, kernel.layout.pack(program)
        self._size = program.size_of(self.outputs)

    def at(self, x: Floats) -> tuple[float, Floats] | None:
        return self._kernel.logp(x, self._block)

    def flat_outputs(self, x: Floats) -> Floats:
        return self._kernel.values(x, self._block, self._size)


@dataclass(frozen=True)
class _Functions:
    """Of the free variables and then the inputs, so that they serve any data."""

    layout: Layout
    density: Callable[[], Any]
    expand: Callable[[], Any]
    """Each of these two compiles its function at its first call, and returns it."""


_functions: dict[Structure, _Functions] = {}


def _functions_of(program: Program) -> _Functions:
    graphs = Graphs(program)
    # In NumPy: these are called too seldom to repay compiling them to machine code.
    mode = import_pytensor().compile.get_mode("FAST_COMPILE").including("canonicalize", "stabilize")

    def compiled(outputs: Callable[[], list[Any]]) -> Any:
        with rewriting():
            return graphs.function(outputs(), mode)

    return _Functions(
        graphs.layout,
        functools.cache(lambda: compiled(lambda: graphs.with_gradient(graphs.logp()))),
        functools.cache(lambda: compiled(graphs.outputs)),
    )


class _PyTensorDensity(LogDensity):
    def __init__(self, program: Program) -> None:
        with GRAPHS:
            if program.structure not in _functions:
                _functions[program.structure] = _functions_of(program)
        self._functions = _functions[program.structure]
        layout = self._functions.layout
        super().__init__(program, layout.free, layout.outputs)
        self._inputs = [np.asarray(program.inputs[name], dtype=float) for name in layout.inputs]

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

    def flat_outputs(self, x: Floats) -> Floats:
        return self._call(self._functions.expand, x)
