"""The groups of a system, mixture or sum whose parts have groups."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.lives._life import Life
from bayesrel.lives._origin import Groups

if TYPE_CHECKING:
    from bayesrel.observations._life_data import LifeData

_SEPARATOR = "\x1f"
NEW_SHIPMENT = "\0"
"""The start of the label of a shipment that is a group of its own, which no table can hold."""


class CombinedGroups:
    """It is `Groups`. Where the parts are grouped by several columns, a label joins one of each."""

    def __init__(
        self, parts: Sequence[Groups], rebuilt: Callable[[Callable[[Life], Life]], Life]
    ) -> None:
        self._parts: list[Groups] = [
            inner
            for groups in parts
            for inner in (groups._parts if isinstance(groups, CombinedGroups) else [groups])
        ]
        self._by_column = {groups.column: groups for groups in self._parts}
        self._rebuilt = rebuilt

    @property
    def column(self) -> str:
        return show.listed(list(self._by_column))

    @property
    def of_shipments(self) -> bool:
        return any(groups.of_shipments for groups in self._parts)

    def labels_in(self, data: LifeData) -> NDArray[Any] | None:
        each = [groups.labels_in(data) for groups in self._by_column.values()]
        if all(labels is None for labels in each):
            return None
        missing = np.full(len(data._rows.count), "")
        columns = (missing if labels is None else labels for labels in each)
        return reduce(lambda a, b: np.strings.add(np.strings.add(a, _SEPARATOR), b), columns)

    def _split(self, label: str) -> dict[str, str]:
        if label.startswith(NEW_SHIPMENT):
            return {k: label if v.of_shipments else "" for k, v in self._by_column.items()}
        if len(labels := label.split(_SEPARATOR)) != len(self._by_column):
            raise ModelError(
                f"The parts of this Life are grouped by {self.column}, so the one label {label!r} "
                "does not say which units are meant.",
                "Give the shipments as a list.",
            )
        return dict(zip(self._by_column, labels, strict=True))

    def life_of(self, label: str) -> Life:
        labels = self._split(label)

        @cache
        def of_group(part: Life) -> Life:
            if isinstance(groups := part._groups, CombinedGroups):
                return groups._rebuilt(of_group)
            return (
                groups.life_of(labels[groups.column]) if groups and labels[groups.column] else part
            )

        return self._rebuilt(of_group)

    def note(self, labels: Collection[str] | None) -> str:
        split = [self._split(label) for label in labels or ()]
        notes = (
            groups.note({one[groups.column] for one in split} - {""} or None)
            for groups in self._parts
        )
        return " ".join(dict.fromkeys(notes))
