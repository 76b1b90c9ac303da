"""Tables that the fit could have produced, censored as the real one was.

Units are kept as cohorts and ages as about 30 bins, so a million units cost no more than a few.
Whatever is worked out from the real table is worked out in the same way from each replicate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.lives._maths import log1mexp
from bayesrel.models._pointwise import Units
from bayesrel.observations._follow_up import censoring_ages
from bayesrel.observations._rows import Rows, distinct_columns

_MOST_AGES, _MOST_COHORTS, _MOST_BINS = 120, 1500, 40
_MANY_ROWS = 5000
"""With more, a check is sharp enough to see the error of putting ages at their groups' means."""
_FEW_OTHERS = 0.1
"""Beside single inspections, up to this share of other failures is passed over."""


@dataclass(frozen=True)
class Tables:
    """Arrays have a row for the real table, then one for each replicate, and a column per bin."""

    ends: Floats
    failed: Floats
    expected: Floats
    """Among each table's own units at risk: under a replicate's own draw, or the mean of all."""
    exposed: Floats
    """The units that are at risk in some part of the bin."""
    reliability: Floats
    by_draw: Floats
    """The failures that each draw expects among the real table's units at risk."""
    share: float = 1.0
    """Of the units, if only some were taken."""
    placed: float = 0.0
    """The share of the real failures whose bin is the fit's guess."""
    rounding: float = 0.0
    """The step to which exact ages seem to be rounded."""


def _coarse(ages: Floats) -> Floats:
    """At most so many distinct values, each the mean of those that it stands for."""
    real = np.isfinite(ages) & (ages > 0)
    distinct, rank = np.unique(ages[real], return_inverse=True)
    if len(distinct) <= _MOST_AGES:
        return ages
    group, coarse = rank * _MOST_AGES // len(distinct), ages.copy()
    coarse[real] = (np.bincount(group, ages[real]) / np.bincount(group))[group]
    return coarse


