"""How many of the units in service will fail, period by period."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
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
from bayesrel.decisions._field import _notes
from bayesrel.decisions._field._cohorts import (
    Cohorts,
    add,
    by_group,
    condensed,
    of_rows,
    require_fleet,
    survivors,
    with_lives,
)
from bayesrel.decisions._field._notes import expectation
from bayesrel.decisions._field._total import Total
from bayesrel.lives._estimate import LEVEL, Estimate
from bayesrel.lives._life import Life, require_life
from bayesrel.lives._memory import require_memory
from bayesrel.observations._columns import label_of
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PERIODS, _MOST_SHOWN = 600, 40
Shipments = ArrayLike | Mapping[Any, ArrayLike]


@np.errstate(all="ignore")
def _failed_by(
    life: Life, cohorts: Cohorts, times: Sequence[float], youngest: float = 0.0
) -> Iterator[Floats]:
    """For each time from now, each cohort's chance of a failure by then that counts."""
    at_last_seen = life._log_sf_from(cohorts.last_seen[None])

    def left(age: Floats) -> Floats:
        age = np.minimum(
            np.maximum(age, np.maximum(cohorts.last_seen, youngest)),
            np.maximum(cohorts.until, cohorts.last_seen),
        )
        # A hazard whose integral overflows ends any life at once.
        log_sf = np.nan_to_num(
            life._log_sf_from(age[None]) - at_last_seen, nan=-np.inf, neginf=-np.inf
        )
        return np.where(age > cohorts.last_seen, np.minimum(log_sf, 0), 0.0)

    start = left(cohorts.now)
    for time in times:
        with np.errstate(all="ignore"):
            chance = np.nan_to_num(np.exp(start) * -np.expm1(left(cohorts.now + time) - start))
        yield chance.clip(0)


def _moments(life: Life, cohorts: Cohorts, ends: Floats) -> Floats:
    """Cumulants of the count in each period and up to its end: (2, periods, 3, draws)."""
    total = np.zeros((2, len(ends), 3, life._size))
    for batch in cohorts.batches(life._size):
        before: Floats | float = 0.0
        for i, by_end in enumerate(_failed_by(life, batch, ends.tolist())):
            for kind, chance in enumerate([np.maximum(by_end - before, 0), by_end]):
                spread = chance * (1 - chance)
                total[kind, i] += [
                    x @ batch.count for x in (chance, spread, spread * (1 - 2 * chance))
                ]
            before = by_end
    return total


def _expected(life: Life, ends: Floats, cohorts: Cohorts) -> Floats:
    return _moments(life, cohorts, ends)[0, :, 0].T


@dataclass(frozen=True)
class Scope:
    """What a forecast covers."""

    ends: Floats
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

    def __init__(self, life: Life, cohorts: Mapping[str, Cohorts], scope: Scope) -> None:
        self._life, self._scope, ends = life, scope, scope.ends
        require_memory(life._size, len(ends), "periods", 6, "Take longer periods")
        fleet = [
            (group_life, c.taken(c.now + ends[-1] > 0))
            for group_life, c in with_lives(life, cohorts)
        ]
        oldest = [float(np.minimum(c.now + ends[-1], c.until).max(initial=0)) for _, c in fleet]
        self._own = _notes.life_cautions(life, scope.data, "The end of this forecast", oldest)
        self._own += _notes.unrecorded(scope.data, scope.warranty)
        self._own += life._provenance.early(max(oldest, default=0.0))
        kinks = np.r_[0, -ends, (scope.warranty or 0) - ends]
        self._fleet = [
            (group_life, condensed(group_life, c, kinks, partial(_expected, group_life, ends)))
            for group_life, c in fleet
        ]
        self._moments = np.zeros((2, len(ends), 3, life._size))
        for group_life, units in self._fleet:
            self._moments += _moments(group_life, units, ends)
        self.cautions = [*life.cautions, *self._own]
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
        oldest, horizon = self._life._provenance.oldest, [self._scope.ends[-1]]
        if math.isinf(oldest) or not self.count.mean:
            return 0.0
        beyond = sum(
            next(_failed_by(life, batch, horizon, oldest)).mean(axis=0) @ batch.count
            for life, batch in self._batches()
        )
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
                batch = cohorts.few(np.r_[0, (self._scope.warranty or 0) - np.array([start, end])])
                before, after = _failed_by(life, batch, [start, end])
                for count, chance in zip(batch.count, (after - before).clip(0, 1).T, strict=True):
                    total += rng.binomial(int(count), chance[draws])
            return total

        return Total("failures", moments, simulate, self._life._provenance.repeated + self._own)

    def _estimate(self, name: str, values: Floats) -> Estimate:
        return expectation(self._life, name, values, self._own)

    @property
    def _horizon(self) -> str:
        return show.amount(self._scope.ends[-1], self._unit).removeprefix("1 ")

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
        return [
            f"These are first failures, {until}, among {show.listed(who)}.",
            *_notes.on_groups(self._life, scope.data),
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
    life: Life,
    in_service: LifeData | None,
    horizon: float,
    *,
    period: float | None = None,
    shipments: Shipments | None = None,
    warranty: float | None = None,
) -> Forecast:
    """Forecast how many of the units in service will fail.

    Each unit can fail once; replacements are counted by `warranty_cost`.

    Parameters
    ----------
    life : Life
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

    Returns
    -------
    Forecast

    Warns
    -----
    BayesrelWarning
        If units will be far older than any in the Life's data, or nothing has failed.

    Examples
    --------
    >>> fleet = LifeData.from_times(suspensions=[500] * 200)
    >>> forecast_failures(Life.known("weibull", shape=2, scale=3000), fleet, 300).count
    failures: 8 (90% prediction interval 4 to 13)
    """
    life, ends = require_life(life), period_ends(horizon, period)
    data = None if in_service is None else require_fleet(in_service)
    calendar = data._calendar if data else None
    warranty = calendar.warranty if warranty is None and calendar else warranty
    until = math.inf if warranty is None else positive("warranty", warranty)
    cohorts: dict[str, Cohorts] = {}
    if data:
        _notes.check_units(life, data)
        every = of_rows(data, until)
        cohorts = {
            k: every.taken(rows) for k, rows in by_group(life, data, survivors(data)).items()
        }
    alive = int(sum(units.count.sum() for units in cohorts.values()))
    covered = int(sum(units.count[units.now < until].sum() for units in cohorts.values()))
    planned = checked_shipments(shipments, len(ends), period is not None)
    if any(planned) and not life._groups:
        raise ModelError("shipments by group need the Life of a LifeModel with by=. Give a list.")
    starts = np.r_[0, ends] + (1 - calendar.first_age if calendar else 0)
    for label, counts in planned.items():
        new = Cohorts.new(counts, starts[: len(counts)], until)
        if not label and life._groups and life._groups.of_shipments:
            for i in range(len(new)):
                add(cohorts, f"\0{i}", new.taken([i]))
        else:
            add(cohorts, label, new)
    shipped = int(sum(counts.sum() for counts in planned.values()))
    if not alive + shipped:
        raise ModelError(
            "No unit is at risk. The survivors of in_service are the units in service; new ones "
            "are given as shipments=."
        )
    forecast = Forecast(life, cohorts, Scope(ends, data, covered, shipped, warranty))
    warn(forecast._own)
    return forecast
