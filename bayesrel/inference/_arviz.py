"""The draws as ArviZ wants them, under ArviZ 0.x and 1.x."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import quiet_imports

if TYPE_CHECKING:
    import xarray as xr


def import_arviz() -> Any:
    """Import ArviZ, which loads matplotlib and so waits until it is needed."""
    with quiet_imports():
        import arviz

    return arviz


def dataset(draws: Draws) -> xr.Dataset:
    """A copy of the draws with ArviZ's dimensions."""
    import xarray as xr

    chains, length = next(iter(draws.values())).shape[:2]
    variables = {
        name: (["chain", "draw", *(f"{name}_dim_{i}" for i in range(a.ndim - 2))], a.copy())
        for name, a in draws.items()
    }
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(length)})


def to_idata(posterior: Draws, statistics: Draws, labels: Mapping[str, list[str]]) -> Any:
    """The installed ArviZ's own container."""
    import xarray as xr

    az = import_arviz()
    dims = {f"{name}_dim_0": name.removesuffix("s") for name in labels}
    named = dict(zip(dims.values(), labels.values(), strict=True))
    groups = {
        "posterior": dataset(posterior).rename_dims(dims).assign_coords(named),
        "sample_stats": dataset(statistics),
    }
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def summary(idata: Any, names: list[str], options: dict[str, Any]) -> Any:
    """ArviZ's table, unrounded: its default of a few decimals would zero ages near 1e-6."""
    # Fixed parameters and overflowed scales have no R-hat or sd, and show as NaN.
    with np.errstate(all="ignore"):
        return import_arviz().summary(idata, **({"var_names": names, "round_to": "none"} | options))
