"""The fit of an accelerated test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import pandas as pd

from bayesrel import _display as show
from bayesrel._files import PathLike
from bayesrel._views import view
from bayesrel.kinds.accelerated._graph import CHANGES
from bayesrel.kinds.accelerated._spec import Level
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._lives import Lives
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._fit import RegressionFit, require_fit_of

if TYPE_CHECKING:
    from bayesrel.kinds.accelerated._model import AcceleratedLife


class AcceleratedFit(RegressionFit):
    """A fitted accelerated test, from ``AcceleratedLife.fit``.

    It is a `Fit` whose `life` takes the conditions. ``fit.coefficients`` holds "intercept" and one
    Estimate for each term: the change in the log of life for each unit of that term.
    """

    _model: AcceleratedLife

    @property
    def model(self) -> AcceleratedLife:
        """The model that was fitted."""
        return self._model

    @property
    def coefficients(self) -> Mapping[str, Estimate]:
        """The intercept and the effects of the stresses, in the user's units."""
        return super().coefficients

    @overload
    def life(self, at: Mapping[str, Level] | pd.Series | None = None) -> Life: ...

    @overload
    def life(self, at: pd.DataFrame) -> Lives: ...

    def life(
        self, at: Mapping[str, Level] | pd.Series | pd.DataFrame | None = None
    ) -> Life | Lives:
        """The life distribution under some conditions.

        Parameters
        ----------
        at : mapping or DataFrame, optional
            For each stress a number, a category's label or a `Profile`. Stresses that are left
            out are at the model's ``use`` conditions.
            A DataFrame has such conditions in each row, and may have other columns too.

        Returns
        -------
        Life or Lives
            `Lives` for a DataFrame of several rows.

        Warns
        -----
        BayesrelWarning
            If the conditions lie outside those at which units failed.
        """
        return super().life(at)

    def acceleration_factor(
        self,
        *,
        test: Mapping[str, Level],
        use: Mapping[str, Level] | None = None,
        percent: float = 50,
    ) -> Estimate:
        """How many times longer life is in use than on test.

        Parameters
        ----------
        test : mapping
            A level for every stress.
        use : mapping, optional
            Conditions, as in `life`.
        percent : float, default 50
            The B-life that is compared. It matters only under a profile or a varying shape.

        Returns
        -------
        Estimate
        """
        return self._predictor.acceleration_factor(test, use, percent)

    def report(
        self,
        path: PathLike,
        *,
        at: Mapping[str, Level] | None = None,
        relations: Mapping[str, Sequence[str]] | None = None,
        families: Sequence[str] | None = None,
        **options: Any,
    ) -> Path:
        """Write a self-contained HTML report: decisions at the use conditions, then the checks.

        The checks refit the data, as does `compare_relations`, which is included whenever the
        conditions lie outside the test.

        Parameters
        ----------
        path : path
        at : mapping, optional
            The use conditions, as in `life`. With none, here or in the model, the report covers
            the test alone.
        relations, families : optional
            What to compare, as in `compare_relations`.
        **options
            Those of `Fit.report`.

        Returns
        -------
        Path
        """
        return view(
            "fit_report", self, path, at=at, relations=relations, families=families, **options
        )

    @property
    def _summarised(self) -> list[str]:
        changes = [CHANGES] if CHANGES in self._record.labels else []
        return [COEFFICIENTS, *self._predictor.parameter_names[:1], *changes]

    def _parameter_table(self) -> show.Table:
        terms = {term.name: term.formula for term in self._predictor.frame.design.terms[1:]}
        shape = self._model._spec.family.shape_name
        terms |= {
            f"log_{shape}[{name}]": f"{term}, in the log of {shape}" for name, term in terms.items()
        }
        rows = [
            [name, terms.get(name, ""), e._phrase() + (" (fixed)" if e._certain else "")]
            for name, e in {**self.coefficients, **self.parameters}.items()
        ]
        return show.Table(["parameter", "multiplies", "estimate"], rows)


def require_accelerated(fit: object) -> AcceleratedFit:
    """Refuse anything but the fit of an accelerated test."""
    return require_fit_of(fit, AcceleratedFit, "AcceleratedLife")
