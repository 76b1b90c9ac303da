"""Hide the last periods, forecast them from the rest, and compare."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, positive, whole
from bayesrel._errors import DataError, ModelError, about, quietly, warn
from bayesrel._messages import Argument, Caution, Text
from bayesrel._views import view
from bayesrel.cells._sheet import Mask
from bayesrel.decisions._field._cohorts import Cohorts
from bayesrel.decisions._field._forecast import Forecast, Scope, period_ends
from bayesrel.decisions._field._given import population_of
from bayesrel.decisions._field._total import Total
from bayesrel.lives._estimate import LEVEL
from bayesrel.models._fit import Fit, require_fit
from bayesrel.observations._calendar import Calendar
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WEAK = (
    " That says little, since so wide a forecast could hardly have failed: hide a span that has "
    "more failures in it, or more before it."
)
_FALSE_ALARM, _ROUNDING = 0.05, 1e-9


class BackTest(show.Displayed):
    """A forecast of periods whose failures are known, from `back_test`.

    Attributes
    ----------
    fit : Fit
        The model, fitted to what was known before those periods.
    forecast : Forecast
        Its forecast of them, with the shipments that were really made.
    observed : list of int
        The failures in each.
    cautions : list of str
        That the forecast failed, if it did.
    """

    def __init__(
        self, fit: Fit, forecast: Forecast, observed: list[int], notes: Sequence[str] = ()
    ) -> None:
        self._notes = notes
        self.fit, self.forecast, self.observed = fit, forecast, observed
        self.cautions: list[str] = [] if self.ok else [self._verdict()]

    @cached_property
    def ok(self) -> bool:
        """Whether chance explains every miss, of a period or the total, at a joint 5% level."""
        return self._surprise[0] >= _FALSE_ALARM / 2 / len(self._rows)

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """One row for each period, and one for their total.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the prediction intervals.

        Returns
        -------
        DataFrame
            ``observed``; the forecast's ``mean``, ``median``, ``lower`` and ``upper``; and
            whether the interval ``held``.
        """
        frames = [total.to_frame(fraction("prob", prob)) for _, _, total in self._rows]
        table = pd.concat(frames).set_axis(pd.Index([row[0] for row in self._rows], name="period"))
        table.insert(0, "observed", [row[1] for row in self._rows])
        return table.assign(held=table["observed"].between(table["lower"], table["upper"]))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the forecast against what happened.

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

    @cached_property
    def _rows(self) -> list[tuple[str, int, Total]]:
        rows = list(zip(self.forecast._labels, self.observed, self.forecast.by_period, strict=True))
        total = ("total", sum(self.observed), self.forecast.count)
        return [*rows, total] if len(rows) > 1 else rows

    @cached_property
    def _surprise(self) -> tuple[float, str]:
        """The least probability of a miss as large as was seen, and its direction."""
        low = [(total.prob_above(observed - 1), "low") for _, observed, total in self._rows]
        return min(
            low + [(1 - total.prob_above(observed), "high") for _, observed, total in self._rows]
        )

    def _verdict(self) -> str:
        held = self.to_frame()["held"]
        periods = len(self.observed)
        text = (
            f"In the back-test, the 90% intervals held in {held.iloc[:periods].sum()} of "
            f"{show.counted(periods, 'period')}"
        )
        if periods > 1:
            text += f". For their total the interval {'held' if held.iloc[-1] else 'did not'}"
        text += "."
        if self.ok:
            text += "" if held.all() else " A miss of this size is within chance."
            low, high = self.forecast.count.interval()
            return text + _WEAK if high > 5 * low else text
        return Caution(
            "back_test_failed",
            f"{text} The forecast was too {self._surprise[1]}, by more than chance explains.",
            Text("Try another family, ", Argument("defective", True), " or ", Argument("by"))
            + ", and check whether recent claims are all in.",
        )

    def _table(self) -> show.Table:
        rows = [
            [name, f"{observed:,}", show.rough(total.mean), total._span(), "yes" if held else "NO"]
            for (name, observed, total), held in zip(
                self._rows, self.to_frame()["held"], strict=True
            )
        ]
        return show.Table(["period", "observed", "forecast", "90% interval", "held"], rows)

    def _provenance(self) -> list[str]:
        known = show.counted(self.fit.data.n_failures, "failure")
        cautions = ["Of that fit: " + caution for caution in self.forecast.cautions]
        return [
            f"The forecast comes from a fit to the {known} known before then.",
            *self._notes,
            *cautions,
        ]

    def _parts(self) -> list[str | show.Table]:
        return [self._verdict(), self._table(), *self._provenance()]


def _rewound(data: LifeData, calendar: Calendar, hidden: float) -> tuple[LifeData, Floats]:
    """The same rows as they stood that long ago, and each one's age then."""
    rows, then = data._rows, calendar.now - hidden
    then = np.where(abs(then) < _ROUNDING, 0.0, then)
    stays = rows.upper <= then + _ROUNDING
    watched = np.minimum(then, calendar.watched).clip(0)
    earlier = Rows(
        np.where(stays, rows.lower, watched),
        np.where(stays, rows.upper, np.inf),
        np.where(then > rows.entry, rows.count, 0),
        np.minimum(rows.entry, watched),
        rows.cutoff,
    )
    others, reading = data._others.copy(), data._reading
    if mode := reading.roles.get("mode"):
        others[mode] = others[mode].where(stays)
    stamp = calendar.stamp
    stamp = stamp and replace(stamp, number=stamp.number - hidden * stamp.step)
    removed = calendar.removed & (calendar.watched <= then)
    note = f"The last {show.amount(hidden, data.time_unit)} are hidden, for a back-test."
    return LifeData(
        earlier,
        others,
        replace(reading, notes=(*reading.notes, note)),
        data._path,
        replace(calendar, now=then.clip(0), watched=watched, removed=removed, stamp=stamp),
    ), then


