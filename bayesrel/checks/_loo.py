"""Leave-one-out cross-validation, unit by unit, of several fits to one table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesrel._arguments import Floats
from bayesrel._errors import DataError, ModelError, quietly
from bayesrel.inference._arviz import psis_loo
from bayesrel.lives._history import Indices
from bayesrel.models._compression import Axis, around_failures, nodes, pair_weights, with_corners
from bayesrel.models._fit import Fit
from bayesrel.models._observed import Observed
from bayesrel.models._pointwise import Units
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows, distinct_columns

_AT_ONCE, _MANY, _EXTREME = 250, 400, 20
_WIDTHS = (0.5, 0.12, 0.03)
_TOLERANCE, _PROBES, _ROWS_AT_ONCE = 0.02, 4, 20_000
"""How far the kinds' log-likelihood may be from that of all rows, on so many draws."""
_AGES = ("lower", "upper", "entry", "cutoff")


def reliable_k(draws: int) -> float:
    """The highest Pareto k at which so many draws give a reliable score: ArviZ's ``good_k``."""
    return min(1 - 1 / math.log10(max(draws, 2)), 0.7)


@dataclass(frozen=True)
class Scores:
    """For each kind of unit: how many, the log predictive density of one, and Pareto's k."""

    units: Floats
    elpd: Floats
    pareto_k: Floats
    """0 where the unit was refitted exactly."""
    refitted: int


