"""Whether a user's draws are of this model and these data. Others' would give plausible answers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import DataError, ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.lives._defective import FRACTION
from bayesrel.models._built import Graph

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel.models._problem import Problem

_OPTIONAL = ("threshold", FRACTION, "shape_changes")
"""Parameters that a model has only if it is asked to, and that change what the others mean."""
_PROBES = 3


def require_built_from(
    problem: Problem, graph: Graph, draws: Draws, posterior: xr.Dataset, seen: xr.Dataset | None
) -> None:
    """For draws that have all the graph's free variables."""
    name = problem.model._observed(problem.data._own).name
    if seen is not None and name in seen and seen[name].size > 1:
        _require(_has_our_values(problem, seen[name]))
    if "likelihood" not in posterior:
        return
    stated = _first(posterior["likelihood"])
    try:
        total = problem.graph_log_likelihood(_probes(draws))
    except ModelError:
        # A partial likelihood has no terms by unit, so the graph itself is asked.
        ours = graph.evaluated({name: draws[name][0, 0] for name in graph.free})
        for key in ours.keys() & draws.keys():
            spread = draws[key].std(axis=(0, 1))
            _require(np.allclose(ours[key], draws[key][0, 0], atol=0.01 * spread + 1e-12))
        total, stated = ours["likelihood"], stated[0]
    _require(_agree(total, stated))


def require_same_model(
    problem: Problem,
    graph: Graph,
    draws: Draws,
    posterior: xr.Dataset,
    seen: xr.Dataset | None,
    log_likelihood: xr.Dataset | None,
) -> None:
    """For draws of the user's own model, as far as they show."""
    for name in _OPTIONAL:
        if name in posterior and name not in graph.shapes:
            raise ModelError(
                f"These draws have {name!r} and this model does not, so it would misread them.",
                "Give the model that option or, if the variable is something else, drop it.",
            )
    if seen is None or log_likelihood is None:
        return
    for key in seen.data_vars.keys() & log_likelihood.data_vars.keys():
        if _has_our_values(problem, seen[key]):
            terms = log_likelihood[key].sel(chain=posterior["chain"], draw=posterior["draw"])
            stated = _first(terms).reshape(_PROBES, -1).sum(axis=1)
            _require(_agree(problem.graph_log_likelihood(_probes(draws)), stated))


def _probes(draws: Draws) -> Draws:
    return {name: values[:1, :_PROBES] for name, values in draws.items()}


def _first(array: xr.DataArray) -> Floats:
    """At the draws of `_probes`."""
    return array.isel(chain=0, draw=slice(_PROBES)).transpose("draw", ...).to_numpy()


def _has_our_values(problem: Problem, values: xr.DataArray) -> bool:
    observed = problem.model._observed(problem.data._own)
    return values.size == observed.n_units and np.allclose(
        np.sort(values.to_numpy(), axis=None), np.sort(observed.values), atol=0
    )


def _agree(ours: Floats, stated: Floats) -> bool:
    """Some graphs integrate numerically."""
    return np.allclose(ours, stated, rtol=1e-5, atol=0.05)


def _require(agrees: bool) -> None:
    if not agrees:
        raise DataError(
            "These draws were sampled from other data, or under another model: they do not have "
            "the likelihood of these.",
            "Pass the data that were sampled, to the model that was.",
        )
