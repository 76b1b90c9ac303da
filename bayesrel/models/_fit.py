"""Fit: a model, its data and its posterior draws, in one object."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, whole
from bayesrel._errors import ByName, ModelError, NoSuchName, a_type, choices
from bayesrel._files import SAVED_FIT, PathLike, check_output
from bayesrel._views import view
from bayesrel.inference import _arviz, _storage
from bayesrel.inference._backend import using
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.inference._record import OWN_DRAWS, Record
from bayesrel.inference._sample import Request
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._origin import Groups, Origin
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._sources import Source
from bayesrel.models._idata import Export
from bayesrel.models._labelled import Dimension
from bayesrel.models._misfit import Outlier
from bayesrel.models._predictor import Support
from bayesrel.models._prior_keys import is_life_point, is_reliability
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesrel.models._model import Model


def stored_name(j: int) -> str:
    """Where a coefficient's prior is kept: a column's name need not be legal in a file."""
    return f"coefficient_{j}"


class Fit(show.Displayed):
    """A fitted model, from ``model.fit(data)`` or `load`.

    ``fit["shape"]`` is a parameter as an `Estimate`, in the units of the data; ``fit.life()``
    answers questions.
    """

    def __init__(self, model: Any, record: Record, source: Source | None = None) -> None:
        self._model, self._record = model, model._with_own_data(record)
        self._source = source or Source.of(record.run.posterior, record.identity)

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._model

    @property
    def data(self) -> LifeData:
        """The data that it was fitted to."""
        return self._record.data

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._record.state.seed

    @property
    def diagnostics(self) -> Diagnostics:
        """The sampler's health: ``ok``, ``divergences``, ``max_rhat`` and ``min_ess``."""
        return self._record.run.diagnostics

    @property
    def cautions(self) -> list[str]:
        """Plain sentences on where the answers rest on something other than the data."""
        return list(self._record.cautions)

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """The model's parameters, by name."""
        return {name: self[name] for name in self._predictor.parameter_names}

    @property
    def coefficients(self) -> Mapping[str, Estimate]:
        """The effects of covariates, by column; empty for a model that has none."""
        names = self._predictor.coefficient_names
        return ByName({name: self[name] for name in names}) if names else {}

    @cached_property
    def idata(self) -> Any:
        """The fit for ArviZ: an InferenceData under ArviZ 0.x, a DataTree under 1.x.

        It has the groups ``posterior``, ``sample_stats``, ``observed_data``, ``constant_data`` and
        ``log_likelihood``, which is computed when it is first read. `to_idata` adds more.
        """
        return Export(self).container()

    def to_idata(
        self,
        *,
        prior: bool = False,
        log_prior: bool = False,
        posterior_predictive: bool = False,
        seed: int | None = None,
    ) -> Any:
        """A new `idata`, with more groups.

        Parameters
        ----------
        prior : bool, default False
            Add ``prior``, with as many draws of every parameter as the fit has, and
            ``prior_predictive``.
        log_prior : bool, default False
            Add the log density of each prior at each draw, for power-scaling sensitivity.
        posterior_predictive : bool, default False
            Add an age for each unit under each draw, censored and truncated as the real ones were.
        seed : int, optional
            By default the fit's.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree

        Raises
        ------
        ModelError
            If ``prior`` is asked of an improper prior, or ``posterior_predictive`` of a Cox
            baseline or of too many units.
        """
        asked = {
            "prior": prior,
            "log_prior": log_prior,
            "posterior_predictive": posterior_predictive,
        }
        for name, value in asked.items():
            if not isinstance(value, bool | np.bool_):
                raise ModelError(f"{name} must be True or False, not {value!r}.")
        if (prior or log_prior) and self._has_own_draws:
            raise ModelError(
                "The draws of this fit came from your own PyMC model, which alone knows its prior.",
                "Use pm.sample_prior_predictive or pm.stats.compute_log_prior on it.",
            )
        seed = self.seed if seed is None else whole("seed", seed, 0)
        return Export(self).container(prior, log_prior, posterior_predictive, seed)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._names:
            raise NoSuchName(
                f"This fit has no parameter {name!r}. {choices(name, self._names)} "
                "For a B-life, use fit.life().percentile()."
            )
        bound, cautions = self._support_of(name)
        ess = self.diagnostics.min_ess
        caption = Caption(
            self._label(name),
            self._unit_of(name),
            is_probability=is_reliability(name.partition("[")[0]),
            bound=bound,
            ess=ess,
            source=self._source,
        )
        return Estimate(self._draws(name), caption, self.diagnostics._cautions() + cautions)

    if not TYPE_CHECKING:  # It would hide every misspelt attribute from the type checker.

        def __getattr__(self, name: str) -> Any:
            if not name.startswith("_") and hasattr(Life, name) and not hasattr(type(self), name):
                raise AttributeError(f"That is a question for the Life: fit.life().{name}.")
            return object.__getattribute__(self, name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    if (
        TYPE_CHECKING
    ):  # A Fit from `load` or a comparison may be of any kind, and take that kind's arguments.

        def life(self, *args: Any, **kwargs: Any) -> Life:
            """The fitted life distribution. Its arguments depend on the kind of model."""

    else:

        def life(self) -> Life:
            """The fitted life distribution, with its uncertainty.

            Returns
            -------
            Life
            """
            return self._life_under()

    def summary(self, **options: Any) -> pd.DataFrame:
        """ArviZ's table of the parameters.

        Parameters
        ----------
        **options
            Passed to ``arviz.summary``.

        Returns
        -------
        DataFrame
        """
        return _arviz.summary(self.idata, self._summarised, options)

    def save(self, path: PathLike) -> Path:
        """Write the draws, data and model to one NetCDF file, whole or not at all.

        Parameters
        ----------
        path : path
            Usually ending in ".nc". `load` reads it back.

        Returns
        -------
        Path
        """
        target = check_output(path, SAVED_FIT, [self.data._path])
        power = self._model._power_prior
        earlier = tuple(table.data for table in power._tables) if power else ()
        _storage.write(replace(self._record, earlier=earlier), target)
        return target

    def plot(self, kind: str = "probability", **options: Any) -> Axes:
        """Plot the fit.

        Parameters
        ----------
        kind : {"probability", "prior_posterior", "reliability", "hazard", "density"}
            Or "cumulative_hazard", "predictive" and "prior_predictive".
            For an accelerated test also "life_stress", "use_probability" and "residuals". For
            groups also "groups". For failure modes also "incidence". The other plots of those two
            take ``group`` and ``mode``.
        **options
            Passed to the function of that name in `bayesrel.plots`, such as ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("fit_plot", self, kind, **options)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        max_fraction: float = 0.05,
        confidence: float = 0.9,
        preventive_cost: float | None = None,
        failure_cost: float | None = None,
        currency: str | None = None,
        percentiles: Sequence[float] | None = None,
        times: Sequence[float] | None = None,
    ) -> Path:
        """Write a self-contained HTML report, the decisions first.

        Parameters
        ----------
        path : path
        title : str, optional
            By default it names the data.
        max_fraction, confidence : float
            The terms of the warranty, as in `warranty_length`.
        preventive_cost, failure_cost : float, optional
            With both, the report also gives the `optimal_replacement`.
        currency : str, optional
            A label for the costs, such as "EUR".
        percentiles : sequence of float, optional
            The B-lives to tabulate; by default 1, 5, 10 and 50.
        times : sequence of float, optional
            The ages of the reliability table; by default round ones across the data.

        Returns
        -------
        Path
        """
        return view(
            "fit_report",
            self,
            path,
            title=title,
            max_fraction=max_fraction,
            confidence=confidence,
            preventive_cost=preventive_cost,
            failure_cost=failure_cost,
            currency=currency,
            percentiles=percentiles,
            times=times,
        )

    def _refit(self, model: Any, data: LifeData) -> Fit:
        """With this fit's sampler and seed, and as many draws."""
        if self._has_own_draws:
            raise ModelError(
                "The draws of this fit came from your own PyMC model, which only you can sample "
                "again."
            )
        chains, draws = self._record.run.layout
        with self._same_sampler():
            return model.fit(data, draws=draws, chains=chains, seed=self.seed)

    def _same_sampler(self) -> AbstractContextManager[None]:
        """For any fit, optimum or prior draw that is made on this fit's behalf."""
        return using(self._record.run.sampler)

    @property
    def _has_own_draws(self) -> bool:
        """Whether it is from ``fit_from``, so that its model may have had more to it."""
        return OWN_DRAWS in self._record.run.settings

    def _thinned(self, most: int) -> Fit:
        """The same fit with about so many evenly spaced draws."""
        record, run = self._record, self._record.run
        step = max(run.size // most, 1)
        posterior, statistics = (
            {name: values[:, ::step] for name, values in group.items()}
            for group in (run.posterior, run.statistics)
        )
        run = replace(run, posterior=posterior, statistics=statistics)
        return self._model._fit_of(replace(record, run=run))

    @cached_property
    def _pooled(self) -> Any:
        """The data, followed by the weighted rows of any power prior."""
        return self._model._with_earlier(self.data)

    @cached_property
    def _earlier_fit(self) -> Fit:
        """The power prior as draws. It is sampled when first needed."""
        request = Request.checked(1000, 4, self.seed, False)
        with self._same_sampler():
            return self._model._fit_to_earlier(self.data, request)

    @cached_property
    def _predictor(self) -> Any:
        """A `Predictor`. Only the model's own kind may use more of it than that class has."""
        record = self._record
        return self._model._predictor(
            self._pooled, record.run.posterior, self._provenance(), record.state
        )

    def _life_under(self, **conditions: Any) -> Life:
        return self._signed(self._predictor.life(**conditions), **conditions)

    def _life_at(self, at: Any) -> Life:
        """For code that takes any fit: a model without covariates has no use for ``at``."""
        return self._life_under(at=at) if "at" in self._model._conditions else self.life()

    def _signed(self, life: Life, **conditions: Any) -> Life:
        life._origin = Origin(self, conditions)
        return life

    def _provenance(self) -> Provenance:
        record, data, health = self._record, self._pooled, self.diagnostics
        return Provenance(
            data.time_unit,
            data._oldest,
            record.cautions,
            record.only_bounded,
            health.min_ess,
            health._cautions(),
            source=self._source,
        )

    @property
    def _groups(self) -> Groups | None:
        return self._predictor.groups

    @cached_property
    def _outliers(self) -> Sequence[Outlier]:
        """A kind with random effects gives the groups that they do not account for."""
        return ()

    @property
    def _columns_used(self) -> list[str]:
        return [self._groups.column] if self._groups else self._model._columns

    def _draws(self, name: str) -> Floats:
        return self._predictor.draws_of(name)

    def _support_of(self, name: str) -> Support:
        return self._predictor.support_of(name)

    def _unit_of(self, name: str) -> str | None:
        return self._predictor.unit_of(name) if name in self else None

    # A subclass may override what follows, which is how the parameters are presented.

    @property
    def _names(self) -> list[str]:
        """All that ``fit[name]`` takes."""
        predictor = self._predictor
        names = [*predictor.coefficient_names, *predictor.parameter_names, *self._model.priors]
        return list(dict.fromkeys(names))

    @property
    def _summarised(self) -> list[str]:
        """The variables of ``summary``."""
        return [*self._predictor.coefficient_names, *self._predictor.parameter_names]

    @property
    def _runs(self) -> Dimension | None:
        """The submodels, if the sampler may have run for each apart."""
        return None

    def _label(self, name: str) -> str:
        """A B-life or a reliability need not be the population's, and then says whose it is."""
        return self._record.priors_in_words.get(name, (name,))[0] if is_life_point(name) else name

    def _elements(self, name: str) -> dict[str, bool]:
        """A label for each number in ``fit[name]``, and whether it is more than a default prior."""
        # Without a failure, a shape is its prior, which is worth showing only if it is the user's.
        vacuous = self._record.only_bounded and not self._support_of(name)[0]
        return {name: not vacuous or name in self._model.priors}

    @property
    def _with_priors(self) -> dict[str, str]:
        """The quantities whose priors can be plotted, each with its key in the record."""
        return {name: name for name in self._record.prior}

    @property
    def _with_power_prior(self) -> list[str]:
        """The quantities whose power prior can be plotted: single numbers that it knows too."""
        earlier = self._earlier_fit
        names = dict.fromkeys([*self._predictor.parameter_names, *self._names])
        shared = [name for name in names if name in self and name in earlier]
        return [n for n in shared if self._draws(n).ndim == 2 and not self[n]._certain]

    def _priors_and_draws(self) -> dict[str, tuple[Floats, Floats]]:
        """For each quantity with a proper prior, by its label: typical values, and its draws."""
        record = self._record
        return {
            name if name in self else record.priors_in_words[key][0]: (
                record.prior[key],
                self._draws(name),
            )
            for name, key in self._with_priors.items()
        }

    def _parameter_table(self) -> show.Table:
        rows = [
            [name, estimate._phrase() + (" (fixed)" if estimate._certain else "")]
            for name, estimate in {**self.coefficients, **self.parameters}.items()
        ]
        return show.Table(["parameter", "estimate"], rows)

    def _parts(self) -> list[str | show.Table]:
        data, power = self.data, self._model._power_prior
        return [
            f"Fit: {self._model._name}. {show.counted(data.n_units, 'unit')}, "
            f"{show.counted(data.n_failures, 'failure')}.",
            *([f"Power prior: {power._in_words()}."] if power else []),
            self._parameter_table(),
            *self.diagnostics._parts(),
            *show.caution_lines(self.cautions),
        ]


def require_fit(fit: object) -> Fit:
    """Refuse anything but a Fit."""
    if not isinstance(fit, Fit):
        raise ModelError(f"fit must be the result of model.fit(data), not {a_type(fit)}.")
    return fit
