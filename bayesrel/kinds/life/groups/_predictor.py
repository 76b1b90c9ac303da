"""The Life of each group of a hierarchical LifeModel, and of a new group."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.life._predictor import LifePredictor
from bayesrel.kinds.life._spec import GROUP_SD, Spec
from bayesrel.kinds.life.groups._graph import EFFECTS, NEW
from bayesrel.lives._life import Life
from bayesrel.lives._origin import Groups
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._unit_lives import OneGroup
from bayesrel.models._labelled import Labelled
from bayesrel.models._pointwise import Units
from bayesrel.observations._columns import Columns, column_of, label_of
from bayesrel.observations._life_data import LifeData


class GroupsPredictor(LifePredictor):
    """It is its own `Groups`."""

    def __init__(
        self, spec: Spec, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> None:
        super().__init__(spec, data, draws, provenance)
        self.labels, self._seed = state.labels[EFFECTS], state.seed
        self.column = column_of(data, str(spec.by))

    @property
    def groups(self) -> Groups:
        return self

    @property
    def of_shipments(self) -> bool:
        return self.column == self.data._reading.roles.get("lot")

    def labelled(self) -> dict[str, Labelled]:
        variables = super().labelled()
        return variables | {EFFECTS: variables[EFFECTS].along("group_effect", self.labels)}

    def labels_in(self, data: LifeData) -> NDArray[Any] | None:
        column = column_of(data, str(self.spec.by))
        table = Columns(data, [column], "group")
        return table.labels(column) if column in table.sheet.cells else None

    def life(self, group: Any = None) -> Life:
        if group is None:
            life = self._named(self.draws[NEW], "a new group")
            life._groups = self
            return life
        if (label := label_of(group)) not in self.labels:
            raise ModelError(
                f"There is no group {group!r} in the data.",
                f"{choices(label, self.labels[:40])} For a new group, use fit.life().",
            )
        life = self.life_of(label)
        life._conditioned = (OneGroup(self, label),)
        return life

    def typical_life(self, at: Any = None) -> Life:
        return self.with_effect(self.draws[NEW])

    def life_of(self, label: str) -> Life:
        draws = self.draws
        if label in self.labels:
            return self._named(draws[EFFECTS][:, :, self.labels.index(label)], label)
        # Each new label has an effect of its own, and the same one whenever it is asked for.
        rng = np.random.default_rng([self._seed, *label.encode()])
        return self._named(draws[GROUP_SD] * rng.normal(size=draws[NEW].shape), "a new group")

    def note(self, labels: Collection[str] | None) -> str:
        if labels is None:
            return f"The table has no column {self.column!r}, so its units are one new group."
        new = len(set(labels) - set(self.labels))
        return f"Each {self.column} is given its own fitted life" + (
            f"; {new:,} not in the fit count as new groups." if new else "."
        )

    def _named(self, effect: Floats, name: str) -> Life:
        life = self.with_effect(effect)
        life._name += f", {name}"
        return life

    def units(self) -> Units:
        cell = pd.Index(self.labels).get_indexer(pd.Index(np.asarray(self.labels_in(self.data))))
        return Units.of_lives(self.data, cell, list(map(self.life_of, self.labels)))
