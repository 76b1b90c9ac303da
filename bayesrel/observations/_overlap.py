"""Signs that a table holds the units of an earlier one again, as a fleet a year older does."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc, gammaln, pdtrc, xlogy

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.observations._columns import Columns
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

_BY_CHANCE = 1e-3
"""The probability below which a coincidence is taken to be none."""
_NEARLY_ALL = 0.8
"""Records are corrected from year to year, so a few of the earlier ones may be missing."""
_NEAR = 1.5
"""Failures within this factor of an age show how dense they are there."""
_SHIFTS = 20


def sign_of_overlap(new: LifeData, old: LifeData) -> str:
    """The first that is found, as a clause; empty if there is none."""
    if not (new._rows.informative.any() and old._rows.informative.any()):
        return ""
    rows, earlier = new._rows.merged(), old._rows.merged()
    return (
        _same_labels(new, old)
        or _same_failures(rows, earlier)
        or _same_survivors(rows, earlier)
        or ("the two tables have the same rows" if _identical(rows, earlier) else "")
    )


def _identical(new: Rows, old: Rows) -> bool:
    """Two tests of one plan may both end without a failure, but no more than that is alike."""
    pairs = zip(vars(new).values(), vars(old).values(), strict=True)
    return len(old.count) > 3 and all(np.array_equal(*pair) for pair in pairs)


def _same_labels(new: LifeData, old: LifeData) -> str:
    """Units or lots of the same name, whose earlier records the new ones repeat and carry on.

    Names alone prove nothing: any two tables may number their units from 1.
    """
    for role in ("unit", "device", "lot"):
        if role not in new._reading.roles or role not in old._reading.roles:
            continue
        both = _by_label(old, role).join(_by_label(new, role), how="inner", rsuffix="_now")
        again = both["entry_now"] < both["age"]
        carried_on = (both["age_now"] >= both["age"]) & (both["failures_now"] >= both["failures"])
        if role == "lot":
            carried_on &= both["units_now"] == both["units"]
        else:
            carried_on &= (both["failures"] == 0) | (both["first_now"] == both["first"])
        repeated = both.index[again & carried_on]
        numbered = both.index.str.fullmatch(r"\d{1,3}").all() and role != "lot"
        if len(repeated) >= max(_NEARLY_ALL * len(both), 1) and not numbered:
            return f"{show.counted(len(repeated), role)} in both, such as {repeated[0]!r}"
    return ""


def _by_label(data: LifeData, role: str) -> pd.DataFrame:
    rows, column = data._rows, data._reading.roles[role]
    labels = Columns(data, [column], role).labels(column)
    table = pd.DataFrame(
        {
            "entry": rows.entry,
            "age": rows.last_seen,
            "first": rows.upper,
            "units": rows.count,
            "failures": rows.count * rows.failed,
        }
    )
    used = rows.informative & (labels != "")
    how = {"entry": "min", "age": "max", "first": "min", "units": "sum", "failures": "sum"}
    return table[used].groupby(pd.Index(labels[used], dtype=object)).agg(how)


def _same_failures(new: Rows, old: Rows) -> str:
    """The earlier failures recur, more of them than the resolution of the ages explains."""
    if not (old.failed.any() and new.failed.any()):
        return ""
    then, now = (
        pd.Series(rows.count).groupby([rows.lower, rows.upper]).sum()
        for rows in (old.taken(old.failed), new.taken(new.failed))
    )
    lower, upper = (then.index.get_level_values(i).to_numpy() for i in (0, 1))
    before, after = then.to_numpy(), now.reindex(then.index, fill_value=0).to_numpy()
    recurs = after >= before
    if before[recurs].sum() < _NEARLY_ALL * before.sum():
        return ""
    # The failures that the new data would have at each earlier age, if their units were others.
    ages, step = np.sort(new.upper[new.failed]), _resolution(new, old)
    total = np.append(0, np.cumsum(new.count[new.failed][np.argsort(new.upper[new.failed])]))
    near = (
        total[ages.searchsorted(upper * _NEAR, "right")] - total[ages.searchsorted(upper / _NEAR)]
    )
    spread = near * np.minimum(step / (upper * (_NEAR - 1 / _NEAR)), 1)
    expected = np.where(lower == upper, spread, after)[recurs]
    before, after = before[recurs], after[recurs]
    with np.errstate(divide="ignore"):
        logs = np.where(
            after == before,
            xlogy(after, expected) - expected - gammaln(after + 1),
            np.log(pdtrc(before - 1, expected)),
        )
    # With many ages, all may be likely to recur and the product still be small.
    usual = np.log(pdtrc(0, expected)).sum() if (after > before).any() else 0.0
    ways = math.lgamma(len(recurs) + 1) - gammaln([recurs.sum() + 1, (~recurs).sum() + 1]).sum()
    if logs.sum() + ways - min(usual, 0.0) * (logs.mean() > -1) >= math.log(_BY_CHANCE):
        return ""
    return f"{before.sum():,} of the {then.sum():,} earlier failures recur at the same ages"


def _resolution(*tables: Rows) -> float:
    """The step to which ages seem to be rounded."""
    ages = np.unique(np.concatenate([rows.last_seen for rows in tables]))
    for decimals in range(7):
        scaled = ages * 10.0**decimals
        if scaled.max() < 1e15 and np.allclose(scaled, scaled.round(), rtol=1e-12, atol=0):
            return float(np.gcd.reduce(scaled.round().astype(np.int64)) / 10**decimals)
    # Ages that were converted from another unit keep their least step.
    return float(np.diff(np.append(0, ages)).min())


def _same_survivors(new: Rows, old: Rows) -> str:
    """The earlier survivors, of many ages, recur older by one amount of time."""
    step = _resolution(new, old)
    then, now = (_steps(rows.lower[~rows.failed], step) for rows in (old, new))
    if min(len(then), len(now)) < 4:
        return ""
    shifts = np.unique(now[-_SHIFTS:, None] - then[-2:])
    for shift in shifts[shifts >= 0].tolist():
        older = then + shift
        matched = np.isin(older, now)
        # Those that carry on where the earlier records end are later spells, and no repetition.
        seen_before = _steps(new.lower[new.entry < new.lower - shift * step * (1 + 1e-9)], step)
        matched &= np.isin(older, seen_before)
        within = ((now >= older[0]) & (now <= older[-1])).sum()
        density = within / ((older[-1] - older[0]) / np.gcd.reduce(np.diff(then)) + 1)
        chance = bdtrc(matched.sum() - 2, len(then) - 1, min(2 * density, 1))
        if matched.mean() >= _NEARLY_ALL * 0.75 and chance * len(shifts) < _BY_CHANCE**2:
            return f"the earlier survivors recur, each older by {show.rough(shift * step)}"
    return ""


def _steps(ages: Floats, step: float) -> NDArray[np.int64]:
    return np.unique(np.round(ages / max(step, 1e-12 * ages.max(initial=0))).astype(np.int64))
