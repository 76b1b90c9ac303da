"""What ``model.build`` returns: a problem's graph, with dimensions and an observed variable."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, quietly
from bayesrel.inference._forward import recorded
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._nuts import Draws
from bayesrel.inference._pytensor import graph_settings, new_model
from bayesrel.lives._maths import Tensor
from bayesrel.models._observed import Observed
from bayesrel.models._pointwise import Units
from bayesrel.models._prior_keys import POWER_PRIOR

if TYPE_CHECKING:
    from bayesrel.inference._laws import Observation
    from bayesrel.models._problem import Problem

MOST_UNITS = 1_000_000
"""For an observed variable with a value for each."""


class Graph:
    """The graph of all rows, as the problem declares it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        with recorded() as self._forward, new_model() as self._plain:
            problem.declare()

    @property
    def free(self) -> list[str]:
        return [rv.name for rv in self._plain.free_RVs]

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the free variables and the deterministics."""
        from bayesrel.inference._substitution import shapes_of

        with graph_settings():
            return shapes_of(self._plain)

    def evaluated(self, free: Mapping[str, Floats]) -> dict[str, Floats]:
        """The deterministics and the potential ``likelihood``, given the free variables."""
        from bayesrel.inference._substitution import values_at

        with graph_settings():
            return values_at(self._plain, free, self._problem.likelihoods)

    @cached_property
    def _numbered(self) -> Draws:
        """One draw in which no two elements are equal, so that any of them can be traced."""
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])
        parts = np.split(1 + np.arange(ends[-1]) / (np.pi * ends[-1]), ends[:-1])
        return {
            name: part.reshape(1, 1, *shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    @cached_property
    def _predictor(self) -> Any:
        return self._problem.graph_predictor(self._numbered)

    @property
    def parameters(self) -> list[str]:
        """Those of its variables that a summary of a fit shows."""
        return [name for name, one in self._predictor.labelled().items() if one.is_parameter]

    @cached_property
    def dimensions(self) -> tuple[dict[str, tuple[str, ...]], dict[str, list[Any]]]:
        """Those of each variable, as in ``fit.idata``; and their labels."""
        plain, labelled = self._plain, self._predictor.labelled()
        dims = dict(plain.named_vars_to_dims)
        coords = {name: list(labels) for name, labels in plain.coords.items()}
        for name, shape in self.shapes.items():
            # A submodel's variable lacks the dimension along which a fit stacks it.
            variable = labelled.get(name.rpartition("::")[2])
            if name in dims or not (shape and variable):
                continue
            last = variable.dimensions[-len(shape) :]
            is_whole = len(variable.dimensions) == variable.values.ndim - 2
            if is_whole and tuple(len(labels) for _, labels in last) == shape:
                dims[name] = tuple(dimension for dimension, _ in last)
                coords |= {dimension: list(labels) for dimension, labels in last}
        return dims, coords

    def _elements(self) -> dict[str, Tensor]:
        """What a fit gives by name, such as a coefficient, and the graph holds within a vector."""
        predictor, elements = self._predictor, {}
        places = {
            value: (name, index)
            for name, values in self._numbered.items()
            for index, value in np.ndenumerate(values[0, 0])
        }
        for name in (*predictor.coefficient_names, *predictor.parameter_names):
            values = predictor.draws_of(name)[0, 0]
            if name not in self.shapes and all(value in places for value in values.flat):
                each = [
                    self._plain[key][index] for key, index in map(places.__getitem__, values.flat)
                ]
                elements[name] = import_pymc().math.stack(each) if values.ndim else each[0]
        return elements

    def _why_not_drawn(self, name: str) -> ModelError:
        """Of a free variable whose prior cannot be drawn from."""
        problem = self._problem
        if problem.earlier:
            return ModelError(
                "A power prior is the posterior of earlier data, so it takes MCMC to draw from it.",
                "Use fit.to_idata(prior=True).",
            )
        try:
            with quietly():
                problem.whole_prior(np.random.default_rng(0), 1, problem.state)
        except ModelError as error:
            return error
        return ModelError(f"This kind of model does not say how to draw {name!r} from its prior.")

    def _at(self, values: Mapping[str, Floats]) -> Any:
        """The predictor of one draw."""
        return self._problem.graph_predictor({k: v[None, None] for k, v in values.items()})

    def generative(self) -> Any:
        """The ``pm.Model``."""
        from bayesrel.inference._generative import Generative

        problem, (dims, coords) = self._problem, self.dimensions
        observed = problem.model._observed(problem.data._own)
        seen = observation(observed, "Life", lambda values: self._at(values).units())
        with graph_settings():
            graph = Generative(
                self._plain,
                self._forward,
                self.shapes,
                problem.likelihoods,
                self._why_not_drawn,
                drawable=not problem.earlier,
            )
            return graph.model(
                seen,
                dims | {seen.name: (observed.dim,)},
                coords | {observed.dim: seen.labels},
                self._elements(),
                {POWER_PRIOR: lambda v: self._at(v).log_power_prior()} if problem.earlier else {},
            )


def observation(
    observed: Observed, label: str, units: Callable[[Mapping[str, Floats]], Units]
) -> Observation:
    """``units`` are those of one draw, given the values of its variables."""
    from bayesrel.inference._laws import Observation

    if observed.n_units > MOST_UNITS:

        def refuse(*_: Any) -> Floats:
            raise ModelError(
                f"These {observed.n_units:,} units are too many to predict or score one by one; "
                f"the most is {MOST_UNITS:,}.",
                "Make a Fit with model.fit_from, and use br.compare or br.check_predictions.",
            )

        return Observation(observed.name, label, np.full(1, np.inf), ["all"], refuse, refuse)

    def terms(ages: Floats | None, values: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return observed.log_likelihood(units(values), ages)[0]

    def draw(rng: np.random.Generator, values: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return observed.replicate(units(values), rng)[0]

    return Observation(observed.name, label, observed.values, observed.labels, terms, draw)
