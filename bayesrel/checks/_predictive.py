"""The posterior predictive check: whether the data look like what the fit would produce."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, whole
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.checks._replicates import Tables, replicated
from bayesrel.lives._estimate import LEVEL
from bayesrel.lives._provenance import Provenance
from bayesrel.models._fit import Fit, require_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FALSE_ALARM, _FEW, _SETTLED = 0.05, 20, 0.3


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(show.Displayed):
    """The data against tables simulated from the fit, from `check_predictions`.

    Attributes
    ----------
    p_value : float
        How often a replicate departs from the fit as far as the data do, in the ages of its
        failures or in their number: twice the smaller of those two probabilities.
    ok : bool
        Whether that is at least 0.05.
    verdict : str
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


def _patterns(tables: Tables) -> Floats:
    """The ways in which the parameters can bend the expected failures: (bins, patterns)."""
    root = np.sqrt(np.maximum(tables.expected[0], 1e-9))
    spread = np.atleast_2d(np.cov((tables.by_draw / root).T))
    sizes, axes = np.linalg.eigh(spread)
    # What the data settle has a variance near 1 here; what a prior holds has far less.
    return np.c_[np.ones(len(root)), axes[:, sizes > _SETTLED] / root[:, None]]


@np.errstate(all="ignore")
def _departures(tables: Tables) -> Floats:
    """For each table, an Anderson-Darling sum of the excess of failures by each age.

    The fit was tuned to the real table and not to the replicates. So each table is tuned in the
    same way, by a regression on the patterns; otherwise hardly any misfit would show.
    """
    patterns, expected = _patterns(tables), tables.expected
    excess = tables.failed - expected
    information = np.einsum("tk,ki,kj->tij", expected, patterns, patterns)
    tuning = np.einsum("tij,tj->ti", np.linalg.pinv(information, 1e-9), excess @ patterns)
    excess = np.cumsum(excess - expected * (tuning @ patterns.T), axis=1)
    share = expected / expected.sum(axis=1, keepdims=True)
    by_then = np.cumsum(share, axis=1)
    # The half keeps one failure far out in a tail from deciding alone.
    variance = tables.failed.sum(axis=1, keepdims=True) * by_then * (1 - by_then).clip(0) + 0.5
    return np.nansum((excess**2 / variance)[:, :-1] * (share[:, :-1] + share[:, 1:]), axis=1)


def _as_far(values: Floats) -> float:
    """Of all tables, the share whose value is at least the real one's."""
    return float((values >= values[0] - 1e-9).mean())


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


def checked(fit: Fit, replicates: int = 1000, seed: int = 0) -> PredictiveCheck:
    """``check_predictions``, without raising its caution."""
    units, rows = fit._thinned(replicates)._predictor.units(), fit.data._rows
    rows_used = rows.taken(units.cell >= 0)
    if not rows_used.failed.any():
        raise ModelError(
            "Nothing has failed, so there is nothing to check the predictions against."
        )
    tables = replicated(units, rows, seed)
    failed, expected = tables.failed.sum(axis=1), tables.expected.sum(axis=1)
    surplus = (failed - expected) / np.sqrt(expected + 0.5)
    of_ages, of_number = (
        _as_far(_departures(tables)),
        2 * min(_as_far(surplus), _as_far(-surplus)),
    )
    p_value, name = min(2 * of_ages, 2 * of_number, 1.0), fit.model._name
    least = 5 / len(failed)
    odds = f"p under {least:.1g}" if p_value < least else f"p = {p_value:.2g}"
    odds = "p over 0.5" if p_value > 0.5 else odds
    partly = (
        [f"Only {100 * tables.share:.2g}% of the units were checked."]
        if tables.share < 0.95
        else []
    )
    if p_value >= _FALSE_ALARM:
        said = [f"The data show no clear departure from this fit ({name}; {odds})."]
        if failed[0] < _FEW:
            said.append("With so few failures, only a gross misfit would.")
        if tables.placed > 0.25:
            said.append("The failures' intervals overlap so much that this says little.")
        verdict = " ".join([*said, *partly])
    else:
        worst = _worst(tables, Provenance(fit.data.time_unit))
        remedies = ["Try another model, and check the priors."]
        if tables.rounding:
            remedies.append(
                f"If ages were rounded to steps of {tables.rounding:.6g}, give them as intervals."
            )
        verdict = Caution(
            "predictive_check_failed",
            f"The data do not look like what this fit ({name}) would produce ({odds}): {worst}.",
            " ".join([*remedies, *partly]),
        )
    return PredictiveCheck(
        p_value, p_value >= _FALSE_ALARM, verdict, _tables=tables, _fit=fit, _rows=rows_used
    )


def check_predictions(fit: Fit, *, replicates: int = 1000, seed: int = 0) -> PredictiveCheck:
    """Simulate tables from the fit, censored as the data were, and compare their curves.

    Each simulated unit has the conditions, entry and cutoff of a real one. The curves are those of
    all units together.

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
