"""How many of the units in service will fail, period by period."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive, within
from bayesrel._errors import ModelError, warn
from bayesrel._views import view
from bayesrel.cells._sheet import Mask
from bayesrel.decisions._field import _notes
from bayesrel.decisions._field._chances import failed_by, failed_within
from bayesrel.decisions._field._cohorts import (
    Cohorts,
    Kinks,
    by_life,
    condensed,
    of_rows,
    require_fleet,
    survivors,
)
from bayesrel.decisions._field._given import population_of
from bayesrel.decisions._field._notes import expectation
from bayesrel.decisions._field._population import Assignment, Population
from bayesrel.decisions._field._total import Total
from bayesrel.lives._combined_groups import NEW_SHIPMENT
from bayesrel.lives._estimate import LEVEL, Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.models._fit import Fit
from bayesrel.observations._columns import folded, label_of
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PERIODS, _MOST_SHOWN = 600, 40
_BY_MODE = "For that number, pass a fit of FailureModes in place of the Life, and mode=."
Shipments = ArrayLike | Mapping[Any, ArrayLike]


def _moments(life: Life, cohorts: Cohorts, ends: Floats, cause: Life | None) -> Floats:
    """Cumulants of the count in each period and up to its end: (2, periods, 3, draws)."""
    total = np.zeros((2, len(ends), 3, life._size))
    for batch in cohorts.batches(life._size):
        before: Floats | float = 0.0
        for i, by_end in enumerate(failed_by(life, batch, ends.tolist(), cause=cause)):
            for kind, chance in enumerate([np.maximum(by_end - before, 0), by_end]):
                spread = chance * (1 - chance)
                total[kind, i] += [
                    x @ batch.count for x in (chance, spread, spread * (1 - 2 * chance))
                ]
            before = by_end
    return total


def _expected(life: Life, ends: Floats, cause: Life | None, cohorts: Cohorts) -> Floats:
    return _moments(life, cohorts, ends, cause)[0, :, 0].T


@dataclass(frozen=True)
class Scope:
    """What a forecast covers."""

    ends: Floats
    horizon: float
    """As it was asked for. Calendar months may make the last end differ a little."""
    data: LifeData | None
    in_service: int
    shipped: int
    warranty: float | None


class Forecast(show.Displayed):
    """The failures to come among units in service, from `forecast_failures`.

    Attributes
    ----------
    expected : Estimate
        The mean number over the horizon. Only the parameters are uncertain in it.
    count : Total
        The number that will really fail, chance included.
    cautions : list of str
        Those of the Life, then those of this forecast.
    """

    def __init__(
        self,
        population: Population,
        scope: Scope,
        in_service: tuple[LifeData, Mask, Cohorts] | None,
        shipped: Sequence[tuple[Life, Cohorts]] = (),
    ) -> None:
        """``in_service`` is a table, its rows that are at risk, and a cohort for every row."""
        life, cause, ends = population.life, population.cause, scope.ends
        self._life, self._cause, self._scope = cause or life, cause, scope
        require_memory(life._size, len(ends), "periods", 6, "Take longer periods")
        assignment, units = Assignment([]), list(shipped)
        if in_service:
            assignment = population.assigned(*in_service, partial(failed_within, ends[-1]))
            every = in_service[2]
            own = [(of, replace(every.taken(rows), count=n)) for of, rows, n in assignment.shares]
            units = [*own, *units]
        fleet = by_life((of, c.taken(c.now + ends[-1] > 0)) for of, c in units)
        oldest = [(of, float(np.minimum(c.now + ends[-1], c.until).max())) for of, c in fleet]
        self._life = _notes.standing_for(self._life, [of for of, _ in fleet])
        self._own = _notes.life_cautions(self._life, "The end of this forecast", oldest)
        self._own += assignment.cautions + _notes.net_of_other_modes(life, _BY_MODE)
        self._own += _notes.unrecorded(scope.data, scope.warranty) + _notes.recurrent(scope.data)
        self._own += self._life._provenance.early(max((age for _, age in oldest), default=0.0))
        self._notes = [*assignment.notes, *(population.note_on_new if shipped else ())]
        kinks = Kinks.of_periods(ends, scope.warranty)
        self._fleet = [
            (of, condensed(of, c, kinks, partial(_expected, of, ends, cause), len(fleet)))
            for of, c in fleet
        ]
        self._moments = np.zeros((2, len(ends), 3, life._size))
        for of, cohorts in self._fleet:
            self._moments += _moments(of, cohorts, ends, cause)
        self.cautions = list(dict.fromkeys([*self._life.cautions, *self._own]))
        self.expected = self._estimate("expected failures", self._moments[1, -1, 0])
        self.count = self.cumulative[-1]

    @cached_property
    def by_period(self) -> list[Total]:
        """The number that will fail in each period."""
        periods = enumerate(pairwise([0.0, *self._scope.ends]))
        return [self._total(self._moments[0, i], start, end) for i, (start, end) in periods]

    @cached_property
    def cumulative(self) -> list[Total]:
        """The number that will have failed by the end of each period."""
        return [
            self._total(self._moments[1, i], 0.0, end) for i, end in enumerate(self._scope.ends)
        ]

    @cached_property
    def extrapolated(self) -> float:
        """Of the expected failures, the share at ages beyond the oldest unit in the Life's data."""
        if math.isinf(self._life._provenance.oldest) or not self.count.mean:
            return 0.0
        horizon, beyond = [self._scope.ends[-1]], 0.0
        for life, batch in self._batches():
            chance = next(failed_by(life, batch, horizon, life._provenance.oldest, self._cause))
            beyond += chance.mean(axis=0) @ batch.count
        return min(float(beyond) / self.count.mean, 1.0)

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """One row for each period.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the prediction intervals.

        Returns
        -------
        DataFrame
            Its ``end`` as a time from now; the ``mean``, ``median``, ``lower`` and ``upper`` of
            its count; and the same four, prefixed ``cumulative_``, of the count up to its end.
        """
        per_period, so_far = (
            pd.concat([total.to_frame(prob) for total in totals], ignore_index=True)
            for totals in (self.by_period, self.cumulative)
        )
        table = pd.concat([per_period, so_far.add_prefix("cumulative_")], axis="columns")
        table.insert(0, "end", self._scope.ends)
        return table.set_axis(pd.Index(self._labels, name="period"))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the failures by period, with their prediction intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.failure_forecast`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("failure_forecast", self, ax=ax, **options)

    @property
    def _unit(self) -> str | None:
        data = self._scope.data
        return self._life._provenance.time_unit or (data.time_unit if data else None)

    @cached_property
    def _labels(self) -> list[str]:
        """The calendar's names for the periods, or else their ends."""
        ends, data = self._scope.ends.tolist(), self._scope.data
        stamp = data._calendar.stamp if data and data._calendar else None
        names = [stamp.label(end) if stamp else None for end in ends]
        if not (stamp and all(names)) or len(set(names)) < len(names):
            return [f"to {show.number(end)}" for end in ends]
        single = stamp.kind != "days" and np.allclose(np.diff([0, *ends]), 1)
        return [f"{'' if single else 'to '}{name}" for name in names]

    def _batches(self) -> Iterator[tuple[Life, Cohorts]]:
        return ((life, b) for life, cohorts in self._fleet for b in cohorts.batches(life._size))

    def _total(self, moments: Floats, start: float, end: float) -> Total:
        def simulate(draws: NDArray[np.intp], rng: np.random.Generator) -> Floats:
            total = np.zeros(len(draws))
            for life, cohorts in self._fleet:
                batch = cohorts.few(Kinks.of_periods(np.array([start, end]), self._scope.warranty))
                before, after = failed_by(life, batch, [start, end], cause=self._cause)
                for count, chance in zip(batch.count, (after - before).clip(0, 1).T, strict=True):
                    total += rng.binomial(int(count), chance[draws])
            return total

        return Total("failures", moments, simulate, self._life._provenance.repeated + self._own)

    def _estimate(self, name: str, values: Floats) -> Estimate:
        return expectation(self._life, name, values, self._own)

    @property
    def _horizon(self) -> str:
        return show.amount(self._scope.horizon, self._unit).removeprefix("1 ")

    def _headline(self, sure: float = 0.95) -> str:
        if self._life._provenance.only_bounded:
            return f"at most {self.count.upper(sure):,} (with {show.percent(sure)} probability)"
        return self.count._phrase()

    def _covers(self) -> list[str]:
        scope = self._scope
        within = " and within that age" if scope.warranty else ""
        who = [f"{show.counted(scope.in_service, 'unit')} in service{within}"] if scope.data else []
        who += [f"{scope.shipped:,} yet to ship"] if scope.shipped else []
        until = (
            f"up to age {show.amount(scope.warranty, self._unit)}"
            if scope.warranty
            else "at any age"
        )
        which = " by the chosen mode, with the others competing" if self._cause else ""
        return [
            f"These are first failures{which}, {until}, among {show.listed(who)}.",
            *self._notes,
        ]

    def _table(self, most: int, sure: float = 0.95) -> show.Table:
        """``sure`` is the probability of a bound, where the data give no more."""
        bounded = self._life._provenance.only_bounded

        def cells(total: Total) -> list[str]:
            return (
                [f"{total.upper(sure):,}"] if bounded else [show.rough(total.mean), total._span()]
            )

        header = ["mean", "90% interval", "cumulative", "90% interval"]
        header = ["at most", "cumulative, at most"] if bounded else header
        periods = zip(self._labels[:most], self.by_period, self.cumulative, strict=False)
        rows = [[label, *cells(in_period), *cells(so_far)] for label, in_period, so_far in periods]
        if len(self._labels) > most:
            rows.append(["...", *[""] * len(header)])
        return show.Table(["period", *header], rows)

    def _parts(self) -> list[str | show.Table]:
        return [
            f"Failures in the next {self._horizon}: {self._headline()}.",
            f"Expected, without chance: {self.expected._phrase()}.",
            *([self._table(_MOST_SHOWN)] if len(self._scope.ends) > 1 else []),
            " ".join(self._covers()),
            *show.caution_lines(self.cautions),
        ]


def period_ends(horizon: float, period: float | None) -> Floats:
    """The last period may be short."""
    last = positive("horizon", horizon)
    step = last if period is None else positive("period", period)
    if last / step > _MOST_PERIODS:
        raise ModelError(
            f"That makes {math.ceil(last / step):,} periods, and at most {_MOST_PERIODS} can be "
            "forecast. Both horizon and period are lengths of time, in the unit of the Life."
        )
    return np.r_[step * np.arange(1, math.ceil(last / step - 1e-9)), last]


def checked_shipments(
    shipments: Shipments | None, periods: int, spaced: bool = True
) -> dict[str, Floats]:
    """By group; without one, under no label."""
    given = (
        shipments
        if isinstance(shipments, Mapping)
        else {"": () if shipments is None else shipments}
    )
    by_label = {}
    for label, counts in given.items():
        units = within("shipments", counts, 0, 1e12)
        if not (units.ndim or spaced):
            raise ModelError(
                f"One number of shipments stands for every period, so give period= too. For one "
                f"shipment now, write shipments=[{units:g}]."
            )
        units = units if units.ndim else np.full(periods, units)
        if units.ndim > 1 or (units % 1).any():
            raise ModelError("shipments must be whole numbers of units, one for each period.")
        if len(units) > periods:
            raise ModelError(
                f"There are {len(units)} shipments for {show.counted(periods, 'period')}. Each "
                "enters service at the start of its period: give period=, or a longer horizon."
            )
        by_label[label_of(label)] = units
    return by_label


def forecast_failures(
    life: Life | Fit,
    in_service: LifeData | None,
    horizon: float,
    *,
    period: float | None = None,
    shipments: Shipments | None = None,
    warranty: float | None = None,
    at: Mapping[str, Any] | None = None,
    mode: Any = None,
) -> Forecast:
    """Forecast how many of the units in service will fail.

    Each unit can fail once; replacements are counted by `warranty_cost`.

    Parameters
    ----------
    life : Life or Fit
        A Fit gives each unit the Life of its own covariates, stresses, group or cycle.
    in_service : LifeData or None
        Its survivors, at their ages, are the units at risk.
    horizon : float
        How far to look ahead, in the unit of the Life.
    period : float, optional
        Also forecast each period of this length.
    shipments : int, list of int or mapping, optional
        New units that enter service at the start of each period, or when a chart's ``first_age``
        says; one number stands for all periods.
        For a Life over groups, a mapping gives each group its own.
    warranty : float, optional
        The age after which a failure no longer counts. By default that which ``in_service`` was
        read with, if any.
    at : mapping, optional
        With the Fit of a regression, the conditions of new units, and those for which
        ``in_service`` has no column. By default the model's ``use``; new units otherwise have the
        mix of conditions in the data.
    mode : label or list of labels, optional
        With a fit of `FailureModes`, count only failures by this mode, while the others compete.

    Returns
    -------
    Forecast

    Warns
    -----
    BayesrelWarning
        If units will be far older than any in the Life's data, if nothing has failed, or if one
        Life is given to units whose columns say otherwise.

    Examples
    --------
    >>> fleet = LifeData.from_times(suspensions=[500] * 200)
    >>> forecast_failures(Life.known("weibull", shape=2, scale=3000), fleet, 300).count
    failures: 8 (90% prediction interval 4 to 13)
    """
    period_ends(horizon, period)
    data = None if in_service is None else require_fleet(in_service)
    population = population_of(life, at, data, has_new=shipments is not None)
    if at is not None and shipments is None and data:
        _refuse_overridden(at, data)
    if mode is not None:
        if not (isinstance(life, Fit) and "mode" in life.model._conditions):
            raise ModelError("mode= needs the fit of a FailureModes, in place of a Life.")
        population = Population.of_life(life._life_under(mode=mode)).competing()
    forecast = forecast_of(population, data, horizon, period, shipments, warranty)
    warn(forecast._own)
    return forecast


def _refuse_overridden(at: Mapping[str, Any], data: LifeData) -> None:
    columns = {folded(str(name)) for name in data.covariates}
    if unused := [repr(name) for name, _ in at.items() if folded(str(name)) in columns]:
        raise ModelError(
            f"at= would have no effect on {show.listed(unused)}: each unit in service has its own, "
            "and there are no shipments.",
            "To forecast the units at other conditions, change or drop that column of their table.",
        )


def forecast_of(
    population: Population,
    data: LifeData | None,
    horizon: float,
    period: float | None,
    shipments: Shipments | None,
    warranty: float | None,
) -> Forecast:
    """``forecast_failures``, without raising its cautions."""
    ends, calendar = period_ends(horizon, period), data._calendar if data else None
    ends = calendar.stamp.in_calendar(ends) if calendar and calendar.stamp else ends
    warranty = calendar.warranty if warranty is None and calendar else warranty
    until = math.inf if warranty is None else positive("warranty", warranty)
    in_service, alive, covered = None, 0, 0
    if data:
        _notes.check_units(population.life, data)
        rows, every = survivors(data), of_rows(data, until)
        alive, covered = (
            int(every.count[which].sum()) for which in (rows, rows & (every.now < every.until))
        )
        in_service = data, rows, every
    planned = checked_shipments(shipments, len(ends), period is not None)
    starts = np.r_[0, ends] + (1 - calendar.first_age if calendar else 0)
    shipped = int(sum(counts.sum() for counts in planned.values()))
    if not alive + shipped:
        raise ModelError(
            "No unit is at risk. The survivors of in_service are the units in service; new ones "
            "are given as shipments=."
        )
    scope = Scope(ends, float(horizon), data, covered, shipped, warranty)
    return Forecast(
        population, scope, in_service, list(_shipped(population.life, planned, starts, until))
    )


def _shipped(
    life: Life, planned: Mapping[str, Floats], starts: Floats, until: float
) -> Iterator[tuple[Life, Cohorts]]:
    groups = life._groups
    if any(planned) and not groups:
        raise ModelError("shipments by group need the Life of a LifeModel with by=. Give a list.")
    for label, counts in planned.items():
        new = Cohorts.new(counts, starts[: len(counts)], until)
        if groups and label:
            yield groups.life_of(label), new
        elif groups and groups.of_shipments:
            yield from (
                (groups.life_of(f"{NEW_SHIPMENT}{i}"), new.taken([i])) for i in range(len(new))
            )
        elif len(new):
            yield life, new
