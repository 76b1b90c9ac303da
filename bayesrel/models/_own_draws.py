"""The record of a fit, from draws that the user sampled."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, a_type
from bayesrel._messages import Caution, as_caution
from bayesrel._warning_filters import imported
from bayesrel.inference._diagnostics import diagnose
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import OWN_DRAWS, Record
from bayesrel.inference._sample import Run
from bayesrel.lives._defective import FRACTION
from bayesrel.models._built import Graph
from bayesrel.models._same_model import require_built_from, require_same_model

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel.models._problem import Problem

_FEWEST_DRAWS, _MOST_ELEMENTS = 10, 1000
_POSITIVE = ("shape", "scale", "sigma", "threshold", "rates", "weights", FRACTION)
_ABOUT_DEFAULTS = ("prior_dominates", "no_failures")
_NO_FAILURES = Caution(
    "no_failures",
    "Nothing has failed in these data, so any upper limit on life comes from the rest of your own "
    "PyMC model.",
)
_UNSEEN_DIVERGENCES = Caution(
    "divergences_unknown",
    "These draws came without the sampler's record of divergences, so none could be counted.",
    "Pass all that pm.sample returned, and not only its posterior.",
)


def record_from(problem: Problem, idata: object) -> Record:
    """The draws are of the built model, or of the user's own with the same parameters."""
    posterior, graph = _posterior_of(idata), Graph(problem)
    dims, coords = graph.dimensions
    draws = {
        name: _values(posterior[name], shape, [coords[dim] for dim in dims.get(name, ())])
        for name, shape in graph.shapes.items()
        # One such as shape[seal] only repeats an element of another.
        if name in posterior.variables and "[" not in name
    }
    is_built = all(name in draws for name in graph.free)
    if not draws:
        raise _lacking(graph.parameters[0], posterior)
    if problem.earlier and not is_built:
        raise _lacking(next(name for name in graph.free if name not in draws), posterior)
    statistics = _statistics(_group(idata, "sample_stats"), posterior)
    unseen = () if "diverging" in statistics else (_UNSEEN_DIVERGENCES,)
    statistics.setdefault("diverging", np.zeros(next(iter(draws.values())).shape[:2], dtype=bool))
    health = diagnose(_others(posterior, draws) | draws, statistics, graph.free)
    seed = zlib.crc32(b"".join(values.tobytes() for values in draws.values())) % 2**31
    run = Run(draws, statistics, health, {"seed": seed, "attempt": 1, OWN_DRAWS: True})
    try:
        record = problem.graph_record(run)
        _read_everything(fit := problem.model._fit_of(record))
    except KeyError as error:
        absent = [name for name in graph.shapes if name.rpartition("::")[2] == error.args[0]]
        if not (absent := [name for name in absent if name not in draws]):
            raise
        raise _lacking(absent[0], posterior) from None
    _require_fixed(problem, fit)
    seen = _group(idata, "observed_data")
    if is_built:
        require_built_from(problem, graph, draws, posterior, seen)
    else:
        pointwise = _group(idata, "log_likelihood")
        require_same_model(problem, graph, draws, posterior, seen, pointwise)
    record = replace(record, cautions=(*record.cautions, *unseen))
    if not is_built or (seen is not None and len(seen.data_vars) > 1):
        record = _with_other_evidence(record)
    return _with_additions(record) if is_built else _without_priors(record)


def _read_everything(fit: Any) -> None:
    """So that a variable that is lacking is missed here, and not in some later question."""
    fit._predictor.labelled()
    fit._predictor.typical_life()
    for name in fit._names:
        fit._draws(name)


def _group(idata: Any, name: str) -> xr.Dataset | None:
    """Of an InferenceData, a DataTree or a dict of Datasets."""
    xr = imported("xarray")
    group = idata.get(name) if isinstance(idata, Mapping) else None
    group = group.to_dataset() if isinstance(group, xr.DataTree) else group
    return group if isinstance(group, xr.Dataset) else None


def _posterior_of(idata: object) -> xr.Dataset:
    xr, posterior = imported("xarray"), _group(idata, "posterior")
    if posterior is None and isinstance(idata, xr.DataTree | xr.Dataset):
        posterior = idata.to_dataset() if isinstance(idata, xr.DataTree) else idata
    if posterior is None or not posterior.data_vars:
        raise ModelError(
            f"idata must hold a posterior, as that of pm.sample does; this is {a_type(idata)} "
            "without one.",
            "The draws come first, and then the data." if hasattr(idata, "n_units") else "",
        )
    if not {"chain", "draw"} <= set(posterior.dims):
        raise ModelError(
            "The posterior needs the dimensions chain and draw, to judge its convergence.",
            "Pass it as it was sampled, and not stacked by az.extract.",
        )
    if posterior.sizes["draw"] < _FEWEST_DRAWS:
        raise ModelError(f"A fit needs at least {_FEWEST_DRAWS} draws in each chain.")
    return posterior


