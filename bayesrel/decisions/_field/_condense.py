"""Condensing units with many distinct covariates into a few lives, by adaptive quadrature.

The cells are partitioned by a binary tree. Under each draw, the units of a leaf have some mean and
variance of the linear predictor, and two lives, one standard deviation to either side, keep both.
The leaf whose expected failures differ most from those of its two halves is split next.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesrel._arguments import Floats
from bayesrel.decisions._field._cohorts import Cohorts, predictive_sd
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.lives._unit_lives import LinearPredictor, UnitLives

Risk = Callable[[Life, Cohorts], Floats]
"""The failures or claims that one unit of each cohort can expect: (draws, cohorts)."""
Share = tuple[Life, Indices, Floats]
"""A Life, some rows, and how many of each row's units have that Life."""

_MOST_EXACT, _FEWEST_LEAVES, _MOST_SPLITS, _AGE_BINS = 48, 8, 64, 8
_CLOSE = 0.02
"""The sum of the leaves' errors that is aimed at, in predictive standard deviations."""


@dataclass(frozen=True)
class _Problem:
    linear: LinearPredictor
    risk: Risk
    ages: Cohorts
    units: sparse.csr_array
    """By cell and bin of age."""
    weights: Floats
    """Each cell's exposure, by which its covariates count."""
    metric: Floats
    """It scales covariates so that a distance is a typical change in the linear predictor."""


class _Leaf:
    def __init__(self, problem: _Problem, cells: Indices) -> None:
        self.problem, self.cells = problem, cells
        design, weights = problem.linear.design[cells], problem.weights[cells]
        centred = design - (mean := weights @ design / weights.sum())
        covariance = centred.T * weights @ centred / weights.sum()
        scaled, slopes = centred @ problem.metric, problem.linear.coefficients
        self.member = int(cells[np.einsum("ij,ij->i", scaled, scaled).argmin()])
        axis = np.linalg.eigh(problem.metric.T @ covariance @ problem.metric)[1][:, -1]
        self._upper = scaled @ axis > 0
        self.offsets: list[Floats] = [np.zeros(len(slopes))]
        if self._upper.any() and not self._upper.all():
            centre = slopes @ (mean - problem.linear.design[self.member])
            sd = np.sqrt(np.einsum("di,di->d", slopes @ covariance, slopes).clip(0))
            self.offsets = [centre - sd, centre + sd]

    @cached_property
    def halves(self) -> list[_Leaf]:
        sides = (self._upper, ~self._upper) if len(self.offsets) > 1 else ()
        return [_Leaf(self.problem, self.cells[side]) for side in sides]

    @cached_property
    def expected(self) -> Floats:
        problem = self.problem
        count = problem.units[self.cells].sum(axis=0)
        ages, lives = problem.ages.taken(count > 0), problem.linear.shifted
        each = [problem.risk(lives(self.member, offset, None), ages) for offset in self.offsets]
        return np.asarray(np.mean(each, axis=0) @ count[count > 0])

    @cached_property
    def miss(self) -> Floats:
        """By draw, the estimated error of ``expected``."""
        return (
            self.expected - sum((half.expected for half in self.halves), 0)
            if self.halves
            else 0 * self.expected
        )

    @cached_property
    def error(self) -> float:
        return float(np.quantile(abs(self.miss), 0.9))


def _problem(linear: LinearPredictor, cell: Indices, cohorts: Cohorts, risk: Risk) -> _Problem:
    place, ages = cohorts.bin_means(_AGE_BINS)
    shape = len(linear.design), len(ages)
    units = sparse.coo_array((cohorts.count, (cell, place)), shape).tocsr()
    slopes = linear.coefficients
    middle = np.argsort(linear.design @ slopes.mean(axis=0))[len(linear.design) // 2]
    typical = np.median(risk(linear.shifted(middle, np.zeros(len(slopes)), None), ages), axis=0)
    sizes, axes = np.linalg.eigh(slopes.T @ slopes / len(slopes))
    weights = units @ (typical + 1e-6 * (typical.max() or 1.0))
    return _Problem(linear, risk, ages, units, weights, axes * np.sqrt(sizes.clip(0)))


def _partition(problem: _Problem, cells: Indices) -> tuple[list[_Leaf], float]:
    """The leaves, and the error of their total in predictive standard deviations."""
    leaves = [_Leaf(problem, cells[some]) for some in _grouped(problem.linear.stratum[cells])]
    for split in range(_MOST_SPLITS + 1):
        sd = float(predictive_sd(np.sum([leaf.expected for leaf in leaves], axis=0))) + 1e-12
        divisible, enough = [leaf for leaf in leaves if leaf.halves], len(leaves) >= _FEWEST_LEAVES
        close = sum(leaf.error for leaf in divisible) <= _CLOSE * sd
        if not divisible or (enough and close) or split == _MOST_SPLITS:
            break
        # While there are few, an error estimate that is small by accident must not stop a split.
        worst = max(divisible, key=lambda leaf: len(leaf.cells) if close else leaf.error)
        leaves.remove(worst)
        leaves += worst.halves
    miss = np.sum([leaf.miss for leaf in leaves], axis=0)
    return leaves, float(np.quantile(abs(miss), 0.9)) / sd


def _grouped(labels: Indices) -> list[Indices]:
    """The positions of each label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order])))


def shares(
    lives: UnitLives, rows: Indices, cohorts: Cohorts, risk: Risk
) -> tuple[list[Share], float]:
    """The lives of these rows, which have these cohorts, and the error that condensing makes."""
    cell, count, linear = lives.cell[rows], cohorts.count, lives.linear
    cells = np.flatnonzero(np.bincount(cell))
    if linear is None or len(cells) <= _MOST_EXACT or not linear.design.shape[1]:
        return [(lives.life_of(cell[i[0]]), rows[i], count[i]) for i in _grouped(cell)], 0.0
    leaves, error = _partition(_problem(linear, cell, cohorts, risk), cells)
    leaf_of, result = np.zeros(len(linear.design), np.intp), list[Share]()
    for number, leaf in enumerate(leaves):
        leaf_of[leaf.cells] = number
    for number, (leaf, some) in enumerate(zip(leaves, _grouped(leaf_of[cell]), strict=True)):
        member = lives.life_of(leaf.member)
        if len(leaf.offsets) == 1:
            result.append((member, rows[some], count[some]))
            continue
        # Whole units go to the two lives in turn, in order of age.
        some = some[np.lexsort((cohorts.now[some], cohorts.until[some]))]
        first = np.diff((np.cumsum(count[some]) + number % 2) // 2, prepend=0)
        for offset, units in zip(leaf.offsets, (first, count[some] - first), strict=True):
            life = linear.shifted(leaf.member, offset, member._provenance)
            result += [(life, rows[some[units > 0]], units[units > 0])] if units.any() else []
    return result, error
