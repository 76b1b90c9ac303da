"""The design matrix of an accelerated test: from stresses to the terms of the coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel.kinds.accelerated._relations import CATEGORY, RELATIONS, kelvin
from bayesrel.kinds.accelerated._spec import Level, Spec
from bayesrel.lives._profile import Profile
from bayesrel.models.regression._spec import INTERCEPT

Stresses = Mapping[str, Floats]
"""Arrays of one shape, by column. A category is given by the position of its label."""


@dataclass(frozen=True)
class Term:
    name: str
    columns: tuple[str, ...]
    formula: str


@dataclass(frozen=True)
class Design:
    """The intercept, the main terms of each stress, then products of pairs of those."""

    spec: Spec
    categories: Mapping[str, Sequence[str]]
    """The labels of each category. The first is the one that the others are compared with."""

    @cached_property
    def mains(self) -> list[Term]:
        terms = []
        for column, relation in self.spec.stresses:
            if relation == CATEGORY:
                first, *rest = self.categories[column]
                terms += [
                    Term(f"{column}[{label}]", (column,), f"{column} {label} against {first}")
                    for label in rest
                ]
            else:
                terms.append(Term(column, (column,), RELATIONS[relation].formula.format(column)))
        return terms + [Term(repr(band), (band.column,), "") for band in self.spec.bands]

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The main terms whose products are terms too."""
        numbered = list(enumerate(self.mains[: len(self.mains) - len(self.spec.bands)]))
        return [
            (i, j)
            for a, b in self.spec.interactions
            for i, first in numbered
            for j, second in numbered
            if (first.columns, second.columns) == ((a,), (b,))
        ]

    @cached_property
    def terms(self) -> list[Term]:
        products = [
            Term(
                f"{a.name}:{b.name}",
                a.columns + b.columns,
                " times ".join(f"({term.formula.removesuffix('; less ln T')})" for term in (a, b)),
            )
            for a, b in ((self.mains[i], self.mains[j]) for i, j in self.pairs)
        ]
        return [Term(INTERCEPT, (), "1"), *self.mains, *products]

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    def term(self, column: str, values: Floats) -> Floats:
        """The term of a stress that is not a category; a harmless number where it is idle."""
        relation = RELATIONS[self.spec.relations[column]]
        if relation.thermal:
            values = kelvin(values, str(self.spec.temperature_unit))
        return relation.term(np.where(values > 0, values, 1.0) if relation.singular else values)

    def main_terms(self, stresses: Stresses) -> Iterator[Floats]:
        for column, relation in self.spec.stresses:
            values = stresses[column]
            if relation == CATEGORY:
                yield from (1.0 * (values == i) for i in range(1, len(self.categories[column])))
            else:
                yield self.term(column, values)
        for band in self.spec.bands:
            values = stresses[band.column]
            yield ((values >= band.low) & (values <= band.high)).astype(float)

    def offset(self, stresses: Stresses) -> Floats:
        """The part of the location that has no coefficient: Eyring's 1/T."""
        total = np.zeros(np.shape(next(iter(stresses.values()))))
        for column, relation in self.spec.stresses:
            if relation == "eyring":
                total -= np.log(kelvin(stresses[column], str(self.spec.temperature_unit)))
        return total

    def idle(self, stresses: Stresses) -> NDArray[np.bool_]:
        """Where a power-law or reciprocal stress is 0, and so does no damage."""
        idle = np.zeros(np.shape(next(iter(stresses.values()))), dtype=bool)
        for column in self.spec.singular:
            idle |= stresses[column] <= 0
        return idle

    def location(self, coefficients: Floats, stresses: Stresses) -> Floats:
        """For coefficients of shape (draws, terms) and stresses of shape (1, k) or (draws, k)."""
        mains = list(self.main_terms(stresses))
        total = coefficients[:, :1] + np.where(self.idle(stresses), np.inf, self.offset(stresses))
        for j, term in enumerate([*mains, *(mains[a] * mains[b] for a, b in self.pairs)], start=1):
            total += coefficients[:, j : j + 1] * term
        return total

    def coded(self, levels: Mapping[str, Level]) -> dict[str, float | Profile]:
        """Conditions with each category's label replaced by its position."""
        coded: dict[str, float | Profile] = {}
        for column, level in levels.items():
            if not isinstance(level, str):
                coded[column] = level
            elif level in self.categories[column]:
                coded[column] = float(list(self.categories[column]).index(level))
            else:
                raise ModelError(
                    f"No unit of {column} {level!r} was tested, so nothing is known of its life. "
                    f"{choices(level, self.categories[column])}"
                )
        return coded

    def written(self, column: str, level: float | Profile) -> str:
        """One coded level, as people read it."""
        if isinstance(level, Profile):
            return repr(level)
        return self.categories[column][int(level)] if column in self.categories else f"{level:,.6g}"

    def in_words(self, conditions: Mapping[str, float | Profile]) -> str:
        return ", ".join(
            f"{column} {'by its profile' if isinstance(v, Profile) else self.written(column, v)}"
            for column, v in conditions.items()
        )


class Scaling:
    """The terms, centred on the failures and scaled by their range: there no stress has a unit.

    The default priors are stated here, so a harmless level far from the rest does not tighten them.
    """

    def __init__(self, design: Design, tested: Stresses, failed: Stresses, weight: Floats) -> None:
        self.design, count = design, len(design.mains)
        tested_terms, failed_terms = (
            np.reshape(list(design.main_terms(s)), (count, len(next(iter(s.values())))))
            for s in (tested, failed)
        )
        self.centre = failed_terms @ weight / weight.sum()
        spans = [np.ptp(failed_terms, axis=1), np.ptp(tested_terms, axis=1), abs(self.centre)]
        real = [span > 1e-12 * abs(self.centre) for span in spans]
        self.constant, self.scale = ~real[1], np.select(real, spans, default=1.0)
        self.mean_offset = float(design.offset(failed) @ weight / weight.sum())

    def matrix(self, stresses: Stresses) -> Floats:
        """A row for each of these conditions, a column for each term."""
        size = len(next(iter(stresses.values())))
        mains = np.reshape(list(self.design.main_terms(stresses)), (len(self.centre), size))
        mains = (mains - self.centre[:, None]) / self.scale[:, None]
        products = [mains[i] * mains[j] for i, j in self.design.pairs]
        return np.column_stack([np.ones(size), *mains, *products])

    def offset(self, stresses: Stresses) -> Floats:
        return self.design.offset(stresses) - self.mean_offset

    @cached_property
    def to_user(self) -> Floats:
        """The matrix from the coefficients of these terms to those of the user's."""
        mains = len(self.centre)
        matrix = np.eye(len(self.design.terms))
        main = np.arange(1, 1 + mains)
        matrix[main, main], matrix[0, main] = 1 / self.scale, -self.centre / self.scale
        for k, (i, j) in enumerate(self.design.pairs, start=1 + mains):
            a, b = self.centre[i], self.centre[j]
            matrix[[0, 1 + i, 1 + j, k], k] = [a * b, -b, -a, 1] / (self.scale[i] * self.scale[j])
        return matrix

    @cached_property
    def varying(self) -> list[int]:
        """The terms that the shape changes with."""
        wanted = self.design.spec.varying_shape
        return [
            j
            for j, term in enumerate(self.design.mains, 1)
            if term.columns[0] in wanted and term.formula
        ]