def _lacking(name: str, posterior: xr.Dataset) -> ModelError:
    held = ", ".join(map(str, list(posterior.data_vars)[:12]))
    return ModelError(
        f"These draws lack {name!r}, which this model needs. They have {held}.",
        "Sample model.build(data) and keep all its variables; for a model of your own, use "
        "br.Life.from_draws.",
    )


def _values(array: xr.DataArray, shape: tuple[int, ...], labels: Sequence[list[Any]]) -> Floats:
    """As (chains, draws, ...), with the elements in the order of the model's ``labels``."""
    name, others = array.name, [dim for dim in array.dims if dim not in ("chain", "draw")]
    sizes = tuple(array.sizes[dim] for dim in others)
    if len(others) + 2 != array.ndim or sizes != shape:
        raise ModelError(
            f"Each draw of {name!r} has the shape {sizes}, but with these data the model's has "
            f"{shape}.",
            "Pass the model and the data that were sampled; for one element of a vector, use "
            "br.Life.from_draws.",
        )
    for dim, wanted in zip(others, labels, strict=False):
        given, ours = (list(map(str, each)) for each in (array[dim].to_numpy().tolist(), wanted))
        if sorted(given) == sorted(ours):
            array = array.isel({dim: [given.index(label) for label in ours]})
        elif given != list(map(str, range(len(given)))):
            raise ModelError(
                f"The draws of {name!r} are for {show.listed(given[:8])}, but with these data the "
                f"model has {show.listed(ours[:8])}."
            )
    values = np.array(array.transpose("chain", "draw", ...), dtype=float, order="C")
    if np.isnan(values).any():
        raise ModelError(f"Some draws of {name!r} are NaN.", "Leave out any unfinished chain.")
    if name in _POSITIVE and (values < 0).any():
        raise ModelError(
            f"Some draws of {name!r} are negative, which it cannot be.",
            "If they are of its log, pass their exponential.",
        )
    return values


def _per_draw(group: xr.Dataset) -> Draws:
    """Its numeric variables, as (chains, draws, ...)."""
    return {
        str(name): np.array(array.transpose("chain", "draw", ...), order="C")
        for name, array in group.data_vars.items()
        if {"chain", "draw"} <= set(array.dims) and array.dtype.kind in "biuf"
    }


def _statistics(group: xr.Dataset | None, posterior: xr.Dataset) -> Draws:
    if group is None or not {"chain", "draw"} <= set(group.dims):
        return {}
    kept = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    if not all(np.isin(labels, group[dim]).all() for dim, labels in kept.items()):
        return {}
    arrays = _per_draw(group.sel(kept))
    statistics = {name: values for name, values in arrays.items() if values.ndim == 2}
    if "diverging" in arrays:
        # Where PyMC used several samplers, each has a column.
        diverging = arrays["diverging"]
        statistics["diverging"] = diverging.reshape(*diverging.shape[:2], -1).sum(axis=2) > 0
    return statistics


def _others(posterior: xr.Dataset, ours: Draws) -> Draws:
    """What the user added must converge too, apart from long vectors, which would take minutes."""
    most = _MOST_ELEMENTS * posterior.sizes["chain"] * posterior.sizes["draw"]
    names = [k for k, array in posterior.data_vars.items() if k not in ours and array.size <= most]
    arrays = _per_draw(posterior[names]).items()
    return {name: values.astype(float) for name, values in arrays if not np.isnan(values).any()}


def _require_fixed(problem: Problem, fit: Any) -> None:
    for name, value in problem.model._spec.fixed.items():
        if name in fit and not np.allclose(fit._draws(name), value, rtol=1e-6, atol=1e-9):
            raise ModelError(f"The model fixes {name} at {value:g}, but these draws do not.")


def _with_additions(record: Record) -> Record:
    added = ("anything that you added to the PyMC model", "as you stated it there")
    return replace(record, priors_in_words=record.priors_in_words | {OWN_DRAWS: added})


def _with_other_evidence(record: Record) -> Record:
    """Other data, or the user's priors, may settle what these data leave to our default priors."""
    cautions = [c for c in record.cautions if as_caution(c).code not in _ABOUT_DEFAULTS]
    cautions += [_NO_FAILURES] if record.only_bounded else []
    return replace(record, only_bounded=False, cautions=tuple(cautions))


def _without_priors(record: Record) -> Record:
    """Those of the user's own model are not known, so nothing may be said of ours."""
    cautions = (c for c in record.cautions if as_caution(c).code != "prior_data_conflict")
    words = {OWN_DRAWS: ("every parameter", "as you stated it in your own PyMC model")}
    return replace(record, prior={}, priors_in_words=words, cautions=tuple(cautions))
