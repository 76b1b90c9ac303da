"""The curve of the sum of any two lives, by quadrature at some ages.

Each draw gets more ages where its own curve bends most.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_expit

from bayesrel._arguments import Floats
from bayesrel.lives._hazard_table import TabulatedLife
from bayesrel.lives._life import LANDMARKS, Life

_quiet = np.errstate(all="ignore")
_HAZARDS = np.exp(np.r_[-30, -20, -13, -8, -5:2.1:0.7, 3, 4, 5, 6.3])
# Log odds of the share of an age that the first life takes; the ends can be singular.
_HALF = np.array([0.7, 1.6, 3, 5, 9, 16, 30, 60, 150])
_ODDS = np.r_[-_HALF[::-1], 0, _HALF]
# Gauss nodes for each piece, rounds of refinement, and ages added in each round.
_KNOWN, _DRAWN = (16, 14, 96), (4, 4, 7)
_AT_ONCE = 200_000


def _onset(life: Life) -> Floats:
    """The age before which nothing fails, or for a normal life next to nothing."""
    start, nearly = np.hsplit(life._age_at(np.array([[0.0, -1e-30]])), 2)
    return np.where(np.isfinite(start), start, nearly)


def _among_failures(life: Life, hazards: Floats) -> Floats:
    """The ages of these cumulative hazards among the units that ever fail."""
    if not life._provenance.defective:
        return life._age_at(-hazards)
    ever = -np.expm1(life._log_sf(np.full((1, 1), 1e300)))
    ages = life._age_at(np.log1p(ever * np.expm1(-np.minimum(hazards, 18))))
    return ages * np.maximum(hazards / 18, 1)


def _log_total(logs: Floats) -> Floats:
    logs = np.where(logs < np.inf, logs, -np.inf)
    top = np.maximum(logs.max(axis=2), -1e300)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=2))


class Convolution(TabulatedLife):
    """Both lives have the same draws."""

    @_quiet
    def __init__(self, first: Life, second: Life) -> None:
        # Cumulative hazard is found from the first life's density. A table's density has fewer
        # digits than its curve, so along a chain of sums the error would grow at every step.
        if isinstance(first, Convolution) or (first._tabulated and not second._tabulated):
            first, second = second, first
        self._size = first._size
        self._pair, self._onsets = (first, second), (_onset(first), _onset(second))
        self._onset = np.add(*self._onsets)
        pairs = list(zip(self._pair, self._onsets, strict=True))
        self._marks = [life._landmarks() - onset for life, onset in pairs]
        self._nodes, rounds, added = _KNOWN if self._size == 1 else _DRAWN
        spans = sum(_among_failures(life, _HAZARDS[None]) - onset for life, onset in pairs)
        # Closer to a threshold than this, an age has too few digits left.
        x = np.log(np.clip(spans, np.maximum(1e-7 * abs(self._onset), 1e-200), 1e290))
        table = self._rows(x + 1e-6 * np.arange(x.shape[1]))
        for _ in range(rounds):
            x, y, slope = table
            width = np.diff(x)
            bend = abs((slope[:, 1:] + slope[:, :-1]) / 2 * width - np.diff(y))
            # A symmetric bend cancels in the first measure.
            bend += 0.02 * (np.diff(slope) * width) ** 2
            # The far tails matter less.
            bend /= 1 + np.minimum(y[:, 1:], 0) ** 2 + np.exp(y[:, :-1]) / 5
            worst = np.argsort(-np.nan_to_num(bend), axis=1)[:, :added]
            middles = np.take_along_axis(x[:, :-1] + width / 2, worst, axis=1)
            table = np.concatenate([table, self._rows(middles)], axis=2)
            table = np.take_along_axis(table, np.argsort(table[:1], axis=2), axis=2)
        defective = any(life._provenance.defective for life in self._pair)
        super().__init__(first._layout, self._onset, table, defective)

    @_quiet
    def _landmarks(self) -> Floats:
        if self._provenance.defective:
            return _among_failures(self, -LANDMARKS)
        return super()._landmarks()

    def _rows(self, x: Floats) -> Floats:
        """Log age, log cumulative hazard and its slope."""
        cuts = len(_ODDS) + sum(marks.shape[1] for marks in self._marks)
        parts = min(x.shape[1], 1 + x.size * cuts * self._nodes // _AT_ONCE)
        return np.concatenate([self._integrated(c) for c in np.array_split(x, parts, 1)], axis=2)

    def _integrated(self, x: Floats) -> Floats:
        (first, second), t = self._pair, np.exp(x)[..., None]
        odds = [np.log(m[:, None] / (t - m[:, None])) for m in self._marks]
        fixed = np.broadcast_to(_ODDS, (*x.shape, len(_ODDS)))
        cuts = np.concatenate([odds[0], -odds[1], fixed], axis=2)
        cuts = np.sort(np.where(abs(cuts) < _HALF[-1], cuts, _HALF[-1]), axis=2)
        widths = np.diff(cuts)
        used = widths.any(axis=(0, 1))
        roots, spans = np.polynomial.legendre.leggauss(self._nodes)
        half = widths[..., used, None] / 2
        w = (cuts[..., :-1][..., used, None] + half * (roots + 1)).reshape(*x.shape, -1)
        one, other = (
            (onset[..., None] + t * expit(sign * w)).reshape(self._size, -1)
            for onset, sign in zip(self._onsets, (1, -1), strict=True)
        )
        mass = np.log(half * spans).reshape(w.shape) + x[..., None] + 2 * log_expit(w) - w
        mass += first._log_pdf(one).reshape(w.shape)
        log_sf, log_hazard = (a.reshape(w.shape) for a in second._log_sf_and_hazard(other))
        alone = first._log_sf(self._onsets[0] + t[..., 0])
        log_cdf = _log_total(mass + np.log(-np.expm1(log_sf)))
        left = np.logaddexp(alone, _log_total(mass + log_sf))
        # The two add up to 1 but for the error of the quadrature, much of which they share.
        whole = np.logaddexp(log_cdf, left)
        log_cdf, left = log_cdf - whole, left - whole
        hazard = np.where(log_cdf < -1, -np.log1p(-np.exp(log_cdf)), -left)
        y = np.clip(np.where(log_cdf < -30, log_cdf, np.log(hazard)), -1e4, 700)
        log_pdf = _log_total(mass + log_sf + log_hazard) - whole
        return np.array([x, y, np.clip(np.nan_to_num(np.exp(x + log_pdf - left - y)), 1e-300, 1e9)])
