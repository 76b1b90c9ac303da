"""StepCurve: a nonparametric estimate of the reliability (survival) function."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, within
from bayesrel._errors import ModelError, choices, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.lives._estimate import LEVEL, plain
from bayesrel.lives._labels import Summary
from bayesrel.lives._life import log_surviving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30


@dataclass(frozen=True, repr=False, eq=False)
class StepCurve(show.Displayed):
    """An estimate from the data alone, such as Kaplan and Meier's. Its answers are plain numbers.

    At the age of a step, the curve already has its new value. Past the oldest unit it keeps its
    last one, with a `BayesrelWarning`.

    Attributes
    ----------
    method : str
    ages : ndarray
        Those of the steps.
    cautions : list of str
    """

    method: str
    ages: Floats
    cautions: list[str]
    _hazard: Floats
    """Cumulative, from each step on."""
    _variance: Floats | None
    """Of that."""
    _columns: dict[str, Floats]
    _oldest: float
    _unit: str | None = field(default=None)

    def reliability(self, t: ArrayLike) -> Summary:
        """The fraction still working at age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(np.exp(-self._at(self._hazard, t)))

    def unreliability(self, t: ArrayLike) -> Summary:
        """The fraction failed by age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(0.0 - np.expm1(-self._at(self._hazard, t)))

    def cumulative_hazard(self, t: ArrayLike) -> Summary:
        """Minus the log of reliability at age ``t``: for Nelson and Aalen, their estimate itself.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(self._at(self._hazard, t))

    def standard_error(self, t: ArrayLike) -> Summary:
        """The standard error of reliability at age ``t``: for Kaplan and Meier, Greenwood's.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(self._at(self._errors, t))

    def interval(
        self, t: ArrayLike, prob: float = LEVEL, scale: str = "log-log"
    ) -> tuple[Summary, Summary]:
        """The pointwise confidence interval of reliability.

        Before the first failure it has no width, which says nothing of how sure that is.

        Parameters
        ----------
        t : float or array_like
        prob : float, default 0.9
        scale : {"log-log", "plain"}
            Where the estimate is taken as normal. The first keeps the ends within 0 and 1.

        Returns
        -------
        low, high : float or ndarray
        """
        low, high = (1 - self._at(1 - ends, t) for ends in self._bounds(prob, scale))
        return plain(low), plain(high)

    def percentile(self, percent: ArrayLike) -> Summary:
        """The first age by which ``percent`` percent have failed; NaN if the curve ends sooner.

        Parameters
        ----------
        percent : float or array_like

        Returns
        -------
        float or ndarray
        """
        step = np.searchsorted(self._hazard, -log_surviving(percent) * (1 - 1e-9))
        return plain(np.append(self.ages, np.nan)[step])

    def mean(self) -> float:
        """The area under the curve up to the oldest unit: the mean life, if all have failed.

        Returns
        -------
        float
        """
        if self._left > 1e-9:
            statement = (
                f"The curve ends at {self._left:.0%}, so this is only the mean time lived "
                f"to {self._end}."
            )
            warn([Caution("restricted_mean", statement)])
        steps = -np.diff(np.exp(-np.r_[0, self._hazard]))
        if early := float(steps @ (self.ages - self._columns.get("from_age", self.ages))):
            less = show.amount(early, self._unit)
            statement = (
                "This counts each failure at the end of its interval. The mean may be up "
                f"to {less} less."
            )
            warn([Caution("biased_estimate", statement)])
        return float(np.exp(-np.r_[0, self._hazard]) @ np.diff([0, *self.ages, self._oldest]))

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """One row for each step.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the confidence interval.

        Returns
        -------
        DataFrame
            By age: the counts or the interval behind the step, ``reliability``,
            ``cumulative_hazard`` and, where there are any, ``standard_error``, ``lower`` and
            ``upper``.
        """
        columns = self._columns | {
            "reliability": np.exp(-self._hazard),
            "cumulative_hazard": self._hazard,
        }
        if self._variance is not None:
            low, high = self._bounds(prob, "log-log")
            columns |= {"standard_error": self._errors, "lower": low, "upper": high}
        return pd.DataFrame(columns, pd.Index(self.ages, name="age"))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the curve with its confidence band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Pass those of ``life.plot()`` to lay it over a fit.
        **options
            Passed to `bayesrel.plots.step_curve`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("step_curve", self, ax=ax, **options)

    @property
    def _left(self) -> float:
        return float(np.exp(-self._hazard.max(initial=0)))

    @property
    def _end(self) -> str:
        return show.amount(self._oldest, self._unit)

    @property
    def _errors(self) -> Floats:
        if self._variance is None:
            raise ModelError(f"This {self.method} estimate has no standard errors or intervals.")
        return np.exp(-self._hazard) * np.sqrt(np.where(np.isinf(self._hazard), 0, self._variance))

    def _at(self, values: Floats, t: ArrayLike) -> Floats:
        ages = within("t", t)
        if (ages > self._oldest).any() and self._left > 0:
            statement = (
                f"No unit was seen beyond {self._end}, so the curve only keeps its last "
                "value there."
            )
            warn([Caution("extrapolation", statement)])
        return np.append(0.0, values)[np.searchsorted(self.ages, ages, "right")]

    @np.errstate(all="ignore")
    def _bounds(self, prob: float, scale: str) -> Floats:
        if scale not in ("log-log", "plain"):
            raise ModelError(f"There is no scale {scale!r}. {choices(scale, ['log-log', 'plain'])}")
        left = np.exp(-self._hazard)
        steps = ndtri((1 + fraction("prob", prob)) / 2) * np.array([[-1], [1]]) * self._errors
        if scale == "plain":
            return (left + steps).clip(0, 1)
        return np.where(steps == 0, left, left ** np.exp(-steps / left / self._hazard))

    def _parts(self) -> list[str | show.Table]:
        table = self.to_frame().drop(
            columns=["cumulative_hazard", "standard_error"], errors="ignore"
        )
        rows = [
            [
                show.number(age),
                *(
                    show.number(v) if k in self._columns else show.probability(v, 5e-5)
                    for k, v in row.items()
                ),
            ]
            for age, row in zip(
                table.index[:_MOST_ROWS], table[:_MOST_ROWS].to_dict("records"), strict=True
            )
        ]
        header = [
            show.titled("age", self._unit),
            *(name.replace("_", " ") for name in table.columns),
        ]
        if len(table) > _MOST_ROWS:
            rows.append(["...", *[""] * len(table.columns)])
        bounds = ", with 90% confidence intervals" if self._variance is not None else ""
        body = show.Table(header, rows) if rows else f"Nothing has failed, up to {self._end}."
        return [f"{self.method} estimate{bounds}:", body, *show.caution_lines(self.cautions)]
