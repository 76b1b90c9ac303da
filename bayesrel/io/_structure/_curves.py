"""Ages that were chosen, and are no failures: those of a curve, or of a series of readings."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._messages import Caution, sentences
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.io._structure import _remedies as remedies
from bayesrel.io._structure._order import rank_correlation
from bayesrel.io._structure._table import TOP, Finding, Table

_PROBABILITY = re.compile(r"(?i)^(un)?reliab|^surviv(al|ing)|^(rel|cdf|[rsf] ?\(t\))$")
_MOST_AGES = 12
"""A destructive test has no more ages than this."""


def curves(table: Table) -> Iterator[Finding]:
    """A probability that only falls, or only rises, with age."""
    status, ages = table.roles.get("status"), table.ages
    counted = status is not None and table.kinds is None and said.names_failures(status)
    if table.asked["status"] is False or (table.has_status and not counted):
        return
    if len(table.time) > TOP or len(ages) < 3 or len(np.unique(ages)) < len(ages):
        return
    order = np.argsort(ages)
    for header, values in table.numeric.items():
        named = bool(_PROBABILITY.search(header))
        curve = values[order] / (100 if named and values.max() > 1 else 1)
        survival = curve if curve[0] > curve[-1] else 1 - curve
        if not ((curve >= 0) & (curve <= 1)).all() or len(np.unique(curve)) < 3:
            continue
        if (np.diff(survival) > 0).any() or _is_empirical(survival, table.counts()[order]):
            continue
        # The strain of a fatigue test falls with life too.
        refused = named or _evenly_spaced(ages)
        if refused or (survival[0] >= 0.9 and len(ages) >= 5):
            statement = (
                f"Column {header!r} {'falls' if survival is curve else 'rises'} steadily with age, "
                "as a probability does, so this seems to be a reliability curve, and not a table "
                "of units."
            )
            remedy = sentences(remedies.CURVE, remedies.ALL_FAILED)
            caution = Caution("doubtful_layout", statement, remedy, header)
            yield Finding(caution, "seems_a_curve", refused)


def _is_empirical(survival: Floats, counts: Floats) -> bool:
    """Whether these are the plotting positions of the rows themselves, all of them failures."""
    if not counts.sum() > 0:
        return False
    after = 1 - np.cumsum(counts) / counts.sum()
    return bool(
        ((survival > after - 0.011) & (survival < after + counts / counts.sum() + 0.011)).all()
    )


def _evenly_spaced(ages: Floats) -> bool:
    gaps = np.diff(np.sort(ages))
    return bool(gaps.min() > 0 and np.ptp(gaps) <= 1e-6 * gaps.min())


def readings(table: Table) -> Iterator[Finding]:
    """A measurement that drifts with age, in a table without a status or a repeating unit."""
    ages = table.ages
    if table.has_status or table.count is not None or len(ages) < 4:
        return
    if False in (table.asked["status"], table.asked["unit"]):
        return
    distinct, repeats = np.unique(ages, return_counts=True)
    series = bool((np.diff(ages) > 0).all()) and (ages[0] == 0 or _evenly_spaced(ages))
    # A worksheet for a probability plot has the lives' own ranks, and functions of those.
    if series and any(
        _is_empirical(np.sort(v)[::-1], table.counts()) for v in table.measured.values()
    ):
        return
    # Lives that were rounded thin out towards the ends; a test has several units at each age.
    planned = 3 <= len(distinct) <= _MOST_AGES and repeats.min() >= max(3, repeats.max() / 4)
    planned = planned and (distinct[0] == 0 or np.diff(distinct).min() > 1)
    for header, values in table.measured.items() if series or planned else []:
        trend = abs(rank_correlation(ages, values))
        if len(np.unique(values)) <= len(values) / 2 or _headers.names_temperature(header):
            continue
        if series and trend > (0.8 if len(ages) >= 8 else 0.99):
            what = "start at 0" if ages[0] == 0 else "are evenly spaced"
            advice, refused = remedies.READINGS, len(ages) >= 5 or ages[0] == 0
        elif planned and trend > 3 / np.sqrt(len(ages)):
            what, advice, refused = "are few", remedies.DESTRUCTIVE_READINGS, distinct[0] == 0
        else:
            continue
        statement = (
            f"The ages {what}, and {header!r} drifts with them, so these seem to be "
            "degradation readings, and not failures."
        )
        caution = Caution(
            "doubtful_layout", statement, sentences(advice, remedies.ALL_FAILED), header
        )
        yield Finding(caution, "seems_degradation", bool(refused))
