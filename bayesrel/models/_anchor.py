"""Between a family's location and the quantities that users and the sampler know it by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel.lives._curve import Curve
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import Family, LocationScale
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._prior_keys import RELIABILITY, age_of, is_b_life, is_reliability, percent_of

AGE = "anchor_age"
"""The input that holds the age of a prior on the reliability, in the user's unit."""


@dataclass(frozen=True)
class Anchor:
    """What places a family along its axis: its scale, its ``mu``, a B-life or a reliability.

    Locations and shapes here are for ages in units of a reference age; values are the user's.
    """

    family_name: str
    name: str
    age: Tensor = None
    """That of a reliability."""

    @classmethod
    def of_key(cls, family_name: str, key: str) -> Anchor:
        return cls(family_name, key, age_of(key) if is_reliability(key) else None)

    @classmethod
    def in_graph(cls, family_name: str, variable: str, inputs: Mapping[str, Tensor]) -> Anchor:
        return cls(family_name, variable, inputs[AGE] if variable == RELIABILITY else None)

    @property
    def _family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def is_b_life(self) -> bool:
        return is_b_life(self.name)

    @property
    def is_reliability(self) -> bool:
        return self.name == RELIABILITY or is_reliability(self.name)

    @property
    def score(self) -> Tensor:
        """A B-life's score."""
        return np.float64(self._family.law.score(np.log1p(-percent_of(self.name) / 100)))

    def offset(self, m: Maths, shape: Tensor) -> Tensor:
        """How far a B-life lies from the location."""
        return self._family.offset(m, self.score, shape)

    def value(
        self, m: Maths, location: Tensor, shape: Tensor, threshold: Tensor | None, unit: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The anchor's value, and the log of its derivative by the location."""
        if self.is_reliability:
            family, distance = self._family, self._on_axis(m, threshold, unit) - location
            return m.exp(family.log_sf(m, distance, shape)), family.log_pdf(m, distance, shape)
        y = location + self.offset(m, shape) if self.is_b_life else location
        if not self._family.log_time:
            return y * unit, m.log(unit)
        if self.name == "mu":
            return y + m.log(unit), 0.0
        shifted = self.is_b_life and threshold is not None
        return (m.exp(y) + threshold if shifted else m.exp(y)) * unit, y + m.log(unit)

    def location(
        self, m: Maths, value: Tensor, shape: Tensor, threshold: Tensor | None, unit: Tensor
    ) -> Tensor:
        """The inverse of ``value``."""
        if self.is_reliability:
            score = self._family.law.score_of(m, value)
            return self._on_axis(m, threshold, unit) - self._family.offset(m, score, shape)
        if not self._family.log_time:
            y = value / unit
        elif self.name == "mu":
            y = value - m.log(unit)
        else:
            shifted = self.is_b_life and threshold is not None
            y = m.log(value / unit - threshold if shifted else value / unit)
        return y - self.offset(m, shape) if self.is_b_life else y

    def _on_axis(self, m: Maths, threshold: Tensor | None, unit: Tensor) -> Tensor:
        """Where the age of a reliability lies."""
        age = self.age / unit if threshold is None else self.age / unit - threshold
        return m.log(age) if self._family.log_time else age


def location_at(
    m: Maths, family: Family, score: Tensor, shape: Tensor, threshold: Tensor | None
) -> Tensor:
    """The location that gives the reference age, which is 1, this score."""
    offset = family.offset(m, score, shape)
    if not family.log_time:
        return 1.0 - offset
    # No threshold is None, not 0: a constant 0 in this sum sends PyTensor 2's rewrites into a loop.
    return -offset if threshold is None else m.log(1.0 - threshold) - offset


def score_at(
    m: Maths, family: Family, location: Tensor, shape: Tensor, threshold: Tensor | None
) -> Tensor:
    """The inverse of ``location_at``."""
    distance = Curve(m, family, location, shape, threshold).axis(np.float64(1.0)) - location
    if isinstance(family, LocationScale):
        return distance * family.slope(shape)
    # Any other family's score is the log cumulative hazard, here from the smaller tail.
    log_cdf = family.log_cdf(m, distance, shape)
    return m.where(log_cdf < -30, log_cdf, m.log(-family.log_sf(m, distance, shape)))


def in_user_units(
    m: Maths, family: Family, location: Tensor, shape: Tensor, unit: Tensor
) -> dict[str, Tensor]:
    """The variables that stand for the location."""
    value, _ = Anchor(family.name, family.location_name).value(m, location, shape, None, unit)
    if family.location_name == "mu":
        return {"mu": value}
    return {"scale": value, "log_scale": location + m.log(unit)}
