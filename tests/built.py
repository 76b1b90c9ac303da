"""Working with built PyMC models, in Python, so that nothing is compiled."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from bayesrel.inference._imports import import_pymc

pm = import_pymc()
# PyMC's own notices, and NumPy's on the absurd draws of vague priors.
LIBRARIES = pytest.mark.filterwarnings("ignore:::(pytensor|pymc|nutpie|arviz|numba|numpy|scipy)")


def in_python():
    """PyMC adds to the dict that it is given."""
    return {"mode": "FAST_COMPILE"}


def points(model, n, spread=0.3):
    rng, start = np.random.default_rng(0), model.initial_point()
    # PyMC starts a shape at its prior's mean, far from any posterior.
    start |= {name: 0 * x + 0.5 for name, x in start.items() if name.endswith("shape_log__")}
    return [
        {name: x + rng.uniform(-spread, spread, x.shape) for name, x in start.items()}
        for _ in range(n)
    ]


def function(model, outputs):
    """Of a point, from graphs of the model's value variables."""
    options = {"inputs": model.value_vars, "on_unused_input": "ignore"}
    return model.compile_fn(outputs, **options, **in_python())


def trace_at(model, at):
    """Some points as if they were two chains of a posterior."""
    variables = model.free_RVs + model.deterministics
    evaluate = function(model, model.replace_rvs_by_values(variables))
    posterior = {}
    for variable, values in zip(variables, zip(*map(evaluate, at), strict=True), strict=True):
        unnamed = [f"{variable.name}_dim_{i}" for i in range(variable.ndim)]
        dims = ("chain", "draw", *model.named_vars_to_dims.get(variable.name, unnamed))
        posterior[variable.name] = dims, np.reshape(values, (2, -1, *np.shape(values[0])))
    coords = {name: list(labels) for name, labels in model.coords.items() if name != "unit"}
    return xr.Dataset(posterior, coords | {"chain": [0, 1], "draw": range(len(at) // 2)})


def prior_of(model, draws=400, **options):
    return pm.sample_prior_predictive(
        draws,
        model,
        random_seed=1,
        return_inferencedata=False,
        compile_kwargs=in_python(),
        **options,
    )


def assert_same_law(one, other):
    """Independent draws, by Kolmogorov and Smirnov's test at the level of `support.SIGMAS`."""
    assert not np.isnan(one).any()
    one, other = (np.float32(np.clip(np.ravel(x), -1e30, 1e30)) for x in (one, other))
    assert stats.ks_2samp(one, other).pvalue > 7e-6


def sampled(model, **options):
    """With PyMC's own NUTS."""
    options = {"chains": 2, "cores": 1, "target_accept": 0.9, "nuts_sampler": "pymc"} | options
    return pm.sample(model=model, random_seed=1, progressbar=False, **options)