class Folds:
    """The kinds of unit that every fit treats alike. A unit of several spells is one of its own."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        data = self.data = fits[0].data
        predicted = {fit.model: fit._predictor.units() for fit in fits}
        cells = [units.cell for units in predicted.values()]
        used = np.flatnonzero(cells[0] >= 0)
        if any(((cell >= 0) != (cells[0] >= 0)).any() for cell in cells):
            raise ModelError(
                "These models use different rows of the table, so their scores cannot be compared."
            )
        self._causes = {
            model: units.cause_model.causes
            for model, units in predicted.items()
            if units.cause_model
        }
        cells += [causes.of_row for causes in self._causes.values()]
        self.with_modes = len(self._causes) == len(predicted)
        if len(data._later_spells):
            observed = Observed(data, used=cells[0] >= 0)
            self.source, self.firsts = observed._spells.row, observed._spells.first
            self.rows = observed._rows
            self.units: Floats = np.ones(len(self.firsts))
            return
        rows = data._rows.taken(used)
        cell = distinct_columns(np.array(cells, dtype=float)[:, used])[1]
        kind = distinct_columns([cell, rows.lower, rows.upper, rows.entry, rows.cutoff])[1]
        first = np.unique(kind, return_index=True)[1]
        table = pd.DataFrame(
            vars(rows.taken(first))
            | {"count": np.bincount(kind, rows.count), "source": used[first]}
        )
        self.rows, self.source = _unpacked(self._shortest(fits, table, cell[first]))
        self.units, self.firsts = self.rows.count.astype(float), np.arange(len(self.source))

    def _shortest(self, fits: Sequence[Fit], table: pd.DataFrame, cell: Indices) -> pd.DataFrame:
        """The fewest kinds that give every fit the log-likelihood of the whole table."""
        thresholds = (fit._record.run.posterior.get("threshold") for fit in fits)
        corners = {age for t in thresholds if t is not None for age in t.max(axis=(0, 1)).flat}
        whole = cache(lambda: self._totals(fits, table))
        for width in _WIDTHS:
            fewer = _abridged(table, cell, sorted(corners), width)
            if (
                len(fewer) < len(table)
                and abs(self._totals(fits, fewer) - whole()).max() < _TOLERANCE
            ):
                return fewer
        return table

    def _totals(self, fits: Sequence[Fit], table: pd.DataFrame) -> Floats:
        """The log-likelihood of the table, on a few draws of each fit."""
        totals = []
        for fit in (fit._thinned(_PROBES) for fit in fits):
            units, total = fit._predictor.units(), np.zeros(1)
            for first in range(0, len(table), _ROWS_AT_ONCE):
                rows, source = _unpacked(table.iloc[first : first + _ROWS_AT_ONCE])
                total = total + np.array(self._of_rows(fit, units, rows, source)) @ rows.count
            totals.append(total.ravel())
        return np.concatenate(totals)

    def _places(self, first: int, stop: int) -> Indices:
        """The rows of these kinds."""
        edges = np.append(self.firsts, len(self.source))
        return np.arange(edges[first], edges[min(stop, len(self.firsts))])

    def _of_rows(self, fit: Fit, units: Units, rows: Rows, source: Indices) -> list[Floats]:
        """Of all that the fit saw of these rows and, if modes are not compared, of the modes."""
        if (units.cell[source] < 0).any():
            raise ModelError("The fit has no life for this unit.")
        parts = [units.log_likelihoods(rows, units.cell[source])]
        if competing := units.cause_model:
            # A refit does not know the cause of the failure that it left out.
            causes = self._causes[fit.model]
            names = pd.Index(np.array([*causes.names, ""])[causes.of_row[source]])
            shares = competing.log_probability(
                rows, pd.Index(competing.causes.names).get_indexer(names)
            )
            parts = [parts[0] + shares] if self.with_modes else [parts[0] + shares, shares]
        return parts

    def _logliks(self, fit: Fit, units: Units, first: int, stop: int) -> list[Floats]:
        """The same for these kinds."""
        places = self._places(first, stop)
        parts = self._of_rows(fit, units, self.rows.taken(places), self.source[places])
        return [
            np.add.reduceat(part, self.firsts[first:stop] - places[0], axis=1) for part in parts
        ]

    def scores(self, fit: Fit, refits: int = 0) -> Scores:
        """By PSIS, and by refitting without each of the units that it cannot be trusted for."""
        units, layout, batches = fit._predictor.units(), fit._record.run.layout, []
        for first in range(0, len(self.units), _AT_ONCE):
            whole, *modes = (
                psis_loo(loglik.reshape(*layout, -1))
                for loglik in self._logliks(fit, units, first, first + _AT_ONCE)
            )
            # The age alone is predicted by the score of both, less that of the mode given the age.
            whole[0] -= sum(part[0] for part in modes)
            batches.append(whole)
        elpd, pareto_k = np.hstack(batches)
        pareto_k, done = np.nan_to_num(pareto_k, nan=np.inf, posinf=np.inf), 0
        for kind in np.argsort(-pareto_k)[
            : min(refits, int((pareto_k > reliable_k(units.size)).sum()))
        ].tolist():
            try:
                elpd[kind], pareto_k[kind], done = self.exact(fit, kind), 0.0, done + 1
            except (DataError, ModelError):
                # Without that unit the model cannot be fitted; its k stays, and is cautioned.
                continue
        return Scores(self.units, elpd, pareto_k, done)

    def exact(self, fit: Fit, kind: int) -> float:
        """The log predictive density of one unit of this kind, from a fit without it."""
        places = self._places(kind, kind + 1)
        source = self.source[places]
        if (self.rows.last_seen[places] != self.data._rows.last_seen[source]).any():
            raise ModelError("This kind only stands for others.")
        with quietly():
            refit = fit._refit(fit.model, _without(fit.data, source))
        whole, *modes = self._logliks(refit, refit._predictor.units(), kind, kind + 1)
        return float(logsumexp(whole - sum(modes)) - np.log(len(whole)))


def _unpacked(table: pd.DataFrame) -> tuple[Rows, Indices]:
    """Its rows, and the row of the data whose conditions each has."""
    columns = {key: table[key].to_numpy() for key in (*_AGES, "count")}
    return Rows(**columns), table["source"].to_numpy(np.intp)


def _abridged(
    table: pd.DataFrame, cell: Indices, corners: list[float], width: float
) -> pd.DataFrame:
    """A unit's score is smooth in its ages, so a few units of each sort can stand for many."""
    lower, upper, entry, cutoff = (table[key].to_numpy() for key in _AGES)
    failed = np.isfinite(upper)
    # Which of its four ages each row has, an exact failure's being one.
    has = np.stack([entry > 0, lower > 0, failed & (upper > lower), np.isfinite(cutoff)], axis=1)
    sorts = np.where(has.sum(axis=1) <= 2, 32 * cell + 16 * failed + has @ 2 ** np.arange(4), -1)
    many = np.isin(sorts, np.flatnonzero(np.bincount(sorts + 1)[1:] > _MANY))
    parts = [table[~many]]
    for sort in np.unique(sorts[many]):
        of_sort, failing = sorts == sort, failed & (cell == sort // 32)
        ages = [
            np.asarray(t[of_sort]) for t in compress((entry, lower, upper, cutoff), has[of_sort][0])
        ]
        # The survivors of several modes have a cell of their own.
        failing = failing if failing.any() else failed
        failures = upper[failing], table["count"].to_numpy()[failing]
        axes = [around_failures(*failures, ages[-1].max(), origin) for origin in (0.0, *corners)]
        parts.append(_fewer(table[of_sort], ages, width, with_corners(axes)))
    return pd.concat(parts)


def _fewer(rows: pd.DataFrame, ages: list[Floats], width: float, axis: Axis) -> pd.DataFrame:
    """Of one sort, with one or two ``ages``. The youngest and oldest stay as they are."""
    inner, (first, *second) = rows.iloc[_EXTREME:-_EXTREME], (t[_EXTREME:-_EXTREME] for t in ages)
    if second:
        units = pair_weights(first, second[0], inner["count"].to_numpy(), width, axis)
        middle = inner.assign(count=units)[units > 0]
    else:
        at, units = nodes(first, inner["count"].to_numpy(), width, axis)
        moved = {key: at for key in _AGES if inner[key].iloc[0] == first[0]}
        middle = inner.iloc[[0] * len(at)].assign(**moved, count=units)
    return pd.concat([rows.iloc[:_EXTREME], middle, rows.iloc[-_EXTREME:]])


def _without(data: LifeData, source: Indices) -> LifeData:
    """A row's last unit stays for an instant, so that a model still knows its conditions."""
    rows = Rows(*(column.copy() for column in vars(data._rows).values()))
    last = source[rows.count[source] == 1]
    rows.count[np.setdiff1d(source, last)] -= 1
    rows.lower[last] = rows.entry[last] + 1e-9 * rows.last_seen[last]
    rows.upper[last] = rows.cutoff[last] = np.inf
    others = data._others.copy()
    if mode := data._reading.roles.get("mode"):
        others[mode] = others[mode].mask(np.isin(np.arange(len(others)), last))
    return type(data)(rows, others, data._reading)


def total(values: Floats, units: Floats) -> tuple[float, float]:
    """The sum over all units, and its standard error."""
    summed = float(units @ values)
    return summed, float(np.sqrt(units @ (values - summed / units.sum()) ** 2))
