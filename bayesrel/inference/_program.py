"""A PyMC model split into its structure, which is compiled once, and its numbers."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._forward import starts_at
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._pytensor import new_model
from bayesrel.lives._maths import Tensor


class Structure(Protocol):
    """Everything that decides a model's graph: a frozen dataclass, whose repr names its kernel.

    Sizes do not belong to it: a variable takes its shape from that of an input.
    """

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        """Add the variables and the likelihood to the PyMC model in context."""


@dataclass(frozen=True)
class Program:
    """A structure with one set of data and prior numbers."""

    structure: Structure
    inputs: Mapping[str, Floats | float]
    start: Mapping[str, tuple[Floats | float, Floats | float]]
    """For each free variable, the centre and half-width of its unconstrained starting values."""
    salt: int = 0
    """Mixed into the seed, so that fits of other data do not share their random numbers."""
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The shape of each deterministic that is not a scalar."""
    curved: bool = False
    """No coordinates make this posterior round, so the sampler takes more care from the start."""
    truncated: bool = False
    """The hard ends of a prior cut across these coordinates, and a chain diverges on them."""

    def shape_of(self, name: str) -> tuple[int, ...]:
        return np.shape(self.start[name][0]) if name in self.start else self.shapes.get(name, ())

    def size_of(self, names: Iterable[str]) -> int:
        """How many numbers these variables hold."""
        return sum(math.prod(self.shape_of(name)) for name in names)


def declare(program: Program) -> None:
    """Add the program to the PyMC model in context, its numbers held in ``pm.Data``."""
    pm = import_pymc()
    program.structure.define(
        {name: pm.Data(name, np.asarray(v, dtype=float)) for name, v in program.inputs.items()}
    )
    for name, (centre, _) in program.start.items():
        starts_at(pm.modelcontext(None).name_for(name), centre)


def build(program: Program) -> Any:
    """The program as a ``pm.Model``."""
    with new_model() as model:
        declare(program)
    return model


def salt_of(name: str, *arrays: Any) -> int:
    """Give arrays without units: rounded, the same data in other units get the same salt."""
    return zlib.crc32(b"".join([name.encode(), *(np.round(a, 6).tobytes() for a in arrays)]))
