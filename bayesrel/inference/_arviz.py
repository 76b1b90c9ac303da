"""The draws as ArviZ wants them, under ArviZ 0.x and 1.x."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

from bayesrel._arguments import Floats
from bayesrel._warning_filters import imported, own_filters
from bayesrel.inference._imports import import_arviz
from bayesrel.inference._nuts import Draws

if TYPE_CHECKING:
    import xarray as xr


def dataset(draws: Draws) -> xr.Dataset:
    """A copy of the draws with ArviZ's dimensions."""
    chains, length = next(iter(draws.values())).shape[:2]
    variables = {
        name: (["chain", "draw", *(f"{name}_dim_{i}" for i in range(a.ndim - 2))], a.copy())
        for name, a in draws.items()
    }
    coordinates = {"chain": np.arange(chains), "draw": np.arange(length)}
    return imported("xarray").Dataset(variables, coordinates)


def to_idata(posterior: Draws, statistics: Draws, labels: Mapping[str, list[str]]) -> Any:
    """``labels`` name the elements of each vector."""
    dims = {f"{name}_dim_0": name.removesuffix("s") for name in labels}
    named = dict(zip(dims.values(), labels.values(), strict=True))
    return container(dataset(posterior).rename_dims(dims).assign_coords(named), statistics)


def container(posterior: xr.Dataset, statistics: Draws) -> Any:
    """The installed ArviZ's own."""
    az, groups = import_arviz(), {"posterior": posterior, "sample_stats": dataset(statistics)}
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return imported("xarray").DataTree.from_dict(groups)


def summary(idata: Any, names: list[str], options: dict[str, Any]) -> Any:
    """ArviZ's table, unrounded: its default of a few decimals would zero ages near 1e-6."""
    # Fixed parameters and overflowed scales have no R-hat or sd, and show as NaN.
    with own_filters(), np.errstate(all="ignore"):
        return import_arviz().summary(idata, **({"var_names": names, "round_to": "none"} | options))


def psis_loo(loglik: Floats) -> Floats:
    """From (chains, draws, units): a row of log predictive densities, and one of Pareto's k."""
    az, xr = import_arviz(), imported("xarray")
    pointwise = np.array(
        [-logsumexp(-loglik, (0, 1), 1 / loglik[..., 0].size), np.zeros(loglik.shape[2])]
    )
    # Weights within a factor of e need no smoothing, and a tail fitted to them is spurious.
    varies = np.ptp(loglik, axis=(0, 1)) > 1
    if varies.any():
        draws = dataset({"unit": loglik[..., varies]})
        groups = {"posterior": draws, "log_likelihood": draws}
        old = az.__version__.startswith("0.")
        with own_filters(), np.errstate(all="ignore"):
            # The caller judges Pareto's k.
            warnings.simplefilter("ignore", UserWarning)
            tree = az.InferenceData(**groups) if old else xr.DataTree.from_dict(groups)
            loo = az.loo(tree, pointwise=True, reff=1.0)
        elpd = np.asarray(loo.loo_i if old else loo.elpd_i)
        smoothed = np.isfinite(elpd)
        pointwise[0, varies] = np.where(smoothed, elpd, pointwise[0, varies])
        pointwise[1, varies] = np.where(smoothed, loo.pareto_k, np.inf)
    return pointwise
