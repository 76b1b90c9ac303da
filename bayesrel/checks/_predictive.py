"""The posterior predictive check: whether the data look like what the fit would produce."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import fraction, whole
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution, Text, as_caution, sentences
from bayesrel._views import view
from bayesrel.checks._discrepancy import discrepancies
from bayesrel.checks._omitted import omitted_effects
from bayesrel.checks._replicates import Tables, replicated
from bayesrel.lives._estimate import LEVEL
from bayesrel.lives._provenance import Provenance
from bayesrel.models._fit import Fit, require_fit
from bayesrel.models._misfit import Pattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FALSE_ALARM, _FEW = 0.05, 20
_OF_AGES, _OF_NUMBER, _OF_GROUPS = 0.85, 0.05, 0.1
"""Bonferroni weights of the three tests. A fit matches the number unless a prior holds it back."""


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(show.Displayed):
    """The data against tables simulated from the fit, from `check_predictions`.

    Attributes
    ----------
    p_value : float
        How often a replicate departs from the fit as far as the data do, in the ages of its
        failures, in their number or in one group: the least of those probabilities, after a
        weighted Bonferroni correction.
    ok : bool
        Whether that is at least 0.05.
    verdict : str
        If it is against the model, it says how the data depart from it, and what to try.
    """

    p_value: float
    ok: bool
    verdict: str
    _tables: Tables = field(kw_only=True)
    _fit: Fit = field(kw_only=True)
    _rows: Any = field(kw_only=True)

    @property
    def cautions(self) -> list[str]:
        """The verdict, if it is against the model."""
        return [] if self.ok else [self.verdict]

    @property
    def _finding(self) -> str:
        """The verdict without its remedy, which a report gives once, among its cautions."""
        return as_caution(self.verdict).statement

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """One row for each bin of age.

        Parameters
        ----------
        prob : float, default 0.9
            The share of the replicates between ``lower`` and ``upper``.

        Returns
        -------
        DataFrame
            By the bin's end: the units that ``failed`` in it, and those ``expected`` to; the
            ``observed`` reliability; and the replicates' ``lower``, ``median`` and ``upper``.
        """
        tables, tail = self._tables, (1 - fraction("prob", prob)) / 2
        spread = np.quantile(tables.reliability[1:], [tail, 0.5, 1 - tail], axis=0)
        columns = {
            "failed": tables.failed[0],
            "expected": tables.expected[0],
            "observed": tables.reliability[0],
        }
        columns |= dict(zip(("lower", "median", "upper"), spread, strict=True))
        return pd.DataFrame(columns, pd.Index(tables.ends, name="age"))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the data's curve over those of the replicates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.predictive_check`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("predictive_check", self, ax=ax, **options)

    def _parts(self) -> list[str | show.Table]:
        return [self.verdict]


def _worst(tables: Tables, provenance: Provenance) -> str:
    """The stretch of ages in which the real count is furthest from the replicates'."""
    so_far = np.pad(np.cumsum(tables.failed, axis=1), [(0, 0), (1, 0)])
    first, last = np.triu_indices(so_far.shape[1], 1)
    counts = so_far[:, last] - so_far[:, first]
    usual = counts[1:].mean(axis=0)
    k = int((abs(counts[0] - usual) / np.sqrt(counts[1:].var(axis=0) + 0.5)).argmax())
    where = f"between ages {show.rough(tables.ends[first[k] - 1])} and" if first[k] else "by age"
    return (
        f"{counts[0, k]:,.0f} failed {where} {provenance.age(tables.ends[last[k] - 1])}, where it "
        f"expects about {usual[k]:,.{int(usual[k] < 10)}f}"
    )


def _odds(p_value: float, replicates: int) -> str:
    least = 5 / replicates
    if p_value < least:
        return f"p under {least:.1g}"
    return "p over 0.5" if p_value > 0.5 else f"p = {p_value:.2g}"


