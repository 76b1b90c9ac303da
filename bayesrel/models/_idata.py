"""A fit as ArviZ's groups. ``docs/arviz.md`` says what each holds."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, quietly, warn
from bayesrel._version import __version__
from bayesrel._warning_filters import imported
from bayesrel.inference import _arviz
from bayesrel.inference._backend import with_fallback
from bayesrel.inference._sample import Request
from bayesrel.lives._memory import MOST_NUMBERS
from bayesrel.models._labelled import Labelled
from bayesrel.models._log_prior import require_unchanged
from bayesrel.models._observed import Observed
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import POWER_PRIOR

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel.models._fit import Fit
    from bayesrel.models._problem import Problem

MOST_UNITS = 100_000
"""With more, no group has a value for each unit."""
_SAMPLE = ("chain", "draw")
_PRIOR, _PREDICTIVE = 1, 2
"""Each has random numbers of its own, so that asking for one does not change the other."""


class Export:
    """Each call of `container` makes new arrays, which the user may change."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._run, self._predictor = fit, fit._record.run, fit._predictor
        self._observed: Observed = fit.model._observed(fit.data)

    def container(
        self,
        prior: bool = False,
        log_prior: bool = False,
        posterior_predictive: bool = False,
        seed: int = 0,
    ) -> Any:
        groups = {
            "posterior": _draws(self._predictor.labelled()),
            "sample_stats": self._statistics(),
        }
        attrs = {"inference_library": "bayesrel", "inference_library_version": __version__}
        if (n_units := self._observed.n_units) <= MOST_UNITS:
            groups |= self._data()
        else:
            attrs["no_observed_data"] = f"{n_units:,} units are more than {MOST_UNITS:,}."
        if why := self._unpredictable or self._too_large("Use br.compare, which takes any number."):
            attrs["no_log_likelihood"] = f"This fit has no log_likelihood by unit. {why}"
        else:
            groups["log_likelihood"] = self._log_likelihood()
        if posterior_predictive:
            remedy = "Use br.check_predictions, which takes any number."
            if why := self._unpredictable or self._too_large(remedy):
                raise ModelError(f"This fit has no posterior_predictive. {why}")
            rng = np.random.default_rng([seed, _PREDICTIVE])
            groups["posterior_predictive"] = self._replicates(
                self._predictor, self._run.layout, rng
            )
        if log_prior:
            groups["log_prior"] = self._log_prior()
        if prior:
            rng, model = np.random.default_rng([seed, _PRIOR]), self._fit.model
            predictor, variables = self._power_prior(rng) if model._earlier else self._prior(rng)
            names = [name for name in groups["posterior"].variables if name in variables]
            groups["prior"] = _draws({name: variables[name] for name in names})
            why = self._too_large("Use br.prior_life.")
            if model._earlier and model._conditions:
                why = "A power prior need not know the new units' conditions. Use br.prior_life."
            if why:
                attrs["no_prior_predictive"] = f"This fit has no prior_predictive. {why}"
            else:
                layout = tuple(groups["prior"].sizes[dimension] for dimension in _SAMPLE)
                groups["prior_predictive"] = self._replicates(predictor, layout, rng)
        return _arviz.container(groups, attrs)

    def _prior(self, rng: np.random.Generator) -> tuple[Predictor, dict[str, Labelled]]:
        size, state = self._run.size, self._fit._record.state
        with np.errstate(all="ignore"), quietly(), self._fit._same_sampler():
            predictor = with_fallback(lambda: self._problem.whole_prior(rng, size, state))
            return predictor, predictor.labelled()

    def _power_prior(self, rng: np.random.Generator) -> tuple[Predictor, dict[str, Labelled]]:
        """It is a fit to other data, so only what means the same in both can be shown."""
        fit, (chains, draws) = self._fit, self._run.layout
        request = Request.checked(draws, chains, int(rng.integers(2**31)), False)
        with fit._same_sampler():
            earlier = fit.model._fit_to_earlier(fit.data, request)
        warn([caution.about("The power prior") for caution in earlier.diagnostics._cautions()])
        predictor = earlier._predictor
        variables = {k: v for k, v in predictor.labelled().items() if v.is_parameter}
        predictor.data = fit.data
        return predictor, {k: v for k, v in variables.items() if not v.is_relative}

    @cached_property
    def _problem(self) -> Problem:
        with quietly():
            problem = self._fit.model._problem(self._fit.data)
            require_unchanged(self._fit._record.prior, problem.prior_values())
        return problem

    def _log_prior(self) -> xr.Dataset:
        with np.errstate(all="ignore"), quietly():
            logs = self._problem.log_priors(self._predictor)
            if self._problem.earlier:
                logs[POWER_PRIOR] = self._predictor.log_power_prior().reshape(self._run.layout)
        # With only flat priors, there is still a group to scale.
        logs = logs or {"flat": np.zeros(self._run.layout)}
        return _dataset(logs, dict(zip(_SAMPLE, map(np.arange, self._run.layout), strict=True)))

    @cached_property
    def _unpredictable(self) -> str:
        """Why the model says nothing of single units; empty if it does."""
        try:
            self._predictor.require_units()
        except ModelError as error:
            return str(error)
        return ""

    def _too_large(self, remedy: str) -> str:
        draws, n_units = self._run.size, self._observed.n_units
        if n_units <= (most := min(MOST_NUMBERS // draws, MOST_UNITS)):
            return ""
        return f"It has {n_units:,} units, and with {draws:,} draws the most is {most:,}. {remedy}"

    def _statistics(self) -> xr.Dataset:
        """Those of separate runs lie along one more dimension."""
        variables = {}
        for name, values in self._run.statistics.items():
            variables[name] = Labelled(values, True)
            if values.ndim > 2:
                dimension, labels = self._fit._runs or ("run", range(values.shape[2]))
                variables[name] = variables[name].along(dimension, labels)
                if name == "energy":
                    # Independent samplers are one whose energy is the sum of theirs.
                    variables[f"{name}_by_{dimension}"] = variables[name]
                    variables[name] = Labelled(values.sum(axis=2), True)
        return _draws(variables)

    def _by_unit(self, variables: Mapping[str, Any], layout: tuple[int, ...] = ()) -> xr.Dataset:
        coords = dict(zip(_SAMPLE, map(np.arange, layout), strict=False))
        return _dataset(variables, coords | {self._observed.dim: self._observed.labels.copy()})

    def _measured(self, group: xr.Dataset) -> xr.Dataset:
        for name, unit in self._observed.units_of_measure.items():
            if name in group.data_vars:
                group[name].attrs |= _unit(unit)
        return group

    def _data(self) -> dict[str, xr.Dataset]:
        observed = self._observed
        constants = {name: values.copy() for name, values in observed.constants.items()}
        return {
            "observed_data": self._measured(self._by_unit({observed.name: observed.values.copy()})),
            "constant_data": self._measured(self._by_unit(constants)),
        }

    def _log_likelihood(self) -> xr.Dataset:
        observed, layout = self._observed, self._run.layout
        compute = partial(_pointwise, observed, self._fit.model, self._fit._record)
        values = _arviz.deferred((*layout, observed.n_units), compute)
        return self._by_unit({observed.name: values}, layout)

    def _replicates(
        self, predictor: Predictor, layout: tuple[int, ...], rng: np.random.Generator
    ) -> xr.Dataset:
        with np.errstate(all="ignore"), quietly():
            values, failed = self._observed.outcomes(predictor.units(), rng)
        variables = {self._observed.name: values, "failed": failed}
        group = self._by_unit({k: v.reshape(*layout, -1) for k, v in variables.items()}, layout)
        # ArviZ's plots want an observed variable for each of this group's.
        return self._measured(group.set_coords("failed"))


def _pointwise(observed: Observed, model: Any, record: Any) -> Floats:
    """From the parts of a fit, and not the fit, which holds the result."""
    with quietly():
        return observed.log_likelihood(model._fit_of(record)._predictor.units())


def _dataset(variables: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    """Each variable has all the dimensions. One that must be renamed keeps its ``long_name``."""
    named = dict[str, Any]()
    for name, values in variables.items():
        legal = _legal(name)
        while legal in coords or legal in named or (legal != name and legal in variables):
            legal += "_"
        named[legal] = (tuple(coords), values, {} if legal == name else {"long_name": name})
    return imported("xarray").Dataset(named, coords)


def _draws(variables: Mapping[str, Labelled]) -> xr.Dataset:
    """What is no parameter is a coordinate: it can be read by name, and summaries pass over it."""
    layout = next(iter(variables.values())).values.shape[:2]
    coords: dict[str, Any] = dict(zip(_SAMPLE, map(np.arange, layout), strict=True))
    shown, internal = dict[str, Any](), dict[str, Any]()
    for name, variable in variables.items():
        coords |= variable.coords
        array = (*_SAMPLE, *variable.dims(name)), variable.values.copy(), _unit(variable.unit)
        (shown if variable.is_parameter else internal)[name] = array
    return imported("xarray").Dataset(shown, coords | internal)


def _unit(unit: str | None) -> dict[str, str]:
    # Under the key "units", xarray would read hours or days back from a file as time spans.
    return {"unit": unit} if unit else {}


def _legal(name: str) -> str:
    """As NetCDF allows: no slash or control character, a letter or digit first, no space last."""
    return re.sub(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]|\s$", "_", name) or "_"
