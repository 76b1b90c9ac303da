"""The shape of a Nevada chart: which cell is which age of which lot.

A blank may mean "not yet shipped" or, in a careless chart, "no returns". Reading one for the
other shifts a lot's ages, so every blank must be explained by the calendar.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.tables._periods import Stamp, placed, stamp_of
from bayesrel.tables._sheet import Sheet

Ints = NDArray[np.int64]
_EVERY_PERIOD = "Give every period a row, with 0 shipped if need be, and write 0 for no returns."


@dataclass(frozen=True)
class Triangle:
    """For each lot, the column of its first period in service and how many it has had since."""

    first: Ints
    periods: Ints
    by_age: bool
    stamp: Stamp | None = None
    same_period: bool = False
    """Returns begin in the period of shipment."""


def triangle(
    sheet: Sheet, lots: Sequence[str], headers: Sequence[str], cells: Floats, layout: str | None
) -> Triangle:
    """``cells`` are the returns, NaN where blank."""
    filled, width = ~np.isnan(cells), cells.shape[1]
    if not filled.any():
        raise sheet.error("every cell of returns is empty. Write 0 where there were none.")
    calendar = None if layout == "age" else placed(lots, headers)
    if calendar:
        return _by_labels(sheet, headers, cells, *calendar)
    if layout is None:
        layout = _layout(sheet, headers, cells)
    starts = np.where(filled.any(axis=1), filled.argmax(axis=1), width)
    # Older lots have more filled cells, or else more before their zeros begin.
    lead = np.where(filled.all(), (np.cumsum(cells, axis=1) > 0).sum(axis=1), filled.sum(axis=1))
    order = _order(lots, newest_first=bool(lead[0] < lead[-1]))
    if layout == "age":
        length = filled.sum(axis=1)
        oldest = (length + order)[length > 0].max()
        return Triangle(np.zeros_like(order), oldest - order, True)
    first = order + starts[order == 0].min()
    return Triangle(first, width - first, False)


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


def _order(lots: Sequence[str], newest_first: bool) -> Ints:
    """Each lot's period, from 0: by its label, or else by its row."""
    turned = lots[::-1] if newest_first else lots
    if dated := placed(turned, turned[:1]):
        order = np.array(dated[0][::-1] if newest_first else dated[0])
    else:
        order = np.cumsum([a != b for a, b in zip(lots, [None, *lots], strict=False)])
        order = -order if newest_first else order
    return order - order.min()


def _by_labels(
    sheet: Sheet,
    headers: Sequence[str],
    cells: Floats,
    lots: list[int],
    columns: list[int],
    last: Stamp,
) -> Triangle:
    if (gaps := np.flatnonzero(np.diff(columns) != 1)).size:
        raise sheet.error(
            f"column {headers[gaps[0] + 1]!r} is not the period after {headers[gaps[0]]!r}. Give "
            "every period a column, in order, with 0 for no returns."
        )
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
    return Triangle(shipped + lag, len(columns) - shipped - lag, False, last, not lag)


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

    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        sheet.refuse(
            np.asarray(bad.any(axis=1)), lambda i: f"column {headers[bad[i].argmax()]!r} {cause}"
        )

    refuse(
        (place < 0) & (returns > 0),
        f"has returns from before this lot was in service. {_EVERY_PERIOD}",
    )
    refuse(
        (place >= known[:, None]) & (returns > 0),
        "has returns from after the warranty ended. Correct them, or warranty=.",
    )
    refuse(
        (place >= 0) & (place < known[:, None]) & ~filled,
        f"is empty, though this lot seems to be in service then. {_EVERY_PERIOD} If returns are "
        "recorded only under warranty, give its length as warranty=.",
    )
    table = np.zeros_like(returns)
    lot, column = np.nonzero(returns)
    table[lot, place[lot, column]] = returns[lot, column]
    return table, known.astype(np.int64)
