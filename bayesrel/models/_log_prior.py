"""The log density of a prior at draws of the quantity on which it is stated."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special, stats

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._pytensor import new_model
from bayesrel.lives._life import Life, log_surviving
from bayesrel.models._densities import Density
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import age_of, is_b_life, percent_of

_WITHOUT_PYMC: dict[tuple[str, ...], Callable[..., Floats]] = {
    ("Normal", "mu", "sigma"): stats.norm.logpdf,
    ("Logistic", "mu", "s"): stats.logistic.logpdf,
    ("LogNormal", "mu", "sigma"): lambda x, *p: stats.norm.logpdf(np.log(x), *p) - np.log(x),
    ("LogitNormal", "mu", "sigma"): lambda x, *p: (
        stats.norm.logpdf(special.logit(x), *p) - np.log(x) - np.log1p(-x)
    ),
    ("Uniform", "lower", "upper"): lambda x, low, high: stats.uniform.logpdf(x, low, high - low),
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