def _until(data: LifeData, calendar: Calendar, then: Floats, at_risk: Mask) -> Floats:
    """The age up to which each unit would have been watched, had it not failed.

    Were only the survivors cut short by removals, the outcome would lengthen the exposure. So each
    failed unit gets a removal too, drawn at the rate that the others left after the same wait.
    """
    rows, start, until = data._rows, then.clip(0), calendar.watched.copy()
    end = np.minimum(calendar.now, calendar.warranty or np.inf)
    left = at_risk & ~rows.failed & (until > start) & (until < end - _ROUNDING)
    if not left.any():
        return until
    wait = np.where(at_risk, rows.last_seen - start, 0)
    order, times = np.argsort(wait), np.sort(wait[left])
    present = np.cumsum(rows.count[order][::-1])[::-1][np.searchsorted(wait[order], times)]
    hazard = np.r_[0, np.cumsum(rows.count[left][np.argsort(wait[left])] / np.maximum(present, 1))]
    failed = at_risk & rows.failed
    reached = hazard[np.searchsorted(times, wait[failed])]
    reached += np.random.default_rng(0).exponential(size=len(reached))
    removal = np.r_[times, np.inf][np.searchsorted(hazard[1:], reached)]
    until[failed] = np.minimum(until[failed], start[failed] + removal)
    return until


def hidden_periods(data: LifeData, periods: int, period: float) -> tuple[Calendar, Floats]:
    """Check a back-test before any fit is spent on it."""
    ends = period_ends(whole("periods", periods, 1) * positive("period", period), period)
    if (calendar := data._calendar) is None:
        raise DataError(
            "a back-test needs to know when each unit entered service.",
            "Read the table with read_nevada or read_dates.",
            subject=data._reading.source,
        )
    if calendar.charted and period % 1:
        raise ModelError(f"A chart has whole periods, so period cannot be {period:g}.")
    if ends[-1] >= calendar.now.max() - _ROUNDING:
        raise ModelError(
            f"The records cover {show.amount(calendar.now.max(), data.time_unit)}, so hiding "
            f"{show.number(ends[-1])} leaves nothing to fit. Hide fewer periods."
        )
    return calendar, ends


def back_test(fit: Fit, periods: int = 3, period: float = 1.0) -> BackTest:
    """Refit without the last periods, forecast them, and see whether the intervals held.

    Parameters
    ----------
    fit : Fit
        Of data from `read_nevada` or `read_dates`. Its model and seed are used again, and each
        unit is forecast with the Life of its own covariates, stresses or group.
    periods : int, default 3
        How many periods to hide.
    period : float, default 1
        The length of each, in the unit of the data.

    Returns
    -------
    BackTest

    Warns
    -----
    BayesrelWarning
        If the forecast missed by more than chance explains.
    """
    data = require_fit(fit).data
    calendar, ends = hidden_periods(data, periods, period)
    if calendar.stamp:
        back = -calendar.stamp.in_calendar(np.r_[0, ends] - ends[-1])
        ends = back[0] - back[1:]
    earlier, then = _rewound(data, calendar, ends[-1])
    with quietly(), about("Without the hidden periods"):
        refit = fit._refit(fit.model, earlier)
    rows = data._rows
    survived = ~earlier._rows.failed & (rows.count > 0)
    reasons = {
        "whose records begin within those periods": rows.entry > then.clip(0) + _ROUNDING,
        "with a label that was new in those periods": refit._predictor.unpredictable(earlier),
    }
    at_risk, notes = survived & ~np.any(list(reasons.values()), axis=0), []
    for why, which in reasons.items():
        if left_out := int(rows.count[survived & which].sum()):
            notes.append(f"It leaves out {show.counted(left_out, 'unit')} {why}.")
    every = Cohorts(
        earlier._rows.lower, then, _until(data, calendar, then, at_risk), rows.count.astype(float)
    )
    alive, shipped = (int(rows.count[at_risk & mask].sum()) for mask in (then > 0, then <= 0))
    scope = Scope(ends, periods * period, earlier, alive, shipped, calendar.warranty)
    with quietly(), about("Without the hidden periods"):
        forecast = Forecast(population_of(refit, has_new=False), scope, (earlier, at_risk, every))
    failed = at_risk & rows.failed
    when = np.searchsorted(ends[:-1], (rows.upper - then)[failed] - _ROUNDING)
    observed = np.bincount(when, rows.count[failed], len(ends)).astype(int).tolist()
    result = BackTest(refit, forecast, observed, notes)
    warn(result.cautions)
    return result
