"""The posterior predictive check: whether the data look like what the fit would produce."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, whole
from bayesrel._errors import ModelError, warn
from bayesrel.checks._replicates import Tables, replicated
from bayesrel.checks._units import thinned, units_of
from bayesrel.lives._estimate import LEVEL
from bayesrel.models._fit import Fit, require_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FALSE_ALARM, _FEW = 0.05, 10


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
        from bayesrel.plots._checks import predictive_check

        return predictive_check(self, ax=ax, **options)

    def _parts(self) -> list[str | show.Table]:
        return [self.verdict]


@np.errstate(all="ignore")
def _departures(tables: Tables) -> tuple[Floats, Floats]:
    """For each table, the standardised excess of failures by each age, and that age's weight.

    The expected ones are scaled to the table's own total. The level is what the fit is least sure
    of, and left in, it would hide a wrong shape.
    """
    total = tables.failed.sum(axis=1, keepdims=True)
    share = tables.expected / tables.expected.sum(axis=1, keepdims=True)
    by_then = np.cumsum(share, axis=1)
    excess = np.cumsum(tables.failed, axis=1) - total * by_then
    # The half keeps one failure far out in a tail from deciding alone.
    z = excess / np.sqrt(total * by_then * (1 - by_then).clip(0) + 0.5)
    return np.nan_to_num(z[:, :-1]), np.nan_to_num(share[:, :-1] + share[:, 1:]) / 2


def _as_far(values: Floats) -> float:
    """Of all tables, the share whose value is at least the real one's."""
    return float((values >= values[0] - 1e-9).mean())


def checked(fit: Fit, replicates: int = 1000, seed: int = 0) -> PredictiveCheck:
    """``check_predictions``, without raising its caution."""
    units, rows = units_of(thinned(fit, replicates)), fit.data._rows
    rows_used = rows.taken(units.cell >= 0)
    if not rows_used.failed.any():
        raise ModelError(
            "Nothing has failed, so there is nothing to check the predictions against."
        )
    tables = replicated(units, rows, seed)
    z, weight = _departures(tables)
    failed, expected = tables.failed.sum(axis=1), tables.expected.sum(axis=1)
    surplus = (failed - expected) / np.sqrt(expected + 0.5)
    of_ages, of_number = (
        _as_far((weight * z**2).sum(axis=1)),
        2 * min(_as_far(surplus), _as_far(-surplus)),
    )
    p_value, name = min(2 * of_ages, 2 * of_number, 1.0), fit.model._name
    least = 5 / len(failed)
    odds = f"p under {least:.1g}" if p_value < least else f"p = {p_value:.2g}"
    odds = "p over 0.5" if p_value > 0.5 else odds
    if p_value >= _FALSE_ALARM:
        verdict = f"The data look like what this fit ({name}) would produce ({odds})."
        verdict += " With so few failures, only a gross misfit would show." * bool(failed[0] < _FEW)
    else:
        where, k = "in all", len(tables.ends)
        if of_ages <= of_number:
            k = int(abs(z[0]).argmax()) + 1
            where = f"by age {show.with_unit(show.rough(tables.ends[k - 1]), fit.data.time_unit)}"
        verdict = (
            f"The data do not look like what this fit ({name}) would produce ({odds}): "
            f"{tables.failed[0, :k].sum():,.0f} failed {where}, where it expects about "
            f"{show.rough(tables.expected[0, :k].sum())}. Compare other models, and check the "
            "priors."
        )
    verdict += f" A random {tables.share:.0%} of the units were checked." * (tables.share < 1)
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
    found = checked(require_fit(fit), whole("replicates", replicates, 100), whole("seed", seed, 0))
    warn(found.cautions)
    return found
