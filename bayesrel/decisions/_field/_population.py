"""Which Life each unit has in a question about a fleet, whether a Life or a Fit was given."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import ModelError, a_type
from bayesrel._messages import Caution, as_caution
from bayesrel.cells._sheet import Mask
from bayesrel.decisions._field._chances import failed_by
from bayesrel.decisions._field._cohorts import Cohorts, survivors
from bayesrel.decisions._field._condense import Risk, Share, shares
from bayesrel.lives._life import Life, log_surviving, require_life
from bayesrel.lives._mixture import MixedConditions
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._unit_lives import UnitLives, by_group
from bayesrel.models._fit import Fit
from bayesrel.models._predictor import Predictor
from bayesrel.observations._life_data import LifeData

_NOTICEABLE = 0.05
"""The share of the units, or of their failures, from which a caution on them is passed on."""
_IMPRECISE = 0.2
"""In predictive standard deviations, the error of condensing from which there is a caution."""
_MANY_UNITS = 1e6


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

    @classmethod
    def of_predictor(cls, predictor: Predictor, life: Life, at: Any) -> Population:
        """With a Life of that predictor for new units."""
        return cls(life, partial(predictor.unit_lives, at=at))

    @property
    def new(self) -> Sequence[tuple[Life, float]]:
        return self.mix or [(self.life, 1.0)]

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
            *_of_some_units(parts, every, risk, self.life.cautions),
            *_imprecise(error),
            *(self._undescribed(data, at_risk) if self.life._groups else ()),
        )
        return Assignment(parts, (lives.note,), cautions)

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


def _imprecise(error: float) -> Iterator[Caution]:
    if error > _IMPRECISE:
        yield Caution(
            "poor_approximation",
            "The units' conditions are so varied that the total is computed only to within "
            f"{error:.1g} of its standard deviation.",
            "Divide the table, and ask about each part.",
        )


def _of_some_units(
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


def population_of(
    given: object, at: Any = None, in_service: LifeData | None = None, has_new: bool = True
) -> Population:
    """From a user's Life or Fit. ``has_new``: the question concerns new units too."""
    if not isinstance(given, Fit):
        if not isinstance(given, Life) and hasattr(given, "life"):
            raise ModelError(
                f"life must be a Life or a Fit, not {a_type(given)}.", "Pass its .life()."
            )
        life = require_life(given)
        if at is not None:
            raise ModelError("A Life has its conditions already.", "With at=, pass the fit itself.")
        return Population.of_life(life)
    predictor, conditions = given._predictor, {}
    if "at" in given.model._conditions:
        conditions["at"] = at
    else:
        given.model._checked_conditions(at)
    if conditions and not has_new:
        life = copy.copy(predictor.typical_life())
        life._provenance = predictor.provenance
    elif (life := predictor.new_life(at)) is None:
        population = _mixed(given, at, in_service)
        given._signed(population.life, **conditions)
        return population
    return Population.of_predictor(predictor, given._signed(copy.copy(life), **conditions), at)


def _mixed(fit: Fit, at: Any, in_service: LifeData | None) -> Population:
    """New units whose conditions are not all given have those of units picked at random."""
    data, predictor = in_service if fit.model._overstressed else fit.data, fit._predictor
    if data is None:
        predictor.life(at)  # It says which are missing.
    assert data is not None
    rows = survivors(data) if fit.model._overstressed else data._informative & ~data._continued
    lives, which = predictor.unit_lives(data, rows, at, as_new=True), np.flatnonzero(rows)
    # In even numbers, which two lives share exactly, and so many that chance averages out.
    count = 2 * np.ceil(_MANY_UNITS / data._rows.count[rows].sum()) * data._rows.count
    every = Cohorts.new(count, np.zeros(len(count)), np.inf)
    typical = lives.life_of(lives.cell[which[0]])
    # Lives differ the most in their early failures.
    early = min(
        float(np.median(typical._age_at(log_surviving([[2.0]])))), typical._provenance.oldest
    )

    def risk(life: Life, cohorts: Cohorts) -> Any:
        return next(failed_by(life, cohorts, [early]))

    parts, error = shares(lives, which, every.taken(which), risk)
    mix = [(life, float(units.sum() / count[rows].sum())) for life, _, units in parts]
    cautions = (*_of_some_units(parts, every, risk, fit.cautions), *_imprecise(error))
    provenance = _of_all([life._provenance for life, _ in mix], predictor.provenance, cautions)
    life = MixedConditions(f"{fit.model._name}, mixed conditions", mix, provenance)
    return replace(Population.of_predictor(predictor, life, at), mix=mix, new_units=lives.note)


def _of_all(each: list[Provenance], of_fit: Provenance, added: tuple[Caution, ...]) -> Provenance:
    return replace(
        each[0],
        oldest=min(p.oldest for p in each),
        first_step=max(p.first_step for p in each),
        earliest=max(p.earliest for p in each),
        only_bounded=all(p.only_bounded for p in each),
        prior_dominated=all(p.prior_dominated for p in each),
        cautions=of_fit.cautions + added,
        repeated=of_fit.repeated,
    )
