"""The stresses of the units of a fleet: constant, or following a profile of the test."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesrel.kinds.accelerated._relations import out_of_range
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.lives._profile import Profile
from bayesrel.models.regression._unit_conditions import Levels
from bayesrel.observations._columns import PLAIN_NUMBERS, Columns


def stress_levels(spec: Spec, reader: Columns, column: str, in_test: bool) -> Levels | None:
    """None if the table does not give this stress. ``in_test``: it is the table that was fitted."""
    given, size, cells = dict(spec.profiles).get(column, ()), len(reader.used), reader.sheet.cells
    if isinstance(given, Profile) and in_test:
        return _following(column, [given], np.zeros(size, np.intp), np.zeros(size), reader)
    labelled, holder = (
        {} if isinstance(given, Profile) else dict(given),
        spec.profile_column or column,
    )
    follows = np.full(size, -1)
    if labelled and holder in cells:
        follows = pd.Index(list(labelled)).get_indexer(pd.Index(reader.labels(holder)))
    if column not in cells and (follows[reader.used] < 0).all():
        return None
    steady, values = reader.used & (follows < 0), np.zeros(size)
    if steady.any():
        values = reader.numbers(column, steady, steady, PLAIN_NUMBERS)
        bad, need = out_of_range(spec.relations[column], values, spec.temperature_unit)
        reader.sheet.refuse(steady & bad, lambda i: f"{column!r} is {values[i]:g}.", need)
    return _following(column, list(labelled.values()), follows, values, reader)


def _following(
    column: str, profiles: list[Profile], follows: np.ndarray, values: np.ndarray, reader: Columns
) -> Levels:
    for i in np.unique(follows[reader.used & (follows >= 0)]):
        profiles[i]._require_endless(column)
        values = np.where(follows == i, Levels.constant(profiles[i], 1).values, values)
    return Levels(values, follows.astype(float), profiles)
