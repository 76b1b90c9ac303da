"""The lives that a regression gives the units of any table, each by its own covariates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import UserError
from bayesrel._messages import Text
from bayesrel.cells._sheet import Mask
from bayesrel.lives._history import Conditions
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._unit_lives import LinearPredictor, UnitLives
from bayesrel.models.regression._conditions import how_to_give
from bayesrel.models.regression._model_frame import distinct_cells
from bayesrel.models.regression._unit_conditions import Levels, reader_of
from bayesrel.observations._columns import Columns
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import distinct_columns

if TYPE_CHECKING:
    from bayesrel.models.regression._predictor import RegressionPredictor


def unit_lives(
    predictor: RegressionPredictor[Any],
    data: LifeData,
    rows: Mask,
    stated: Conditions,
    as_new: bool,
) -> UnitLives:
    """The work of `Predictor.unit_lives`."""
    spec = predictor.spec
    reader = reader_of(data, spec.columns, rows)
    # A new unit is of a new group, unless one is stated.
    wanted = [c for c in spec.needed if c not in stated] if as_new else predictor.covariates
    read = {c: one for c in wanted if (one := predictor.read_levels(reader, c))}
    if missing := [c for c in spec.needed if c not in read and c not in stated]:
        raise reader.sheet.error(
            f"life depends on {show.listed(list(map(repr, missing)))}, which the table does not "
            "give for its units.",
            Text("Add to the table, or give them all one value. ", how_to_give(missing)),
        )
    keys = [key for one in read.values() for key in (one.values, one.follows) if key is not None]
    cell = distinct_cells([*keys, np.zeros(len(rows))], rows)[1]
    member = np.zeros(cell.max() + 1, np.intp)
    member[cell[rows]] = np.flatnonzero(rows)
    levels = {
        c: read[c].taken(member) if c in read else Levels.constant(stated[c], len(member))
        for c in predictor.covariates
        if c in read or c in stated
    }

    def conditions(cell: int) -> Conditions:
        return {column: each.at(cell) for column, each in levels.items()}

    def shifted(cell: int, offset: Floats, provenance: Provenance | None) -> Life:
        other = predictor.shifted(offset)
        return other.bare_life(conditions(cell), provenance or predictor.provenance)

    design, coefficients = predictor.terms({c: v.values for c, v in levels.items()}, len(member))
    reader.sheet.refuse(
        rows & ~np.all(abs(design) < 1e150, axis=1)[cell],
        lambda i: "the terms of the model cannot be worked out at these conditions.",
        "Correct the row.",
    )
    keys = [levels[column].values for column in predictor.grouping if column in levels]
    keys += [each.follows for each in levels.values() if each.follows is not None]
    stratum = distinct_columns([np.zeros(len(member)), *keys])[1]
    whose = None if not as_new else "the data" if data is predictor.data else "the fleet"
    return UnitLives(
        cell,
        cache(lambda cell: predictor.life_under(conditions(cell))),
        _note(predictor, list(read), {c: stated[c] for c in levels if c not in read}, whose),
        LinearPredictor(design, coefficients, stratum, shifted),
    )


def _note(
    predictor: RegressionPredictor[Any], read: list[str], common: Conditions, whose: str | None
) -> str:
    """For new units, which have the mix of conditions of ``whose`` units, it is no sentence."""
    new_group = [c for c in predictor.covariates if c not in read and c not in common]
    alike = [predictor.frame.described(common)] if common else []
    alike += [f"one new {column}" for column in new_group]
    if whose:
        return ", with ".join([f"the mix of {show.listed(read)} in {whose}", *alike])
    sentences = [f"Each unit is given the life of its own {show.listed(read)}."] if read else []
    if alike:
        sentences.append(f"All are taken to have {show.listed(alike)}, as the table does not say.")
    return " ".join(sentences)


@dataclass(frozen=True)
class OneCondition:
    """It is `Conditioned`."""

    predictor: RegressionPredictor[Any]
    conditions: Conditions

    def differing(self, data: LifeData, rows: Mask) -> list[str]:
        reader = reader_of(data, self.predictor.spec.columns, rows)
        return [column for column in self.predictor.covariates if self._differs(reader, column)]

    def unit_lives(self, data: LifeData, rows: Mask) -> UnitLives:
        return unit_lives(self.predictor, data, rows, self.conditions, as_new=False)

    def _differs(self, reader: Columns, column: str) -> bool:
        try:
            levels = self.predictor.read_levels(reader, column)
        except UserError:
            # Whatever such cells mean, it is not the one value of this Life.
            return True
        if levels is None:
            return False
        levels, level = levels.taken(reader.used), self.conditions.get(column)
        if levels.follows is not None and (levels.follows >= 0).any():
            return any(levels.at(i) != level for i in np.unique(levels.follows, True)[1])
        if not isinstance(level, float):
            return True
        return bool((abs(levels.values - level) > self.predictor.negligible(column)).any())