def _remedy(fit: Fit, tables: Tables, pattern: Pattern) -> Text:
    """The model to try, which the fit's kind chooses."""
    model = fit.model
    named = [model._remedy(pattern, fit.data), *(c.remedy for c in omitted_effects(fit))]
    remedies = [remedy for remedy in dict.fromkeys(named) if remedy]
    if model.priors:
        remedies.append("Check the priors and any fixed values.")
    remedies = remedies or ["Try another model, and check the priors."]
    if tables.rounding:
        remedies.append(
            f"If ages were rounded to steps of {tables.rounding:.6g}, give them as intervals."
        )
    return sentences(*remedies)


def _reservations(tables: Tables) -> list[str]:
    """Why passing may say little."""
    said = []
    if tables.failed[0].sum() < _FEW:
        said.append("With so few failures, only a gross misfit would.")
    if tables.placed > 0.25:
        said.append("The failures' intervals overlap so much that this says little.")
    return said


def checked(fit: Fit, replicates: int = 1000, seed: int = 0) -> PredictiveCheck:
    """``check_predictions``, without raising its caution."""
    units, rows = fit._thinned(replicates)._predictor.units(), fit.data._rows
    rows_used = rows.taken(units.cell >= 0)
    if not rows_used.failed.any():
        raise ModelError(
            "Nothing has failed, so there is nothing to check the predictions against."
        )
    tables = replicated(units, rows, seed)
    departure, shrunk = discrepancies(tables), [group for group in fit._outliers if group.shrunk]
    by_age = min(departure.p_ages / _OF_AGES, departure.p_number / _OF_NUMBER)
    p_value = min(by_age, *(group.p_value / _OF_GROUPS for group in shrunk), 1.0)
    name, odds = fit.model._name, _odds(p_value, len(tables.failed))
    rejected = f"The data do not look like what this fit ({name}) would produce ({odds})"
    partly = (
        f"Only {100 * tables.share:.2g}% of the units were checked." if tables.share < 0.95 else ""
    )
    verdict: str
    if p_value >= _FALSE_ALARM:
        passed = f"The data show no clear departure from this fit ({name}; {odds})."
        apart = [group.described for group in fit._outliers]
        verdict = str(sentences(passed, *_reservations(tables), *apart, partly))
    elif p_value < by_age:
        statement = sentences(f"{rejected}.", *(group.described for group in shrunk))
        verdict = Caution("predictive_check_failed", statement, shrunk[0].remedy, shrunk[0].label)
    else:
        in_ages = departure.p_ages / _OF_AGES < _FALSE_ALARM
        pattern = departure.pattern if in_ages else Pattern.IRREGULAR
        worst = _worst(tables, Provenance(fit.data.time_unit))
        verdict = Caution(
            "predictive_check_failed",
            sentences(f"{rejected}: {worst}.", pattern.value),
            sentences(_remedy(fit, tables, pattern), partly),
        )
    return PredictiveCheck(
        p_value, p_value >= _FALSE_ALARM, verdict, _tables=tables, _fit=fit, _rows=rows_used
    )


def check_predictions(fit: Fit, *, replicates: int = 1000, seed: int = 0) -> PredictiveCheck:
    """Simulate tables from the fit, censored as the data were, and compare their curves.

    Each simulated unit has the conditions, entry and cutoff of a real one. The curves are those of
    all units together. The groups of a hierarchical model are also checked one by one.

    Parameters
    ----------
    fit : Fit
        Of any model but the Cox baseline.
    replicates : int, default 1000
        About how many tables to simulate, each from a draw of its own.
    seed : int, default 0

    Returns
    -------
    PredictiveCheck

    Warns
    -----
    BayesrelWarning
        If the data do not look like the replicates.
    """
    check = checked(require_fit(fit), whole("replicates", replicates, 100), whole("seed", seed, 0))
    warn(check.cautions)
    return check
