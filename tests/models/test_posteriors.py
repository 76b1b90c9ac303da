"""Posteriors against exact ones: published grids, closed forms, and grids built here on SciPy."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import Between, LifeModel, Prior
from bayesrel.inference._imports import import_pymc
from support import (
    SIGMAS,
    assert_quantiles,
    cautions_allowed,
    ess,
    grid_quantiles,
    log_between,
    scipy_law,
    scipy_loglik,
)

PROBS = np.array([0.05, 0.5, 0.95])


def test_turbo(turbo_fit):
    assert turbo_fit.diagnostics.ok
    assert turbo_fit.cautions == []
    assert_quantiles(turbo_fit["shape"], [2.722, 4.975, 8.417])
    assert_quantiles(turbo_fit.life().percentile(10), [2975, 3689, 4204])
    assert_quantiles(turbo_fit["B10"], [2975, 3689, 4204])


def test_turbo_replacement(turbo_fit):
    best = br.optimal_replacement(turbo_fit.life(), preventive_cost=4035, failure_cost=12000)
    rate = best.cost_rate.draws.to_numpy()
    assert abs(rate.mean() - 1.350) < 0.0005 + SIGMAS * rate.std() / np.sqrt(ess(rate))
    # The error of a minimiser is that of the mean slope there, over the curvature.
    costs = best.value_at(best.age + np.array([-10.0, 0, 10])).draws.to_numpy()
    slope, curvature = costs @ [-1, 0, 1] / 20, (costs @ [1, -2, 1] / 100).mean()
    error = slope.std() / np.sqrt(ess(slope)) / curvature
    assert abs(best.age - 3830) < 5 + SIGMAS * error < 60


def test_bearing_cage(reference):
    model = LifeModel(priors={"B10": Between(800, 60000), "shape": Between(1.5, 3)})
    fit = model.fit(br.read(reference / "bearing_cage.csv"), seed=1)
    assert fit.diagnostics.ok
    assert_quantiles(fit["shape"], [1.671, 2.044, 2.500])
    assert_quantiles(fit["B10"], [2821, 4114, 6793])


def test_no_failures_with_priors():
    model = LifeModel(priors={"B10": Between(100, 100000), "shape": Between(1.5, 3)})
    with pytest.warns(br.BayesrelWarning, match="Nothing has failed"):
        fit = model.fit(br.LifeData.from_times(suspensions=[1000] * 20), seed=1)
    assert fit.diagnostics.ok
    assert_quantiles(fit["B10"], [1550, 5754, 37754])


def test_no_failures_and_a_prior_on_b10_alone_against_a_grid():
    with cautions_allowed():
        fit = LifeModel(priors={"B10": Between(100, 100000)}).fit(
            br.LifeData.from_times(suspensions=[1000] * 20), seed=1
        )
    assert fit.diagnostics.ok
    shapes, ages = np.geomspace(0.002, 1000, 400)[:, None], np.geomspace(10, 1e6, 1500)
    log_weights = 20 * np.log(0.9) * np.exp(np.minimum(shapes * np.log(1000 / ages), 100))
    log_weights += stats.norm.logpdf(np.log(shapes), 0.46, 1.5) + log_between(ages, 100, 100000)
    assert_quantiles(fit["shape"], grid_quantiles(shapes, log_weights))
    assert_quantiles(fit["B10"], grid_quantiles(ages, log_weights))


def test_no_failures_gives_the_success_run_bound(unfailed_fit):
    assert_quantiles(unfailed_fit.life().reliability(1000), PROBS ** (1 / 20))


def test_no_failures_at_many_ages_gives_the_weibayes_bound():
    ages = np.arange(100, 2100, 100)
    with pytest.warns(br.BayesrelWarning, match="lower bound"):
        fit = LifeModel(priors={"shape": 2.5}).fit(br.LifeData.from_times(suspensions=ages), seed=1)
    assert_quantiles(fit["scale"], ((ages**2.5).sum() / -np.log(PROBS)) ** (1 / 2.5))
    assert fit["shape"].interval() == (2.5, 2.5)


def test_no_failures_leave_the_shape_to_its_prior():
    with cautions_allowed():
        fit = LifeModel().fit(br.LifeData.from_times(suspensions=np.arange(10, 1000, 10)), seed=1)
    assert_quantiles(fit["shape"], np.exp(stats.norm.ppf(PROBS, 0.46, 1.5)))


def test_a_conjugate_prior_on_the_exponential(turbo):
    model = LifeModel("exponential", priors={"scale": Prior("InverseGamma", alpha=3, beta=20000)})
    exposure = turbo.to_frame()["lower"].sum()
    exact = stats.invgamma(3 + 8, scale=20000 + exposure)
    assert_quantiles(model.fit(turbo, seed=1)["scale"], exact.ppf(PROBS))


@pytest.mark.parametrize(
    ("family", "form", "b10"),
    [
        pytest.param("gamma", (2, 60), (500, 20000), marks=pytest.mark.slow),
        ("lognormal", (0.1, 1), (500, 20000)),
        pytest.param("normal", (300, 4000), (2000, 9000), marks=pytest.mark.slow),
        ("weibull", (2, 12), (3000, 3300)),
    ],
)
def test_a_prior_on_b10_against_a_grid(turbo, family, form, b10):
    key = "shape" if family in ("gamma", "weibull") else "sigma"
    with cautions_allowed():
        fit = LifeModel(family, priors={key: Between(*form), "B10": Between(*b10)}).fit(
            turbo, seed=1
        )
    forms = np.geomspace(form[0] / 2, form[1] * 2, 150)[:, None]
    ages = np.geomspace(1500, 6000, 400)
    if key == "shape":
        law = scipy_law(family, shape=forms, scale=ages / scipy_law(family, forms, 1).ppf(0.1))
    else:
        axis = np.log(ages) if family == "lognormal" else ages
        law = scipy_law(family, sigma=forms, mu=axis - forms * stats.norm.ppf(0.1))
    log_weights = scipy_loglik(law, turbo) + log_between(forms, *form) + log_between(ages, *b10)
    assert_quantiles(fit[key], grid_quantiles(forms, log_weights))
    assert_quantiles(fit.life().percentile(10), grid_quantiles(ages, log_weights))


def test_named_priors_with_bounds_against_a_grid(turbo):
    priors = {
        "shape": Prior("Uniform", lower=1, upper=6),
        "scale": Prior("Normal", mu=3000, sigma=4000),
    }
    fit = LifeModel(priors=priors).fit(turbo, seed=1)
    shapes, scales = np.arange(1.01, 6, 0.02)[:, None], np.linspace(3500, 20000, 900)
    log_weights = scipy_loglik(scipy_law("weibull", shapes, scales), turbo)
    log_weights += stats.norm.logpdf(scales, 3000, 4000)
    assert_quantiles(fit["shape"], grid_quantiles(shapes, log_weights))
    assert_quantiles(fit["scale"], grid_quantiles(scales, log_weights))


def test_a_threshold_against_a_grid(turbo):
    priors = {"shape": Between(1, 6), "B10": Between(2000, 9000), "threshold": Between(500, 6000)}
    fit = LifeModel(threshold=True, priors=priors).fit(turbo, seed=1)
    shapes = np.geomspace(0.7, 9, 50)[:, None, None]
    ages, starts = np.geomspace(2400, 5200, 90)[:, None], (np.arange(120) + 0.5) * 2668 / 120
    scales = np.where(ages > starts, ages - starts, np.nan) / (-np.log(0.9)) ** (1 / shapes)
    log_weights = scipy_loglik(scipy_law("weibull", shapes, scales, threshold=starts), turbo)
    log_weights += log_between(shapes, 1, 6) + log_between(ages, 2000, 9000)
    log_weights += log_between(starts, 500, 6000) - np.log(starts)
    # The documented guard: a thousandth of the step from the first failure to the second.
    log_weights -= 0.001 * (3661 - 2668) / (2668 - starts)
    assert_quantiles(fit["threshold"], grid_quantiles(starts, log_weights))
    assert_quantiles(fit.life().percentile(10), grid_quantiles(ages, log_weights))


def test_an_outlier_does_not_pull_the_default_prior_into_the_answer():
    data = br.LifeData.from_times([*np.linspace(99, 101, 60), 1000])
    shapes, scales = np.geomspace(10, 80, 150)[:, None], np.linspace(96, 104, 200)
    loglik = scipy_loglik(scipy_law("loglogistic", shapes, scales), data)
    # Flat in the log of life, as the default all but is where the data are.
    log_weights = loglik + stats.norm.logpdf(np.log(shapes), 0.46, 2.25) - np.log(scales)
    with cautions_allowed():
        fit = LifeModel("loglogistic").fit(data, seed=1)
    assert_quantiles(fit["shape"], grid_quantiles(shapes, log_weights))
    assert 0 <= LifeModel("loglogistic").mle(data).loglik - loglik.max() < 0.01


@pytest.mark.filterwarnings("ignore:::(pytensor|pymc|nutpie|arviz|numba)")
def test_the_built_model_can_be_extended_and_sampled(turbo_fit):
    pm = import_pymc()
    with turbo_fit.model.build(turbo_fit.data) as model:
        pm.Deterministic("half_life", model["scale"] * np.log(2) ** (1 / model["shape"]))
        idata = pm.sample(nuts_sampler="nutpie", chains=4, random_seed=1, progressbar=False)
    assert isinstance(model, pm.Model)
    assert "half_life" in idata.posterior

    class Drawn:
        draws = idata.posterior["B10"]

    assert_quantiles(Drawn, [2975, 3689, 4204])
