"""``read_nevada``: a chart of shipments and returns to LifeData."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive, whole
from bayesrel._errors import DataError
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers
from bayesrel.cells._serial_dates import with_dated_months
from bayesrel.cells._sheet import Sheet
from bayesrel.io._chart import Chart, chart_of
from bayesrel.io._reading import reading_of
from bayesrel.io._roles import Column
from bayesrel.io._source import Source, open_sheet
from bayesrel.io._triangle import Triangle, by_age, triangle
from bayesrel.observations._calendar import Calendar
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

_PERIODS = ("hours", "days", "weeks", "months", "quarters", "years")
_STEPS_TO_SUSPECT, _RETURNS_TO_MISS = 6, 7


def read_nevada(
    source: Source,
    *,
    lot: Column = None,
    shipped: Column = None,
    returns: Sequence[str] | None = None,
    ages: str = "interval",
    first_age: float = 1.0,
    warranty: float | None = None,
    layout: str | None = None,
    oldest: int | None = None,
    cumulative: bool | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> LifeData:
    """Read a Nevada chart: a row for each period's shipment, a column for each period's returns.

    Ages are counted in the chart's periods. Print the result to see how it was understood.

    Parameters
    ----------
    source : path or DataFrame
    lot : str, optional
        The name of each shipment; by default that before ``shipped``. ``False`` numbers the rows.
    shipped : str, optional
        How many units were shipped. By default it is guessed from the header.
    returns : list of str, optional
        The columns of returns, in order; by default those that are named for periods.
        Other columns stay, as covariates.
    ages : {"interval", "exact"}, default "interval"
        Whether a return failed at some time in its period, or at the very end of it. "exact"
        makes early failures look later than they were, so the hazard seems to rise too fast.
    first_age : float, default 1
        The age of a lot at the end of its first period of returns. It is 0.5 if units go into
        service throughout that period.
    warranty : float, optional
        If returns are recorded only under warranty, its length in periods.
    layout : {"calendar", "age"}, optional
        Whether the columns are calendar periods or periods in service. By default the labels and
        blank cells decide.
    oldest : int, optional
        For a chart by age without blank cells: how many periods its oldest lot has had.
    cumulative : bool, optional
        Whether each cell holds all of the lot's returns so far. By default not.
    time_unit : str, optional
        What a period is, such as "months". By default the labels say.
    decimal, sheet, encoding, header_row : optional
        As in `read`.

    Returns
    -------
    LifeData
        With a row for each cell of returns and for each lot's survivors.

    Raises
    ------
    DataError
        If a count is impossible, or a blank cell could be either "none" or "not yet shipped".
    """
    for name, value, allowed in (
        ("ages", ages, ("interval", "exact")),
        ("layout", layout, (None, "calendar", "age")),
        ("cumulative", cumulative, (None, True, False)),
    ):
        if value not in allowed:
            raise DataError(f"{name} must be {allowed[-2]!r} or {allowed[-1]!r}, not {value!r}.")
    start = positive("first_age", first_age)
    limit = math.inf if warranty is None else positive("warranty", warranty)
    opened = open_sheet(
        _with_named_index(source),
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        header_row=header_row,
    )
    dated = with_dated_months(opened) if returns is None else opened
    chart = chart_of(dated, lot, shipped, returns)
    given, headers, labels, units = chart.sheet, chart.headers, chart.lots, chart.shipped
    shape = triangle(chart, layout, None if oldest is None else whole("oldest", oldest, 1))
    cautions = _seems_cumulative(chart) if cumulative is None else ()
    cells = _differences(given, headers, chart.returns) if cumulative else chart.returns
    cautions += tuple(_cautions(chart, cells, shape))
    table, known = by_age(given, headers, cells, shape, np.ceil(limit - start + 1 - 1e-9))
    returned = table.sum(axis=1)
    given.refuse(
        returned > units,
        lambda i: f"{returned[i]:,.0f} units came back of {units[i]:,.0f} shipped.",
        Text(
            "Correct the counts; if each cell holds all the returns so far, pass ",
            Argument("cumulative", True),
            ".",
        ),
    )
    if not units.any():
        raise given.error("nothing was shipped, so there are no units.")

    def age(periods: np.ndarray) -> Floats:
        return np.maximum(periods - 1 + start, 0) * (periods > 0)

    failed, period = np.nonzero(table)
    owner = np.r_[failed, np.flatnonzero(units > returned)]
    watched, left = np.minimum(age(known), limit), owner[len(failed) :]
    upper = np.minimum(age(period + 1), limit)
    rows = Rows(
        np.r_[upper if ages == "exact" else age(period), watched[left]],
        np.r_[upper, np.full(len(left), np.inf)],
        np.r_[table[failed, period], (units - returned)[left]].astype(np.int64),
        np.zeros(len(owner)),
        np.full(len(owner), np.inf),
    )
    order = np.argsort(owner, kind="stable")
    owner, unit = owner[order], _unit(chart, shape, time_unit)
    calendar = Calendar(
        age(shape.periods)[owner],
        watched[owner],
        np.zeros(len(owner), bool),
        shape.stamp,
        True,
        warranty,
        start,
    )
    notes = _notes(shape, labels, headers, ages, start, warranty, unit)
    reading = reading_of(given.noting(*notes).cautioning(*cautions), chart.roles, unit)
    others = chart.others.take(owner).reset_index(drop=True)
    return LifeData(rows.taken(order), others, reading, given.path, calendar)


def _with_named_index(source: Source) -> Source:
    """A DataFrame's labels are its lots, even if its index has no name."""
    if not isinstance(source, pd.DataFrame) or source.index.names != [None]:
        return source
    return source if source.index.dtype.kind in "iu" else source.rename_axis("lot")


