"""The estimates of Kaplan and Meier, and of Nelson and Aalen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import warn
from bayesrel._messages import Caution
from bayesrel.classical._steps import StepCurve
from bayesrel.observations._counts import at_risk, leaving, ordered_rows
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

_FEW_AT_RISK = 5
_BIASED = Caution(
    "biased_estimate",
    "This estimate counts each suspension as if it were a failure, so it is biased low, the more "
    "so the heavier the censoring.",
    "Use it only as a pessimistic bound.",
)


def _curve(data: LifeData, method: str, weighted: bool = False) -> StepCurve:
    rows = ordered_rows(data, method, "Use turnbull, or life_table.")
    ages = np.unique(rows.lower)
    risk = at_risk(rows, ages)
    failed, left = (leaving(rows.taken(which), ages) for which in (rows.failed, ~rows.failed))
    stepped = weighted | (failed > 0)
    ages, n, d, c = (values[stepped] for values in (ages, risk, failed, left))
    with np.errstate(divide="ignore"):
        gained, variance = (
            -np.log1p(-d / n) - np.log1p(-c * weighted / n),
            np.cumsum(d / n / (n - d)),
        )
    if method == "Nelson-Aalen":
        gained, variance = d / n, np.cumsum(d / n**2)
    cautions: list[str] = list(of_late_entry(rows, data.time_unit))
    if weighted:
        cautions.append(_BIASED)
    counts = {"at_risk": n, "failed": d} | ({"suspended": c} if weighted else {})
    spread = None if weighted else variance
    return StepCurve(
        method, ages, cautions, np.cumsum(gained), spread, counts, data._oldest, data.time_unit
    )


def of_late_entry(rows: Rows, unit: str | None) -> Iterator[Caution]:
    """Where late entry leaves none at risk, or so few that one failure pulls the whole curve."""
    if first := rows.entry.min():
        yield Caution(
            "delayed_entry",
            f"No unit was observed before {show.amount(first, unit)}, so this is the curve of "
            "those that reached that age.",
        )
    order = np.argsort(rows.entry)
    entries, reached = rows.entry[order][1:], np.maximum.accumulate(rows.last_seen[order])[:-1]
    if (gap := entries > reached).any():
        yield Caution(
            "delayed_entry",
            f"No unit was observed between {show.number(reached[gap][0])} and "
            f"{show.amount(entries[gap][0], unit)}. Failures there are unseen, so reliability "
            "from then on is not known; a fitted model can bridge the gap.",
        )
    ages = np.unique(rows.lower[rows.exact])
    n = at_risk(rows, ages)
    later = np.append(np.cumsum(rows.count[order][::-1])[::-1], 0)[
        np.searchsorted(rows.entry[order], ages)
    ]
    if (thin := (n < _FEW_AT_RISK) & (later >= n)).any():
        yield Caution(
            "delayed_entry",
            f"At age {show.number(ages[thin][0])} only {n[thin][0]:.0f} had entered, so a "
            "failure there pulls the whole curve down, perhaps to 0.",
            "Start it later, or fit a model.",
        )


def warned(curve: StepCurve) -> StepCurve:
    warn(curve.cautions)
    return curve


def product_limit(data: LifeData) -> StepCurve:
    """``kaplan_meier``, without raising its cautions."""
    return _curve(data, "Kaplan-Meier")


def kaplan_meier(data: LifeData) -> StepCurve:
    """The product-limit estimate of reliability, with Greenwood's standard errors.

    A unit that is suspended at the age of a failure was still at risk for it.

    Parameters
    ----------
    data : LifeData
        Exact failures and suspensions, with any counts and late entry.

    Returns
    -------
    StepCurve

    Examples
    --------
    >>> from bayesrel import LifeData
    >>> round(kaplan_meier(LifeData.from_times([10, 30], [20, 40])).reliability(35), 3)
    0.375
    """
    return warned(product_limit(data))


def nelson_aalen(data: LifeData) -> StepCurve:
    """The cumulative hazard as the sum of failures over units at risk, with Aalen's variance.

    Parameters
    ----------
    data : LifeData
        As for `kaplan_meier`.

    Returns
    -------
    StepCurve
    """
    return warned(_curve(data, "Nelson-Aalen"))


def weighted_kaplan_meier(data: LifeData) -> StepCurve:
    """Kaplan-Meier with each factor also multiplied by (n - c) / n, for c suspensions among n.

    It was proposed for heavy censoring, under which the usual curve stays high. It is biased low:
    it tends to the chance of neither failing nor being suspended, however many units there are.

    Parameters
    ----------
    data : LifeData
        As for `kaplan_meier`.

    Returns
    -------
    StepCurve
        Without intervals, and with that bias as a caution.
    """
    return _curve(data, "Weighted Kaplan-Meier", weighted=True)
