"""What an AcceleratedLife is, as checked values and as saved fits and study files write it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._display import listed
from bayesrel.kinds.accelerated._relations import CATEGORY, RELATIONS
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import LocationScale
from bayesrel.lives._profile import Profile, profile_from_plain
from bayesrel.models._prior_keys import is_life_point
from bayesrel.models._priors import PriorSpec, WithPriors
from bayesrel.models.regression._spec import INTERCEPT

Level = float | str | Profile
"""A stress as a user states it: a number, a category's label, or a profile."""
Labelled = tuple[tuple[str, Profile], ...]


@dataclass(frozen=True)
class Band:
    """A range of one stress that gets a coefficient of its own, to test the relation there."""

    column: str
    low: float
    high: float


@dataclass(frozen=True)
class Spec(WithPriors):
    family_name: str
    stresses: tuple[tuple[str, str], ...]
    temperature_unit: str | None = None
    profiles: tuple[tuple[str, Profile | Labelled], ...] = ()
    profile_column: str | None = None
    interactions: tuple[tuple[str, str], ...] = ()
    varying_shape: tuple[str, ...] = ()
    use: tuple[tuple[str, Level], ...] = ()
    prior_specs: tuple[tuple[str, PriorSpec], ...] = ()
    bands: tuple[Band, ...] = ()

    @property
    def family(self) -> LocationScale:
        family = FAMILIES[self.family_name]
        assert isinstance(family, LocationScale)
        return family

    @property
    def relations(self) -> dict[str, str]:
        return dict(self.stresses)

    @property
    def numeric(self) -> list[str]:
        """The stresses that are not categories."""
        return [column for column, relation in self.stresses if relation != CATEGORY]

    @property
    def needed(self) -> list[str]:
        """The columns that a Life needs a value of."""
        return list(self.relations)

    @property
    def columns(self) -> list[str]:
        """Those of the table that the model reads."""
        return [*self.relations, *filter(None, [self.profile_column])]

    @property
    def singular(self) -> list[str]:
        return [column for column, relation in self.stresses if RELATIONS[relation].singular]

    @property
    def anchor(self) -> str | None:
        """The intercept, B-life or reliability that the user put a prior on, if any."""
        return next((key for key in self.priors if key == INTERCEPT or is_life_point(key)), None)

    @property
    def name(self) -> str:
        return f"{self.family.label}; {self.described()}"

    def in_short(self, columns: list[str]) -> str:
        """The relations of these stresses, as in "Arrhenius, power"."""
        return ", ".join(RELATIONS[self.relations[c]].label.removesuffix(" law") for c in columns)

    def described(self) -> str:
        """The relations, as in "Arrhenius in celsius, power law in volts"."""
        columns: dict[str, list[str]] = {}
        for column, relation in self.stresses:
            columns.setdefault(relation, []).append(column)
        parts = [
            f"{'by' if relation == CATEGORY else f'{RELATIONS[relation].label} in'} {listed(names)}"
            for relation, names in columns.items()
        ]
        return "; ".join(parts + [f"{a} interacting with {b}" for a, b in self.interactions])


def levels_from_plain(table: Mapping[str, Any]) -> dict[str, Any]:
    """By stress, a level, a profile or profiles by label, from the form that files give them."""

    def read(name: str, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        if value and all(isinstance(item, Mapping) for item in value.values()):
            return {label: read(f"{name} named {label!r}", item) for label, item in value.items()}
        return profile_from_plain(name, value)

    return {column: read(column, value) for column, value in table.items()}
