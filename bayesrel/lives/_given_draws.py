"""Draws from any sampler, checked and put in one order: by chain, then by draw."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, brief

_CHAINED = ("chain", "draw")
_STACKED = ("sample", "__sample__")
_ONE_TRACE = "Take every parameter from the same draws of one trace."


@dataclass(frozen=True)
class _Given:
    """One parameter's draws, as they came."""

    values: Floats
    labels: tuple[NDArray[Any], NDArray[Any]] | None = None
    """The chain and the draw of each value, flat."""
    selected: Mapping[Any, Any] = field(default_factory=dict)
    """Its scalar coordinates, such as the plant that was picked."""

    def ordered(self) -> tuple[Floats, list[list[Any]]]:
        """The values as (chains, draws), and their labels in that order."""
        if self.labels is None:
            return np.atleast_2d(self.values), []
        order = np.lexsort(self.labels[::-1])
        chains, draws = (labels[order] for labels in self.labels)
        lengths = np.unique(chains, return_counts=True)[1]
        # Chains of unequal lengths, as in a random subset, follow each other as one.
        count = len(lengths) if (lengths == lengths[0]).all() else 1
        return self.values.ravel()[order].reshape(count, -1), [chains.tolist(), draws.tolist()]


def aligned(parameters: Mapping[str, Any]) -> dict[str, Floats]:
    """Every parameter with one shape, (chains, draws). A number is the same in each draw."""
    given = {name: _read(name, value) for name, value in parameters.items()}
    varying = {name: one for name, one in given.items() if one.values.ndim}
    _require_one_selection(given)
    labelled = [one for one in varying.values() if one.labels]
    draws, first, first_labels = dict[str, Floats](), "", list[list[Any]]()
    for name, one in varying.items():
        if not one.labels:
            # Beside labelled draws, a bare array is in the order in which they came.
            alike = (other.labels for other in labelled if other.values.shape == one.values.shape)
            one = replace(one, labels=next(alike, None))
        if not one.labels:
            _require_chains_by_draws(name, one.values)
        draws[name], labels = one.ordered()
        if not first:
            first, first_labels = name, labels
        elif draws[name].shape != draws[first].shape or bool(labels) != bool(first_labels):
            raise ModelError(
                f"The draws of {first} have shape {varying[first].values.shape}, and those of "
                f"{name} {one.values.shape}.",
                f"{_ONE_TRACE} Give a fixed one as a number.",
            )
        elif labels != first_labels:
            raise ModelError(
                f"{first} and {name} have different chain or draw coordinates, so they are not "
                "the same draws.",
                _ONE_TRACE,
            )
    layout = draws[first].shape if first else (1, 1)
    return {name: np.full(layout, draws.get(name, one.values)) for name, one in given.items()}


def _read(name: str, value: Any) -> _Given:
    if hasattr(value, "data_vars") or isinstance(value, pd.DataFrame | Mapping):
        raise ModelError(
            f"{name} must be the draws of one variable, not a whole {type(value).__name__}.",
            f"Pick it out by its name, as in idata.posterior[{name!r}].",
        )
    values = _numbers(name, value)
    if hasattr(value, "dims") and hasattr(value, "coords"):
        return _from_xarray(name, value, values)
    if isinstance(value, pd.Series) and set(value.index.names) == set(_CHAINED):
        chains, draws = (value.index.get_level_values(level).to_numpy() for level in _CHAINED)
        return _Given(values, (chains, draws))
    return _Given(values[:, 0] if values.shape[1:] == (1,) else values)


def _numbers(name: str, value: Any) -> Floats:
    try:
        array = np.ma.asarray(value)
        if array.dtype.kind not in "iufO":
            raise TypeError
        values = np.asarray(np.ma.filled(array.astype(float), np.nan))
    except (TypeError, ValueError):
        raise ModelError(
            f"{name} must be a number or an array of draws, not {brief(value)}."
        ) from None
    if not values.size:
        raise ModelError(f"{name} has no draws.")
    require(name, values, np.isfinite(values), "a finite number")
    return values


def require(name: str, values: Floats, holds: NDArray[np.bool_], wanted: str) -> None:
    """Refuse impossible values. To drop them would change the posterior."""
    if holds.all():
        return
    example = f"{values[~holds].flat[0]:g}"
    if holds.size == 1 or (values == values.flat[0]).all():
        raise ModelError(f"{name} must be {wanted}, not {example}.")
    raise ModelError(
        f"{name} must be {wanted}, but is not in {(~holds).sum():,} of its {holds.size:,} draws, "
        f"such as {example}."
    )


def _from_xarray(name: str, array: Any, values: Floats) -> _Given:
    if array.dims == ("dim_0",):
        return _Given(values)
    along = next(((dim,) for dim in _STACKED if dim in array.dims), _CHAINED)
    if others := [dim for dim in array.dims if dim not in along and array.sizes[dim] > 1]:
        dim = others[0]
        label = array[dim].to_numpy().tolist()[0]
        pick = f"sel({dim}={label!r})" if dim in array.coords else f"isel({dim}=0)"
        raise ModelError(
            f"{name} has the {'dimensions' if others[1:] else 'dimension'} "
            f"{show.listed([repr(dim) for dim in others])}, and a Life takes only chain and draw, "
            "or sample.",
            f"Make one Life for each, as with .{pick}.",
        )
    array = array.squeeze([dim for dim in array.dims if dim not in along])
    if array.dims == ("chain",):
        raise ModelError(f"{name} has chains but no draws.", "Give the draws, not their summary.")
    values = values.reshape(array.shape)
    selected = {key: c.item() for key, c in array.coords.items() if not c.ndim}
    if not array.ndim:
        return _Given(values, None, selected)

    def flat(*keys: str) -> NDArray[Any]:
        for key in keys:
            if key in array.coords or key in array.dims:
                return np.broadcast_to(
                    array[key].variable.set_dims(array.sizes), array.shape
                ).ravel()
        return np.zeros(array.size)

    return _Given(values, (flat("chain"), flat("draw", *_STACKED)), selected)


def _require_one_selection(given: Mapping[str, _Given]) -> None:
    seen: dict[Any, tuple[str, Any]] = {}
    for name, one in given.items():
        for key, label in one.selected.items():
            first, other = seen.setdefault(key, (name, label))
            if first != name and other != label:
                raise ModelError(
                    f"{first} is for {key}={other!r}, but {name} for {key}={label!r}.",
                    "If that is meant, select them with drop=True.",
                )


def _require_chains_by_draws(name: str, values: Floats) -> None:
    if values.ndim > 2 or (values.ndim == 2 and values.shape[0] > values.shape[1]):
        raise ModelError(
            f"{name} has shape {values.shape}, and must be (draws,) or (chains, draws).",
            "If an axis runs over groups, make one Life for each. If the chains come last, "
            "transpose it.",
        )
