"""The draws as ArviZ wants them, under ArviZ 0.x and 1.x."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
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


def container(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, str]) -> Any:
    """The installed ArviZ's own. An attribute ``no_<group>`` says why that group is missing."""
    classes = imported("bayesrel.inference._containers")
    kind = classes.Incomplete if any(key.startswith("no_") for key in attrs) else classes.Container
    if import_arviz().__version__.startswith("0."):
        return kind(attrs=dict(attrs), **groups)
    return kind.from_dict({"/": imported("xarray").Dataset(attrs=attrs), **groups})


def deferred(shape: tuple[int, ...], compute: Callable[[], Floats]) -> Any:
    """Data for a variable, which are computed when they are first read."""
    return imported("bayesrel.inference._containers").deferred(shape, compute)


def summary(idata: Any, names: list[str], options: dict[str, Any]) -> Any:
    """ArviZ's table, unrounded: its default of a few decimals would zero ages near 1e-6."""
    group = options.get("group") or "posterior"
    if group == "posterior":
        # The sampler's own variables can be asked for too.
        posterior = idata["posterior"]
        posterior = posterior.to_dataset() if hasattr(posterior, "to_dataset") else posterior
        internal = [name for name, values in posterior.coords.items() if values.ndim > 1]
        idata = container({group: posterior.reset_coords(internal)}, {})
    # Fixed parameters and overflowed scales have no R-hat or sd, and show as NaN.
    with own_filters(), np.errstate(all="ignore"):
        return import_arviz().summary(idata, **({"var_names": names, "round_to": "none"} | options))


def psis_loo(loglik: Floats) -> Floats:
    """From (chains, draws, units): a row of log predictive densities, and one of Pareto's k."""
    az = import_arviz()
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
            loo = az.loo(container(groups, {}), pointwise=True, reff=1.0)
        elpd = np.asarray(loo.loo_i if old else loo.elpd_i)
        smoothed = np.isfinite(elpd)
        pointwise[0, varies] = np.where(smoothed, elpd, pointwise[0, varies])
        pointwise[1, varies] = np.where(smoothed, loo.pareto_k, np.inf)
    return pointwise
