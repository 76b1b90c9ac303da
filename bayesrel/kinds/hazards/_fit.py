"""The fit of a ProportionalHazards."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ByName
from bayesrel.kinds.hazards._contrasts import hazard_ratio
from bayesrel.kinds.hazards._graph import GROUPS, WEIGHTS
from bayesrel.kinds.hazards._outliers import outlying_groups
from bayesrel.kinds.hazards._predictor import SHAPES
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE
from bayesrel.lives._estimate import Bound, Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._lives import Lives
from bayesrel.models._fit import stored_name
from bayesrel.models._misfit import Outlier
from bayesrel.models._prior_keys import is_life_point
from bayesrel.models.regression._condition_table import life_or_lives
from bayesrel.models.regression._conditions import At
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._fit import RegressionFit, require_fit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesrel.kinds.hazards._model import ProportionalHazards

_OTHER_SIDE: dict[Bound | None, Bound] = {"lower": "upper", "upper": "lower"}


class HazardsFit(RegressionFit):
    """A fitted proportional-hazards model, from ``ProportionalHazards.fit``.

    It is a `Fit` whose `life` takes the conditions.
    """

    _model: ProportionalHazards

    @property
    def model(self) -> ProportionalHazards:
        """The model that was fitted."""
        return self._model

    @property
    def coefficients(self) -> Mapping[str, Estimate]:
        """By design column, the log of the hazard ratio for one more of the user's units."""
        return ByName({name: self[name] for name in self._columns})

    @property
    def life_coefficients(self) -> Mapping[str, Estimate]:
        """Under a Weibull or exponential baseline, the same model as an `AcceleratedLife`.

        The log of the scale is "intercept" plus each of the others times its design column. A
        hazard coefficient is minus the shape times its life coefficient.
        """
        estimates = {}
        for name, values in self._predictor.life_coefficients().items():
            side, cautions = self._predictor.support_of(name)
            bound = side if name == "intercept" else _OTHER_SIDE.get(side)
            estimates[name] = self._predictor.estimate(name, values, cautions, bound=bound)
        return estimates

    @cached_property
    def _outliers(self) -> list[Outlier]:
        return outlying_groups(self._predictor, self._record.prior)

    @property
    def frailties(self) -> Mapping[str, Estimate]:
        """By group, the factor on the hazard of its units; empty without a frailty."""
        predictor = self._predictor
        return {
            label: predictor.estimate(
                f"frailty of {label}", np.exp(predictor.by_draw[GROUPS][:, j])
            )
            for j, label in enumerate(predictor.frame.groups)
        }

    @property
    def knots(self) -> Mapping[str, Floats]:
        """The ages of the baseline's knots, by stratum; without strata, under "all"."""
        names = self._predictor.frame.stratum_names if self._model.strata else ["all"]
        return {
            n: knot_set.ages.copy()
            for n, knot_set in zip(names, self._predictor.knots, strict=True)
        }

    @overload
    def life(
        self, at: At | pd.Series | None = None, *, group: object = None, pooled: bool = False
    ) -> Life: ...

    @overload
    def life(self, at: pd.DataFrame, *, group: object = None, pooled: bool = False) -> Lives: ...

    def life(
        self,
        at: At | pd.Series | pd.DataFrame | None = None,
        *,
        group: object = None,
        pooled: bool = False,
    ) -> Life | Lives:
        """The life distribution under some conditions.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            For each covariate and stratum, a number or a label. For one that changes with age, a
            `Profile`, or its value from each age on: ``{0: "mineral", 500: "synthetic"}``. What is
            left out is at the model's ``use`` conditions. A row of the table will do too.
            A DataFrame has such conditions in each row, and may have other columns too.
        group : label, optional
            With a frailty, a group in the data. By default the Life is that of one new group,
            whose intervals include how much groups differ.
        pooled : bool, default False
            With a frailty, the Life of the units of very many groups together instead.

        Returns
        -------
        Life or Lives
            `Lives` for a DataFrame of several rows. Under the Cox baseline a Life ends at the
            oldest unit, and has no hazard or mean.

        Raises
        ------
        ModelError
            If a covariate is missing, or no unit in the data has one of these labels.

        Warns
        -----
        BayesrelWarning
            If the conditions lie outside the data, or nothing has failed under any like them.
        """
        return life_or_lives(
            self._predictor, at, lambda row: self._life_under(at=row, group=group, pooled=pooled)
        )

    def hazard_ratio(self, at: At, versus: At) -> Estimate:
        """The hazard under some conditions over that under others, at any one age.

        Parameters
        ----------
        at, versus : mapping
            The covariates that differ, and any that they interact with. What both leave out is
            the same in both, the group included. What one leaves out is at the model's ``use``.

        Returns
        -------
        Estimate
            Above 1 if ``at`` shortens life.
        """
        return hazard_ratio(self._predictor, at, versus)

    def plot(self, kind: str = "hazard_ratios", **options: Any) -> Axes:
        """Plot the fit.

        Parameters
        ----------
        kind : str, default "hazard_ratios"
            Or "adjusted_reliability", "log_minus_log", "residuals" or "prior_posterior"; or, with
            ``at``, "reliability", "hazard" or "density".
        **options
            Passed to the function of that name in `bayesrel.plots`, such as ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return super().plot(kind, **options)

    @property
    def _columns(self) -> list[str]:
        return self._predictor.coefficient_names

    @property
    def _names(self) -> list[str]:
        parameters = self._predictor.parameter_names
        return [*self._columns, *parameters, *filter(is_life_point, self._model.priors)]

    @property
    def _summarised(self) -> list[str]:
        names = (COEFFICIENTS, SHAPE, SHAPES, VARIANCE)
        return [name for name in names if name in self._record.run.posterior] or [WEIGHTS]

    @property
    def _with_priors(self) -> dict[str, str]:
        keys = {name: stored_name(j) for j, name in enumerate(self._columns)}
        keys = {name: keys.get(name, name.partition("[")[0]) for name in self._names}
        return {name: key for name, key in keys.items() if key in self._record.prior}

    def _parameter_table(self) -> show.Table:
        rows = []
        for name, e in {**self.coefficients, **self.parameters}.items():
            with np.errstate(over="ignore"):
                ratio = self._predictor.estimate("", np.exp(e._values), bound=e._caption.bound)
            phrase = e._brief() + (" (fixed)" if e._certain else "")
            rows.append([name, phrase, ratio._brief() if name in self._columns else ""])
        return show.Table(
            ["parameter", "estimate (90% credible interval)", "hazard ratio per unit"], rows
        )


def require_hazards(fit: object) -> HazardsFit:
    """Refuse anything but the fit of a ProportionalHazards."""
    return require_fit_of(fit, HazardsFit, "ProportionalHazards")
