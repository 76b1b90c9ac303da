"""Where field data stand in calendar time, which forecasts and back-tests need."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.cells._periods import Stamp
from bayesrel.observations._column_arrays import Arrays

_BY_ROW = ("now", "watched", "removed")


@dataclass(frozen=True)
class Calendar:
    """The arrays have a value for each row of the data."""

    now: Floats
    """The time since the units went into service, whether or not they have failed."""
    watched: Floats
    """The age up to which a failure would have been recorded."""
    removed: NDArray[np.bool_]
    """Taken out of service without failing."""
    stamp: Stamp | None = None
    """The end of the records."""
    charted: bool = False
    """Failures are known only by whole periods, and each period's shipment is a lot."""
    warranty: float | None = None
    """The age after which failures are not recorded."""
    first_age: float = 1.0
    """A charted lot's age at the end of its first period."""
    leaves: Floats | None = None
    """The age at which a unit is due to be removed, after the end of the records; or infinite."""

    @property
    def _by_row(self) -> tuple[str, ...]:
        return _BY_ROW if self.leaves is None else (*_BY_ROW, "leaves")

    def taken(self, rows: NDArray[np.intp]) -> Calendar:
        return replace(self, **{name: getattr(self, name)[rows] for name in self._by_row})

    def to_arrays(self) -> tuple[Arrays, dict[str, Any]]:
        description = asdict(self)
        arrays = {name: description.pop(name).astype(float) for name in self._by_row}
        description.pop("leaves", None)
        return arrays, description

    @classmethod
    def from_arrays(cls, arrays: Arrays, description: dict[str, Any]) -> Calendar:
        now, watched, removed = (arrays[name] for name in _BY_ROW)
        stamp = description["stamp"] and Stamp(**description["stamp"])
        calendar = cls(now, watched, removed > 0, **description)
        return replace(calendar, stamp=stamp, leaves=arrays.get("leaves"))
