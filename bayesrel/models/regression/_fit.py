"""The fit and the maximum-likelihood estimate of a regression, whose lives take conditions."""

from __future__ import annotations

from pathlib import Path
from typing import Any, TypeVar, overload

import pandas as pd

from bayesrel._errors import ModelError, a_type
from bayesrel._files import PathLike
from bayesrel._views import view
from bayesrel.lives._life import Life
from bayesrel.lives._lives import Lives
from bayesrel.models._fit import Fit, stored_name
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models.regression._condition_table import life_or_lives
from bayesrel.models.regression._conditions import At
from bayesrel.models.regression._design import COEFFICIENTS

_Fit = TypeVar("_Fit", bound=Fit)


class RegressionFit(Fit):
    """A `Fit` whose `life` takes the conditions."""

    @overload
    def life(self, at: At | pd.Series | None = None) -> Life: ...

    @overload
    def life(self, at: pd.DataFrame) -> Lives: ...

    def life(self, at: At | pd.Series | pd.DataFrame | None = None) -> Life | Lives:
        """The life distribution under some conditions.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            For each covariate, a number or a label. What is left out is at the model's ``use``.
            A DataFrame has such conditions in each row, and may have other columns too.

        Returns
        -------
        Life or Lives
            `Lives` for a DataFrame of several rows.

        Warns
        -----
        BayesrelWarning
            If the conditions lie outside the data.
        """
        return life_or_lives(self._predictor, at, lambda row: self._life_under(at=row))

    def report(self, path: PathLike, *, at: At | None = None, **options: Any) -> Path:
        """Write a self-contained HTML report: decisions, the effects of covariates, and checks.

        Parameters
        ----------
        path : path
        at : mapping, optional
            The conditions for the decisions, as in `life`; a group goes under its column's name.
            With none, here or in the model, the report has no decisions.
        **options
            Those of `Fit.report`.

        Returns
        -------
        Path
        """
        return view("fit_report", self, path, at=at, **options)

    @property
    def _summarised(self) -> list[str]:
        return [COEFFICIENTS, *self._predictor.parameter_names]

    @property
    def _with_priors(self) -> dict[str, str]:
        names = {stored_name(j): name for j, name in enumerate(self._predictor.coefficient_names)}
        return {names.get(key, key): key for key in self._record.prior}


class RegressionMaximum(MaximumLikelihood):
    """A `MaximumLikelihood` whose `life` takes the conditions."""

    @overload
    def life(self, at: At | pd.Series | None = None) -> Life: ...

    @overload
    def life(self, at: pd.DataFrame) -> Lives: ...

    def life(self, at: At | pd.Series | pd.DataFrame | None = None) -> Life | Lives:
        """The Life under some conditions, these parameters being taken as known.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            As in the ``life`` of the model's fit.

        Returns
        -------
        Life or Lives
        """
        return life_or_lives(self._predictor, at, self._predictor.life)


def require_fit_of(fit: object, fit_type: type[_Fit], model: str) -> _Fit:
    """Refuse anything but the fit of the ``model`` of that name."""
    if not isinstance(fit, fit_type):
        what = "the fit of another model" if isinstance(fit, Fit) else a_type(fit)
        raise ModelError(f"fit must be the result of {model}(...).fit(data), not {what}.")
    return fit
