"""Giving each device in a log the Life of the cycle that it is in."""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from bayesrel._errors import DataError, ModelError
from bayesrel._messages import Caution
from bayesrel.kinds.cycles._spec import named
from bayesrel.lives._life import Life
from bayesrel.observations._columns import Columns
from bayesrel.observations._cycle_log import CycleLog, as_log
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from bayesrel.kinds.cycles._predictor import CyclesPredictor


@dataclass(frozen=True)
class ByCycle:
    """It is `Groups`, whose labels are the cycles' numbers."""

    predictor: CyclesPredictor
    column = "cycle"
    of_shipments = False

    def labels_in(self, data: LifeData) -> NDArray[Any] | None:
        """Those of a log, or of a column of that name."""
        table = Columns(data, [self.column], "cycle")
        if not isinstance(data, CycleLog) and self.column in table.sheet.cells:
            return table.labels(self.column)
        try:
            log = as_log(data)
        except DataError:
            return None
        # One row for each unit of a plain table does not show that all are in their first cycle.
        return log._numbers.astype(str) if log is data or log._numbers.max() > 1 else None

    def life_of(self, label: str) -> Life:
        lives = self.predictor.lives
        if not label.isdecimal():
            raise ModelError(f"{label!r} is not the number of a cycle.")
        nearest = min(lives, key=lambda number: abs(number - int(label)))
        if nearest == int(label):
            return lives[nearest]
        caution = Caution(
            "extrapolation",
            f"The fit covers only {named(lives)}, so another is given the Life of the nearest.",
            subject="cycle",
        )
        life = copy.copy(lives[nearest])
        life._provenance = replace(life._provenance, cautions=(*life.cautions, caution))
        return life

    def note(self, labels: Collection[str] | None) -> str:
        if labels is None:
            return "The table does not say which cycle a unit is in, so it may be in any."
        return (
            "Each device is given the fitted life of the cycle that it is in, and its age counts "
            "from the start of that cycle."
        )
