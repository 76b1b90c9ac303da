"""The actuarial life table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive, within
from bayesrel._errors import ModelError, warn
from bayesrel.classical._product_limit import of_late_entry
from bayesrel.observations._columns import sheet_of
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import Rows

_MOST_INTERVALS = 10_000


def life_table(data: LifeData, edges: ArrayLike | None = None) -> pd.DataFrame:
    """Reliability, density and hazard by interval of age.

    An interval includes its end. A unit that is suspended, or enters, strictly inside one counts
    as half a unit at risk there.

    Parameters
    ----------
    data : LifeData
        A failure that is known only to an interval must lie within one of the table's.
    edges : float or array_like, optional
        The ends of the intervals, or one width. By default the ages of inspection, or else about
        ten round intervals.

    Returns
    -------
    DataFrame
        By the ``end`` of each interval: its ``start``; the units ``entering`` it, those that
        ``joined`` late, were ``suspended`` or ``failed``; the effective number ``at_risk``; the
        ``failure_probability`` of those; ``reliability`` at the end; ``density`` and ``hazard``
        at the middle; and for the last three, standard errors in columns that end in ``_se``.
    """
    rows, every = informative_rows(data), data._rows
    ends = _ends(rows, edges)
    start, size = np.r_[0, ends[:-1]], len(ends)
    straddles = (
        every.failed
        & ~every.exact
        & (every.lower < np.r_[start, np.inf][np.searchsorted(ends, every.upper)])
    )
    sheet_of(data).refuse(
        every.informative & (np.isfinite(every.cutoff) | (straddles & (every.lower < ends[-1]))),
        lambda i: (
            "a life table cannot use a cutoff, or a failure that may lie in either of two of its "
            "intervals. Give wider edges, or use turnbull."
        ),
    )
    # A later failure is known to have outlived only the start of its interval.
    failed = rows.upper <= ends[-1]
    last = np.where(failed, rows.upper, rows.lower)

    def tally(ages: Floats, which: np.ndarray, side: str = "left") -> Floats:
        place = np.searchsorted(ends, ages[which], side)  # type: ignore[call-overload]
        return np.bincount(place, rows.count[which], size + 1)[:size].astype(float)

    failures, suspended = tally(last, failed), tally(last, ~failed & (last > 0))
    watched, midway = last > 0, ~np.isin(rows.entry, start)
    joined = tally(rows.entry, watched & midway, "right")
    entering = (
        np.cumsum(tally(rows.entry, watched, "right") - np.r_[0, (failures + suspended)[:-1]])
        - joined
    )
    risk = np.maximum(
        entering + (joined - tally(last, ~failed & watched & ~np.isin(last, ends))) / 2, failures
    )
    counts = {"start": start, "entering": entering, "joined": joined, "suspended": suspended}
    columns = counts | {"failed": failures, "at_risk": risk} | _rates(failures, risk, ends - start)
    warn(of_late_entry(rows, data.time_unit))
    return pd.DataFrame(columns, pd.Index(ends, name="end"))


def _ends(rows: Rows, edges: ArrayLike | None) -> Floats:
    oldest, vague = float(rows.last_seen.max()), rows.failed & ~rows.exact
    if edges is None and vague.any():
        return np.setdiff1d([*rows.lower[vague], *rows.upper[vague], oldest], [0])
    if edges is None:
        edges = show.round_step(oldest / 6)
    given = within("edges", edges)
    if not given.ndim:
        if oldest / positive("edges", float(given)) > _MOST_INTERVALS:
            raise ModelError(f"A width of {given:g} makes over {_MOST_INTERVALS:,} intervals.")
        return np.array(
            [float(f"{given * i:.12g}") for i in range(1, int(np.ceil(oldest / given - 1e-9)) + 1)]
        )
    if given.ndim > 1 or (np.diff(given) <= 0).any() or not given.any():
        raise ModelError("edges must be one width, or a list of ages that go up.")
    return given[given > 0]


@np.errstate(all="ignore")
def _rates(failures: Floats, risk: Floats, width: Floats) -> dict[str, Floats]:
    """With Greenwood's and Gehan's standard errors. Nothing is known where none are at risk."""
    chance = failures / risk
    known, begun = np.nan_to_num(chance), np.cumsum(risk) > 0
    left, variance = (
        np.cumprod(1 - known),
        np.cumsum(np.nan_to_num(chance / (1 - chance) / risk, posinf=0)),
    )
    left = np.where(begun & np.isnan(chance) & (left > 0), np.nan, left)
    before, earlier = np.r_[1, np.cumprod(1 - known)[:-1]], np.r_[0, variance[:-1]]
    hazard = 2 * chance / (2 - chance) / width
    return {
        "failure_probability": chance,
        "reliability": left,
        "reliability_se": left * np.sqrt(variance),
        "density": before * chance / width,
        "density_se": before / width * np.sqrt(chance**2 * earlier + chance * (1 - chance) / risk),
        "hazard": hazard,
        "hazard_se": 2
        / (2 - chance)
        / width
        * np.sqrt(chance * (1 - (chance / (2 - chance)) ** 2) / risk),
    }
