"""Observed: the independent units of some data, their log-likelihood, and replicates of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.cells._sheet import Mask, empty
from bayesrel.lives._history import Indices
from bayesrel.lives._memory import BLOCK
from bayesrel.models._pointwise import Units
from bayesrel.observations._columns import column_of, label_of
from bayesrel.observations._follow_up import Inspections, censoring_ages, common_end
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

_SEED = 0
"""Of what is imputed of the follow-up, which is thus the same for every fit of these data."""
_LABELLING = ("mode", "device", "lot")
"""Roles whose columns describe a unit, whatever the model."""


@dataclass(frozen=True)
class _Spells:
    """Each row once for each of its units, by unit and then by age."""

    row: Indices
    """In the data."""
    unit: Indices
    first: Indices
    """By unit, its first spell."""
    final: Indices
    """By unit, the spell of its first failure, or else its last."""

    def reduced(self, operation: np.ufunc, values: Floats) -> Floats:
        """From (draws, spells) to (draws, units)."""
        alone = len(self.first) == len(self.row)
        return values if alone else operation.reduceat(values, self.first, axis=1)


class Observed:
    """A count of 288 is 288 units, and the spells of one unit are one.

    Rows that inform nothing are left out. Units keep the order of the table. A unit that has
    spells after a failure has the age of that first failure, and the log-likelihood of them all.
    Only ``n_units`` is known without expanding the counts, so check it before any other member.

    ``columns`` are the covariates that the model reads, and ``used`` the rows, if not all. With
    ``ends``, nothing is known of the conditions past the oldest age, so no replicate outlasts it.
    ``constants`` are any that the model derives, by row.
    """

    name, dim = "age", "unit"

    def __init__(
        self,
        data: LifeData,
        columns: Sequence[str] = (),
        used: Mask | None = None,
        ends: bool = False,
        constants: Mapping[str, NDArray[Any]] | None = None,
    ) -> None:
        self._data, self._used, self._ends, self._derived = data, used, ends, constants or {}
        self._columns = [column_of(data, column) for column in dict.fromkeys(columns)]

    @cached_property
    def _source(self) -> Indices:
        """The rows that count."""
        informative = self._data._rows.informative
        return np.flatnonzero(informative if self._used is None else informative & self._used)

    @cached_property
    def n_units(self) -> int:
        data, source = self._data, self._source
        count = data._rows.count[source]
        if not len(data._later_spells):
            return int(count.sum())
        if self._used is None and (count == 1).all():
            return len(source) - len(data._later_spells)
        return int(pd.Series(count).groupby(data._first_spells[source]).max().sum())

    @cached_property
    def _spells(self) -> _Spells:
        rows, count = self._data._rows, self._data._rows.count[self._source]
        row = self._source.repeat(count)
        turn = np.arange(len(row)) - (np.cumsum(count) - count).repeat(count)
        owner = self._data._first_spells[row]
        order = np.lexsort((rows.last_seen[row], turn, owner))
        row, owner, turn = row[order], owner[order], turn[order]
        begins = np.append(True, (np.diff(owner) != 0) | (np.diff(turn) != 0))
        first = np.flatnonzero(begins)
        ending = rows.failed[row] | np.append(begins[1:], True)
        final = np.minimum.reduceat(np.where(ending, np.arange(len(row)), len(row)), first)
        return _Spells(row, np.cumsum(begins) - 1, first, final)

    @cached_property
    def _rows(self) -> Rows:
        """By spell."""
        row = self._spells.row
        return replace(self._data._rows.taken(row), count=np.ones(len(row), dtype=np.int64))

    @cached_property
    def _lives(self) -> Rows:
        """By unit, from its first entry to its first failure or its end."""
        spells = self._spells
        return replace(self._rows.taken(spells.final), entry=self._rows.entry[spells.first])

    @cached_property
    def values(self) -> Floats:
        """The age at which each unit failed, was found failed, or was last seen working."""
        return self._lives.last_seen

    @property
    def units_of_measure(self) -> dict[str, str | None]:
        """Of the values and of those constants that have one, by name."""
        ages = (self.name, "lower", "upper", "entry", "cutoff", "censoring_age")
        return dict.fromkeys(ages, self._data.time_unit)

    @cached_property
    def labels(self) -> NDArray[Any]:
        """The user's identifiers if every unit has its own; otherwise numbers from 0."""
        if column := self._data._reading.roles.get("unit"):
            given = self._data._others[column].iloc[self._spells.row[self._spells.first]]
            if given.is_unique and not empty(given).any():
                labels = np.asarray(given) if given.dtype.kind in "iu" else _as_text(given)
                if pd.Index(labels).is_unique:
                    return labels
        return np.arange(self.n_units)

    @cached_property
    def constants(self) -> dict[str, NDArray[Any]]:
        """By unit, what else is known; numbers or text. Only ``failed`` and ``row`` are certain.

        ``row`` counts from 0 in ``data.to_frame()``, and is that of the spell in which the unit's
        life ends. The covariates are that row's, under the user's names; one that is named as
        another constant gains " (covariate)".
        """
        lives, data, row = self._lives, self._data, self._spells.row[self._spells.final]
        constants: dict[str, NDArray[Any]] = {"failed": lives.failed, "row": row}
        if (lives.failed & ~lives.exact).any():
            constants |= {"lower": lives.lower, "upper": lives.upper}
        if lives.entry.any():
            constants["entry"] = lives.entry
        if np.isfinite(lives.cutoff).any():
            constants["cutoff"] = lives.cutoff
        if np.isfinite(self._until).any():
            constants["censoring_age"] = self._until
        constants |= {name: values[row] for name, values in self._derived.items()}
        ours = {"chain", "draw", "sample", self.dim, *constants, *self.units_of_measure}
        roles = (data._reading.roles.get(role) for role in _LABELLING)
        for column in dict.fromkeys([*self._columns, *filter(None, roles)]):
            if column in data._others:
                cells = data._others[column].iloc[row]
                is_number = cells.dtype.kind in "iuf"
                name = f"{column} (covariate)" if column in ours else column
                constants[name] = (
                    cells.to_numpy(float, na_value=np.nan) if is_number else _as_text(cells)
                )
        return constants

    def log_likelihood(self, units: Units, values: Floats | None = None) -> Floats:
        """Of shape (draws, units). It sums to the model's whole log-likelihood.

        With ``values``, it is as if those were the units' ages, each one's status staying.
        """
        spells = self._spells
        if values is not None and not np.array_equal(values, self.values):
            return self._at_other_ages(units, np.asarray(values, dtype=float))
        by_row = units.of_rows(*self._distinct)
        return spells.reduced(np.add, by_row[:, self._places])

    def total(self, units: Units) -> Floats:
        """The sum of `log_likelihood` by draw, for any number of units."""
        rows, source = self._distinct
        return units.of_rows(rows, source) @ rows.count

    @cached_property
    def _distinct(self) -> tuple[Rows, Indices]:
        """The units of one row have one log-likelihood."""
        return self._data._rows.taken(self._source), self._source

    @cached_property
    def _places(self) -> Indices:
        return np.searchsorted(self._source, self._spells.row)

    def _at_other_ages(self, units: Units, values: Floats) -> Floats:
        spells, rows, lives = self._spells, self._rows, self._lives
        place, final, age = np.arange(len(spells.row)), spells.final, values[spells.unit]
        begun = (place <= final[spells.unit]) & (rows.entry < age)
        last = np.maximum(
            np.maximum.reduceat(np.where(begun, place, 0), spells.first), spells.first
        )
        vague = lives.failed & ~lives.exact
        lower, upper = rows.lower.copy(), rows.upper.copy()
        lower[last] = np.where(vague, lives.lower, values)
        upper[last] = np.where(lives.failed, values, np.inf)
        # A failure keeps its cause, in whichever spell it comes.
        outcome = spells.row.copy()
        outcome[last] = spells.row[final]
        by_spell = units.of_rows(replace(rows, lower=lower, upper=upper), spells.row, outcome)
        by_spell[:, (place > last[spells.unit]) & (place <= final[spells.unit])] = 0.0
        possible = (values >= lives.entry) & (values <= lives.cutoff)
        possible &= ~vague | (values > lives.lower)
        return np.where(possible, spells.reduced(np.add, by_spell), -np.inf)

    def replicate(self, units: Units, rng: np.random.Generator) -> Floats:
        """The ages of `outcomes`."""
        return self.outcomes(units, rng)[0]

    @np.errstate(all="ignore")
    def outcomes(self, units: Units, rng: np.random.Generator) -> tuple[Floats, Mask]:
        """New ages and statuses, (draws, units), truncated and censored as the real ones were.

        A unit is at risk only in its spells, and the last one's covariates hold until its
        censoring age. An inspected unit is found failed at its next inspection. One that neither
        fails nor has a censoring age is last seen at the oldest age in the data.
        """
        spells, (start, end), cutoff = self._spells, self._at_risk, self._rows.cutoff
        cells, step = units.cell[spells.row], max(BLOCK // (8 * units.size), 1)
        ages = np.empty((units.size, len(cells)))
        for part in (slice(i, i + step) for i in range(0, len(cells), step)):
            ages[:, part] = units.failure_ages(
                cells[part], start[part], end[part], cutoff[part], rng
            )
        ages = spells.reduced(np.minimum, ages)
        failed, latest = np.isfinite(ages), np.minimum(self._until, self._lives.cutoff)
        last_seen = np.where(np.isfinite(self._until), self._until, self.values.max())
        step = max(BLOCK // (8 * self.n_units), 1)
        for part in (slice(i, i + step) for i in range(0, len(ages), step)):
            found = np.minimum(self._inspections.found(ages[part]), latest)
            ages[part] = np.where(failed[part], found, last_seen)
        return ages, failed

    @cached_property
    def _inspections(self) -> Inspections:
        return Inspections(self._lives, np.random.default_rng([_SEED, 1]))

    @cached_property
    def _until(self) -> Floats:
        """By unit, its censoring age: a survivor's own, and for a failure one that is imputed."""
        lives, until = self._lives, self.values.copy()
        if self._inspections.once:
            return until
        failed = np.flatnonzero(lives.failed)
        until[failed] = censoring_ages(lives, failed, np.random.default_rng(_SEED))
        others = self._data._others
        if columns := [column for column in self._columns if column in others]:
            table = others[columns].iloc[self._spells.row[self._spells.final]]
            cell = table.groupby(columns, dropna=False, observed=True, sort=False).ngroup()
            end = common_end(lives, np.asarray(cell, dtype=np.intp))
            until = np.where(np.isnan(end), until, end)
        return np.minimum(until, self.values.max()) if self._ends else until

    @cached_property
    def _at_risk(self) -> tuple[Floats, Floats]:
        """By spell, the ages between which a replicate can fail."""
        spells, rows = self._spells, self._rows
        end = np.where(np.arange(len(spells.row)) > spells.final[spells.unit], 0.0, rows.lower)
        end[spells.final] = self._until
        return rows.entry, end


def _as_text(cells: pd.Series) -> NDArray[np.str_]:
    codes, labels = pd.factorize(cells)
    return np.array([*map(label_of, labels.tolist()), ""], dtype=str)[codes]
