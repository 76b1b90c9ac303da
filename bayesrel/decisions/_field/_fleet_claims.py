"""The claims on a whole fleet: new units, those in service, and replacements already fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.decisions._field import _notes
from bayesrel.decisions._field._chances import hazard_gained
from bayesrel.decisions._field._claims import (
    FREE,
    MINIMAL,
    PRO_RATA,
    Claims,
    Terms,
    claims_of,
    of_mixed,
)
from bayesrel.decisions._field._cohorts import (
    SMOOTH,
    Cohorts,
    by_life,
    condensed,
    of_rows,
    survivors,
)
from bayesrel.decisions._field._population import Population
from bayesrel.lives._life import Life
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True)
class Covered:
    """The units in the field that are under warranty, by their lives."""

    working: Mapping[Life, Cohorts] = field(default_factory=dict)
    replaced: Mapping[Life, Cohorts] = field(default_factory=dict)
    """Those that failed at the ages ``last_seen``, and were replaced then."""
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()


def covered(population: Population, data: LifeData, terms: Terms) -> Covered:
    _notes.check_units(population.life, data)
    rows, every, alive = data._rows, of_rows(data, terms.length), survivors(data)
    claimed = rows.failed & ~data._continued & (terms.policy != PRO_RATA)
    in_warranty, cautions = rows.last_seen <= terms.length, tuple[Caution, ...]()
    if not data._calendar:
        lost, claimed = int(rows.count[claimed & in_warranty].sum()), np.zeros_like(claimed)
        if lost > 0.05 * rows.count[alive & (rows.lower < terms.length)].sum():
            cautions = (_left_out(lost),)
    failed = claimed & in_warranty
    every = replace(
        every,
        last_seen=np.where(failed, (rows.lower + rows.upper) / 2, rows.lower),
        count=every.count * (alive | failed),
    )
    # The same rows for every length, so that their conditions are read once.
    assignment = population.assigned(data, alive | claimed, every, partial(_risk, terms))
    is_replaced = failed & (terms.policy == FREE)
    working, replaced = (
        by_life(
            (life, replace(every.taken(some), count=count).taken(which[some]))
            for life, some, count in assignment.shares
        )
        for which in (~is_replaced, is_replaced)
    )
    cautions += assignment.cautions
    return Covered(dict(working), dict(replaced), assignment.notes, cautions)


def _left_out(failed: int) -> Caution:
    return Caution(
        "claims_left_out",
        f"The {failed:,} units that have failed may still be under warranty, repaired or replaced, "
        "but the table does not say for how long. Their further claims are left out.",
        "Read it with read_nevada or read_dates to count them.",
    )


def _risk(terms: Terms, life: Life, cohorts: Cohorts) -> Floats:
    """It grows with the hazard about as the claims do, and needs no renewal equation."""
    hazard = hazard_gained(life, cohorts.now, np.minimum(cohorts.until, terms.length))
    if terms.policy == FREE:
        return hazard / np.sqrt(1 + hazard)
    return hazard if terms.policy == MINIMAL else -np.expm1(-hazard)


def _of_working(claims: Claims, cohorts: Cohorts) -> Floats:
    return claims.of_working(cohorts)[:1].T


def _of_replaced(claims: Claims, cohorts: Cohorts) -> Floats:
    return claims.of_replaced(cohorts)[:, None]


class FleetClaims:
    """Of so many new ``units`` and those in the field. Cumulants have the shape (3, draws)."""

    def __init__(self, population: Population, terms: Terms, units: int, in_field: Covered) -> None:
        self._population, self._terms, self._units = population, terms, units
        new, working, replaced = dict(population.new), in_field.working, in_field.replaced
        if not population.mix:
            cohort = Cohorts.new(np.array([float(units)]), np.zeros(1), terms.length)
            working = dict(by_life([*working.items(), (population.life, cohort)]))
        size = population.life._size
        self.total, self.of_replaced = np.zeros((3, size)), np.zeros(size)
        self._working, self._steps = dict[Life, Cohorts](), dict[Life, int]()
        of_new, errors, weights = [], [], []
        # One Life's grids at a time, since those of all would not fit in memory.
        for life in dict.fromkeys([*new, *working, *replaced]):
            claims, error = claims_of(life, terms)
            self._steps[life] = claims.steps
            errors.append(error)
            weights.append(np.median(claims.of_new[0]) + 1e-300)
            if life in new:
                of_new.append((claims.of_new, new[life]))
            if life in working:
                expected = partial(_of_working, claims)
                self._working[life] = condensed(life, working[life], SMOOTH, expected, len(working))
                self.total += claims.of_working(self._working[life])
            if life in replaced:
                expected = partial(_of_replaced, claims)
                fewer = condensed(life, replaced[life], SMOOTH, expected, len(replaced))
                self.of_replaced += claims.of_replaced(fewer)
        self.of_new = of_mixed(of_new)
        self.total += self.of_replaced + (units * self.of_new if population.mix else 0)
        self.error = float(np.average(errors, weights=weights))
        """The relative error that the grids of ages may leave."""

    def of_new_under(self, length: float) -> Floats:
        """The mean claims on a new unit under a warranty of another length, roughly, for a plot."""
        terms, new = replace(self._terms, length=length), self._population.new
        most = 48 if len(new) == 1 else 12
        each = (s * Claims(life, terms, min(self._steps[life], most)).of_new[0] for life, s in new)
        return np.asarray(sum(each))

    def simulate(self, draws: NDArray[np.intp], rng: np.random.Generator) -> Floats:
        """The claims in each trial, given its draw."""
        total = rng.poisson(self.of_replaced[draws]).astype(float)
        for life, cohorts in self._working.items():
            total += self._claims(life).simulate(cohorts, draws, rng)
        if self._units and (mix := self._population.mix):
            units = rng.multinomial(self._units, [share for _, share in mix], len(draws))
            for (life, _), count in zip(mix, units.T, strict=True):
                total += self._claims(life).simulate_new(count, draws, rng)
        return total

    def _claims(self, life: Life) -> Claims:
        return Claims(life, self._terms, self._steps[life])
