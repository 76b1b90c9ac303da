"""Signs that a table holds the units of an earlier one again, as a fleet a year older does."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc, gammaln, pdtrc, xlogy

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.observations._columns import Columns
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows

_ODDS = 1000.0
"""The likelihood ratio, of the same units against others, from which a coincidence is none."""
_RECURS = 0.9
"""The chance that an earlier record recurs: some are corrected, and some survivors fail."""
_NEAR = 1.5
"""Failures within this factor of an age show how dense they are there."""
_ROUND = np.array([5, 10, 24, 50, 100, 168, 250, 500, 1000, 5000, 10_000])
"""Any two tests may be inspected at multiples of these."""
_OLDEST = 200
"""So many survivors' ages are enough to show a shift."""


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
        both = _by_label(old, role).join(_by_label(new, role).add_suffix("_now"), how="inner")
        again = both["entry_now"] < both["age"]
        carried_on = (both["age_now"] >= both["age"]) & (both["failures_now"] >= both["failures"])
        if role == "lot":
            carried_on &= both["units_now"] == both["units"]
        else:
            carried_on &= (both["failures"] == 0) | (both["first_now"] == both["first"])
        repeated = both.index[again & carried_on]
        distinctive = not _numbered(both.index) or both["units"].nunique() > 2
        if len(repeated) >= max(_RECURS * len(both), 1) and distinctive:
            return f"{show.counted(len(repeated), role)} in both, such as {repeated[0]!r}"
    return ""


def _numbered(labels: pd.Index) -> bool:
    """Whether these may be mere places in a table: 1, 2, 3, or S1, S2, S3, or A, B, C."""
    last = (re.findall(r"[0-9]{1,18}", label)[-1:] for label in labels)
    return all(int(number) <= 2 * len(labels) for numbers in last for number in numbers)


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
    # The failures that the new data would have at each earlier age, if their units were others.
    failed = new.taken(new.failed)
    order = np.argsort(failed.upper)
    ages, total = failed.upper[order], np.append(0, np.cumsum(failed.count[order]))
    near = total[ages.searchsorted(upper * _NEAR)] - total[ages.searchsorted(upper / _NEAR)]
    step = np.maximum(_resolution(new, old), (_ROUND * (upper[:, None] % _ROUND == 0)).max(axis=1))
    spread = np.maximum(near, 1) * np.minimum(step / (upper * (_NEAR - 1 / _NEAR)), 1)
    inspected = (lower < upper) | (after > 1)
    expected = np.where(inspected, np.maximum(after, 0.5), spread)
    # Where some units were younger then, more have failed at the same ages since.
    at_least = _log_odds(after >= before, pdtrc(before - 1, expected))
    just = np.exp(xlogy(before, expected) - expected - gammaln(before + 1))
    if max(at_least, _log_odds(after == before, just)) < math.log(_ODDS):
        return ""
    again = np.minimum(before, after).sum()
    return f"{again:,} of the {before.sum():,} earlier failures recur at the same ages"


def _log_odds(recurs: NDArray[np.bool_], by_chance: Floats | float) -> float:
    """The log likelihood ratio of the same units against others."""
    chance = np.clip(by_chance, 1e-6, _RECURS)
    return float(np.log(np.where(recurs, _RECURS / chance, (1 - _RECURS) / (1 - chance))).sum())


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
    step = max(_resolution(new, old), 1e-9 * new.last_seen.max())
    # A unit that enters where its earlier record ends is no repetition.
    then, now = (
        np.unique(np.round(rows.lower[~rows.failed & whole] / step))[-_OLDEST:]
        for rows, whole in ((old, True), (new, new.entry == 0))
    )
    if min(len(then), len(now)) < 4:
        return ""
    shifts, matches = np.unique(now[:, None] - then, return_counts=True)
    best = int(np.argmax(matches * (shifts > 0)))
    # Ages on a grid match at many shifts, so the next best shows what chance can do.
    chance = np.delete(matches, best).max() / len(then)
    if shifts[best] <= 0 or bdtrc(matches[best] - 1, len(then), chance) > 0.1 / _ODDS:
        return ""
    return f"the earlier survivors recur, each older by {show.rough(shifts[best] * step)}"
