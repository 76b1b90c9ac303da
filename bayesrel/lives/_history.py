"""All the stresses on one unit over its life, cut into panels that a few nodes integrate."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.lives._profile import NUDGE, Profile

Conditions = Mapping[str, float | Profile]
Indices = NDArray[np.intp]

_ROOTS, _SPANS = np.polynomial.legendre.leggauss(5)
NODES, WEIGHTS = (_ROOTS + 1) / 2, _SPANS / 2
"""Gauss and Legendre's rule on (0, 1): good to 1e-6 while the integrand's log moves by 4."""

_ACROSS = 16
"""Panels for a ramp across a profile's whole range."""
# A power of the stress changes by ratios, so towards zero the panels shrink by ratios too.
_RATIOS = np.concatenate([1.2 ** -np.arange(1.0, 39), 1e-3 * 4.0 ** -np.arange(1.0, 11)])
_MOST_PANELS = 20_000
_MOST_CORNERS = 96


class History:
    """A lead-in, then a cycle that repeats for ever; a level that is held is such a cycle.

    Within a panel every stress is a straight line. With ``until``, it need not be right beyond
    that age. ``singular`` names the stresses whose relation has a pole or a zero at 0.
    """

    def __init__(
        self, conditions: Conditions, singular: Collection[str], until: float = math.inf
    ) -> None:
        profiles = {name: p for name, p in conditions.items() if isinstance(p, Profile)}
        self.lead, self.period = _lead_and_period(profiles, until)
        self.corners = _corners(profiles, self.lead, self.lead + self.period)
        self._conditions = conditions
        self._set_edges(self.corners)
        finer = [self._finer(name, name in singular) for name in profiles]
        self._set_edges(np.unique(np.concatenate([self.corners, *finer])))
        self.first_of_cycle = int(np.searchsorted(self.edges, self.lead * NUDGE))

    def _set_edges(self, edges: Floats) -> None:
        _check_size(len(edges))
        self.edges, self.widths = edges, np.diff(edges)
        middle = edges[:-1] + self.widths / 2
        self._ends = {
            name: np.array([level._line(at, middle) for at in (edges[:-1], edges[1:])])
            if isinstance(level, Profile)
            else np.full((2, len(middle)), level)
            for name, level in self._conditions.items()
        }
        self.sloped = np.any([start != end for start, end in self._ends.values()], axis=0)

    def _finer(self, name: str, singular: bool) -> Floats:
        """Further edges, where this stress ramps."""
        starts, ends = self._ends[name]
        edges, total = [np.empty(0)], 0
        whole = np.ptp(self._ends[name])
        for i in np.flatnonzero(starts != ends):
            start, change = starts[i], ends[i] - starts[i]
            shares = np.linspace(0, 1, math.ceil(_ACROSS * abs(change) / whole) + 1)
            if singular:
                shares = np.append(shares, (max(start, ends[i]) * _RATIOS - start) / change)
            edges.append(self.edges[i] + self.widths[i] * shares[(shares > 0) & (shares < 1)])
            _check_size(total := total + len(edges[-1]))
        return np.concatenate(edges)

    def locate(self, t: Floats) -> tuple[Floats, Indices, Floats]:
        """For each age: the cycles completed, the panel, and the time spent in that panel."""
        cycles = np.maximum(np.floor((t * NUDGE - self.lead) / self.period), 0)
        folded = t - cycles * self.period
        panel = np.searchsorted(self.edges, folded - t * (1 - NUDGE), side="right") - 1
        panel = np.clip(panel, np.where(cycles > 0, self.first_of_cycle, 0), len(self.widths) - 1)
        return cycles, panel, np.clip(folded - self.edges[panel], 0, self.widths[panel])

    def stresses(self, panel: Indices, spent: Floats) -> dict[str, Floats]:
        """The stresses after this long in these panels."""
        share = spent / self.widths[panel]
        return {
            name: start[panel] + share * (end - start)[panel]
            for name, (start, end) in self._ends.items()
        }

    def at(self, t: Floats) -> dict[str, Floats]:
        return self.stresses(*self.locate(t)[1:])

    @property
    def cycles(self) -> bool:
        """Whether the stresses go on changing for ever."""
        return bool(np.count_nonzero(self.corners > self.lead) > 1 or self.sloped[-1])

    def corners_after(self, age: float) -> Floats:
        """The next ones. Later cycles are so small a part of life that theirs cost under 0.1%."""
        lead, cycle = (
            self.corners[self.corners <= self.lead],
            self.corners[self.corners > self.lead],
        )
        turns = 1 + _MOST_CORNERS // len(cycle) if self.cycles else 0
        done = self.locate(np.array(age))[0] + np.arange(turns)[:, None]
        corners = np.append(lead, cycle + self.period * done)
        return corners[corners > age][:_MOST_CORNERS]


def _lead_and_period(profiles: Mapping[str, Profile], until: float) -> tuple[float, float]:
    periods = {name: p._end for name, p in profiles.items() if p._ending == "repeat"}
    others = [p for p in profiles.values() if p._ending != "repeat"]
    lead = max((math.inf if p._ending == "continue" else p._end for p in others), default=0.0)
    if lead >= until or (not periods and math.isfinite(until)):
        return 0.0, until
    period = max(periods.values(), default=lead)
    for other in periods.values():
        ratio = Fraction(period / other).limit_denominator(1000)
        if abs(ratio * other / period - 1) > 1e-11:
            if math.isfinite(until):
                return 0.0, until
            raise ModelError(
                f"The profiles of {' and '.join(periods)} repeat with periods that never come "
                f"back into step ({', '.join(f'{p:.12g}' for p in periods.values())}). Round them."
            )
        period *= ratio.denominator
    return (lead, period) if lead + period < until else (0.0, until)


def _corners(profiles: Mapping[str, Profile], lead: float, end: float) -> Floats:
    """The ages up to ``end`` at which some stress steps or turns."""
    by_profile = [np.array([0.0, lead, end])]
    for profile in profiles.values():
        times = np.unique(profile._times)
        if profile._ending == "repeat":
            turns = math.ceil(end / profile._end)
            _check_size(turns * (len(times) - 1))
            times = (times + profile._end * np.arange(turns)[:, None]).ravel()
        if profile._ending != "continue":
            by_profile.append(times[times < end])
    corners = np.unique(np.concatenate(by_profile))
    # Two profiles may reach the same corner by different rounding.
    return corners[np.append(corners[:-1] < corners[1:] * NUDGE, True)]


def _check_size(panels: int) -> None:
    if panels > _MOST_PANELS:
        raise ModelError(
            f"These profiles take over {_MOST_PANELS:,} pieces before they repeat. Describe them "
            "more coarsely: of a fast cycle, only the share of time at each level matters."
        )
