"""Whether lives differ with a column that the model leaves out."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayesrel._errors import DataError, ModelError, quietly
from bayesrel._messages import Caution
from bayesrel.cells._sheet import Mask
from bayesrel.classical._group_test import compare_groups
from bayesrel.models._fit import Fit
from bayesrel.observations._cycle_log import CycleLog

_MOST_LEVELS, _MOST_COLUMNS, _MOST_STRATA, _LEVEL = 8, 10, 200, 0.01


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
    if not tried or (used and len(table[used].drop_duplicates()) > _MOST_STRATA):
        return
    for name in tried:
        try:
            with quietly():
                p_value = compare_groups(data, name, strata=used).p_value
        except (DataError, ModelError):
            # Intervals, or a column that follows from those in the model.
            continue
        if p_value < _LEVEL / len(tried):
            yield Caution(
                "omitted_covariate",
                f"Lives differ with {name!r} (log-rank p = {max(p_value, 1e-300):.1g}), which this "
                "model leaves out. Its answers hold only for this table's mix of those.",
                "If that is a condition of use, add it to the model or fit its levels apart.",
                name,
            )


def _is_a_condition(column: pd.Series, failed: Mask) -> bool:
    """A few labels, which do not just repeat the status."""
    if column.iloc[:1000].astype(str).nunique() > _MOST_LEVELS:
        return False
    shares = pd.Series(failed).groupby(column.astype(str).to_numpy()).mean()
    return 2 <= len(shares) <= _MOST_LEVELS and set(shares) != {0.0, 1.0}
