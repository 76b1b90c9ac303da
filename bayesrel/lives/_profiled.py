"""The Life of a unit whose stresses change, by the cumulative exposure model.

Time at any stress is worth some amount of time at the harshest one. The unit fails as it would
there, at the *equivalent age* that it has accumulated.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.lives._history import NODES, WEIGHTS, History, Indices
from bayesrel.lives._numeric import NumericLife, last_at_most
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance

Location = Callable[[Mapping[str, Floats]], Floats]
"""From stresses of shape (1, k) or (draws, k) to the family's location in each draw."""

_BLOCK = 256
"""Panels to evaluate at once, which bounds the memory."""
_quiet = np.errstate(all="ignore")


class ProfiledLife(NumericLife):
    """``steady`` gives the Life at a constant location, of shape (draws, 1)."""

    @_quiet
    def __init__(
        self,
        history: History,
        location: Location,
        steady: Callable[[Floats], ParametricLife],
        provenance: Provenance,
    ) -> None:
        self._history, self._location = history, location
        panels = np.arange(len(history.widths))
        self._blocks = [panels[None, i : i + _BLOCK] for i in range(0, len(panels), _BLOCK)]
        middles = (location(history.stresses(b, history.widths[b] / 2)) for b in self._blocks)
        self._harshest = np.min([m.min(axis=1, keepdims=True) for m in middles], axis=0)
        self._steady = steady(self._harshest)
        super().__init__(self._steady._name, self._steady._layout, provenance)
        self._cycle = history.period * history.cycles
        worth = [self._worth(block, history.widths[block]) for block in self._blocks]
        self._before = np.hstack([np.zeros((self._size, 1)), *worth])
        self._per_cycle = self._before[:, 1 + history.first_of_cycle :].sum(axis=1, keepdims=True)
        np.cumsum(self._before, axis=1, out=self._before)
        if not np.any(self._per_cycle > 0):
            raise ModelError(
                "This profile ends at a stress of 0, which does no damage, so a unit might never "
                "fail. End it above 0, or let it repeat."
            )

    def _log_rate(self, panel: Indices, spent: Floats) -> Floats:
        return self._harshest - self._location(self._history.stresses(panel, spent))

    def _worth(self, panel: Indices, spent: Floats) -> Floats:
        """The equivalent age gained in the first ``spent`` of a panel."""
        rule = zip(NODES, WEIGHTS, strict=True) if self._history.sloped.any() else [(0.5, 1.0)]
        return spent * sum(share * np.exp(self._log_rate(panel, spent * at)) for at, share in rule)

    @_quiet
    def _equivalent(self, t: Floats) -> Floats:
        cycles, panel, spent = self._history.locate(t)
        before = np.take_along_axis(self._before, panel, axis=1)
        return cycles * self._per_cycle + before + self._worth(panel, spent)

    def _log_sf(self, t: Floats) -> Floats:
        return self._steady._log_sf(self._equivalent(t))

    @_quiet
    def _in_real_time(self, log_value: Callable[[Floats], Floats], t: Floats) -> Floats:
        log_rate = self._log_rate(*self._history.locate(t)[1:])
        return np.where(np.isneginf(log_rate), -np.inf, log_value(self._equivalent(t)) + log_rate)

    def _log_pdf(self, t: Floats) -> Floats:
        return self._in_real_time(self._steady._log_pdf, t)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._in_real_time(self._steady._log_hazard, t)

    def _age_at(self, log_sf: Floats) -> Floats:
        return self._reaching(self._steady._age_at(log_sf))

    @_quiet
    def _reaching(self, equivalent: Floats) -> Floats:
        """The latest age at which the equivalent age is at most this."""
        history, first = self._history, self._history.first_of_cycle
        past_lead = equivalent - self._before[:, first : first + 1]
        cycles = np.where(past_lead > 0, np.floor(past_lead / self._per_cycle), 0)
        rest = equivalent - cycles * self._per_cycle
        panel = last_at_most(self._before[:, :-1], rest)
        panel = np.where(cycles > 0, np.maximum(panel, first), panel)
        before, after = (np.take_along_axis(self._before, panel + i, axis=1) for i in (0, 1))
        width, wanted = history.widths[panel], np.clip(rest, before, after) - before
        spent = width * np.nan_to_num(wanted / (after - before), nan=1.0)
        for _ in range(30 if history.sloped.any() else 0):
            # Newton's method on logs, where a power of age is a straight line.
            worth = self._worth(panel, spent)
            slope = np.exp(self._log_rate(panel, spent)) * spent / worth
            step = np.nan_to_num(np.log(wanted / worth) / slope, posinf=0.0, neginf=0.0)
            spent = np.minimum(spent * np.exp(step), width)
            if np.abs(step[spent < width]).max(initial=0) < 1e-7:
                break
        return cycles * history.period + history.edges[panel] + spent

    def _kinks(self, age: float) -> Floats:
        return self._history.corners_after(age)

    @_quiet
    def _mode(self) -> Floats:
        # Over a cycle the rate takes all its values, so the peak is in the cycle that holds the
        # steady life's mode or in one beside it.
        history, best = self._history, self._reaching(self._steady._mode())
        cycles = history.locate(best)[0]
        for block in self._blocks:
            start, width = history.edges[block], history.widths[block]
            ends = np.hstack([start + 1e-7 * width, start + width])
            for turn in (-1, 0, 1):
                later = np.maximum(cycles + turn, 0) * history.period * (ends > history.lead)
                best = self._densest(np.hstack([best, ends + later]))
        reach = history.widths[history.locate(best)[1]]
        return self._sharpened(best, reach, 12 if history.sloped.any() else 0)
