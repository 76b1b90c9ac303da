"""The cumulative hazard of a unit whose hazard is a baseline's times a ratio that may change."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.lives._baselines import Baseline
from bayesrel.lives._history import Conditions, History, Indices
from bayesrel.lives._numeric import last_at_most
from bayesrel.lives._profile import has_profile

LogRatio = Callable[[Mapping[str, Floats]], Floats]
"""From covariates of shape (1, k) or (draws, k) to the log hazard ratio in each draw."""

_MOST_PER_CYCLE = 500
_PANELS = 1024
_CYCLES = (12, 64)
"""The fewest and the most cycles that are followed one by one."""
# Beyond these the products below would be 0 times infinity.
_LOG_LIMIT, _LIMIT = 300.0, 1e150


class Path:
    """Age is cut into panels with a ratio each; the last goes on for ever.

    Under a cycle, that last panel has the cycle's mean ratio, and a clock that runs fast in the
    harsh part of each cycle and slowly in the rest. What this neglects is the curvature of the
    baseline within one cycle, a dozen or more cycles into life.
    """

    @np.errstate(all="ignore")
    def __init__(self, baseline: Baseline, conditions: Conditions, log_ratio: LogRatio) -> None:
        self._baseline, self._conditions, self._log_ratio = baseline, conditions, log_ratio
        self._history = history = History(conditions, ()) if has_profile(conditions) else None
        self.period = 0.0
        """That of the cycle, if there is one."""
        self._starts = np.zeros(1)
        if history is None:
            self._ratios = self._ratio(np.zeros((1, 1)))
        elif history.cycles:
            self._unroll(history)
        else:
            self._starts = _refined(history, 16)[:-1]
            # Where a ramp starts with life, early hazards lie within its first panel.
            early = self._starts[1] * 0.7 ** np.arange(-6.0, 20) if history.sloped[0] else []
            self._starts = np.union1d(self._starts, early)
            self._ratios = self._ratio(_middles(np.append(self._starts, history.edges[-1]))[None])
        self._base = np.minimum(baseline.cumulative(self._starts[None]), _LIMIT)
        gains = np.cumsum(self._ratios[:, :-1] * np.diff(self._base), axis=1)
        self._before = np.hstack([np.zeros((len(gains), 1)), gains])
        if self.period:
            self._base[:, -1:] = np.minimum(
                baseline.cumulative(self._starts[-1] + self._lag), _LIMIT
            )

    def _unroll(self, history: History) -> None:
        per_cycle = len(history.widths) - history.first_of_cycle
        if per_cycle > _MOST_PER_CYCLE:
            raise ModelError(
                f"This cycle takes over {_MOST_PER_CYCLE} pieces. Describe it more coarsely: of a "
                "fast cycle, only the share of time at each level matters."
            )
        edges = _refined(history, min(max(256 // per_cycle, 1), 8))
        first = int(np.searchsorted(edges, history.edges[history.first_of_cycle]))
        self.period, self._phases = history.period, edges[first:] - edges[first]
        turns = int(np.clip(_PANELS // len(self._phases), *_CYCLES))
        cycles = (edges[first:-1] + self.period * np.arange(turns)[:, None]).ravel()
        self._starts = np.concatenate([edges[:first], cycles, [edges[first] + turns * self.period]])
        ratios = self._ratio(_middles(edges)[None])
        worth = ratios[:, first:] * np.diff(self._phases)
        mean = worth.sum(axis=1, keepdims=True) / self.period
        self._ratios = np.hstack([ratios[:, :first], np.tile(ratios[:, first:], turns), mean])
        self._clock = np.hstack([np.zeros_like(mean), np.cumsum(worth / mean, axis=1)])
        # The baseline that counts is that of the harsh part, which need not be mid-cycle.
        self._lag = (worth / mean @ _middles(self._phases))[:, None] / self.period - self.period / 2

    def _log_ratio_at(self, t: Floats) -> Floats:
        if self._history is None:
            values = {name: np.full((1, 1), level) for name, level in self._conditions.items()}
        else:
            values = self._history.at(t)
        log_ratio = np.clip(self._log_ratio(values), -_LOG_LIMIT, _LOG_LIMIT)
        return np.broadcast_to(log_ratio, (len(log_ratio), t.shape[1]))

    def _ratio(self, t: Floats) -> Floats:
        return np.exp(self._log_ratio_at(t))

    def _turned(self, t: Floats, one: Floats, other: Floats) -> Floats:
        """Ages in the last panel, from one table of the cycle's phases to the other."""
        turns, phase = np.divmod(np.clip(t - self._starts[-1], 0, 1e300), self.period)
        one, other = np.broadcast_arrays(one, other)
        j = last_at_most(one[:, :-1], phase)
        a, b, c, d = (np.take_along_axis(x, j + i, axis=1) for x in (one, other) for i in (0, 1))
        share = np.clip(np.nan_to_num((phase - a) / (b - a)), 0, 1)
        turned = self._starts[-1] + turns * self.period + c + share * (d - c)
        return np.where(np.isinf(t), t, turned)

    def cumulative(self, t: Floats) -> Floats:
        panel = np.searchsorted(self._starts, t, side="right") - 1
        if self.period:
            late = self._turned(t, self._phases, self._clock) + self._lag
            t = np.where(t >= self._starts[-1], late, t)
        before, ratio, base = self._of(panel)
        return before + ratio * np.maximum(self._baseline.cumulative(t) - base, 0)

    def log_rate(self, t: Floats) -> Floats:
        return self._baseline.log_rate(t) + self._log_ratio_at(t)

    def age_at(self, cumulative: Floats) -> Floats:
        panel = last_at_most(self._before, cumulative)
        before, ratio, base = self._of(panel)
        t = self._baseline.age_at(base + (cumulative - before) / ratio)
        if self.period:
            late = self._turned(t - self._lag, self._clock, self._phases)
            t = np.where(panel == len(self._starts) - 1, late, t)
        return t

    def _of(self, panel: Indices) -> list[Floats]:
        tables = (self._before, self._ratios, self._base)
        if len(self._starts) == 1:
            return list(tables)
        return [np.take_along_axis(table, panel, axis=1) for table in tables]

    def kinks(self, age: float) -> Floats:
        """The knots, and the next ages at which a covariate steps or turns."""
        corners = self._history.corners_after(age) if self._history else np.empty(0)
        return np.union1d(corners, self._baseline.knots[self._baseline.knots > age])


def _refined(history: History, parts: int) -> Floats:
    """The edges of the panels, with each that ramps cut into parts."""
    start, width = (a[history.sloped, None] for a in (history.edges[:-1], history.widths))
    return np.union1d(history.edges, start + width * np.arange(1, parts) / parts)


def _middles(edges: Floats) -> Floats:
    return edges[:-1] + np.diff(edges) / 2
