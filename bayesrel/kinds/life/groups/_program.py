"""The groups in a table, and the numbers of their graph."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Caution, Text
from bayesrel.inference._program import Program
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import GROUP_SD, Spec
from bayesrel.kinds.life.groups._graph import (
    AVERAGE,
    EFFECTS,
    STANDARD,
    STANDARD_NEW,
    GroupedStructure,
)
from bayesrel.kinds.life.groups._outliers import unpooled_caution
from bayesrel.lives._defective import DefectiveCurve
from bayesrel.lives._maths import NUMPY
from bayesrel.models._cautions import disagreement, hardly_moved
from bayesrel.models._densities import Density, Variable
from bayesrel.models._initial import SCORE, InitialValues
from bayesrel.models._likelihood import terms
from bayesrel.models._misfit import Outlier
from bayesrel.observations._columns import Columns, column_of, labels_alike
from bayesrel.observations._life_data import LifeData

_MOST_GROUPS, _FEW_GROUPS = 2000, 5


class GroupedRows:
    """Rows merged within each label of the ``by`` column."""

    def __init__(self, spec: Spec, data: LifeData, initial: InitialValues) -> None:
        self._spec, self._initial, self.column = spec, initial, column_of(data, str(spec.by))
        self.labels, cell = Columns(data, [self.column], "group").category(self.column)
        if not 2 <= len(self.labels) <= _MOST_GROUPS:
            raise ModelError(
                Text(Argument("by", spec.by), f" needs from 2 to {_MOST_GROUPS:,} groups, ")
                + f"and that column has {len(self.labels):,}.",
                "Name another column, or leave out by.",
            )
        self._rows, self._cell = data._rows.merged_within(cell.astype(np.intp))
        self.unpooled: list[Outlier] = []

    @property
    def unpooled_labels(self) -> list[str]:
        return [group.label for group in self.unpooled]

    def program(self, base: Program, priors: Mapping[str, Density]) -> Program:
        """``base`` is that of all units as one population."""
        unit, zeros = self._initial.reference, np.zeros(len(self.labels))
        inputs = {**base.inputs, **terms(self._rows.in_units_of(unit), self._cell), **self._rough()}
        inputs["unpooled"] = np.isin(self.labels, self.unpooled_labels).astype(float)
        inputs["axis_unit"] = self._spec.family.shape_unit(unit)
        start = {**base.start, STANDARD: (zeros, zeros + 1), STANDARD_NEW: (0.0, 1.0)}
        typical: Any = base.structure
        if typical.level == SCORE:
            start[AVERAGE] = start.pop(SCORE)
        sd = priors[GROUP_SD].variable if GROUP_SD in priors else Variable(GROUP_SD)
        return replace(
            base,
            structure=GroupedStructure(typical, sd),
            inputs=inputs,
            start=start,
            shapes={EFFECTS: zeros.shape},
        )

    @np.errstate(all="ignore")
    def _rough(self) -> dict[str, Floats | float]:
        """Each group's level and its precision, as if its failures were a Poisson count."""
        spec, initial, law = self._spec, self._initial, self._spec.family.law
        objective = Objective(spec.keeping(spec.family.shape_name), initial)
        curve = objective.curve(
            objective.start, spec.fixed.get("threshold", 0.0) / initial.reference
        )
        rows, n = self._rows.in_units_of(initial.reference), len(self.labels)
        age = np.where(
            rows.failed, (np.maximum(rows.lower, rows.entry) + rows.upper) / 2, rows.lower
        )
        hazard = np.where(rows.entry > 0, curve.log_sf(rows.entry), 0) - curve.log_sf(age)
        expected = np.bincount(self._cell, rows.count * np.nan_to_num(hazard).clip(0, 10), n)
        failures = np.bincount(self._cell, rows.count * rows.failed, n)
        # Expanded about a shrunk estimate, which exists even where nothing has failed.
        ratio = (failures + 1) / (expected + 1)
        weight, log_sf = np.maximum(expected * ratio, 1e-9), float(curve.log_sf(1.0))
        score, level = float(law.score(log_sf)), math.log(-log_sf)
        gain = math.exp(law.log_pdf(NUMPY, score) - log_sf - level)
        if isinstance(curve, DefectiveCurve):
            gain = float(expit(-curve.log_odds))
        return {
            "group_level": level + np.log(ratio) + np.clip(failures / weight - 1, -1, 1),
            "group_weight": weight,
            "rough_score": score,
            "level_per_effect": gain,
        }

    def cautions(
        self, priors: Mapping[str, Density], draws: Mapping[str, Floats]
    ) -> Iterator[Caution]:
        yield from labels_alike({self.column: self.labels})
        yield from map(unpooled_caution, self.unpooled)
        if GROUP_SD not in priors:
            return
        prior, sd = priors[GROUP_SD], draws[GROUP_SD].ravel()
        if GROUP_SD in self._spec.priors:
            yield from disagreement(prior, sd, given=True)
        elif len(self.labels) < _FEW_GROUPS and hardly_moved(prior, sd, 0.3):
            yield Caution(
                "prior_dominates",
                f"With only {len(self.labels)} groups, the data say little about how much groups "
                "differ. The Life of a new group owes much to the default prior on group_sd.",
                subject=GROUP_SD,
            )
