"""The function of a `NumbaOp` as a C function, compiled once for all the kernels that call it.

    result = routine(pointers, sizes)

``pointers`` has the address of each argument, and ``sizes`` their shapes end to end; the routine
appends that of the result. The caller frees the result, which is null if the function raised.
"""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._entries import Manifest, folder_of, loaded, loaded_or_compiled
from bayesrel.inference._sources import module_digest
from bayesrel.inference._wrappers import c_functions

_WRAPPER = """\
def routine(pointers, sizes):
    arguments = ({arguments},)
    try:
        result = function(*arguments)
    except Exception:
        return 0
    address = allocate(8 * result.size)
    if address:
        out = pointer_to(address)
        for i, item in enumerate(result.flat):
            out[i] = item
        for axis in range(result.ndim):
            sizes[{given} + axis] = result.shape[axis]
    return address
"""
_SIGNATURE = {"routine": "intp(CPointer(CPointer(double)), CPointer(int64))"}
_ROUTINE = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_compiled: dict[Routine, Any] = {}


@dataclass(frozen=True)
class Routine:
    """A function at the top level of a module, for arguments of these ranks."""

    module: str
    name: str
    ranks: tuple[int, ...]

    @property
    def symbol(self) -> str:
        return ".".join([self.module, self.name, *map(str, self.ranks)])

    @property
    def _folder(self) -> Path:
        return folder_of(f"{module_digest(self.module, __name__)}{self!r}")

    def compile(self, function: Any) -> None:
        """Unless its code is in memory or on disk."""

        def fresh(folder: Path | None) -> tuple[Any, Manifest]:
            return self._wrapped({"function": function}, folder), {"routine": self.symbol}

        # The disk must have it too, or no other process could load the kernel that calls it.
        _compiled.setdefault(self, loaded_or_compiled(self._folder, self._load, fresh))

    def address(self) -> int:
        """Raises a LookupError if it has not been compiled."""
        if self not in _compiled and (code := loaded(self._folder, self._load)):
            _compiled.setdefault(self, code)
        return int(_compiled[self].address)

    def call(self, arguments: Sequence[Floats], rank: int) -> Floats:
        """From Python. The result has this ``rank``."""
        arrays = [np.array(argument, dtype=float, order="C", copy=None) for argument in arguments]
        pointers = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
        sizes = np.array([n for array in arrays for n in array.shape] + [0] * rank, dtype=np.int64)
        if not (address := _ROUTINE(self.address())(pointers.ctypes.data, sizes.ctypes.data)):
            raise ArithmeticError(f"{self.name} has no value for these arguments.")
        result = np.empty(sizes[len(sizes) - rank :])
        ctypes.memmove(result.ctypes.data, address, result.nbytes)
        ctypes.pythonapi["PyMem_RawFree"](ctypes.c_void_p(address))
        return result

    def _load(self, _: Manifest, folder: Path) -> Any:
        return self._wrapped({}, folder)

    def _wrapped(self, names: Mapping[str, Any], folder: Path | None) -> Any:
        arguments, given = [], 0
        for i, rank in enumerate(self.ranks):
            shape = "".join(f"sizes[{given + axis}], " for axis in range(rank))
            arguments.append(f"carray(pointers[{i}], ({shape}))")
            given += rank
        source = _WRAPPER.format(arguments=", ".join(arguments), given=given)
        return c_functions(source, _SIGNATURE, names, folder)[0]
