"""Which Life each unit has in a question about a fleet, whether a Life or a Fit was given."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import DataError
from bayesrel._messages import Caution, as_caution
from bayesrel.cells._sheet import Mask
from bayesrel.decisions._field._cohorts import Cohorts
from bayesrel.decisions._field._condense import Risk, Share, shares
from bayesrel.lives._life import Life
from bayesrel.lives._unit_lives import UnitLives, by_group
from bayesrel.observations._life_data import LifeData

_NOTICEABLE = 0.05
"""The share of the units, or of their failures, from which a caution on them is passed on."""
_IMPRECISE = 0.2
"""In predictive standard deviations, the error of condensing from which there is a caution."""


@dataclass(frozen=True)
class Assignment:
    """The lives of the rows of one table."""

    shares: list[Share]
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()


@dataclass(frozen=True, eq=False)
class Population:
    life: Life
    """That of a new unit. If a question has none, it only says what the answer rests on."""
    unit_lives: Callable[[LifeData, Mask], UnitLives | None] | None = None
    """If units in service have lives of their own."""
    mix: Sequence[tuple[Life, float]] = ()
    """If new units differ, their lives and the share of each."""
    new_units: str = ""
    """What those are like, in words, if the Life was not the user's choice."""
    cause: Life | None = None
    """If only some modes' failures count, the Life under those alone."""
    _read: dict[Any, tuple[LifeData, UnitLives | None]] = field(default_factory=dict)

    @classmethod
    def of_life(cls, life: Life) -> Population:
        return cls(life, partial(by_group, life._groups, life) if life._groups else None)

    @property
    def new(self) -> Sequence[tuple[Life, float]]:
        return self.mix or [(self.life, 1.0)]

    @property
    def note_on_new(self) -> list[str]:
        return [f"New units have {self.new_units}."] if self.new_units else []

    def with_own_lives(self) -> Population:
        """If its Life is for one set of conditions, units that have others get their own."""
        if len(self.life._conditioned) != 1:
            return self
        (conditioned,) = self.life._conditioned

        def unit_lives(data: LifeData, rows: Mask) -> UnitLives | None:
            # Where the table's conditions cannot be used, the one Life stands, with its caution.
            with suppress(DataError):
                if conditioned.differing(data, rows):
                    return conditioned.unit_lives(data, rows)
            return None

        return replace(self, unit_lives=unit_lives)

    def competing(self) -> Population:
        """If its Life is that of some modes alone: with those as the cause, among all."""
        whole = self.life._whole
        return replace(self, life=whole, cause=self.life) if whole else self

    def assigned(self, data: LifeData, rows: Mask, every: Cohorts, risk: Risk) -> Assignment:
        """The lives of these rows. ``every`` has a cohort for each row of the table."""
        at_risk = rows & (every.count > 0) & (every.now < every.until)
        which = np.flatnonzero(at_risk)
        if not len(which):
            return Assignment([])
        if (lives := self._lives(data, rows)) is None:
            whole = [(self.life, which, every.count[which])]
            return Assignment(whole, cautions=tuple(self._undescribed(data, at_risk)))
        parts, error = shares(lives, which, every.taken(which), risk)
        cautions = (
            *of_some_units(parts, every, risk, self.life.cautions),
            *if_imprecise(error),
            *(self._undescribed(data, at_risk) if self.life._groups else ()),
        )
        return Assignment(parts, (lives.note,) if lives.note else (), cautions)

    def _lives(self, data: LifeData, rows: Mask) -> UnitLives | None:
        """A table is read once, for however many lengths of warranty."""
        if (key := (id(data), rows.tobytes())) not in self._read:
            self._read[key] = data, self.unit_lives and self.unit_lives(data, rows)
        return self._read[key][1]

    def _undescribed(self, data: LifeData, rows: Mask) -> Iterator[Caution]:
        columns = [c for one in self.life._conditioned for c in one.differing(data, rows)]
        if columns := list(dict.fromkeys(columns)):
            yield Caution(
                "other_conditions",
                f"Every unit is given this one Life, although the table gives some another "
                f"{show.listed(columns)}, so the answer may be far off.",
                "To give each unit its own, pass the fit in place of its Life, as in "
                "br.forecast_failures(fit, ...).",
                columns[0],
            )


def if_imprecise(error: float) -> Iterator[Caution]:
    if error > _IMPRECISE:
        yield Caution(
            "poor_approximation",
            "The units' conditions are so varied that the total is computed only to within "
            f"{error:.1g} of its standard deviation.",
            "Divide the table, and ask about each part.",
        )


def of_some_units(
    parts: list[Share], every: Cohorts, risk: Risk, known: Sequence[str]
) -> Iterator[Caution]:
    """The cautions of particular units' lives, where those units are enough to matter."""
    added = [[as_caution(c) for c in life.cautions if c not in known] for life, _, _ in parts]
    if not any(added):
        return
    sizes = []
    for life, rows, count in parts:
        ages = replace(every.taken(rows), count=count).bin_means(4)[1]
        sizes.append([count.sum(), risk(life, ages).mean(axis=0) @ ages.count])
    portions = np.array(sizes) / np.maximum(np.sum(sizes, axis=0), 1e-300)
    first: dict[tuple[str, str | None], Caution] = {}
    holders: dict[tuple[str, str | None], set[int]] = {}
    for i in np.argsort(-portions.sum(axis=1), kind="stable"):
        for caution in added[i]:
            first.setdefault(key := (caution.code, caution.subject), caution)
            holders.setdefault(key, set()).add(i)
    for key, caution in first.items():
        units, failures = portions[list(holders[key])].sum(axis=0)
        if max(units, failures) >= _NOTICEABLE:
            some = f"For {show.chance(units)} of units and {show.chance(failures)} of failures: "
            statement = caution.statement if units > 0.999 else some + caution.statement
            yield Caution(caution.code, statement, caution.remedy, caution.subject)
