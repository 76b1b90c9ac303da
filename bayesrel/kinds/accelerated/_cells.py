"""The stress columns of a table, read and checked: which unit was under which conditions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import choices
from bayesrel._messages import Text, Wording
from bayesrel.cells._numbers import parse
from bayesrel.kinds.accelerated._conditions import check_range
from bayesrel.kinds.accelerated._relations import CATEGORY, out_of_range
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.lives._history import Indices
from bayesrel.lives._profile import NUDGE, Profile, require_unit
from bayesrel.models.regression._model_frame import distinct_cells
from bayesrel.observations._columns import PLAIN_NUMBERS, Columns
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True)
class Cells:
    """The distinct conditions of a test, in an order that does not depend on that of the rows."""

    categories: dict[str, list[str]]
    levels: dict[str, Floats]
    """For each stress and cell, the constant level; 0 under a profile."""
    follows: dict[str, Indices]
    """For each stress and cell, the position of its profile in ``profiles``; -1 if it has none."""
    profiles: dict[str, list[tuple[str, Profile]]]
    of_row: Indices
    """The cell of each row of the table that says anything."""

    @cached_property
    def changing(self) -> NDArray[np.bool_]:
        return np.any([follows >= 0 for follows in self.follows.values()], axis=0)

    def conditions(self, cell: int) -> dict[str, float | Profile]:
        return {
            column: float(self.levels[column][cell]) if i < 0 else self.profiles[column][i][1]
            for column, follows in self.follows.items()
            for i in [follows[cell]]
        }


def read_cells(spec: Spec, data: LifeData) -> Cells:
    reader, categories = _Reader(spec, data), {}
    levels, follows, profiles = {}, {}, {}
    for column, relation in spec.stresses:
        given = dict(spec.profiles).get(column, ())
        profiles[column] = [("", given)] if isinstance(given, Profile) else list(given)
        require_unit(((column, one) for _, one in profiles[column]), data.time_unit)
        follows[column] = reader.follows(column, profiles[column], isinstance(given, Profile))
        if relation == CATEGORY:
            categories[column], levels[column] = reader.category(column)
        else:
            levels[column] = reader.level(column, follows[column], profiles[column])
    distinct, of_row = distinct_cells([*levels.values(), *follows.values()], reader.used)
    return Cells(
        categories,
        dict(zip(levels, distinct, strict=False)),
        dict(zip(follows, distinct[len(levels) :].astype(np.intp), strict=True)),
        profiles,
        of_row,
    )


class _Reader(Columns):
    def __init__(self, spec: Spec, data: LifeData) -> None:
        super().__init__(data, spec.columns, "stress")
        self.spec, self.rows = spec, data._rows

    def follows(self, column: str, profiles: list[tuple[str, Profile]], by_all: bool) -> Indices:
        if by_all or not profiles:
            return np.full(len(self.used), 0 if by_all else -1)
        holder = self.spec.profile_column or column
        labels = self.labels(holder)
        if self.spec.profile_column:
            named = (given for _, given in self.spec.profiles if not isinstance(given, Profile))
            known = sorted({label for given in named for label, _ in given})
            self.sheet.refuse(
                self.used & ~np.isin(labels, [*known, ""]),
                lambda i: (
                    f"{str(labels[i])!r} in column {holder!r} is not the label of a profile. "
                    f"{choices(labels[i], known)} Leave it empty for constant stresses."
                ),
            )
        follows = pd.Index([label for label, _ in profiles]).get_indexer(pd.Index(labels))
        if not (follows[self.used] >= 0).any():
            raise self.sheet.error(
                f"no unit follows a profile of {column!r}: column {holder!r} holds none of the "
                f"labels {', '.join(repr(label) for label, _ in profiles)}. If another column "
                "holds them, name it with profile_column=."
            )
        if not self.spec.profile_column:
            self._check_constants(column, [label for label, _ in profiles], labels, follows)
        return np.asarray(follows)

    def _check_constants(
        self, column: str, known: list[str], labels: NDArray[np.str_], follows: Indices
    ) -> None:
        """A number that is no label is a constant stress, unless it may be a label gone astray."""
        unused = [label for i, label in enumerate(known) if i not in follows[self.used]]
        if not unused and parse(pd.Series(known), ".")[1].all():
            return
        why = f"no unit follows the profile {unused[0]!r}" if unused else "some labels are numbers"
        self.sheet.refuse(
            self.used & (follows < 0) & np.isfinite(parse(self.cells(column), self.decimal)[0]),
            lambda i: (
                f"{str(labels[i])!r} in column {column!r} is not the label of a profile, and may "
                f"not be meant as a constant stress, since {why}. Correct it, or put the labels in "
                "a column of their own and name that with profile_column=."
            ),
        )

    def level(self, column: str, follows: Indices, profiles: list[tuple[str, Profile]]) -> Floats:
        steady, sheet = self.used & (follows < 0), self.sheet
        for i, (_, profile) in enumerate(profiles):
            self._check_length(column, profile, self.used & (follows == i))
        if not steady.any() and column not in sheet.cells:
            return np.zeros(len(follows))
        labels = [label for label, _ in profiles if label and not self.spec.profile_column]
        remedy = (
            f"Nor is it the label of a profile. {choices('', labels)}"
            if labels
            else PLAIN_NUMBERS + " For labels, use the relation 'category'."
        )
        values = self.numbers(column, steady, steady if labels else self.used, remedy)
        bad, need = out_of_range(self.spec.relations[column], values, self.spec.temperature_unit)
        sheet.refuse(steady & bad, lambda i: f"{column!r} is {values[i]:g}.", need)
        for i, (_, profile) in enumerate([] if labels else profiles):
            self._check_agreement(column, profile, values, self.used & (follows == i))
        return np.where(steady, values, 0.0)

    def _check_length(self, column: str, profile: Profile, on_it: NDArray[np.bool_]) -> None:
        ages = self.rows.last_concerned
        self.sheet.refuse(
            on_it & (ages > profile._last_age),
            lambda i: (
                f"the age is {ages[i]:g}, but the profile of {column!r} ends at {profile._end:g}."
            ),
            Text(
                "Check that both are in one unit of time, or give it ",
                Wording("repeat=True or hold=True", study="repeat = true or hold = true"),
                ".",
            ),
        )
        if profile._ending == "continue" and on_it.any():
            check_range(self.spec, column, [profile.at(ages[on_it].max())], True)

    def _check_agreement(
        self, column: str, profile: Profile, noted: Floats, on_it: NDArray[np.bool_]
    ) -> None:
        """A number beside a profile can only be the stress at which the unit was last seen."""
        ages = np.where(on_it, self.rows.last_seen, 0.0)
        near = np.array([profile._line(t, t * NUDGE) for t in (ages * 0.995, ages, ages * 1.005)])
        slack = 0.02 * np.ptp([*near[1], profile._levels[0]])
        self.sheet.refuse(
            on_it & ((noted < near.min(axis=0) - slack) | (noted > near.max(axis=0) + slack)),
            lambda i: (
                f"{column!r} is {noted[i]:g}, but its profile is at {near[1, i]:g} at age "
                f"{ages[i]:g}. Correct one of them, or remove the column."
            ),
        )
