"""A kernel: a model's log density and variables as the two C functions that nutpie calls.

    status = logp(dim, x, gradient, value, block)
    status = values(dim, size, x, out, block)

``x`` has the ``dim`` numbers of the free variables, and ``block`` the inputs. A status of 0 is
success. A positive one tells nutpie to reject the point and go on, and a negative one to stop.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._program import Program

Ranks = dict[str, int]
"""The number of dimensions of each variable."""
NO_DENSITY, BAD_GRADIENT, BAD_VALUE, NO_VALUES = 1, 3, 4, -2
BAD_SIZE = -3
"""A program that misstates a shape must not write past the end of nutpie's buffer."""
_SIZE, _ADDRESS = ctypes.c_uint64, ctypes.c_void_p
_LOGP = ctypes.CFUNCTYPE(ctypes.c_int64, _SIZE, *[_ADDRESS] * 4)
_VALUES = ctypes.CFUNCTYPE(ctypes.c_int64, _SIZE, _SIZE, *[_ADDRESS] * 3)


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

    def slots(self) -> Iterator[tuple[bool, int, range]]:
        """For each argument: whether it is free, and where a block has its offset and its shape."""
        slot = 1
        for free, ranks in ((True, self.free), (False, self.inputs)):
            for ndim in ranks.values():
                yield free, slot, range(slot + 1, slot + 1 + ndim)
                slot += 1 + ndim


@dataclass(frozen=True)
class Kernel:
    """The compiled functions of one structure. Python's lock is released while they run."""

    layout: Layout
    logp_address: int
    values_address: int
    owner: object = field(repr=False)
    """Keeps the code in memory."""

    def logp(self, x: Floats, block: Floats) -> tuple[float, Floats] | None:
        """The log density and its gradient; None where either is not finite."""
        x = np.ascontiguousarray(x, dtype=float)
        gradient, value = np.empty(len(x)), np.empty(1)
        addresses = (array.ctypes.data for array in (x, gradient, value, block))
        return None if _LOGP(self.logp_address)(len(x), *addresses) else (value.item(), gradient)

    def values(self, x: Floats, block: Floats, size: int) -> Floats:
        """All the outputs, flat; NaN if they cannot be computed."""
        x, flat = np.ascontiguousarray(x, dtype=float), np.empty(size)
        addresses = (array.ctypes.data for array in (x, flat, block))
        fault = _VALUES(self.values_address)(len(x), size, *addresses)
        return np.full(size, np.nan) if fault else flat
