"""The shape of a Nevada chart: which cell is which age of which lot.

A blank may mean "not yet shipped" or, in a careless chart, "no returns". Reading one for the
other shifts a lot's ages, so every blank must be explained by the calendar.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Text
from bayesrel.cells._periods import Stamp, numbered, placed, stamp_of
from bayesrel.cells._sheet import Sheet
from bayesrel.io._chart import Chart

Ints = NDArray[np.int64]
_EVERY_PERIOD = "Give every period a row, with 0 shipped if need be, and write 0 for no returns."


@dataclass(frozen=True)
class Triangle:
    """For each lot, the column of its first period in service and how many it has had since."""

    first: Ints
    periods: Ints
    by_age: bool
    stamp: Stamp | None = None
    lag: int | None = None
    """How many periods after its shipment a lot's returns begin, if the labels say."""
    lot_unit: str | None = None


def triangle(chart: Chart, layout: str | None, oldest: int | None) -> Triangle:
    sheet, headers, cells = chart.sheet, chart.headers, chart.returns
    filled, width = ~np.isnan(cells), len(headers)
    if not filled.any():
        raise sheet.error("every cell of returns is empty. Write 0 where there were none.")
    calendar = None if layout == "age" else placed(chart.lots, headers)
    if not calendar and layout != "age" and all(map(stamp_of, [*chart.lots, *headers])):
        raise sheet.error(
            f"lots such as {chart.lots[0]!r} and columns such as {headers[0]!r} are not periods of "
            "one length. Give both by the day, week, month or quarter."
        )
    layout = layout or ("calendar" if calendar else _layout(sheet, headers, cells))
    if oldest and layout != "age":
        raise sheet.error("oldest is for a chart with layout='age'. Leave it out.")
    if layout != "age" and not filled[:, -1].any():
        raise sheet.error(
            f"column {headers[-1]!r} is empty. Remove the periods that have not yet passed; in one "
            "that has, write 0 for no returns."
        )
    if calendar:
        return _by_labels(sheet, headers, cells, *calendar)
    _check_headers(sheet, headers, layout)
    order, unit = _order(chart)
    if layout == "calendar":
        first = order + np.where(filled.any(axis=1), filled.argmax(axis=1), width)[order == 0].min()
        return Triangle(first, width - first, False, lot_unit=unit)
    if not oldest and filled.all() and len(cells) > 1:
        raise sheet.error(
            "no cell is blank, so a zero could be a period that has not yet passed. Leave those "
            "empty, or say how many periods the oldest lot has been in service with oldest=."
        )
    length = filled.sum(axis=1)
    oldest = oldest or (length + order)[length > 0].max()
    return Triangle(np.zeros_like(order), oldest - order, True, lot_unit=unit)


def _check_headers(sheet: Sheet, headers: Sequence[str], layout: str) -> None:
    """Numbers or dates in the headers must go up one period at a time."""
    dated = placed(headers[:1], headers)
    if (steps := np.diff(dated[1]) if dated else numbered(headers)) is None:
        return
    _check_steps(sheet, headers, steps)
    first = re.findall(r"\d+", headers[0])
    if layout == "age" and len(first) == 1 and int(first[0]) > 1:
        raise sheet.error(f"the ages begin with {headers[0]!r}. Give every period from the first.")


def _check_steps(sheet: Sheet, headers: Sequence[str], steps: Ints) -> None:
    if (gaps := np.flatnonzero(steps != 1)).size:
        raise sheet.error(
            f"column {headers[gaps[0] + 1]!r} is not the period after {headers[gaps[0]]!r}. Give "
            "every period a column, oldest first, and write any full dates as 2025-03-14."
        )


def _layout(sheet: Sheet, headers: Sequence[str], cells: Floats) -> str:
    blank = np.isnan(cells)
    used = blank[~blank.all(axis=1)]
    if used[:, 0].any() or all(map(stamp_of, headers)) or len(cells) == 1:
        return "calendar"
    if used[:, -1].any():
        return "age"
    raise sheet.error(
        "no cell is blank, so the columns could be calendar periods or periods in service. Say "
        "which with layout='calendar' or layout='age'."
    )


def _order(chart: Chart) -> tuple[Ints, str | None]:
    """Each lot's period, from 0, and its unit: by its label, or else by its row."""
    lots, counts = chart.lots, (~np.isnan(chart.returns)).sum(axis=1)
    if dated := placed(lots, []):
        return np.array(dated[0]) - min(dated[0]), dated[2].unit
    steps = numbered(lots)
    if np.ptp(counts) or len(lots) == 1:
        # The blanks will confirm it. Older lots have fewer.
        steps = np.array([a != b for a, b in pairwise(lots)], int) * (
            -1 if counts[0] < counts[-1] else 1
        )
    elif steps is None or (abs(steps) > 1).any():
        raise chart.sheet.error(
            "neither the lots' labels nor any blank cells show that the rows are consecutive "
            "periods. Label the lots by month or date, or empty the cells before each is in "
            "service."
        )
    order = np.r_[0, np.cumsum(steps)]
    return order - order.min(), None


def _by_labels(
    sheet: Sheet,
    headers: Sequence[str],
    cells: Floats,
    lots: list[int],
    columns: list[int],
    last: Stamp,
) -> Triangle:
    _check_steps(sheet, headers, np.diff(columns))
    shipped, filled = np.array(lots) - columns[0], ~np.isnan(cells)
    lags = (filled.argmax(axis=1) - shipped)[filled.any(axis=1)]
    # Zeros may stand for the time before shipment, but never for that before the first column.
    lag = max(int(lags.min()), -int(shipped.min()), 0)
    if lag > 1 and lags.max() > lags.min():
        raise sheet.error(
            f"the returns begin with {headers[0]!r}, {lag} periods after the first shipment, so it "
            "is not known how many of the early lots were left. Add the earlier columns, or remove "
            "those lots."
        )
    return Triangle(shipped + lag, len(columns) - shipped - lag, False, last, lag)


def by_age(
    sheet: Sheet, headers: Sequence[str], cells: Floats, shape: Triangle, recorded: float
) -> tuple[Floats, Ints]:
    """Each lot's returns by period in service, and for how many periods they are known."""
    place = np.arange(cells.shape[1]) - shape.first[:, None]
    filled, returns = ~np.isnan(cells), np.nan_to_num(cells)
    sheet.refuse(
        shape.periods < 0,
        lambda i: (
            "this lot would ship after the last period of returns. Remove it; planned shipments "
            "go to forecast_failures as shipments=."
        ),
    )
    known = np.minimum(np.minimum(shape.periods, cells.shape[1] - shape.first), recorded)

    def refuse(bad: NDArray[np.bool_], cause: str, remedy: str) -> None:
        rows = np.asarray(bad.any(axis=1))
        sheet.refuse(rows, lambda i: f"column {headers[bad[i].argmax()]!r} {cause}.", remedy)

    refuse(
        (place < 0) & (returns > 0),
        "has returns from before this lot was in service",
        _EVERY_PERIOD,
    )
    refuse(
        (place >= known[:, None]) & (returns > 0),
        "has returns from after the warranty ended, or from the future",
        "Correct them, or the option.",
    )
    refuse(
        (place >= 0) & (place < known[:, None]) & ~filled,
        "is empty, though this lot seems to be in service then",
        Text(
            f"{_EVERY_PERIOD} If returns are recorded only under warranty, give its length as ",
            Argument("warranty"),
            ".",
        ),
    )
    table = np.zeros_like(returns)
    lot, column = np.nonzero(returns)
    table[lot, place[lot, column]] = returns[lot, column]
    return table, known.astype(np.int64)
