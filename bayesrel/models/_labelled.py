"""Labelled: the stored draws of one variable, as they are presented to ArviZ and to PyMC."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel._arguments import Floats

Dimension = tuple[str, Sequence[Any]]
"""A name, and a label for each place along it."""


@dataclass(frozen=True)
class Labelled:
    values: Floats
    """Of shape (chains, draws, ...)."""
    is_parameter: bool = False
    """Otherwise it is one of the sampler's coordinates, or says again what a parameter says."""
    dimensions: tuple[Dimension, ...] = ()
    """Those after chain and draw. The last ones may be left out, and then have no labels."""
    unit: str | None = None
    is_relative: bool = False
    """To knots or centres that the data set, so that it means something else in another fit."""

    def dims(self, name: str) -> tuple[str, ...]:
        """The names of all dimensions after chain and draw, for the variable of this name."""
        named = [dimension for dimension, _ in self.dimensions]
        return (*named, *(f"{name}_dim_{i}" for i in range(len(named), self.values.ndim - 2)))

    @property
    def coords(self) -> dict[str, list[Any]]:
        return {dimension: list(labels) for dimension, labels in self.dimensions}

    def along(self, dimension: str, labels: Sequence[Any], is_parameter: bool = True) -> Labelled:
        """A vector, with its elements named."""
        return replace(self, is_parameter=is_parameter, dimensions=((dimension, labels),))


def stacked_along(dimension: str, parts: Mapping[Any, Labelled]) -> Labelled:
    """One variable of several submodels, by their labels, along a new first dimension."""
    first, each = next(iter(parts.values())), parts.values()
    return Labelled(
        np.stack([part.values for part in each], axis=2),
        any(part.is_parameter for part in each),
        ((dimension, list(parts)), *first.dimensions),
        first.unit if all(part.unit == first.unit for part in each) else None,
        any(part.is_relative for part in each),
    )
