"""What any fit says of each unit in its own data: the one thing that the checks need of a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._graph import GROUPS
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.modes._fit import ModesFit, unit_life
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY, log1mexp
from bayesrel.models._fit import Fit
from bayesrel.observations._rows import Rows

Curve = Callable[[Floats, Indices, bool], Floats]
"""From ages above 0 and their cells to log reliability or, if True, log density: (draws, ages)."""
_PANELS, _AT_ONCE = 64, 200_000


@dataclass(frozen=True)
class Units:
    """Rows of one ``cell`` have one life. Those that the fit did not use have -1."""

    cell: Indices
    curve: Curve
    size: int
    """The number of draws."""

    @np.errstate(all="ignore")
    def log_sf(self, ages: Floats, cells: Indices) -> Floats:
        found, real = np.zeros((self.size, len(ages))), (ages > 0) & np.isfinite(ages)
        found[:, np.isinf(ages)] = -np.inf
        if real.any():
            found[:, real] = np.maximum(self.curve(ages[real], cells[real], False), -1e300)
        return found

    @np.errstate(all="ignore")
    def log_likelihoods(self, rows: Rows, cells: Indices) -> Floats:
        """For one unit of each row: (draws, rows)."""

        def between(start: Floats, end: Floats) -> Floats:
            before, closed = self.log_sf(start, cells), np.isfinite(end) & (end > start)
            before[:, closed] += log1mexp(
                self.log_sf(end[closed], cells[closed]) - before[:, closed]
            )
            return before

        seen = between(np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff))
        if rows.exact.any():
            seen[:, rows.exact] = self.curve(rows.lower[rows.exact], cells[rows.exact], True)
        # A draw that rules a unit out must count, and not as NaN.
        return np.nan_to_num(seen - between(rows.entry, rows.cutoff), nan=-1e4).clip(-1e4)


def _of_lives(lives: Sequence[Life], ages: Floats, cells: Indices, density: bool) -> Floats:
    found = np.empty((lives[0]._size, len(ages)))
    for cell, places in pd.Series(cells).groupby(cells).indices.items():
        life = lives[cell]  # type: ignore[call-overload]
        distinct, back = np.unique(ages[places], return_inverse=True)
        found[:, places] = (life._log_pdf if density else life._log_sf)(distinct[None])[:, back]
    return found


def _of_test(fit: AcceleratedFit, ages: Floats, cells: Indices, density: bool) -> Floats:
    predictor, family = fit._predictor, fit._predictor.family
    stresses = predictor.frame.stresses_at(ages, cells)
    distance, shape = np.log(ages) - predictor.location(stresses), predictor.shape(stresses)
    if density:
        return family.log_pdf(NUMPY, distance, shape) - np.log(ages)
    return family.log_sf(NUMPY, distance, shape)


def _of_hazards(fit: HazardsFit, ages: Floats, cells: Indices, density: bool) -> Floats:
    predictor, frame = fit._predictor, fit._predictor.frame
    found = predictor.coefficients @ frame.centred[cells].T
    if GROUPS in predictor.draws:
        found += predictor.draws[GROUPS][:, frame.group[cells]]
    for stratum in np.unique(frame.stratum[cells]).tolist():
        baseline, mine = predictor.baseline(stratum), frame.stratum[cells] == stratum
        log_ratio, t = found[:, mine], ages[None, mine]
        found[:, mine] = -baseline.cumulative(t) * np.exp(log_ratio)
        if density:
            found[:, mine] += baseline.log_rate(t) + log_ratio
    return found


def units_of(fit: Fit) -> Units:
    """Raises ModelError for a fit that predicts no unit's life."""
    data, size = fit.data, fit._record.run.size
    cell, curve, lives = np.zeros(len(data._rows.count), dtype=np.intp), None, []
    if isinstance(fit, HazardsFit):
        if fit.model._spec.is_cox:
            raise ModelError(
                "The Cox baseline is a step at each failure, so it fits any ages and predicts no "
                "new one. Use baseline='spline'."
            )
        cell, curve = fit._predictor.frame.of_row, partial(_of_hazards, fit)
    elif isinstance(fit, AcceleratedFit):
        frame = fit._predictor.frame
        cell = frame.cells.of_row
        if frame.changing:
            conditions = map(frame.cells.conditions, range(len(frame.oldest)))
            # A test's ramp has no end of its own.
            until = float(max(frame.oldest.max(), frame.rows.last_seen.max()))
            lives = [fit._predictor.bare_life(each, until=until) for each in conditions]
        else:
            curve = partial(_of_test, fit)
    elif isinstance(fit, GroupsFit):
        cell = pd.Index(fit.groups).get_indexer(fit._labels_in(data))
        lives = list(map(fit._life_of, fit.groups))
    elif isinstance(fit, CyclesFit):
        cell = pd.Index(fit.cycles).get_indexer(pd.Index(fit.data._numbers))
        lives = list(fit._lives.values())
    elif isinstance(fit, ModesFit):
        lives = [
            unit_life({name: own.life() for name, own in fit.modes.items()}, fit._provenance())
        ]
    else:
        lives = [fit.life()]
    return Units(np.where(data._rows.telling, cell, -1), curve or partial(_of_lives, lives), size)


@np.errstate(all="ignore")
def log_shares(fit: ModesFit, rows: Rows, modes: Indices) -> Floats:
    """The log probability of each row's mode, given when it failed; 0 where none is known."""
    lives = [own.life() for own in fit.modes.values()]
    found = np.zeros((lives[0]._size, len(modes)))
    for exact, ages_per_row in ((True, 1), (False, _PANELS)):
        mine = np.flatnonzero((modes >= 0) & (rows.exact == exact))
        step = max(_AT_ONCE // (len(found) * ages_per_row), 1)
        for batch in (mine[first : first + step] for first in range(0, len(mine), step)):
            if exact:
                parts = np.exp([life._log_hazard(rows.lower[None, batch]) for life in lives])
            else:
                parts = _failing_by_mode(lives, rows.taken(batch))
            own = np.take_along_axis(parts, modes[None, None, batch], axis=0)[0]
            found[:, batch] = np.log(own / parts.sum(axis=0))
    return np.nan_to_num(found, nan=0).clip(-1e4)


def _failing_by_mode(lives: Sequence[Life], rows: Rows) -> Floats:
    """The chance that a unit which reaches each window fails in it: (modes, draws, rows)."""
    start, end = np.sqrt([np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff)])
    ages = np.linspace(start, end, _PANELS + 1, axis=1) ** 2
    each = np.array([-life._log_sf_from(ages.reshape(1, -1)) for life in lives])
    each = each.reshape(len(lives), -1, *ages.shape)
    steps, total = np.diff(each) + 1e-300, each.sum(axis=0)
    failing = -np.diff(np.expm1(total[..., :1] - total))
    return (steps / steps.sum(axis=0) * failing).sum(axis=-1)


def thinned(fit: Fit, most: int) -> Fit:
    """The same fit with about so many evenly spaced draws."""
    record, run = fit._record, fit._record.run
    step = max(run.size // most, 1)
    posterior, statistics = (
        {name: values[:, ::step] for name, values in group.items()}
        for group in (run.posterior, run.statistics)
    )
    return fit._model._fit_of(
        replace(record, run=replace(run, posterior=posterior, statistics=statistics))
    )
