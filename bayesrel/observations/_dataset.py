"""Dataset: all that saving, reports and ``fit_many`` ask of data, whatever their shape."""

from __future__ import annotations

import copy
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._errors import DataError, ModelError
from bayesrel._messages import Caution
from bayesrel.observations._column_arrays import Arrays, columns_from_arrays, columns_to_arrays

Positions = NDArray[np.intp]
Description = dict[str, Any]
"""What JSON can hold."""

_TYPES: dict[str, type[Dataset]] = {}
_DEFAULT_TYPE = "life"
"""That of a description which names none."""


@dataclass(frozen=True)
class Reading:
    """Where a table came from and how it was understood."""

    source: str
    roles: dict[str, str]
    time_unit: str | None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    from_file: bool = False
    decimal: str | None = "."
    """The decimal mark of numbers that were kept as text; None if nothing settled it."""
    only_mode: str | None = None
    """Failures of every other mode stand as suspensions."""


class Weighted(NamedTuple):
    """A table, and the power of its likelihood."""

    data: Dataset
    weight: float


class Dataset(show.Displayed, ABC):
    """A checked table: the numbers that a likelihood reads, and the other columns row for row.

    A new shape of data supplies the abstract members and sets ``_stored_as``.
    """

    _stored_as: ClassVar[str]
    """Its permanent name in a saved fit. A subclass that sets none is loaded as its parent."""
    _tables: tuple[Weighted, ...] = ()
    """If it is pooled for a power prior: the tables in it, end to end, the new one first.

    The counts of its rows are then weighted, and need not be whole numbers.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_stored_as" in vars(cls):
            _TYPES[cls._stored_as] = cls

    def __init__(self, others: pd.DataFrame, reading: Reading, path: Path | None = None) -> None:
        self._others, self._reading, self._path = others, reading, path

    @property
    @abstractmethod
    def n_units(self) -> int:
        """How many units there are."""

    @abstractmethod
    def _take(self, rows: Positions) -> Self:
        """The rows at these positions. `_others_at` gives their other columns."""

    @abstractmethod
    def _describe(self) -> list[str | show.Table]:
        """How the table was read, without the cautions."""

    @abstractmethod
    def _to_arrays(self) -> tuple[Arrays, Description]:
        """Numeric arrays and all else, for a saved fit. Add to what this returns."""
        arrays, columns = columns_to_arrays(self._others)
        description = {"reading": asdict(self._reading), "columns": columns}
        if self._stored_as != _DEFAULT_TYPE:
            return arrays, description | {"type": self._stored_as}
        return arrays, description

    @classmethod
    @abstractmethod
    def _from_arrays(cls, arrays: Arrays, description: Description) -> Self:
        """The inverse of `_to_arrays`. `stored_table` reads the part that all types share."""

    @property
    def time_unit(self) -> str | None:
        """The label of the unit of time, if the header or the caller gave one."""
        return self._reading.time_unit

    @property
    def covariates(self) -> pd.DataFrame:
        """The columns that have no role, row for row."""
        taken = self._reading.roles.values()
        return self._others[[name for name in self._others.columns if name not in taken]].copy()

    @property
    def _informative(self) -> NDArray[np.bool_]:
        """Which rows enter a likelihood, and so need their covariates."""
        return np.ones(len(self._others), dtype=bool)

    def _counts(self) -> dict[str, int]:
        """Its size, as the first columns of the table of ``fit_many``."""
        return {"units": self.n_units}

    def _split_cautions(self, parts: Collection[Positions]) -> list[Caution]:
        """On what changes its meaning when these sets of rows are fitted apart."""
        return []

    def _pooled(self, earlier: Sequence[Weighted], columns: Collection[str]) -> Self:
        """Its rows and then those of earlier tables, for a model that reads these ``columns``."""
        raise ModelError(f"A power prior cannot be used with a {type(self).__name__}.")

    def _without_own(self) -> Self:
        """Of a pooled table, the weighted earlier rows alone."""
        earlier = self._take(np.arange(len(self._own._others), len(self._others)))
        return earlier._with_source(replace(self._reading, cautions=()), self._path)

    @property
    def _own(self) -> Self:
        """Without any earlier data."""
        return self._tables[0].data if self._tables else self  # type: ignore[return-value]

    @property
    def _as_earlier(self) -> str:
        """Its name in a message about a later fit."""
        source = f" ({self._reading.source})" if self._reading.from_file else ""
        return f"the earlier fit's data{source}"

    def _place(self, row: int) -> str:
        """A row, in a message."""
        for i, (table, _) in enumerate(self._tables):
            if row < len(table._others):
                return f"row {row + 1} of {table._as_earlier}" if i else f"row {row + 1}"
            row -= len(table._others)
        return f"row {row + 1}"

    def _digest(self) -> str:
        """Of its numbers, columns and roles, wherever it was read from."""
        arrays, description = self._to_arrays()
        reading = self._reading
        meaning = [reading.roles, reading.time_unit, reading.decimal, description["columns"]]
        digest = hashlib.sha256(json.dumps(meaning, sort_keys=True).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].astype(arrays[name].dtype.newbyteorder("<")).tobytes())
        return digest.hexdigest()

    def _others_at(self, rows: Positions) -> pd.DataFrame:
        others = self._others.take(rows).reset_index(drop=True)
        for name, dtype in others.dtypes.items():
            if isinstance(dtype, pd.CategoricalDtype):
                # Or a subset, and so its digest, would depend on the labels of other rows.
                others[name] = others[name].cat.remove_unused_categories()
        return others

    def _with_source(self, reading: Reading, path: Path | None) -> Self:
        """The same rows in the same roles, said to come from elsewhere."""
        data = copy.copy(self)
        data._reading, data._path = reading, path
        return data

    def _parts(self) -> list[str | show.Table]:
        return [*self._describe(), *show.caution_lines(self._reading.cautions)]


def stored_table(
    arrays: Arrays, description: Description, n_rows: int
) -> tuple[pd.DataFrame, Reading]:
    """The other columns and the reading, as `Dataset._to_arrays` stored them."""
    reading: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in description["reading"].items()
    }
    return columns_from_arrays(arrays, description["columns"], n_rows), Reading(**reading)


def stored_dataset(arrays: Arrays, description: Description, path: Path) -> Dataset:
    """The data of the fit saved at ``path``, as the type that their description names."""
    name = description.get("type", _DEFAULT_TYPE)
    if name not in _TYPES:
        raise DataError(
            f"this fit needs a newer bayesrel. Its data are of the unknown type {name!r}.",
            "Upgrade bayesrel.",
            subject=str(path),
        )
    data = _TYPES[name]._from_arrays(arrays, description)
    # This file is now their source, which no output may replace.
    return data._with_source(data._reading, path.absolute())
