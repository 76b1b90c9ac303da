"""Integrals and moments of a Life that has no formulas for them, by quadrature."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.lives._history import NODES, WEIGHTS, Indices
from bayesrel.lives._life import Life

# Each draw is cut where it reaches these cumulative hazards, so the pieces suit any scale.
_HAZARDS = np.exp(np.r_[-22:-4:2, -4:-2:0.25, -2:2:0.1, 2:6.6:0.3])
_OLDEST = 1e300


def last_at_most(table: Floats, values: Floats) -> Indices:
    """For each row of an ascending table, the last column that is at most each of its values."""
    rows, width = table.shape
    flat, first = table.ravel(), np.arange(rows)[:, None] * width
    found = first + np.zeros(np.broadcast_shapes((rows, 1), values.shape), dtype=np.intp)
    while width > 1:
        half = width // 2
        found += half * (flat[half:].take(found) <= values)
        width -= half
    return found - first


def _integral(function: Callable[[Floats], Floats], start: Floats, end: Floats) -> Floats:
    """Gauss's rule in log age."""
    span = np.log(end) - np.log(np.where(start > 0, start, 1e-9 * end))
    total, weight, values = np.zeros(1), np.zeros(1), []
    for node, share in zip(NODES, WEIGHTS, strict=True):
        ratio = np.exp(-span * node)
        values.append(function(end * ratio))
        total, weight = total + share * ratio * values[-1], weight + share * ratio
    # Where the function hardly falls, the rule is scaled to be exact for a constant.
    length = np.where(abs(values[0]) > abs(values[-1]) / 2, (end - start) / weight, end * span)
    return np.where(end > np.maximum(start, 1 / _OLDEST), length * total, 0.0)


