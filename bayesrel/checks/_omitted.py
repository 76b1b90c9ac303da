"""Whether lives differ with a column that the model leaves out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, pdtrc

from bayesrel._errors import DataError, ModelError, quietly
from bayesrel._messages import Caution
from bayesrel.cells._sheet import Mask
from bayesrel.classical._group_test import compare_groups
from bayesrel.models._fit import Fit
from bayesrel.observations._columns import column_of
from bayesrel.observations._counts import at_risk, leaving
from bayesrel.observations._cycle_log import CycleLog
from bayesrel.observations._rows import Rows

_MOST_LEVELS, _MOST_COLUMNS, _MOST_STRATA, _LEVEL = 8, 10, 200, 0.01
_FEWEST_EXPECTED = 5


def omitted_effects(fit: Fit) -> Iterator[Caution]:
    """Cautions from log-rank tests among units that agree in the model's own columns."""
    if isinstance(fit.data, CycleLog):
        return
    data, table = fit.data, fit.data.covariates
    read = {name.casefold() for name in fit._columns_used}
    used = [name for name in table.columns if name.casefold() in read]
    others = [name for name in table.columns if name not in used]
    tried = [name for name in others if _is_a_condition(table[name], data._rows.failed)]
    tried = tried[:_MOST_COLUMNS]
    lots = column_of(data, "lot")
    if not used and lots in others and lots not in tried:
        tried.append(lots)
    if not tried or (used and len(table[used].drop_duplicates()) > _MOST_STRATA):
        return
    for name in tried:
        try:
            with quietly():
                if name == lots and not used:
                    p_value = _lots_p_value(data._rows, table[name])
                else:
                    p_value = compare_groups(data, name, strata=used).p_value
        except (DataError, ModelError):
            # Intervals, or a column that follows from those in the model.
            continue
        if p_value < _LEVEL / len(tried):
            yield Caution(
                "omitted_covariate",
                f"Lives differ with {name!r} (log-rank p = {max(p_value, 1e-300):.1g}), which this "
                "model leaves out. Its answers hold only for this table's mix of those.",
                fit.model._remedy_for_column(name, data),
                name,
            )


def _lots_p_value(every: Rows, labels: pd.Series) -> float:
    """The log-rank test in Peto's form, which takes any number of lots, and returns by period."""
    rows, lot = every.taken(every.informative), pd.factorize(labels.astype(str))[0]
    lot, failed = lot[every.informative], rows.failed
    ends = np.unique(np.r_[rows.last_seen, rows.entry])
    split = np.searchsorted(ends, rows.upper[failed]) > np.searchsorted(
        ends, rows.lower[failed], "right"
    )
    if split.any() or np.isfinite(rows.cutoff).any() or not failed.any():
        raise ModelError("The failures cannot be put in order.")
    at_ends = replace(rows, lower=rows.last_seen)
    ages = np.unique(rows.upper[failed])
    steps = leaving(at_ends.taken(failed), ages) / at_risk(at_ends, ages)
    last, first = (
        np.append(0, np.cumsum(steps))[np.searchsorted(ages, t, "right")]
        for t in (rows.last_seen, np.minimum(rows.entry, np.nextafter(rows.last_seen, 0)))
    )
    observed, expected = (np.bincount(lot, rows.count * x) for x in (failed, last - first))
    # Pearson's sum needs some failures expected of each lot; one bad lot shows in its own count.
    enough = expected >= _FEWEST_EXPECTED
    pearson = ((observed - expected)[enough] ** 2 / expected[enough]).sum()
    worst = len(expected) * pdtrc(observed - 1, expected)[observed > 0].min()
    return float(2 * min(chdtrc(max(enough.sum(), 1), pearson), worst))


def _is_a_condition(column: pd.Series, failed: Mask) -> bool:
    """A few labels, which do not just repeat the status."""
    if column.iloc[:1000].astype(str).nunique() > _MOST_LEVELS:
        return False
    shares = pd.Series(failed).groupby(column.astype(str).to_numpy()).mean()
    return 2 <= len(shares) <= _MOST_LEVELS and set(shares) != {0.0, 1.0}
