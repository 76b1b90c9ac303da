"""The pointwise log-likelihood: what a model says of each unit in its own data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.lives._maths import log1mexp
from bayesrel.lives._memory import BLOCK
from bayesrel.lives._numeric import NumericLife
from bayesrel.observations._causes import Causes
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

Curve = Callable[[Floats, Indices, bool], Floats]
"""From ages above 0 and their cells to log reliability or, if True, log density: (draws, ages).

The ages have shape (k,), or (draws, k) where each draw has its own.
"""
_LOG_OLDEST, _MOST_STEPS = 690.0, 150


@dataclass(frozen=True)
class CauseModel:
    """Under competing risks, a failure's cause is observed as well as its age."""

    causes: Causes
    log_probability: Callable[[Rows, Indices], Floats]
    """Of these rows' causes given their ages, by draw; 0 where the cause is -1, for not known."""


@dataclass(frozen=True)
class Units:
    """Rows of one ``cell`` have one life. Those that the fit did not use have -1."""

    cell: Indices
    curve: Curve
    size: int
    """The number of draws."""
    cause_model: CauseModel | None = None
    age_at: Callable[[Floats, Indices], Floats] | None = None
    """From log reliabilities, (draws, k), and their cells to ages, if that has a closed form."""

    @classmethod
    def of_curve(cls, data: LifeData, cell: Indices, curve: Curve, size: int) -> Units:
        """``cell`` may go on, past the rows of ``data``, to those of a power prior."""
        return cls(np.where(data._rows.informative, cell[: len(data._others)], -1), curve, size)

    @classmethod
    def of_lives(cls, data: LifeData, cell: Indices, lives: Sequence[Life]) -> Units:
        """With one Life for each cell, which suits a model of few cells."""
        units = cls.of_curve(data, cell, partial(_of_lives, lives), lives[0]._size)
        if any(isinstance(life, NumericLife) for life in lives):
            return units
        return replace(units, age_at=partial(_ages_of_lives, lives))

    @np.errstate(all="ignore")
    def log_sf(self, ages: Floats, cells: Indices) -> Floats:
        values, real = np.zeros((self.size, len(ages))), (ages > 0) & np.isfinite(ages)
        values[:, np.isinf(ages)] = -np.inf
        if real.any():
            values[:, real] = np.maximum(self.curve(ages[real], cells[real], False), -1e300)
        return values

    @np.errstate(all="ignore")
    def log_likelihoods(self, rows: Rows, cells: Indices) -> Floats:
        """For one unit of each row: (draws, rows)."""

        def between(start: Floats, end: Floats) -> Floats:
            before, closed = self.log_sf(start, cells), np.isfinite(end) & (end > start)
            before[:, closed] += log1mexp(
                self.log_sf(end[closed], cells[closed]) - before[:, closed]
            )
            return before

        observed = between(np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff))
        if rows.exact.any():
            observed[:, rows.exact] = self.curve(rows.lower[rows.exact], cells[rows.exact], True)
        # A draw that rules a unit out must count, and not as NaN.
        return np.nan_to_num(observed - between(rows.entry, rows.cutoff), nan=-1e4).clip(-1e4)

    def of_rows(self, rows: Rows, source: Indices, outcome: Indices | None = None) -> Floats:
        """As `log_likelihoods`, with the term of each failure's cause, in little memory.

        ``source`` is the row of the data whose conditions each has, and ``outcome`` that whose
        cause it has, if another.
        """
        values, step = np.empty((self.size, len(source))), max(BLOCK // (8 * self.size), 1)
        outcome = source if outcome is None else outcome
        for first in range(0, len(source), step):
            part = np.arange(first, min(first + step, len(source)))
            some = rows if len(part) == len(source) else rows.taken(part)
            values[:, part] = self.log_likelihoods(some, self.cell[source[part]])
            if competing := self.cause_model:
                causes = competing.causes.of_row[outcome[part]]
                values[:, part] += competing.log_probability(some, causes)
        return values

    @np.errstate(all="ignore")
    def failure_ages(
        self, cells: Indices, start: Floats, end: Floats, cutoff: Floats, rng: np.random.Generator
    ) -> Floats:
        """Random lives, (draws, k), that end in (start, cutoff]; infinite if after ``end``."""
        before, end = self.log_sf(start, cells), np.minimum(end, cutoff)
        chance = -np.expm1(np.minimum(self.log_sf(cutoff, cells) - before, 0))
        target = before + np.log1p(-rng.random(before.shape) * chance)
        fails = ((target >= self.log_sf(end, cells)) | (end == cutoff)) & (end > start)
        if self.age_at:
            ages = self.age_at(target, cells)
        else:
            ages = self._solved(np.where(fails, target, np.nan), cells, start, end)
        # Under an absurd draw the logs saturate, and then the unit fails at once.
        ages = np.where(np.isnan(ages) | (target == before), start, ages).clip(start, end)
        return np.where(fails, ages, np.inf)

    def _solved(self, log_sf: Floats, cells: Indices, start: Floats, end: Floats) -> Floats:
        """The ages with these log reliabilities: by secants on Weibull paper or by halving."""
        low, high = (np.log(t).clip(-_LOG_OLDEST, _LOG_OLDEST) + 0 * log_sf for t in (start, end))
        score, settled = np.log(-log_sf), ~(log_sf < 0)
        low, high = np.nan_to_num(low), np.nan_to_num(high)
        x = np.where(np.isfinite(end), high, np.maximum(low, 0) + 1)
        last_x, last, earlier = np.full((3, *x.shape), np.nan)
        for _ in range(_MOST_STEPS):
            open_, miss = ~settled.all(axis=0), np.zeros(x.shape)
            if not open_.any():
                break
            reached = self.curve(np.exp(x[:, open_]), cells[open_], False)
            miss[:, open_] = np.log(np.maximum(-reached, 0)) - score[:, open_]
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            settled |= (abs(miss) < 1e-9) | (high - low < 1e-10)
            # Without two finite points, take the slope of an exponential life.
            slope = (miss - last) / (x - last_x)
            new = x - miss / np.where(np.isfinite(slope), slope, 1.0)
            gaining = (low < new) & (new < high) & ~(abs(miss) > abs(earlier) / 2)
            # From a bracket that is open at one end, halving would leap to an absurd age.
            middle = np.clip((low + high) / 2, x - (reach := 1 + abs(x)), x + reach)
            last_x, last, earlier = x, miss, last
            x = np.where(settled, x, np.where(gaining, new, middle))
        return np.where(x > _LOG_OLDEST - 1, np.inf, np.exp(x))


def _by_cell(lives: Sequence[Life], cells: Indices) -> Iterator[tuple[Life, Indices]]:
    order = np.argsort(cells, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1) if len(cells) else []:
        yield lives[cells[places[0]]], places


def _of_lives(lives: Sequence[Life], ages: Floats, cells: Indices, density: bool) -> Floats:
    values = np.empty((lives[0]._size, len(cells)))
    for life, places in _by_cell(lives, cells):
        curve = life._log_pdf if density else life._log_sf
        if ages.ndim == 2:
            values[:, places] = curve(ages[:, places])
        else:
            distinct, back = np.unique(ages[places], return_inverse=True)
            values[:, places] = curve(distinct[None])[:, back]
    return values


def _ages_of_lives(lives: Sequence[Life], log_sf: Floats, cells: Indices) -> Floats:
    ages = np.empty(log_sf.shape)
    for life, places in _by_cell(lives, cells):
        ages[:, places] = life._age_at(log_sf[:, places])
    return ages
