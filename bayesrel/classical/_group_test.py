"""Weighted log-rank tests of whether groups fail alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices, warn
from bayesrel._messages import Argument, Caution, Text
from bayesrel.lives._history import Indices
from bayesrel.observations._columns import Columns, column_of, labels_alike
from bayesrel.observations._counts import at_risk, leaving, ordered_rows
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows, distinct_columns

_WEIGHTS = {
    "logrank": ("Log-rank", 0.0),
    "breslow": ("Breslow", 1.0),
    "tarone-ware": ("Tarone-Ware", 0.5),
}
"""Each test's name, and the power of the number at risk that weights a failure."""
_MOST_GROUPS, _FEW = 100, 3


@dataclass(frozen=True, repr=False, eq=False)
class GroupComparison(show.Displayed):
    """A test of whether groups fail alike, from `compare_groups`.

    Attributes
    ----------
    statistic : float
        Chi-squared, if they do.
    degrees_of_freedom : int
    p_value : float
    cautions : list of str
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float
    cautions: list[str]
    _name: str
    _table: pd.DataFrame
    _of: Callable[[Sequence[int]], tuple[float, int, Floats]] = field(kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """One row for each group.

        Returns
        -------
        DataFrame
            Its ``units``, the failures ``observed``, and those ``expected`` were all alike.
        """
        return self._table.copy()

    @cached_property
    def pairwise(self) -> pd.DataFrame:
        """For each pair alone: ``statistic``, ``p_value``, and that ``adjusted`` by Holm's rule.

        They are NaN for a pair whose units were never at risk together.
        """
        pairs = list(combinations(range(len(self._table)), 2))
        statistic = np.array([value if able else np.nan for value, able, _ in map(self._of, pairs)])
        p_value, adjusted = chdtrc(1, statistic), np.empty(len(pairs))
        order, tested = np.argsort(p_value), np.isfinite(p_value).sum()
        adjusted[order] = np.maximum.accumulate(p_value[order] * (tested - np.arange(len(pairs))))
        names = [tuple(self._table.index[list(pair)]) for pair in pairs]
        columns = {"statistic": statistic, "p_value": p_value, "adjusted": adjusted.clip(max=1)}
        return pd.DataFrame(columns, pd.MultiIndex.from_tuples(names, names=["one", "other"]))

    def _parts(self) -> list[str | show.Table]:
        rows = [
            [str(g), f"{n:,}", f"{o:,}", show.rough(e)] for g, n, o, e in self._table.itertuples()
        ]
        verdict = (
            "They differ by more than chance explains."
            if self.p_value < 0.05
            else "No difference shows, which does not prove them alike."
        )
        return [
            f"{self._name}: chi-squared {show.rough(self.statistic)} on "
            f"{show.counted(self.degrees_of_freedom, 'degree')} of freedom, p = "
            f"{self.p_value:.3g}. {verdict}",
            show.Table([str(self._table.index.name), "units", "failures", "expected"], rows),
            *show.caution_lines(self.cautions),
        ]


def _test(
    rows: Rows, group: Indices, stratum: Indices, among: Sequence[int], power: float
) -> tuple[float, int, Floats]:
    """The statistic, its degrees of freedom, and each group's expected failures."""
    size = len(among)
    score, expected, covariance = np.zeros(size), np.zeros(size), np.zeros((size, size))
    included = np.flatnonzero(np.isin(group, among))
    for places in pd.Series(included).groupby(stratum[included]).indices.values():
        in_stratum, labels = rows.taken(included[places]), group[included[places]]
        ages = np.unique(in_stratum.lower[in_stratum.failed])
        risk = np.array([at_risk(in_stratum.taken(labels == g), ages) for g in among])
        failed = np.array(
            [leaving(in_stratum.taken((labels == g) & in_stratum.failed), ages) for g in among]
        )
        n, d = risk.sum(axis=0), failed.sum(axis=0)
        share, weight = risk / n, n**power
        spread = weight**2 * d * (n - d) / np.maximum(n - 1, 1)
        score, expected = score + (failed - share * d) @ weight, expected + share @ d
        covariance += np.diag(share @ spread) - (share * spread) @ share.T
    sizes, axes = np.linalg.eigh(covariance)
    real = sizes > 1e-10 * max(sizes[-1], 1e-3)
    return float(((score @ axes[:, real]) ** 2 / sizes[real]).sum()), int(real.sum()), expected


def _few_expected(table: pd.DataFrame) -> Iterator[Caution]:
    if few := [repr(name) for name in table.index[table["expected"] < _FEW]]:
        yield Caution(
            "few_failures",
            f"Fewer than {_FEW} failures are expected in {show.listed(few[:8])}, so the "
            "p-value is only rough.",
        )


def compare_groups(
    data: LifeData, by: str, weights: str = "logrank", *, strata: str | Sequence[str] = ()
) -> GroupComparison:
    """Test whether two or more groups have the same life distribution.

    Parameters
    ----------
    data : LifeData
        Exact failures and suspensions, with any counts and late entry.
    by : str
        The column of groups.
    weights : {"logrank", "breslow", "tarone-ware"}
        Each failure counts once; or by the number at risk, which stresses early ones ("gehan" and
        "wilcoxon" are other names for that); or by its square root.
    strata : str or list of str, optional
        Compare only units that agree in these columns.

    Returns
    -------
    GroupComparison
    """
    key = str(weights).casefold().replace("_", "-").replace(" ", "-").replace("log-", "log")
    key = "breslow" if key in ("gehan", "wilcoxon") else key
    if key not in _WEIGHTS:
        raise ModelError(f"There are no weights {weights!r}. {choices(weights, _WEIGHTS)}")
    rows = ordered_rows(data, "This test", "Fit LifeModel(by=) or ProportionalHazards instead.")
    layers, column = (
        [strata] if isinstance(strata, str) else list(strata or ()),
        column_of(data, by),
    )
    table, used = Columns(data, [column, *layers], "group"), data._rows.informative
    labels, codes = table.category(column)
    if not 2 <= len(labels) <= _MOST_GROUPS:
        raise ModelError(
            Text(
                Argument("by", by),
                f" needs from 2 to {_MOST_GROUPS} groups, and has {len(labels):,}.",
            )
        )
    group, (name, power) = codes[used].astype(np.intp), _WEIGHTS[key]
    stratum = distinct_columns(
        np.array([0 * codes, *(table.category(c)[1] for c in layers)])[:, used]
    )[1]

    def test(among: Sequence[int]) -> tuple[float, int, Floats]:
        return _test(rows, group, stratum, among, power)

    statistic, freedom, expected = test(range(len(labels)))
    if not freedom:
        raise ModelError(
            "At no failure were units of two groups at risk together, so there is nothing to "
            "compare."
        )
    first = data._rows.count.copy()
    first[data._later_spells] = 0
    units, observed = (
        np.bincount(group, n).astype(int) for n in (first[used], rows.count * rows.failed)
    )
    counts = pd.DataFrame(
        {"units": units, "observed": observed, "expected": expected}, pd.Index(labels, name=column)
    )
    cautions: list[str] = [*labels_alike({column: labels}), *_few_expected(counts)]
    if freedom < len(labels) - 1:
        statement = "Some groups were never at risk together, so the test cannot compare those."
        cautions.append(Caution("not_identified", statement))
    warn(cautions)
    name = f"{name} test" + (f" within {show.listed(layers)}" if layers else "")
    return GroupComparison(
        statistic, freedom, float(chdtrc(freedom, statistic)), cautions, name, counts, _of=test
    )
