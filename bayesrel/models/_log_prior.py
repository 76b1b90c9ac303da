"""The log density of a prior at draws of the quantity on which it is stated."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._warning_filters import imported
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._pytensor import new_model
from bayesrel.lives._life import Life, log_surviving
from bayesrel.models._densities import Density
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import age_of, is_b_life, percent_of


def scipy_log_pdf(distribution: str, x: ArrayLike, location: ArrayLike, scale: float) -> Floats:
    """By ``scipy.stats``, which is slow to import and so waits until it is needed."""
    return np.asarray(getattr(imported("scipy.stats"), distribution).logpdf(x, location, scale))


normal_log_pdf = partial(scipy_log_pdf, "norm")
_WITHOUT_PYMC: dict[tuple[str, ...], Callable[..., Floats]] = {
    ("Normal", "mu", "sigma"): normal_log_pdf,
    ("Logistic", "mu", "s"): partial(scipy_log_pdf, "logistic"),
    ("LogNormal", "mu", "sigma"): lambda x, *p: normal_log_pdf(np.log(x), *p) - np.log(x),
    ("LogitNormal", "mu", "sigma"): lambda x, *p: (
        normal_log_pdf(special.logit(x), *p) - np.log(x) - np.log1p(-x)
    ),
    ("Uniform", "lower", "upper"): lambda x, low, high: scipy_log_pdf(
        "uniform", x, low, high - low
    ),
}
"""What the defaults and ``Between`` stand for, by distribution and its arguments."""


def log_density(prior: Density, values: Floats) -> Floats:
    """A prior that was cut to a possible range is not normalised again."""
    # A fraction may have been rounded onto its end, where the density is 0.
    values = np.clip(values, np.nextafter(prior.low, np.inf), np.nextafter(prior.high, -np.inf))
    if formula := _WITHOUT_PYMC.get((prior.distribution, *prior.parameters)):
        return formula(values, *prior.parameters.values())
    pm = import_pymc()
    with new_model():
        arguments = {name: np.float64(value) for name, value in prior.parameters.items()}
        variable = getattr(pm, prior.distribution).dist(**arguments)
        return np.asarray(pm.logp(variable, values).eval(mode="FAST_COMPILE"))


def stated(name: str, predictor: Predictor) -> Floats:
    """Draws of a quantity with a prior. A model of submodels does not store each one's."""
    try:
        return predictor.draws_of(name)
    except KeyError:
        return life_point(name, predictor.life())


def life_point(name: str, life: Life) -> Floats:
    """A B-life or the reliability at an age, by chain and draw."""
    if is_b_life(name):
        return life._age_at(log_surviving([[percent_of(name)]])).reshape(life._layout)
    return np.exp(log_reliability(life, age_of(name)))


def log_reliability(life: Life, age: float) -> Floats:
    return life._log_sf(np.array([[age]])).reshape(life._layout)


def require_unchanged(saved: Mapping[str, Floats], current: Mapping[str, Floats]) -> None:
    """A fit keeps typical values of its priors, and not their densities, which are made again."""
    for name, values in current.items():
        low, _, high = quartiles = np.quantile(values, [0.25, 0.5, 0.75])
        # Those of a br.Prior are random draws, which may differ between versions of PyMC.
        if name not in saved or not np.allclose(
            np.quantile(saved[name], [0.25, 0.5, 0.75]), quartiles, 0, (high - low) / 8
        ):
            raise ModelError(
                "This fit's priors are not those that its model has for its data: it was saved "
                "with other defaults, or is one mode of several that were fitted together.",
                "Fit it again, with fit.model.fit(fit.data), or use the fit of all the modes.",
            )
