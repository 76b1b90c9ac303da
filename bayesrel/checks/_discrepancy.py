"""The discrepancies of the predictive check: how far each table's failures are from its model's.

The fit was tuned to the real table and not to the replicates, so compared as they stand hardly any
misfit would show. Each table is therefore refitted, as in a parametric bootstrap, by a binomial
regression (complementary log-log link) on the directions in which the draws move the log hazard.

Those directions must come from the log hazard, which is nearly linear in the parameters. Expected
counts are curved in them, and that curvature looks like one more parameter, which would absorb the
commonest misfits: a hazard that bends up or down.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, xlogy

from bayesrel._arguments import Floats
from bayesrel.checks._replicates import Tables
from bayesrel.models._misfit import Pattern

_SETTLED = 0.3
"""In units of the table's information, what the data settle has a posterior variance near 1."""
_NEWTON_STEPS, _LONGEST_STEP = 6, 3.0
_OMNIBUS_WEIGHT = 5.0
"""Of the Anderson-Darling sum against the squared score for curvature, each with a mean of 1."""
_LATE, _NEARLY_NONE, _SURVIVING = 0.2, 0.4, 0.1
"""Failures level off if, of the last fifth expected, under 40% come, and a tenth survive."""


@dataclass(frozen=True)
class Discrepancies:
    """The real table against the replicates."""

    p_ages: float
    p_number: float
    pattern: Pattern
    """Of the misfit in the ages."""


@dataclass(frozen=True)
class _Binomial:
    """Failures among the units exposed in each bin, given the log of the bin's hazard."""

    mean: Floats
    variance: Floats
    score_weight: Floats

    @classmethod
    def of(cls, log_hazard: Floats, exposed: Floats) -> _Binomial:
        hazard = np.exp(log_hazard.clip(-40, 3))
        chance = -np.expm1(-hazard)
        return cls(exposed * chance, exposed * chance * (1 - chance), hazard / chance)

    @property
    def information(self) -> Floats:
        return self.variance * self.score_weight**2

    def solved(self, columns: Floats, by_bin: Floats) -> Floats:
        """For each table, its information matrix of the columns, divided into their sums."""
        size = columns.shape[1]
        products = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), size * size)
        matrices = (self.information @ products).reshape(len(by_bin), size, size)
        # The ridge serves a table with too few failures to settle every column.
        solution = np.linalg.solve(matrices + 1e-3 * np.eye(size), (by_bin @ columns)[..., None])
        return np.asarray(solution[..., 0], float)


def _log_hazard(expected: Floats, exposed: Floats) -> Floats:
    return np.log(-np.log1p(-np.nan_to_num(expected / exposed).clip(1e-15, 1 - 1e-9)))


def _directions(tables: Tables) -> tuple[Floats, Floats]:
    """The mean log hazard of the real table's bins, and its principal components by column."""
    draws = _log_hazard(tables.by_draw, tables.exposed[0])
    middle = np.median(draws, axis=0)
    # Before a threshold the hazard is 0.
    draws = draws.clip(middle - 8, middle + 8)
    centre = draws.mean(axis=0)
    scaled = (draws - centre) * np.sqrt(_Binomial.of(centre, tables.exposed[0]).information)
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(draws))
    settled = variances > _SETTLED
    loadings = (draws - centre).T @ (scaled @ axes[:, settled]) / len(draws)
    return centre, loadings / variances[settled]


def _refitted(tables: Tables, centre: Floats, directions: Floats) -> _Binomial:
    """By Fisher scoring, each replicate from its own draw."""
    log_hazard = np.vstack([centre, _log_hazard(tables.expected[1:], tables.exposed[1:])])
    for _ in range(_NEWTON_STEPS):
        model = _Binomial.of(log_hazard, tables.exposed)
        step = model.solved(directions, (tables.failed - model.mean) * model.score_weight)
        step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP, 1)
        log_hazard += step @ directions.T
    return _Binomial.of(log_hazard, tables.exposed)


def _anderson_darling(failed: Floats, model: _Binomial) -> Floats:
    """Of the cumulative martingale residuals, tied down at the last age."""
    total = model.variance.sum(axis=1, keepdims=True)
    share = model.variance / total
    by_then, excess = np.cumsum(share, axis=1), np.cumsum(failed - model.mean, axis=1)
    excess -= by_then * excess[:, -1:]
    # The quarter keeps one failure far out in a tail from deciding alone.
    variance = total * by_then * (1 - by_then).clip(0) + 0.25
    return np.nansum((excess**2 / variance)[:, :-1] * (share[:, :-1] + share[:, 1:]), axis=1)


def _curvature(failed: Floats, model: _Binomial, directions: Floats) -> Floats:
    """The score for a term in the square of the log share of failures: positive for a bathtub."""
    total = model.variance.sum(axis=1, keepdims=True)
    midway = (np.cumsum(model.variance, axis=1) - model.variance / 2) / total
    term = np.nan_to_num(np.log(midway.clip(0.5 / (total + 1))) ** 2)
    columns = np.c_[directions, np.ones(len(directions))]
    term -= model.solved(columns, term * model.information) @ columns.T
    score = ((failed - model.mean) * model.score_weight * term).sum(axis=1)
    # With no more bins than parameters, nothing is left of the term.
    return score / np.sqrt((model.information * term**2).sum(axis=1) + 1e-3)


def _p_number(tables: Tables) -> float:
    """From the deviance residual of the total, which is near enough normal to reach small p."""
    failed, expected = tables.failed.sum(axis=1), tables.expected.sum(axis=1).clip(1e-300)
    deviance = 2 * (xlogy(failed, failed / expected) - failed + expected).clip(0)
    residual = np.sign(failed - expected) * np.sqrt(deviance)
    return float(2 * ndtr(-abs(residual[0] - residual[1:].mean()) / (residual[1:].std() + 1e-3)))


def _pattern(tables: Tables, model: _Binomial, curvature: float) -> Pattern:
    if abs(curvature) < 1:
        return Pattern.IRREGULAR
    if curvature > 0:
        return Pattern.BATHTUB
    expected = model.mean[0]
    late = np.cumsum(expected) > (1 - _LATE) * expected.sum()
    stopped = tables.failed[0, late].sum() < _NEARLY_NONE * expected[late].sum()
    return (
        Pattern.LEVELS_OFF if stopped and tables.reliability[0, -1] > _SURVIVING else Pattern.HUMP
    )


@np.errstate(all="ignore")
def discrepancies(tables: Tables) -> Discrepancies:
    centre, directions = _directions(tables)
    model = _refitted(tables, centre, directions)
    omnibus = _anderson_darling(tables.failed, model)
    curvature = _curvature(tables.failed, model, directions)
    curvature = (curvature - curvature[1:].mean()) / (curvature[1:].std() + 0.01)
    distance = _OMNIBUS_WEIGHT * omnibus / (omnibus[1:].mean() + 1e-3) + curvature**2
    p_ages = float((distance >= distance[0] - 1e-3).mean())
    return Discrepancies(p_ages, _p_number(tables), _pattern(tables, model, float(curvature[0])))
