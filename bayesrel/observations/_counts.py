"""How many units were at risk, failed or left at each age."""

from __future__ import annotations

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.observations._columns import sheet_of
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import Rows


def count_below(values: Floats, count: Floats, ages: Floats) -> Floats:
    """How many units have a value below each age."""
    order = np.argsort(values)
    return np.append(0, np.cumsum(count[order]))[np.searchsorted(values[order], ages)]


def at_risk(rows: Rows, ages: Floats) -> Floats:
    """Units that had entered before each age and had not left before it."""
    # A unit that fails at the moment of entry was at risk then.
    entry, count = np.minimum(rows.entry, np.nextafter(rows.lower, 0)), rows.count.astype(float)
    return count_below(entry, count, ages) - count_below(rows.lower, count, ages)


def leaving(rows: Rows, ages: Floats) -> Floats:
    """Units whose rows end at each of these ascending ages, which must include all of theirs."""
    return np.bincount(np.searchsorted(ages, rows.lower), rows.count, len(ages)).astype(float)


def ordered_rows(data: LifeData, method: str, remedy: str) -> Rows:
    """The rows that say anything, if all are exact failures or suspensions."""
    rows = informative_rows(data)
    sheet_of(data).refuse(
        data._rows.informative & ~data._rows.orderable,
        lambda i: (
            f"{method} needs the order of the failures, so it cannot use an interval or a cutoff."
        ),
        remedy,
    )
    return rows
