"""The cautions of a power prior: earlier data that contradict the new, or are the same units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.lives._history import Indices
from bayesrel.models._cautions import MATERIAL
from bayesrel.models._fit import Fit
from bayesrel.models._pointwise import Units
from bayesrel.models._power_prior import PowerPrior
from bayesrel.observations._columns import reading_cautions
from bayesrel.observations._dataset import Dataset
from bayesrel.observations._life_data import LifeData, require_data
from bayesrel.observations._overlap import sign_of_overlap
from bayesrel.observations._pooling import weighted_rows
from bayesrel.observations._rows import Rows

EARLIER = "earlier data"
_LEVEL = 0.03
"""Of all the tests of a conflict together. They are conservative: see ``benchmarks/earlier.py``."""
_MOST_DRAWS, _MOST_NUMBERS = 100, 2_000_000


def words_of(power: PowerPrior) -> tuple[str, str]:
    """Its row in a table of priors."""
    return "earlier data (power prior)", power._in_words()


def draws_needed(data: Dataset) -> int:
    """How many draws the test of a conflict takes."""
    return int(np.clip(_MOST_NUMBERS // len(data._others), 4, _MOST_DRAWS))


def cautions(pooled: Dataset, fit: Fit) -> Iterator[Caution]:
    """``fit`` has `draws_needed` draws."""
    for old, _ in pooled._tables[1:]:
        for caution in reading_cautions(old, fit._columns_used):
            yield caution.about("The earlier data").with_remedy("Correct that, and fit them again.")
    if not isinstance(pooled, LifeData):
        return
    new, *earlier = (require_data(table.data) for table in pooled._tables)
    yield from _counted_twice(new, earlier)
    try:
        units = fit._predictor.pooled_units()
    except ModelError:
        # This kind says nothing of single units.
        return
    yield from _conflict([table._rows for table in (new, *earlier)], units)


def _counted_twice(new: LifeData, earlier: Sequence[LifeData]) -> Iterator[Caution]:
    for old in earlier:
        if sign := sign_of_overlap(new, old):
            yield Caution(
                "counted_twice",
                f"The new data seem to hold the units of the earlier fit again: {sign}. They then "
                "count twice, so the answers are biased and their intervals too narrow.",
                "If this table is the same fleet, later, it has all the evidence: fit it without "
                "the power prior.",
                EARLIER,
            )
            return


def _conflict(tables: Sequence[Rows], units: Units) -> Iterator[Caution]:
    """Whether new and earlier units fail at one rate, relative to the fitted hazard of each.

    The first table is the new one. Given the failures of both, those of the new units are binomial,
    with their share of the cumulative hazard, as in a log-rank test. It is tested for all failures,
    the early and the late ones, and each mode; each p-value is averaged over the draws.
    """
    used = np.flatnonzero(units.cell >= 0)
    rows = weighted_rows([(rows, 1.0) for rows in tables]).taken(used)
    is_new = used < len(tables[0].count)
    if not rows.failed.any():
        return
    sides = np.stack([is_new, ~is_new], axis=1) * rows.count[:, None].astype(float)
    observed, exposure = _by_stage(rows, units, units.cell[used], sides)
    total = exposure.sum(axis=0)
    tests = {"": (observed.sum(axis=0), total)}
    for i, stage in enumerate((" early in life", " late in life")):
        tests[stage] = (observed[i], exposure[i])
    if (competing := units.cause_model) and len(competing.causes.names) > 1:
        for j, mode in enumerate(competing.causes.names):
            failures = (competing.causes.of_row[used] == j) @ sides
            share = _mode_exposure(rows, units, used, j, sides)
            tests[f" of mode {mode!r}"] = (np.broadcast_to(failures, total.shape), share)
    # Half of the level goes to the test of all failures.
    levels = [_LEVEL / 2, *[_LEVEL / 2 / (len(tests) - 1)] * (len(tests) - 1)]
    for (which, (failures, hazard)), level in zip(tests.items(), levels, strict=True):
        share = hazard[:, 0] / np.maximum(hazard.sum(axis=1), 1e-300)
        new, old = failures.T
        if _p_value(new, old, share) < level:
            counts, expected = failures.mean(axis=0), float(((new + old) * share).mean())
            odds = counts[0] * (counts.sum() - expected), counts[1] * expected
            if max(odds) > MATERIAL * min(odds):
                yield _disagreement(which, counts, expected)
                return


def _disagreement(which: str, counts: Floats, expected: float) -> Caution:
    return Caution(
        "prior_data_conflict",
        f"The new and the earlier data disagree: of {counts.sum():,.0f} failures{which}, "
        f"{counts[0]:,.0f} are among the new units, where about {show.rough(expected)} would be if "
        "all were alike. The result is a compromise that may describe neither.",
        "Check that both have one unit of time and one definition of failure. If the product or "
        "its use has changed, leave out the power prior or lower its weight.",
        EARLIER,
    )


def _p_value(new: Floats, old: Floats, share: Floats) -> float:
    """Two-sided, for counts that need not be whole."""
    tails = (
        np.where(k > 0, betainc(np.maximum(k, 1e-300), rest + 1, p), 1.0).mean()
        for k, rest, p in ((new, old, share), (old, new, 1 - share))
    )
    return 2 * float(min(tails))


@np.errstate(all="ignore")
def _by_stage(rows: Rows, units: Units, cells: Indices, sides: Floats) -> tuple[Floats, Floats]:
    """Failures and cumulative hazard, as (early or late, draws, new or old).

    On the scale of its own cumulative hazard, each life is a unit exponential. The stages part at
    the median failure on that scale. What censoring and truncation hide enters by its expectation.
    """
    ages = (np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff))
    start, end, entry, cutoff = (
        -units.log_sf(age, cells).clip(-700) for age in (*ages, rows.entry, rows.cutoff)
    )
    # A survivor with a cutoff is known to fail before it.
    ends, truncated = np.isfinite(ages[1]), np.isfinite(rows.cutoff)
    middle = np.where(rows.exact, start, (start + end) / 2)[:, rows.failed]
    weights = np.broadcast_to(rows.count[rows.failed], middle.shape)
    edge = np.quantile(middle, 0.5, axis=1, weights=weights, method="inverted_cdf")[:, None]
    # Turnbull's unseen units: those that outlived their cutoff, for each one that was recorded.
    unseen = np.where(truncated, 1 / np.expm1(np.maximum(cutoff - entry, 1e-12)), 0.0)

    def up_to(limit: Floats) -> tuple[Floats, Floats]:
        width = np.maximum(end - start, 1e-12)
        reach = np.clip(limit - start, 0, width)
        failed = np.where(rows.exact, start <= limit, np.expm1(-reach) / np.expm1(-width)) * ends
        inside = np.where(ends & ~rows.exact, np.maximum(failed - reach / np.expm1(width), 0), 0)
        known, hidden = (np.maximum(np.minimum(h, limit) - entry, 0) for h in (start, cutoff))
        return failed @ sides, (known + inside + unseen * hidden) @ sides

    early, whole = np.array(up_to(edge)), np.array(up_to(np.full_like(edge, np.inf)))
    failures, hazard = np.stack([early, np.maximum(whole - early, 0)], axis=1)
    return failures, hazard


def _mode_exposure(rows: Rows, units: Units, used: Indices, mode: int, sides: Floats) -> Floats:
    """The cumulative hazard of one mode, (draws, new or old), by its share in steps of age."""
    assert units.cause_model
    last = np.where(rows.failed, (np.maximum(rows.lower, rows.entry) + rows.upper) / 2, rows.lower)
    edges = np.append(0, np.geomspace(last.max() / 1e3, last.max(), 30))
    middles, n = (edges[1:] + edges[:-1]) / 2, len(edges) - 1
    at = replace(rows.taken(np.zeros(n, np.intp)), lower=middles, upper=middles)
    shares = np.exp(units.cause_model.log_probability(at, np.full(n, mode)))
    steps = -np.diff(units.log_sf(edges, units.cell[used[:1]].repeat(n + 1)).clip(-700))
    hazard = np.pad(np.cumsum(shares * steps, axis=1), ((0, 0), (1, 0)))
    each = [np.interp(last, edges, h) - np.interp(rows.entry, edges, h) for h in hazard]
    return np.array(each) @ sides
