"""The length of each cycle as a Life, from the predictors of the cycles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import DataError, ModelError
from bayesrel._messages import as_caution
from bayesrel.cells._sheet import Mask
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.cycles._by_cycle import ByCycle
from bayesrel.kinds.cycles._spec import DRIFT, FACTOR, STEP_SD, Spec, named
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._unit_lives import OneGroup, UnitLives, by_group
from bayesrel.models._labelled import Labelled, stacked_along
from bayesrel.models._pointwise import Units
from bayesrel.models._predictor import Predictor
from bayesrel.models._submodels import unstacked
from bayesrel.observations._cycle_log import CycleLog
from bayesrel.observations._life_data import LifeData

OF_ALL_CYCLES = (DRIFT, STEP_SD)
"""The parameters that have no value for each cycle."""


class CyclesPredictor(Predictor):
    """It has ``parts`` by cycle number. Its own ``draws`` are those of pooling, if there is any."""

    def __init__(
        self, log: CycleLog, parts: Mapping[int, Predictor], draws: Draws, provenance: Provenance
    ) -> None:
        super().__init__(log, draws, provenance)
        self.log, self.parts, self._first = log, parts, next(iter(parts.values()))

    @classmethod
    def of_stacked(
        cls, spec: Spec, log: CycleLog, draws: Draws, provenance: Provenance, state: State
    ) -> CyclesPredictor:
        numbers, parts = state.derived["cycles"], {}
        owners = {name: numbers for name in draws if name not in OF_ALL_CYCLES}
        for number, facts in zip(numbers, state.derived["facts"], strict=True):
            cautions = list(map(as_caution, facts["cautions"]))
            if not spec.pooled:
                cautions = [caution.about(f"Cycle {number}") for caution in cautions]
            of_cycle = Provenance(
                log.time_unit,
                facts["oldest"],
                (*cautions, *map(as_caution, state.derived["log_cautions"])),
                facts["only_bounded"],
                facts["ess"],
                tuple(map(as_caution, facts["repeated"])),
                why_bounded=f"No device has finished cycle {number}",
                source=provenance.source,
            )
            its_draws = unstacked(draws, owners, number)
            parts[number] = spec.base._predictor(log, its_draws, of_cycle, State())
        pooling = {name: draws[name] for name in (FACTOR, *OF_ALL_CYCLES) if spec.pooled}
        return cls(log, parts, pooling, provenance)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self._first.parameter_names, *self.draws)

    def draws_of(self, name: str) -> Floats:
        if name in self.draws:
            return self.draws[name]
        return np.stack([part.draws_of(name) for part in self.parts.values()], axis=2)

    def unit_of(self, name: str) -> str | None:
        return None if name in self.draws else self._first.unit_of(name)

    def labelled(self) -> dict[str, Labelled]:
        each = {number: part.labelled() for number, part in self.parts.items()}
        variables = {
            name: stacked_along("cycle", {number: one[name] for number, one in each.items()})
            for name in next(iter(each.values()))
            if all(name in one for one in each.values())
        } | super().labelled()
        if FACTOR in self.draws:
            factor = variables[FACTOR].along("cycle", list(self.parts))
            variables[FACTOR] = replace(factor, is_relative=True)
        return variables

    def point_estimates(self) -> tuple[dict[str, float], dict[str, float]]:
        return {
            f"{name}[{number}]": value
            for number, part in self.parts.items()
            for name, value in part.point_estimates()[0].items()
        }, {}

    @cached_property
    def lives(self) -> dict[int, Life]:
        lives = {number: part.life() for number, part in self.parts.items()}
        for number, life in lives.items():
            life._conditioned = (OneGroup(self.by_cycle, str(number)),)
        return lives

    @cached_property
    def by_cycle(self) -> ByCycle:
        return ByCycle(self)

    def new_life(self, at: Any = None) -> Life:
        return self.by_cycle.life_of("1")

    def unit_lives(
        self, data: LifeData, rows: Mask, at: Any = None, as_new: bool = False
    ) -> UnitLives:
        if self.by_cycle.labels_in(data) is None:
            raise DataError(
                "the table does not say which cycle each device is in.",
                "Read it with br.read_cycles, give it a column 'cycle', or pass fit.life(cycle).",
                subject=data._reading.source,
            )
        return by_group(self.by_cycle, self.new_life(), data, rows)

    def life(self, cycle: int | None = None) -> Life:
        if cycle not in self.lives:
            raise ModelError(f"Give cycle= as one of {named(self.parts)}.")
        return self.lives[cycle]

    def typical_life(self, at: Any = None) -> Life:
        return next(iter(self.lives.values()))

    def units(self) -> Units:
        cell = pd.Index(list(self.parts)).get_indexer(pd.Index(self.log._numbers))
        return Units.of_lives(self.data, cell, list(self.lives.values()))