def _seems_cumulative(chart: Chart) -> tuple[Caution, ...]:
    steps = np.diff(chart.returns, axis=1)[chart.returns[:, :-1] > 0]
    steps = steps[~np.isnan(steps)]
    if any(word.startswith(("cum", "acum")) for word in _headers.words(chart.headers[0])):
        raise chart.sheet.error(
            f"column {chart.headers[0]!r} seems to be cumulative.",
            Text(
                "Say whether each cell holds all the returns so far, with ",
                Argument("cumulative", True),
                " or False.",
            ),
        )
    if len(steps) < _STEPS_TO_SUSPECT or (steps < 0).any():
        return ()
    return (
        Caution(
            "seems_cumulative",
            "No lot's returns ever fall from one period to the next.",
            Text(
                "If each cell holds all the returns so far, pass ",
                Argument("cumulative", True),
                "; if not, ",
                Argument("cumulative", False),
                ".",
            ),
        ),
    )


def _cautions(chart: Chart, cells: Floats, shape: Triangle) -> Iterator[Caution]:
    sums = np.nansum(cells, axis=0)
    used = len(np.trim_zeros(sums, "b"))
    if not shape.by_age and used and sums[used - 1] * (len(sums) - used) >= _RETURNS_TO_MISS:
        yield Caution(
            "unrecorded_failures",
            f"There are no returns from {chart.headers[used]!r} on, after "
            f"{sums[used - 1]:,.0f} in the period before.",
            "Zeros count as survival: if those periods have not passed, or their claims are "
            "not in, remove the columns.",
        )
    if shape.lag is not None and shape.lag > 1:
        yield Caution(
            "late_returns",
            f"Returns begin {shape.lag} periods after shipment, so units are taken to enter "
            "service only then.",
            "If they ran before, add those periods, with 0 for no returns.",
        )


def _differences(sheet: Sheet, headers: list[str], cells: Floats) -> Floats:
    steps = cells - np.nan_to_num(np.pad(cells[:, :-1], [(0, 0), (1, 0)]))
    sheet.refuse(
        np.asarray((steps < 0).any(axis=1)),
        lambda i: (
            f"the returns fall at column {headers[(steps[i] < 0).argmax()]!r}, so they are not "
            "cumulative."
        ),
        Text("Correct them, or leave out ", Argument("cumulative", True), "."),
    )
    return steps


def _unit(chart: Chart, shape: Triangle, given: str | None) -> str:
    named = {word.removesuffix("s") for header in chart.headers for word in _headers.words(header)}
    stated = [shape.stamp.unit] if shape.stamp else []
    stated += [f"{unit}s" for unit in ("month", "week", "quarter", "year", "day") if unit in named]
    stated += [shape.lot_unit] if shape.lot_unit else []
    if (
        given
        and stated
        and given.casefold() in _PERIODS
        and not _headers.same_unit([given, stated[0]])
    ):
        raise chart.sheet.error(
            Text(
                f"the chart's periods are {stated[0]}, and ",
                Argument("time_unit", given),
                " would only rename them.",
            ),
            f"Leave it out, and give every length in {stated[0]}.",
        )
    return given or next(iter(stated), "periods")


def _notes(
    shape: Triangle,
    lots: list[str],
    headers: list[str],
    ages: str,
    start: float,
    warranty: float | None,
    unit: str,
) -> tuple[str, ...]:
    oldest, first = int(shape.periods.argmax()), show.number(start)
    when = f"between ages 0 and {first}" if ages == "interval" else f"at age {first}"
    columns = "periods in service" if shape.by_age else "calendar periods"
    notes = [
        f"A Nevada chart of {show.counted(len(lots), 'lot')}, with returns by {columns} from "
        f"{headers[0]!r} to {headers[-1]!r}. Those of lot {lots[oldest]!r} in column "
        f"{headers[shape.first[oldest]]!r} failed {when}, in {unit}.",
        "Each return failed at some time within its period (interval-censored). For the end of "
        "the period instead, pass ages='exact'."
        if ages == "interval"
        else "Each return failed exactly at the end of its period (ages='exact'), which makes the "
        "hazard seem to rise faster than it does.",
    ]
    if shape.lag == 0 and start == 1:
        notes.append(
            "Returns begin in the period of shipment, and units count as in service for all of "
            "it. If they enter throughout, pass first_age=0.5."
        )
    if warranty is not None:
        notes.append(f"Failures after age {show.number(warranty)} are taken as unrecorded.")
    return tuple(notes)