def _rounded_at_random(
    spans: Floats, count: Indices, edges: Floats, rng: np.random.Generator
) -> tuple[Indices, Indices, Floats]:
    """Rows, counts and (entry, until) on a grid, with on average the true exposure in every bin."""
    spans = np.minimum(spans, edges[-1])
    levels = np.linspace(0, 1, _MOST_AGES - len(edges) // 2)
    grid = np.union1d(edges, np.quantile(spans[spans > 0], levels, method="nearest"))
    below = np.searchsorted(grid, spans, "right").clip(1, len(grid) - 1) - 1
    part = (spans - grid[below]) / np.diff(grid)[below]
    # One uniform number rounds both ends, so they keep their order: both up, one, or neither.
    limits = np.vstack([np.sort(part, axis=0), np.ones(len(count))])
    counts = rng.multinomial(count, np.diff(limits, axis=0, prepend=0).T)
    row, way = np.nonzero(counts)
    return row, counts[row, way], grid[below[:, row] + (part[:, row] >= limits[way, row])]


def _watched_until(rows: Rows, rng: np.random.Generator) -> tuple[Indices, Indices, Floats]:
    """Rows, with counts and the age to which they would have been watched had they not failed."""
    alive, failed = np.flatnonzero(~rows.failed), np.flatnonzero(rows.failed)
    pieces = np.minimum(rows.count[failed], max(4000 // max(len(failed), 1), 1))
    owner, turn = (
        failed.repeat(pieces),
        np.arange(pieces.sum()) - (np.cumsum(pieces) - pieces).repeat(pieces),
    )
    counts = (rows.count[owner] + turn) // pieces.repeat(pieces)
    until = censoring_ages(rows, owner, rng)
    return np.r_[alive, owner], np.r_[rows.count[alive], counts], np.r_[rows.lower[alive], until]


def _rounding(rows: Rows) -> float:
    ages = np.unique(rows.lower[rows.exact])
    if len(ages) < 3 or rows.count[rows.exact].sum() < 2 * len(ages):
        return 0.0
    step = np.diff(ages).min()
    multiples = (ages - ages[0]) / step
    return float(step) if abs(multiples - multiples.round()).max() < 0.01 else 0.0


def _bins(rows: Rows, step: float) -> Floats:
    """Their ends: the ages of inspection, and for exact ages some that do not sit on failures."""
    vague, last = rows.failed & ~rows.exact, rows.last_seen.max()
    ends = np.setdiff1d([*rows.lower[vague], *rows.upper[vague]], [0])
    if len(ends) > _MOST_BINS:
        ends = np.quantile(ends, np.linspace(0, 1, _MOST_BINS), method="nearest")
    if rows.count[rows.exact].sum() > rows.count[vague].sum():
        ages = np.unique(rows.lower[rows.exact])
        between = (ages[1:] + ages[:-1]) / 2
        between = (
            between[np.unique(np.linspace(0, len(between) - 1, 12).astype(int))]
            if len(between)
            else between
        )
        ends = np.r_[
            ends, np.linspace(0, last, 13)[1:], np.geomspace(ages[0] / 2, last, 10)[:-1], between
        ]
        if step:
            # Only halfway between rounded ages is it known how many had failed.
            turns = np.floor((np.r_[ends, last] - ages[0]) / step - 0.5 + 1e-6)
            return ages[0] + step * (np.unique(turns.clip(ages[0] < 1.5 * step)) + 0.5)
    return np.unique(np.r_[ends, last])


def _sampled(rows: Rows, cell: Indices, rng: np.random.Generator) -> tuple[Rows, Indices, float]:
    """With very many different conditions, the units of a random choice of them."""
    cells = np.unique(cell)
    if len(cells) <= _MOST_COHORTS:
        return rows, cell, 1.0
    kept = np.isin(cell, rng.choice(cells, _MOST_COHORTS, replace=False))
    return rows.taken(kept), cell[kept], float(rows.count[kept].sum() / rows.count.sum())


def _thinned(rows: Rows, cell: Indices, rng: np.random.Generator) -> tuple[Rows, Indices, float]:
    """Intervals and cutoffs are placed only roughly: with very many, a random choice of units."""
    rough = int(((rows.failed & ~rows.exact) | np.isfinite(rows.cutoff)).sum())
    # Well above that number, so that the verdict always owns to the choice.
    if rough <= 1.25 * _MANY_ROWS:
        return rows, cell, 1.0
    count = rng.binomial(rows.count, _MANY_ROWS / rough)
    share = float(count.sum() / rows.count.sum())
    return replace(rows, count=count).taken(count > 0), cell[count > 0], share


def replicated(units: Units, every: Rows, seed: int) -> Tables:
    """One replicate for each draw."""
    rng, used = np.random.default_rng(seed), units.cell >= 0
    rows, cell, share = _sampled(*every.taken(used).merged_within(units.cell[used]), rng)
    others = (rows.failed & (rows.lower > 0)) | (rows.entry > 0) | np.isfinite(rows.cutoff)
    if rows.count[others].sum() > _FEW_OTHERS * rows.count[rows.failed].sum():
        rows, cell, kept = _thinned(rows, cell, rng)
        return replace(_followed(units, rows, cell, rng), share=share * kept)
    share *= float(rows.count[~others].sum() / rows.count.sum())
    return replace(_inspected_once(units, rows.taken(~others), cell[~others], rng), share=share)


def _inspected_once(units: Units, rows: Rows, cell: Indices, rng: np.random.Generator) -> Tables:
    """Each unit was only found failed or not: Turnbull's estimate is an isotonic regression."""
    (cells, ages), cohort = distinct_columns(np.stack([cell, _coarse(rows.last_seen)]))
    count = np.bincount(cohort, rows.count)
    chance = -np.expm1(units.log_sf(ages, cells.astype(np.intp)))
    failed = np.vstack(
        [
            np.bincount(cohort, rows.count * rows.failed),
            rng.binomial(count.astype(np.int64), chance),
        ]
    )
    ends, place = np.unique(ages, return_inverse=True)
    by_age = np.eye(len(ends))[place]
    failed, inspected = failed @ by_age, count @ by_age
    curves = [1 - isotonic_regression(row / inspected, weights=inspected).x for row in failed]
    by_draw, exposed = count * chance @ by_age, np.broadcast_to(inspected, failed.shape)
    expected = np.vstack([by_draw.mean(axis=0), by_draw])
    return Tables(ends, failed, expected, exposed, np.array(curves), by_draw)


@np.errstate(all="ignore")
def _followed(units: Units, rows: Rows, cell: Indices, rng: np.random.Generator) -> Tables:
    step, (owner, count, until) = _rounding(rows), _watched_until(rows, rng)
    ends = _bins(rows, step)
    spans, edges = np.stack([rows.entry[owner], until]), np.r_[0, ends]
    if len(rows.count) > _MANY_ROWS:
        row, count, spans = _rounded_at_random(spans, count, edges, rng)
        owner = owner[row]
    else:
        spans = np.array([_coarse(ages) for ages in spans])
    rows, cell = rows.taken(owner), cell[owner]
    table = [cell, *spans, _coarse(rows.cutoff)]
    (cells, entry, until, cutoff), cohort = distinct_columns(table)
    cells, size = cells.astype(np.intp), np.bincount(cohort, count)
    until = np.clip(until, entry, cutoff)
    real = _spread_over_bins(units, rows, cell, edges)
    alive = np.tile(size, (units.size + 1, 1))
    failed, expected, exposed, risk = np.zeros((4, units.size + 1, len(ends)))
    by_draw = np.zeros((units.size, len(ends)))
    for k, (start, end) in enumerate(zip(edges, ends, strict=False)):
        since, to = np.maximum(entry, start), np.minimum(until, end)
        on = np.flatnonzero(since < to)
        chance, present = _chances(units, cells[on], since[on], to[on], cutoff[on]), alive[:, on]
        observed = np.bincount(cohort, count * real[:, k], len(size))
        gone = rng.binomial(present[1:].astype(np.int64), chance)
        failed[:, k] = np.append(observed.sum(), gone.sum(axis=1))
        by_draw[:, k] = chance @ present[0]
        expected[:, k] = np.append(by_draw[:, k].mean(), (present[1:] * chance).sum(axis=1))
        exposed[:, k] = present.sum(axis=1)
        risk[:, k] = present @ (to - since)[on] / (end - start)
        alive[0] -= observed
        alive[1:, on] = present[1:] - gone
    left = np.cumprod(1 - np.nan_to_num(failed / risk).clip(0, 1), axis=1)
    placed = float(count @ (real.sum(axis=1) - real.max(axis=1)) / max(failed[0].sum(), 1))
    return Tables(ends, failed, expected, exposed, left, by_draw, placed=placed, rounding=step)


def _chances(units: Units, cell: Indices, since: Floats, to: Floats, cutoff: Floats) -> Floats:
    """By draw and cohort, that a unit which will be recorded fails between these ages."""
    if not len(cell):
        return np.zeros((units.size, 0))
    (cells, since, to, cutoff), same = distinct_columns([cell, since, to, cutoff])
    before, after, beyond = (units.log_sf(t, cells.astype(np.intp)) for t in (since, to, cutoff))
    if np.isfinite(cutoff).any():
        before, after = (left + log1mexp(np.minimum(beyond - left, 0)) for left in (before, after))
    return np.nan_to_num(-np.expm1(after - before)).clip(0, 1)[:, same]


def _spread_over_bins(units: Units, rows: Rows, cell: Indices, edges: Floats) -> Floats:
    """The share of each row that failed in each bin; within an interval, as the fit expects."""
    share = np.zeros((len(cell), len(edges) - 1), order="F")
    last, within = np.searchsorted(edges, rows.upper) - 1, rows.upper <= edges[-1]
    share[within, last[within]] = 1
    wide = np.flatnonzero(within & (np.maximum(rows.lower, rows.entry) < edges[last]))
    for batch in np.array_split(wide, 1 + len(wide) // 200) if len(wide) else []:
        ages = edges.clip(np.maximum(rows.lower, rows.entry)[batch, None], rows.upper[batch, None])
        left = np.exp(units.log_sf(ages.ravel(), cell[batch].repeat(len(edges)))).mean(axis=0)
        steps = -np.diff(left.reshape(ages.shape)) + 1e-300 * share[batch]
        share[batch] = steps / steps.sum(axis=1, keepdims=True)
    return share
