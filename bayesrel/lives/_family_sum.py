"""The curve of a sum of lives that are each one family on log time, for many draws at once.

Past its threshold such a life has a smooth density of log life, exp(g(x)). That of a sum of two is
the integral of exp(g1(x + log p) + g2(x + log(1 - p))) over the log odds of the share p, on which
the trapezoid rule converges exponentially. Draws of like spread share their nodes, relative to
their own scale, so that interpolating the sum so far is one sparse matrix for them all.

Each draw is done again with closer nodes until two tables agree and its density integrates to 1.
The draws that never get there are left to `Convolution`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit

from bayesrel._arguments import Floats
from bayesrel._warning_filters import imported
from bayesrel.lives._convolution import Convolution
from bayesrel.lives._families._laws import Logistic, SmallestExtreme
from bayesrel.lives._hazard_table import TabulatedLife
from bayesrel.lives._history import Indices
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._parametric import ParametricLife

_LOG_HAZARDS = np.array([-30, -2.5, 0, 1, 2.5, 6.3])
_FIRST, _EARLY, _MIDDLE, _NEXT, _LATE, _LAST = range(6)
"""The columns of those levels."""
_COLUMNS, _STENCIL = 129, 8
_STEPS = 0.62 / 1.4 ** np.arange(5)
"""Between nodes in log age, in units of the span over which cumulative hazard grows e-fold."""
_TOLERANCE = 1e-3
"""On the log cumulative hazard of the coarser table. The finer one is kept."""
_MOST_POINTS, _AT_ONCE = 40_000, 60_000
_LOWEST = -1e200


@np.errstate(all="ignore")
def sum_of_families(lives: Sequence[ParametricLife], layout: tuple[int, int]) -> TabulatedLife:
    """The lives have the same draws."""
    marks = np.array([_log_ages(life) for life in lives])
    widths = marks[..., _NEXT] - marks[..., _MIDDLE]
    kinds = np.floor([2 * np.log2(widths.min(axis=0).clip(max=1.2)), np.log2(widths.max(axis=0))])
    groups = np.unique(kinds, axis=1, return_inverse=True)[1].ravel()
    table = np.full((3, len(groups), _COLUMNS), np.nan)
    for group in np.unique(groups):
        draws = np.flatnonzero(groups == group)
        for part in np.array_split(draws, 1 + len(draws) // 1000):
            table[:, part] = _Group([life._taken(part) for life in lives], marks[:, part]).table()
    if (left := np.flatnonzero(np.isnan(table).any(axis=(0, 2)))).size:
        table[:, left] = _in_general(lives, left)
    return TabulatedLife(layout, np.sum([life._threshold for life in lives], axis=0), table)


def _log_ages(life: ParametricLife) -> Floats:
    """Past the threshold, at each of the levels."""
    family = life._family
    score = family.law.score(-np.exp(_LOG_HAZARDS))
    return life._location + family.offset(NUMPY, score, life._shape)


def _in_general(lives: Sequence[ParametricLife], draws: Indices) -> Floats:
    """The table of these draws by `Convolution`, continued straight to fill the columns."""
    # A single draw would be taken for known parameters, and get a longer table.
    taken = [life._taken(np.resize(draws, max(len(draws), 2))) for life in lives]
    curve = reduce(Convolution, taken[2:], Convolution(*taken[:2]))
    x, y, _ = table = np.array([curve._x, curve._y, curve._slope])[:, : len(draws)]
    last = curve._curve_at(np.full((1, 1), np.inf))[2][: len(draws)]
    further = np.linspace(0, 1, _COLUMNS - x.shape[1] + 1)[1:]
    more = np.array([x[:, -1:] + further, y[:, -1:] + last * further, last + 0 * further])
    return np.concatenate([table, more], axis=2)


class _Group:
    """Draws of like spread. Log ages are counted from each draw's own typical sum."""

    def __init__(self, lives: Sequence[ParametricLife], marks: Floats) -> None:
        self._lives = lives
        self._centre = np.logaddexp.reduce(marks[..., _MIDDLE], axis=0)
        marks = marks - self._centre[:, None]
        self._width = min(float((marks[..., _NEXT] - marks[..., _MIDDLE]).min()), 1.2)
        self._earliest = marks.min(axis=(0, 1))
        # The sum cannot be below all its parts' ages at a level, nor above them, very often.
        total = np.logaddexp.reduce(marks, axis=0)
        self._low, self._high = total.min(axis=0), total.max(axis=0)
        # Where reliability falls like exp(-t ** shape), nodes must stay close all the way.
        laws = {type(life._family.law) for life in lives}
        self._late = np.inf if SmallestExtreme in laws else self._high[_LATE]
        # Where it falls like a power, a long sum has one long part: the other is below this.
        self._shorter = 2 * self._high[_LATE] + 1.4 if laws == {Logistic} else np.inf

    def table(self) -> Floats:
        """As `TabulatedLife` takes it, with NaN for the draws that were not confirmed."""
        table = np.full((3, len(self._centre), _COLUMNS), np.nan)
        first, last = self._low[_FIRST], self._high[_LAST]
        reach = abs(self._centre).max() + max(-first, last)
        if not (reach < 650 and (last - self._earliest[_FIRST]) / self._width < 1e4):
            return table
        fine = _nodes(first, self._low[_EARLY], self._high[_LATE], last, self._width / 2)
        fine = _resampled(fine, 4 * _COLUMNS - 3)
        draws, previous = np.arange(len(self._centre)), None
        for step in _STEPS * self._width:
            start = min(self._earliest[_FIRST], first - 3 * step)
            x = _nodes(start, self._earliest[_EARLY], self._late, last + step, step)
            if (g := self._log_density(x, step, draws)) is None:
                break
            y, slope, log_mass = _cumulative(fine, (_interpolation(x, fine) @ g).T)
            if previous is not None:
                good = _confirmed(fine[::4], y, slope, previous) & (abs(log_mass) < _TOLERANCE / 5)
                ages = fine[::4] + self._centre[draws, None]
                table[:, draws[good]] = np.array([ages, y, slope])[:, good]
                draws, y = draws[~good], y[~good]
            if not draws.size:
                break
            previous = y
        return table

    def _log_density(self, x: Floats, step: float, draws: Indices) -> Floats | None:
        """That of the log of the sum, with a column for each draw; None if it is too much work."""
        # A share matters down to where a part has next to no chance of being so short.
        early, first = self._earliest[_EARLY], self._earliest[_FIRST]
        bulk = np.maximum(x - early, 2 * self._width)
        ends = np.maximum(x, early) - early + 0.6 * (early - first) + 1
        skipped = np.maximum(x - self._shorter, 0)
        if 2 * (bulk - skipped).sum() / (1.25 * step) > _MOST_POINTS:
            return None
        rules = [_trapezoid(*row, 1.25 * step) for row in zip(skipped, bulk, ends, strict=True)]
        odds, log_weights = np.hstack(rules)[:, None]
        counts = [rule.shape[1] for rule in rules]
        starts = np.cumsum([0, *counts[:-1]])
        before, after = (np.repeat(x, counts) + log_expit(sign * odds) for sign in (1, -1))
        matrix = _interpolation(x, before[0]) if len(self._lives) > 2 else None
        columns = []
        for part in np.array_split(draws, -(-len(draws) // max(_AT_ONCE // odds.size, 1))):
            terms = self._part(0, before, part)
            for i in range(1, len(self._lives)):
                terms += self._part(i, after, part)
                terms += log_weights
                top = np.maximum.reduceat(terms, starts, axis=1).clip(_LOWEST)
                terms -= np.repeat(top, counts, axis=1)
                # Exponentials that underflow take many times as long.
                np.exp(np.maximum(terms, -60, out=terms), out=terms)
                g = (top + np.log(np.add.reduceat(terms, starts, axis=1))).T
                if matrix is not None and i < len(self._lives) - 1:
                    terms = np.ascontiguousarray((matrix @ g).T)
            columns.append(g)
        return np.hstack(columns)

    def _part(self, i: int, x: Floats, draws: Indices) -> Floats:
        life = self._lives[i]
        distance = x + (self._centre[draws, None] - life._location[draws])
        return life._family.log_pdf(NUMPY, distance, life._shape[draws])


def _nodes(first: float, early: float, late: float, last: float, step: float) -> Floats:
    """A step apart from ``early`` to ``late``, and ever further apart beyond, to both ends."""
    scale = 2 * (step + min(step, 0.3))
    late = min(late, last + 40 * scale)
    lowest = early - scale * np.log1p(max(early - first, 0) / scale)
    highest = min(late + scale * np.log1p(max(last - late, 0) / scale), last + scale)
    u = np.arange(min(lowest, highest - _STENCIL * step), highest + 2 * step, step)
    x = u + scale * (np.exp((u - late) / scale) - np.exp((early - u) / scale))
    return x[: max(np.searchsorted(x, last) + 1, _STENCIL)]


def _resampled(x: Floats, count: int) -> Floats:
    """So many nodes, spaced in proportion to these, and evenly within each four steps."""
    coarse = np.interp(np.linspace(0, len(x) - 1, (count + 3) // 4), np.arange(len(x)), x)
    return np.interp(np.arange(count) / 4, np.arange(len(coarse)), coarse)


def _trapezoid(skipped: float, bulk: float, end: float, step: float) -> Floats:
    """Nodes and log weights, on both sides: a step apart up to ``bulk``, then ever further."""
    scale = 2 * step
    count = np.ceil((bulk + scale * np.log1p(max(end - bulk, 0) / scale)) / step) + 1
    u = step * np.arange(-count, count + 1)
    u = u[abs(u) >= skipped]
    up, down = np.exp((u - bulk) / scale), np.exp((-u - bulk) / scale)
    return np.array([u + scale * (up - down), np.log(step * (1 + up + down))])


def _interpolation(x: Floats, at: Floats) -> Any:
    """The sparse matrix of Lagrange interpolation on the nearest nodes; straight before them."""
    first = np.clip(np.searchsorted(x, at) - _STENCIL // 2, 0, len(x) - _STENCIL)
    places = first[:, None] + np.arange(_STENCIL)
    nodes, weights = x[places], np.ones(places.shape)
    for j in range(_STENCIL):
        ratios = (at[:, None] - nodes[:, j, None]) / (nodes - nodes[:, j, None])
        ratios[:, j] = 1
        weights *= ratios
    share = (at[at < x[0], None] - x[0]) / (x[1] - x[0])
    weights[at < x[0]] = np.hstack([1 - share, share, np.zeros((len(share), _STENCIL - 2))])
    rows = np.arange(0, weights.size + 1, _STENCIL)
    parts = (weights.ravel(), places.ravel(), rows)
    return imported("scipy.sparse").csr_array(parts, shape=(len(at), len(x)))


def _cumulative(x: Floats, g: Floats) -> tuple[Floats, Floats, Floats]:
    """At every fourth age, the log cumulative hazard and its slope; and the log of the whole mass.

    Between every second age ``g`` is a line, which is integrated exactly, plus a small parabola.
    """
    g = np.ascontiguousarray(g)
    left, right, width = g[:, :-2:2], g[:, 2::2], np.diff(x[::2])
    drop, bump = abs(right - left).clip(1e-3), g[:, 1::2] - (left + right) / 2
    # Where the drop is great, the mass is at one end and the parabola counts for little.
    bump = bump * 4 * (drop / np.tanh(drop / 2) - 2) / drop**2
    cells = np.maximum(left, right) + np.log(-np.expm1(-drop) / drop * width) + bump
    cells += np.minimum(bump**2, 0.1) / 10 + (drop - abs(right - left)) / 2
    cells = np.logaddexp(cells[:, ::2], cells[:, 1::2])
    # Past both ends the density is continued as a power of age.
    below = g[:, :1] - np.log((g[:, 1:2] - g[:, :1]) / (x[1] - x[0]))
    above = g[:, -1:] - np.log(np.maximum((g[:, -2:-1] - g[:, -1:]) / (x[-1] - x[-2]), 1e-300))
    log_cdf = np.logaddexp.accumulate(np.hstack([below, cells]), axis=1)
    log_sf = np.logaddexp.accumulate(np.hstack([above, cells[:, ::-1]]), axis=1)[:, ::-1]
    log_mass = np.logaddexp(log_cdf[:, :1], log_sf[:, :1])
    log_cdf, log_sf, g = log_cdf - log_mass, log_sf - log_mass, g[:, ::4] - log_mass
    hazard = np.where(log_cdf < -1, -np.log1p(-np.exp(log_cdf)), -log_sf)
    y = np.where(log_cdf < -30, log_cdf, np.log(hazard))
    return *_straightened(x[::4], y, np.exp(g - log_sf - y)), log_mass[:, 0]


def _straightened(x: Floats, y: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """Straight from where reliability underflows, since the nodes are too far apart for that."""
    last = np.logical_and.accumulate(y < 7, axis=1).sum(axis=1, keepdims=True).clip(2) - 1
    end, rise = (np.take_along_axis(a, last, axis=1) for a in (y, slope))
    beyond = x > x[last]
    return np.where(beyond, end + rise * (x - x[last]), y), np.where(beyond, rise, slope)


def _confirmed(x: Floats, y: Floats, slope: Floats, coarser: Floats) -> NDArray[np.bool_]:
    """The draws whose two tables agree, and whose every second age gives those between."""
    # The far tails matter less.
    allowed = _TOLERANCE * (1 + (np.minimum(y, 0) / 10) ** 2 + np.exp(y) / 10)
    allowed[(y < -40) | (y > 6.3)] = np.inf
    width = np.diff(x[::2])
    u, chord = (x[1::2] - x[:-2:2]) / width, np.diff(y[:, ::2]) / width
    s0, s1 = slope[:, :-2:2], slope[:, 2::2]
    cubic = y[:, :-2:2] + width * u * (
        s0 + u * (3 * chord - 2 * s0 - s1 + u * (s0 + s1 - 2 * chord))
    )
    # With all the ages, a cubic's error is a sixteenth of this.
    smooth = abs(cubic - y[:, 1::2]) <= 4 * allowed[:, 1::2]
    complete = np.isfinite(y + slope).all(axis=1) & (y[:, -1] > 5.5)
    return complete & smooth.all(axis=1) & (abs(y - coarser) <= allowed).all(axis=1)
