"""Detecting undeclared left truncation: failures recorded only from some day on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text
from bayesrel.observations._counts import count_below
from bayesrel.observations._rows import Rows

_BY_CHANCE = 1e-5
_FEWEST, _OF_OLD_UNITS = 5, 0.25


def late_records(rows: Rows, start: Floats, days: float) -> Iterator[Caution]:
    """``start`` is the day on which each row entered service, and ``days`` its unit of age.

    Each failure could have come to any unit at risk at its age, and some reached that age before
    the first recorded failure. The p-value is the chance that none of them was the one.
    """
    failed = rows.failed & (rows.count > 0)
    if rows.count[failed].sum() < _FEWEST:
        return
    ages, failures = rows.upper[failed], rows.count[failed]
    dates = np.unique(np.floor(start[failed] + ages * days + 1e-6))
    # Failures that are dated at inspections may have come one interval earlier.
    first, interval = dates[0], np.median(np.diff(dates)) if len(dates) > 1 else np.inf
    age_then = (first - interval - start) / days
    count = rows.count.astype(float)
    entered = count_below(rows.entry, count, ages)

    def at_risk(until: Floats) -> Floats:
        return entered - count_below(np.maximum(until, rows.entry), count, ages)

    earlier = at_risk(np.minimum(rows.last_seen, age_then)) / np.maximum(at_risk(rows.last_seen), 1)
    log_p = failures @ np.log1p(-np.minimum(earlier, 1 - 1e-12))
    # If only later vintages fail, it is they that are worse, and the records may be whole.
    of_old_units = failures @ (age_then[failed] > np.quantile(ages, 0.1))
    if log_p < np.log(_BY_CHANCE) and of_old_units >= max(_FEWEST, _OF_OLD_UNITS * failures.sum()):
        day, since = (dt.date.fromordinal(int(x)).isoformat() for x in (first, start.min()))
        yield Caution(
            "unrecorded_failures",
            f"Units were in service from {since}, yet none failed before {day}, although many had "
            "reached the ages at which others failed later.",
            Text(
                "If the records begin only about then, life comes out too long: give the day with ",
                Argument("records_from"),
                ".",
            ),
        )
