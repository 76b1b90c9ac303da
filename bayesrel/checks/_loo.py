"""Leave-one-out cross-validation of one population's Life, unit by unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._arviz import psis_loo
from bayesrel.lives._life import Life
from bayesrel.lives._maths import log1mexp
from bayesrel.models._compression import nodes
from bayesrel.tables._ages import Rows

_AT_ONCE = 250
_WIDTH = 0.25


@dataclass(frozen=True)
class Scores:
    """For each row: its units, the log predictive density of one of them, and Pareto's k."""

    units: Floats
    elpd: Floats
    pareto_k: Floats


def representative(data: Rows) -> Rows:
    """Fewer rows, with fractional counts: a unit's score is smooth in its age."""
    rows = data.merged()
    plain = rows.orderable & (rows.entry == 0)
    parts = [list(vars(rows.taken(~plain)).values())]
    for failed in (True, False):
        mine = plain & (rows.failed == failed)
        ages, units = nodes(rows.lower[mine], 1.0 * rows.count[mine], _WIDTH)
        never = np.full(len(ages), np.inf)
        parts.append([ages, ages if failed else never, units, 0 * ages, never])
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


@np.errstate(all="ignore")
def _log_likelihoods(life: Life, rows: Rows) -> Floats:
    def between(start: Floats, end: Floats) -> Floats:
        before, closed = life._log_sf_from(start[None]), np.isfinite(end)
        before[:, closed] += log1mexp(life._log_sf(end[None, closed]) - before[:, closed])
        return before

    seen = between(np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff))
    seen[:, rows.exact] = life._log_pdf(rows.lower[None, rows.exact])
    return seen - between(rows.entry, rows.cutoff)


def scores(life: Life, rows: Rows) -> Scores:
    batches = np.array_split(np.arange(len(rows.count)), 1 + len(rows.count) // _AT_ONCE)
    found = [
        psis_loo(_log_likelihoods(life, rows.taken(batch)).reshape(*life._layout, -1))
        for batch in batches
    ]
    return Scores(rows.count.astype(float), *np.hstack(found))


def total(values: Floats, units: Floats) -> tuple[float, float]:
    """The sum over all units, and its standard error."""
    summed = float(units @ values)
    return summed, float(np.sqrt(units @ (values - summed / units.sum()) ** 2))
