"""What a Life may know of the fit that it came from."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from bayesrel.lives._life import Life
    from bayesrel.lives._unit_lives import UnitLives
    from bayesrel.models._fit import Fit
    from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True)
class Origin:
    """The fit and the arguments of its ``life``, for a report to say what a Life rests on."""

    fit: Fit
    conditions: Mapping[str, Any]


class Groups(Protocol):
    """Labels that each have a Life: the groups of a hierarchical model, or the cycles of a log."""

    @property
    def column(self) -> str: ...

    @property
    def of_shipments(self) -> bool:
        """Whether each period's shipment is a group of its own."""

    def labels_in(self, data: LifeData) -> NDArray[Any] | None:
        """Each row's group, empty where it has none; None if the table has no such column."""

    def life_of(self, label: str) -> Life:
        """Of any label but the empty one, whether or not it was in the data that were fitted."""

    def note(self, labels: Collection[str] | None) -> str:
        """How units with these labels, or with no such column, are given their lives."""


class Conditioned(Protocol):
    """The one set of covariates, the one group or the one cycle that a Life is for."""

    def differing(self, data: LifeData, rows: NDArray[np.bool_]) -> list[str]:
        """The columns of a table in which some of these rows say otherwise."""

    def unit_lives(self, data: LifeData, rows: NDArray[np.bool_]) -> UnitLives:
        """Their own lives, with this one's conditions where the table gives none."""
