"""What a Life may know of the fit that it came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

if TYPE_CHECKING:
    from bayesrel.lives._life import Life
    from bayesrel.models._fit import Fit
    from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True)
class Origin:
    """The fit and the arguments of its ``life``, for a report to say what a Life rests on."""

    fit: Fit
    conditions: Mapping[str, Any]


class Groups(Protocol):
    """The groups of a hierarchical (random effect) model, to give each unit its own Life."""

    @property
    def column(self) -> str: ...

    @property
    def labels(self) -> list[str]:
        """Those in the data that were fitted."""

    @property
    def of_shipments(self) -> bool:
        """Whether each period's shipment is a group of its own."""

    def labels_in(self, data: LifeData) -> NDArray[Any] | None:
        """Each row's group, empty where it has none; None if the table has no such column."""

    def life_of(self, label: str, turn: int = 0) -> Life:
        """A label that is not in the data is a new group, independent of those of other turns."""
