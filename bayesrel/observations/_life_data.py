"""LifeData: checked failures and survivors, with an account of how they were read."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesrel import _display as show
from bayesrel._errors import DataError, a_type
from bayesrel.cells._decimal import settled
from bayesrel.cells._numbers import numbers
from bayesrel.cells._sheet import Sheet
from bayesrel.cells._status_words import FAILED, SUSPENDED
from bayesrel.observations._calendar import Calendar
from bayesrel.observations._column_arrays import Arrays
from bayesrel.observations._dataset import (
    Dataset,
    Description,
    Positions,
    Reading,
    Weighted,
    stored_table,
)
from bayesrel.observations._pooling import joined_columns, weighted_rows
from bayesrel.observations._rows import Rows, checked_rows
from bayesrel.observations._spells import overlapping, successive


class LifeData(Dataset):
    """Failures and survivors, checked and ready for any model.

    Make one with `read`, `read_nevada`, `read_dates` or `LifeData.from_times`. Printed, it says
    how the table was read.
    """

    _stored_as = "life"

    def __init__(
        self,
        rows: Rows,
        others: pd.DataFrame,
        reading: Reading,
        path: Path | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        super().__init__(others, reading, path)
        self._rows, self._calendar = rows, calendar

    @classmethod
    def from_times(
        cls, failures: ArrayLike = (), suspensions: ArrayLike = (), *, time_unit: str | None = None
    ) -> LifeData:
        """Life data from two lists of ages.

        Parameters
        ----------
        failures : array_like, optional
            The ages at which units failed.
        suspensions : array_like, optional
            The ages at which other units were last known to work.
        time_unit : str, optional
            A label for displays, such as "hours".

        Returns
        -------
        LifeData

        Raises
        ------
        DataError
            If an age is missing, negative or not a number, or a failure is at 0.
        """
        failed, survived = _ages("failures", failures), _ages("suspensions", suspensions)
        time, n = np.concatenate([failed, survived]), len(failed)
        sheet = Sheet(
            pd.DataFrame(index=range(len(time))),
            "from_times",
            lambda i: (
                f"failures[{i}] (row {i + 1})" if i < n else f"suspensions[{i - n}] (row {i + 1})"
            ),
        )
        if not len(time):
            raise sheet.error("there are no failures and no suspensions. Give at least one age.")
        kinds = np.where(np.arange(len(time)) < n, FAILED, SUSPENDED)
        rows = checked_rows(sheet, {"time": time}, kinds)
        return cls(rows, sheet.cells, Reading("lists of ages", {}, time_unit))

    @property
    def n_units(self) -> int:
        """How many units there are, counts included; the spells of one unit count once."""
        return int(self._rows.count.sum() - self._rows.count[self._later_spells].sum())

    @cached_property
    def _successive_spells(self) -> NDArray[np.intp]:
        """Rows, and those of the same units that carry on where they left off, or later."""
        rows, roles = self._rows, self._reading.roles
        if not {"unit", "entry"} <= roles.keys():
            return np.empty((2, 0), dtype=np.intp)
        first, then = successive(rows, self._others[roles["unit"]])
        return np.array([first, then])[:, ~overlapping(rows, first, then)]

    @property
    def _later_spells(self) -> NDArray[np.intp]:
        return self._successive_spells[1]

    @cached_property
    def _first_spells(self) -> NDArray[np.intp]:
        """For each row, the first spell of its unit."""
        owner = np.arange(len(self._rows.count))
        for earlier, later in self._successive_spells.T.tolist():
            owner[later] = owner[earlier]
        return owner

    @property
    def _continued(self) -> NDArray[np.bool_]:
        """Which rows are not the last of their unit."""
        continued = np.zeros(len(self._rows.count), dtype=bool)
        continued[self._successive_spells[0]] = True
        return continued

    @property
    def n_failures(self) -> int:
        """How many of them failed, at a known age or within an interval."""
        return self._rows.n_failures

    def to_frame(self) -> pd.DataFrame:
        """The rows as they were understood, in their original order.

        Returns
        -------
        DataFrame
            ``lower``, ``upper``, ``count``, ``entry`` and ``cutoff``, then the other columns. A
            life ended in (lower, upper]: they are equal for an exact failure, and ``upper`` is
            infinite for a suspension. Another column with one of those five names gains
            " (covariate)".
        """
        numbers = pd.DataFrame(asdict(self._rows))
        others = self._others.rename(columns={name: f"{name} (covariate)" for name in numbers})
        return pd.concat([numbers, others], axis="columns")

    def for_mode(self, mode: object) -> LifeData:
        """The data of one mode of failure: a failure of any other is a suspension.

        Any model can be fitted to them, and `series` joins the modes' lives again.

        Parameters
        ----------
        mode : str
            A label in the ``mode`` column.

        Returns
        -------
        LifeData

        Raises
        ------
        DataError
            If a failure's mode or exact age is unknown. `FailureModes` can use such rows.
        """
        from bayesrel.observations._causes import for_mode

        return for_mode(self, mode)

    @property
    def _oldest(self) -> float:
        ages, count = self._rows.last_seen, self._rows.count
        if count.dtype.kind != "f":
            return float(ages[count > 0].max())
        # Under a power prior: the age that half a unit reached, by weight.
        order = np.argsort(-ages)
        reached = np.cumsum(count[order])
        return float(ages[order][np.argmax(reached >= min(0.5, reached[-1]))])

    @property
    def _informative(self) -> NDArray[np.bool_]:
        return self._rows.informative

    def _counts(self) -> dict[str, int]:
        return {"units": self.n_units, "failures": self.n_failures}

    def _take(self, rows: Positions) -> Self:
        others, calendar = self._others_at(rows), self._calendar and self._calendar.taken(rows)
        return type(self)(self._rows.taken(rows), others, self._reading, self._path, calendar)

    def _pooled(self, earlier: Sequence[Weighted], columns: Collection[str]) -> Self:
        tables = (Weighted(self, 1.0), *earlier)
        rows = weighted_rows([(require_data(data)._rows, weight) for data, weight in tables])
        pooled = type(self)(rows, joined_columns(tables, columns), self._reading, self._path)
        pooled._tables = tables
        return pooled

    def _to_arrays(self) -> tuple[Arrays, Description]:
        columns, description = super()._to_arrays()
        arrays = asdict(self._rows) | columns
        if self._calendar:
            by_row, description["calendar"] = self._calendar.to_arrays()
            arrays |= by_row
        return arrays, description

    @classmethod
    def _from_arrays(cls, arrays: Arrays, description: Description) -> Self:
        rows = Rows(**{field.name: arrays[field.name] for field in fields(Rows)})
        others, reading = stored_table(arrays, description, len(rows.count))
        stored = description.get("calendar")
        calendar = Calendar.from_arrays(arrays, stored) if stored else None
        return cls(rows, others, reading, None, calendar)

    def _tally(self) -> dict[str, int]:
        """Units by what is known of them."""
        rows = self._rows
        vague = rows.failed & ~rows.exact
        kinds = {
            "failed at a known age": rows.exact,
            "failed before an inspection (left-censored)": vague & (rows.lower == 0),
            "failed between inspections (interval-censored)": vague & (rows.lower > 0),
            "still working when last seen (suspended)": ~rows.failed,
            "of all these, entered late (left-truncated)": rows.entry > 0,
            "of all these, seen only if failed (right-truncated)": np.isfinite(rows.cutoff),
        }
        return {kind: n for kind, mask in kinds.items() if (n := int(rows.count[mask].sum()))}

    def _describe(self) -> list[str | show.Table]:
        reading, last_ages = self._reading, self._rows.last_seen[self._rows.count > 0]
        ages = show.with_unit(
            f"{show.number(last_ages.min())} to {show.number(last_ages.max())}", self.time_unit
        )
        parts: list[str | show.Table] = [
            f"{reading.source}: {show.counted(self.n_units, 'unit')} in "
            f"{show.counted(len(self._rows.count), 'row')}, "
            f"{show.counted(self.n_failures, 'failure')}, ages {ages}.",
            show.Table(
                ["spells" if len(self._later_spells) else "units", "read as"],
                [[f"{n:,}", kind] for kind, n in self._tally().items()],
            ),
        ]
        if reading.roles:
            named = ", ".join(f"{role} = {column!r}" for role, column in reading.roles.items())
            parts.append(f"Columns: {named}.")
        if others := list(self.covariates.columns):
            parts.append(f"Kept as covariates: {', '.join(map(repr, others))}.")
        return [*parts, *reading.notes]


def _ages(name: str, given: ArrayLike) -> np.ndarray:
    if isinstance(given, Mapping):
        raise DataError(f"{name} must be a flat list of ages. For counts, give br.read a table.")
    try:
        cells = pd.DataFrame({name: pd.Series(given).reset_index(drop=True)})
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a flat list of ages.") from None
    sheet = Sheet(cells, "from_times", lambda i: f"{name}[{i}]", usual_decimal=".")
    return numbers(settled(sheet, [name]), name)


def require_data(data: object) -> LifeData:
    """Refuse anything but a LifeData, with the remedy."""
    if not isinstance(data, LifeData):
        raise DataError(
            f"data must be a LifeData, not {a_type(data)}. Make one with "
            "br.read(table) or br.LifeData.from_times(failures=, suspensions=)."
        )
    return data


def informative_rows(data: LifeData) -> Rows:
    """The rows that say anything, unless no model could use them."""
    rows = require_data(data)._rows.taken(data._rows.informative)
    if not len(rows.count):
        raise DataError(
            "no unit was observed for any length of time, so there is nothing to fit.",
            subject=data._reading.source,
        )
    if not rows.failed.any() and np.isfinite(rows.cutoff).any():
        raise DataError(
            "a cutoff says that only failures are recorded, yet nothing has failed.",
            "Remove the cutoff.",
            subject=data._reading.source,
        )
    return rows
