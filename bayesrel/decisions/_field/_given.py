"""From the Life or Fit that a user gives to the Population that a question is about."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesrel._errors import ModelError, a_type
from bayesrel._messages import Caution
from bayesrel.decisions._field._chances import failed_within
from bayesrel.decisions._field._cohorts import Cohorts, survivors
from bayesrel.decisions._field._condense import shares
from bayesrel.decisions._field._population import Population, if_imprecise, of_some_units
from bayesrel.lives._life import Life, log_surviving, require_life
from bayesrel.lives._mixture import MixedConditions
from bayesrel.lives._provenance import Provenance
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData

_MANY_UNITS = 1e6


def population_of(
    given: object, at: Any = None, in_service: LifeData | None = None, has_new: bool = True
) -> Population:
    """From a user's Life or Fit. ``has_new``: the question concerns new units too."""
    if not isinstance(given, Fit):
        if not isinstance(given, Life) and hasattr(given, "life"):
            raise ModelError(
                f"life must be a Life or a Fit, not {a_type(given)}.", "Pass its .life()."
            )
        if at is not None:
            raise ModelError("A Life has its conditions already.", "With at=, pass the fit itself.")
        return Population.of_life(require_life(given))
    predictor, conditions = given._predictor, {}
    if "at" in given.model._conditions:
        conditions["at"] = at
    else:
        given.model._checked_conditions(at)
    if conditions and not has_new:
        life: Life | None = predictor.any_life()
    else:
        life = predictor.new_life(at)
    if life is None:
        population = _mixed(given, at, in_service)
        given._signed(population.life, **conditions)
        return population
    life = given._signed(copy.copy(life), **conditions)
    return Population(life, partial(predictor.unit_lives, at=at))


def _mixed(fit: Fit, at: Any, in_service: LifeData | None) -> Population:
    """New units whose conditions are not all given have those of units picked at random."""
    data, predictor = in_service if fit.model._overstressed else fit.data, fit._predictor
    if data is None or (fit.model._overstressed and not survivors(data).any()):
        # This raises the error that says which conditions are missing.
        return Population.of_life(predictor.life(at))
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
    risk = partial(failed_within, early)
    parts, error = shares(lives, which, every.taken(which), risk)
    mix = [(life, float(units.sum() / count[rows].sum())) for life, _, units in parts]
    cautions = (*of_some_units(parts, every, risk, fit.cautions), *if_imprecise(error))
    provenance = _of_all([life._provenance for life, _ in mix], predictor.provenance, cautions)
    life = MixedConditions(f"{fit.model._name}, mixed conditions", mix, provenance)
    return Population(life, partial(predictor.unit_lives, at=at), mix, lives.note)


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
