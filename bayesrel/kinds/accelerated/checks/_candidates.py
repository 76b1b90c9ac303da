"""The other models that an accelerated test might as well have been given."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesrel._display import listed
from bayesrel._errors import ModelError
from bayesrel._messages import Text
from bayesrel.cells import _headers
from bayesrel.kinds.accelerated._conditions import known_stress
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._options import checked_family, checked_relation
from bayesrel.kinds.accelerated._relations import (
    ANY_UNIT,
    CATEGORY,
    RELATIONS,
    UNIT_ARGUMENT,
    out_of_range,
)
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import Profile
from bayesrel.models._priors import Between, Prior, PriorSpec
from bayesrel.models.regression._spec import INTERCEPT

_FAMILIES = ("weibull", "lognormal", "loglogistic")
_MOST_COMBINATIONS = 12


class Candidates:
    """``specs`` starts with the fitted model; ``notes`` say what was assumed or left out."""

    def __init__(
        self, frame: AcceleratedFrame, at: Conditions, relations: object, families: object
    ) -> None:
        self._frame, self._at, self._spec = frame, at, frame.spec
        spec, self.notes = frame.spec, list[str]()
        self._unit = spec.temperature_unit
        if not isinstance(relations, Mapping | None):
            raise ModelError(
                "relations must list those to try for each stress, like "
                f"{{'celsius': ['arrhenius', 'linear']}}, not {relations!r}."
            )
        asked = {known_stress(spec, c, "relations"): v for c, v in (relations or {}).items()}
        options = [
            list(
                dict.fromkeys(
                    [fitted, *(self._asked(c, asked[c]) if c in asked else self._usual(c))]
                )
            )
            for c, fitted in spec.stresses
        ]
        names = _FAMILIES if families is None else _names("families", families)
        self.specs = [
            self._variant(family, combination)
            for combination in self._combined(options)
            for family in dict.fromkeys([spec.family_name, *map(checked_family, names)])
        ]
        self.notes = list(dict.fromkeys(self.notes))

    def _asked(self, column: str, given: object) -> list[str]:
        names = [checked_relation(column, name) for name in _names(f"relations[{column!r}]", given)]
        for name in names:
            if (name == CATEGORY) != (self._spec.relations[column] == CATEGORY):
                raise ModelError(
                    f"{column!r} cannot be a category in one model and not in another."
                )
            if RELATIONS[name].thermal and not self._knows_unit(column):
                raise ModelError(
                    f"The {RELATIONS[name].label} relation needs the unit of {column!r}.",
                    Text("Give the model ", ANY_UNIT, ", and fit again."),
                )
        return names

    def _knows_unit(self, column: str) -> bool:
        stated = _headers.temperature_unit(column)
        if self._unit is None and stated:
            self._unit = stated
            self.notes.append(f"{column!r} is taken to be in {stated}, as its name says.")
        # A model has one unit, and a name that states another is not overruled.
        is_thermal = RELATIONS[self._spec.relations[column]].thermal
        return self._unit is not None and (is_thermal or stated in (None, self._unit))

    def _usual(self, column: str) -> list[str]:
        spec = self._spec
        fitted = spec.relations[column]
        if fitted == CATEGORY:
            return []
        linked = {column, *(c for pair in spec.interactions if column in pair for c in pair)}
        if any(linked & set(t.columns) for t in self._frame.design.terms if t.name in spec.priors):
            self.notes.append(f"{column!r} keeps its relation, because your prior assumes it.")
            return []
        if not (RELATIONS[fitted].thermal or _headers.names_temperature(column)):
            if self._unit and not self._has_temperature():
                self.notes.append(
                    "No stress is known to be the temperature. To try Arrhenius on one, pass "
                    "relations={column: ['arrhenius']}."
                )
            return [name for name in ("linear", "power") if self.can_take(column, name)]
        if self._knows_unit(column):
            return ["linear", "arrhenius"]
        self.notes.append(
            f"Arrhenius was NOT tried for {column!r}, and may give a very different life. "
            + Text("Give the model its ", UNIT_ARGUMENT, ", and fit again.")
        )
        return ["linear"]

    def _has_temperature(self) -> bool:
        return any(
            RELATIONS[relation].thermal or _headers.names_temperature(column)
            for column, relation in self._spec.stresses
        )

    def can_take(self, column: str, relation: str) -> bool:
        """Whether every level, of the test and of the use, is one that this relation allows."""
        cells, use = self._frame.cells, self._at[column]
        steady = cells.levels[column][cells.follows[column] < 0]
        profiles = [profile for _, profile in cells.profiles[column]]
        if isinstance(use, Profile):
            profiles.append(use)
        else:
            steady = np.append(steady, use)
        changing = np.array([level for profile in profiles for level in profile._levels])
        return not (
            out_of_range(relation, steady, self._unit)[0].any()
            or out_of_range(relation, changing, self._unit, changing=True)[0].any()
        )

    def _combined(self, options: list[list[str]]) -> list[tuple[str, ...]]:
        if math.prod(map(len, options)) <= _MOST_COMBINATIONS:
            return list(itertools.product(*options))
        fitted = tuple(choices[0] for choices in options)
        single = [
            (*fitted[:i], choice, *fitted[i + 1 :])
            for i, row in enumerate(options)
            for choice in row[1:]
        ]
        straight = tuple("linear" if "linear" in row else row[0] for row in options)
        curved = tuple(next((c for c in row if c != "linear"), "linear") for row in options)
        self.notes.append(
            "Not every combination was tried: each stress was changed alone, then all together."
        )
        return list(dict.fromkeys([fitted, *single, straight, curved]))

    def _variant(self, family: str, relations: tuple[str, ...]) -> Spec:
        spec = self._spec
        other = Spec(family, ()).family
        changed = {
            c for (c, fitted), new in zip(spec.stresses, relations, strict=True) if fitted != new
        }
        # A main effect is that where its partners' terms are 0, so it changes with them.
        changed |= {c for pair in spec.interactions if changed.intersection(pair) for c in pair}
        terms = self._frame.design.terms
        lost = {term.name for term in terms if changed.intersection(term.columns)}
        prior_specs, dropped = {}, []
        for key, prior_spec in spec.prior_specs:
            if key == spec.family.shape_name and family != spec.family_name:
                if other.shape_name and not isinstance(prior_spec, Prior):
                    prior_specs[other.shape_name] = self._same_spread(prior_spec, Spec(family, ()))
                    self.notes.append(
                        f"Your prior on {key} was converted to the same spread of log life in "
                        "the other families."
                    )
                else:
                    dropped.append(key)
            elif key in lost or (key == INTERCEPT and changed):
                dropped.append(key)
            else:
                prior_specs[key] = prior_spec
        if dropped:
            self.notes.append(
                f"Models in which your prior on {listed(dropped)} has no meaning use defaults."
            )
        return replace(
            spec,
            family_name=family,
            stresses=tuple(zip(spec.relations, relations, strict=True)),
            temperature_unit=self._unit,
            varying_shape=spec.varying_shape if other.shape_name else (),
            prior_specs=tuple(sorted(prior_specs.items())),
        )

    def _same_spread(self, prior_spec: Between | float, other: Spec) -> PriorSpec:
        fitted, new = self._spec.family, other.family

        def converted(shape: float) -> float:
            return float(new.shape_like(fitted.slope(shape) * new.law.sd / fitted.law.sd))

        if isinstance(prior_spec, Between):
            return Between(*sorted(map(converted, (prior_spec.low, prior_spec.high))))
        return converted(prior_spec)


def _names(argument: str, given: object) -> Sequence[object]:
    if not isinstance(given, list | tuple):
        raise ModelError(f"{argument} must be a list of names, not {given!r}.")
    return given
