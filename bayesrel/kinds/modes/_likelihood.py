"""The likelihood of competing modes: that of the unit's life, times that of each known mode.

An exact failure is of a mode in proportion to its hazard. A window is cut into panels; the chance
of failing in each is exact, and is split in proportion to the hazard that each mode adds there.
Richardson's rule on those and on panels twice as wide takes out the leading error.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.modes._terms import in_panels, parts
from bayesrel.lives._curve import Curve
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._likelihood import log_likelihood

_TINY, _IMPOSSIBLE = 1e-100, -1e30
_LEAST = 1e-250
"""A floor whose square no gradient divides by, so it can be far below ``_TINY``."""


@dataclass(frozen=True)
class Group:
    """Modes of one family. Parameters and ``ratio`` have the shape (modes, 1, 1)."""

    curve: Curve
    ratio: Tensor
    """The unit of the table's ages over that of the curve's."""
    exact: Tensor
    within: Tensor
    """For each mode, its known failures at each failure age and in each window."""

    def hazard_by(self, t: Tensor) -> Tensor:
        return -self.curve.log_sf(t[None] * self.ratio)

    def log_hazard(self, t: Tensor) -> Tensor:
        m, age = self.curve.m, t[None, None] * self.ratio
        rate = (self.curve.log_pdf(age) - self.curve.log_sf(age) + m.log(self.ratio))[:, 0]
        # Finite before a threshold, so that a weight of 0 makes it vanish.
        return m.where(rate > _IMPOSSIBLE, rate, _IMPOSSIBLE)


@dataclass(frozen=True)
class _Unit:
    """The life that ends at the first failure of any mode."""

    m: Maths
    groups: Sequence[Group]

    def exposed(self, t: Tensor) -> Tensor:
        return t > 0

    def log_sf(self, t: Tensor) -> Tensor:
        return -sum(group.hazard_by(t[None]).sum(axis=0)[0] for group in self.groups)

    def log_cdf(self, t: Tensor) -> Tensor:
        return self.m.log1mexp(self.log_sf(t) - _LEAST)

    def log_hazard(self, t: Tensor) -> Tensor:
        m, each = self.m, [group.log_hazard(t) for group in self.groups]
        largest = reduce(lambda a, b: m.where(a > b, a, b), [rates.max(axis=0) for rates in each])
        return largest + m.log(sum(m.exp(rates - largest[None]).sum(axis=0) for rates in each))

    def log_pdf(self, t: Tensor) -> Tensor:
        return self.log_sf(t) + self.log_hazard(t)


def joint_log_likelihood(m: Maths, groups: Sequence[Group], sums: Mapping[str, Tensor]) -> Tensor:
    """For ages in the unit of ``joint_terms``."""
    unit, ages = _Unit(m, groups), sums["failure_age"]
    total, overall = log_likelihood(unit, sums), unit.log_hazard(ages)[None]
    total += sum((group.exact * (group.log_hazard(ages) - overall)).sum() for group in groups)
    if "panel_age" not in sums:
        return total
    begun = sums["panel_age"] > 0
    safe = m.where(begun, sums["panel_age"], 1.0)
    hazards = [m.where(begun[None], group.hazard_by(safe), 0.0) for group in groups]
    fine, coarse = (_shares(m, groups, [h[:, :, ::step] for h in hazards]) for step in (1, 2))
    return total + (4 * fine - coarse) / 3


def _shares(m: Maths, groups: Sequence[Group], hazards: Sequence[Tensor]) -> Tensor:
    """The log probability of the known modes, given that the failures fell in their windows."""
    steps = [h[:, :, 1:] - h[:, :, :-1] for h in hazards]
    added = [m.where(step > 0, step, 0.0) + _TINY for step in steps]
    by_all: Tensor
    so_far: Tensor
    by_all, so_far = (sum(part.sum(axis=0) for part in parts) for parts in (added, hazards))
    failing = m.exp(so_far[:, 0][:, None] - so_far[:, :-1] + m.log1mexp(-by_all))
    whole = failing.sum(axis=1)[None]
    shares = [(of_mode * (failing / by_all)[None]).sum(axis=2) / whole for of_mode in added]
    return sum(
        (g.within * m.log(share + _TINY)).sum() for g, share in zip(groups, shares, strict=True)
    )


def on_arrays(
    curves: Sequence[Curve], ratios: Sequence[float], sums: Mapping[str, Floats]
) -> float:
    """For one curve of NumPy numbers for each mode."""
    groups = [
        Group(curve, np.full((1, 1, 1), ratio), sums["exact"][[j]], sums["within"][[j]])
        for j, (curve, ratio) in enumerate(zip(curves, ratios, strict=True))
    ]
    with np.errstate(all="ignore"):
        return float(joint_log_likelihood(curves[0].m, groups, sums))


def part_by_part(
    curves: Sequence[Curve], ratios: Sequence[float], sums: Mapping[str, Floats], panels: int
) -> float:
    """The same for ``joint_terms`` of any size."""
    return sum(on_arrays(curves, ratios, in_panels(part, panels)) for part in parts(sums, panels))