class NumericLife(Life):
    """A Life that states only its reliability, density, hazard, percentiles and mode."""

    def _kinks(self, age: float) -> Floats:
        """The next ages, the same in every draw, at which the hazard jumps or turns."""
        return np.empty(0)

    def _densest(self, ages: Floats) -> Floats:
        """For each draw, the one of its ages at which the density is highest."""
        heights = np.nan_to_num(self._log_pdf(ages), nan=-np.inf)
        return np.take_along_axis(ages, heights.argmax(axis=1)[:, None], axis=1)

    def _sharpened(self, best: Floats, reach: Floats, halvings: int) -> Floats:
        """The peak of the density within ``reach`` of a guess."""
        for _ in range(halvings):
            best = self._densest(np.maximum(best + reach * np.array([0, -2, -1, 1, 2]) / 2, 0))
            reach = reach / 2
        return best

    @np.errstate(all="ignore")
    def _peak_among(self, ages: Floats) -> Floats:
        """The mode, given ages for each draw that leave no peak between them unseen."""
        best = self._densest(ages)
        below = np.where(ages < best, ages, ages.min(axis=1, keepdims=True)).max(axis=1)
        above = np.where(ages > best, ages, ages.max(axis=1, keepdims=True)).min(axis=1)
        return self._sharpened(best, np.nan_to_num(above - below)[:, None], 30)

    @np.errstate(all="ignore")
    def _solved(self, log_sf: Floats, low: Floats, high: Floats, guess: Floats) -> Floats:
        """``_age_at`` between two ages, by Newton's method on Weibull paper or else by halving."""
        ends = np.where(log_sf == 0, low, high)
        low, high = np.clip(low, -_OLDEST, _OLDEST), np.clip(high, -_OLDEST, _OLDEST)
        t = np.clip(np.nan_to_num(guess), low, high)
        before = last = np.full(t.shape, np.inf)
        settled = np.broadcast_to((log_sf == 0) | np.isinf(log_sf), t.shape)
        for _ in range(200):
            reached, log_hazard = self._log_sf_and_hazard(t)
            miss = np.log(reached / log_sf)
            low, high = np.where(reached >= log_sf, t, low), np.where(reached >= log_sf, high, t)
            step = miss * reached / np.exp(log_hazard)
            new = np.where(t > 0, t * np.exp(step / t), t + step)
            inside = (low <= new) & (new <= high)
            close = abs(miss) < 1e-9
            middle = np.sqrt(np.maximum(low, 1 / _OLDEST)) * np.sqrt(high)
            middle = np.where((low < 0) | (high <= 0), (low + high) / 2, middle)
            gaining = inside & (new != t) & (abs(miss) < before / 2)
            new = np.where(close, np.where(inside, new, t), np.where(gaining, new, middle))
            t, before, last = np.where(settled, t, new), last, np.nan_to_num(abs(miss), nan=np.inf)
            settled = settled | close | (high - low <= 1e-14 * abs(high))
            if settled.all():
                break
        t = np.where(t > 0.99 * _OLDEST, np.inf, t)
        return np.where((log_sf == 0) | np.isinf(log_sf), ends, t)

    def _cuts(self, age: Floats) -> Floats:
        """Ascending ages from ``age`` on, between which reliability is smooth."""
        ages = np.minimum(self._age_at(self._log_sf(age) - _HAZARDS), _OLDEST)
        kinks = self._kinks(float(age.min()))
        kinks = np.minimum(kinks[kinks < ages.max()], ages[:, -2:-1])
        age = np.broadcast_to(age, (self._size, 1))
        return np.sort(np.maximum(np.hstack([age, ages, kinks]), age), axis=1)

    def _tail(self, cuts: Floats, power: int) -> tuple[Floats, NDArray[np.bool_]]:
        """The log of what lies past the last cut in the mean of life to this power, and a mask.

        Reliability is continued as a power of age; the mask marks where that falls too slowly.
        """
        ends = cuts[:, -2:]
        log_sf = self._log_sf(ends)
        decay = -np.diff(log_sf) / np.diff(np.log(ends))
        # At the power itself, as in a Cauchy's mean, rounding must not make the moment exist.
        endless = (decay <= power * (1 + 1e-9)) | (ends[:, :1] >= _OLDEST)
        rest = power * np.log(ends[:, 1:]) + log_sf[:, 1:] + np.log(power / (decay - power))
        return np.nan_to_num(rest, nan=-np.inf, neginf=-np.inf), endless

    def _area(self, start: Floats, end: Floats, log_base: Floats | float = 0.0) -> Floats:
        return _integral(lambda t: np.exp(self._log_sf(t) - log_base), start, end)

    @cached_property
    def _lived(self) -> tuple[Floats, Floats, Floats]:
        """The cuts from age 0, the time lived up to each, and the mean."""
        cuts = self._cuts(np.zeros((1, 1)))
        areas = self._area(cuts[:, :-1], cuts[:, 1:])
        lived = np.hstack([np.zeros((self._size, 1)), np.cumsum(areas, axis=1)])
        rest, endless = self._tail(cuts, 1)
        return cuts, lived, np.where(endless, np.inf, lived[:, -1:] + np.exp(rest))

    @np.errstate(all="ignore")
    def _time_lived(self, t: Floats) -> Floats:
        cuts, lived, mean = self._lived
        last = last_at_most(cuts, t)
        start, before = (np.take_along_axis(table, last, axis=1) for table in (cuts, lived))
        return np.where(np.isinf(t), mean, before + self._area(start, np.minimum(t, cuts[:, -1:])))

    @np.errstate(all="ignore")
    def _residual(self, age: Floats) -> Floats:
        columns = [np.empty((self._size, 0))]
        for given in age.T[:, :, None]:
            cuts, log_sf = self._cuts(given), self._log_sf(given)
            area = self._area(cuts[:, :-1], cuts[:, 1:], log_sf).sum(axis=1, keepdims=True)
            rest, endless = self._tail(cuts, 1)
            exact = np.where(endless, np.inf, area + np.exp(rest - log_sf))
            # So far out the logs cancel, and the hazard is constant over what is left.
            columns.append(np.where(log_sf < -1e9, np.exp(-self._log_hazard(given)), exact))
        return np.hstack(columns)

    @np.errstate(all="ignore")
    def _mean(self) -> Floats:
        return self._lived[2]

    @np.errstate(all="ignore")
    def _variance(self) -> Floats:
        cuts, _, mean = self._lived
        cuts = np.sort(np.hstack([cuts, np.minimum(mean, cuts[:, -2:-1])]), axis=1)

        def spread(t: Floats) -> Floats:
            # Taken about the mean, where a steep life would cancel in the second moment.
            log_sf = self._log_sf(t)
            return 2 * (t - mean) * np.where(t < mean, np.expm1(log_sf), np.exp(log_sf))

        area = _integral(spread, cuts[:, :-1], cuts[:, 1:]).sum(axis=1, keepdims=True)
        rest, endless = self._tail(cuts, 2)
        return np.where(endless | np.isinf(mean), np.inf, area + np.exp(rest))
