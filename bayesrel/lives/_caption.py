"""What an Estimate is, apart from its draws."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.lives._sources import Joint, Source
from bayesrel.lives._units import Powers, parsed

Bound = Literal["lower", "upper"]
Sides = NDArray[np.int8]
"""For each answer, as bits, the sides on which the data leave it open."""
OPEN_ABOVE, OPEN_BELOW, NO_BOUND = 1, 2, 3
_SIDES: dict[Bound | None, int] = {None: 0, "lower": OPEN_ABOVE, "upper": OPEN_BELOW}


@dataclass(frozen=True)
class Caption:
    """How an Estimate reads."""

    name: str
    unit: str | None = None
    asked: dict[str, Floats] = field(default_factory=dict)
    """The arguments of an array question, each in the shape of the answer."""
    is_probability: bool = False
    bound: Bound | None = None
    """Set when the data bound the quantity on this side only."""
    ess: float | None = None
    source: Source | Joint | None = None
    """As in a Provenance."""
    index: pd.Index | None = None
    """The user's labels, along the last axis of the question."""
    by_label: bool = False
    """The labels are those of a table of conditions, so even a Series of limits is aligned."""
    sides: Sides | None = None
    """Set where one ``bound`` does not describe all the answers."""
    powers: Powers | None = None
    """Set where the words of ``unit`` do not say all."""
    precedence: int = 5
    """Of the last operation in the name, if that is a formula."""

    def write(self, value: float, error: float = 0.0) -> str:
        return (show.probability if self.is_probability else show.number)(value, error)

    @property
    def unit_powers(self) -> Powers | None:
        if self.powers is not None:
            return self.powers
        return parsed(self.unit) if self.unit else () if self.is_probability else None

    @property
    def open_sides(self) -> Sides:
        return np.array(_SIDES[self.bound], np.int8) if self.sides is None else self.sides

    def with_sides(self, sides: Sides) -> Caption:
        for bound, side in _SIDES.items():
            if (sides == side).all():
                return replace(self, bound=bound, sides=None)
        return replace(self, bound=None, sides=sides)
