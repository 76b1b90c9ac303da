"""A prior on the reliability at an age, against grids."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesrel as br
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._maths import NUMPY
from bayesrel.models._anchor import Anchor
from support import (
    assert_quantiles,
    assert_same_posterior,
    cautions_allowed,
    grid_quantiles,
    log_between,
    scipy_law,
    scipy_loglik,
    simulated_test,
)

KEY, SURE, SHAPE = "R(2000)", br.Between(0.9, 0.999), br.Between(1, 4)
FAILURES = [1500, 2600, 3100, 3900, 4200, 4400, 4800]
FIELD = br.LifeData.from_times(FAILURES, [5000] * 30)
UNFAILED = br.LifeData.from_times([], [2500] * 40)
# A grid that is even in the log odds of the reliability and the log of the shape.
ODDS, SHAPES = np.meshgrid(np.linspace(-2, 12, 500), np.geomspace(0.4, 9, 300))
R = special.expit(ODDS)


def compiling(test):
    return pytest.mark.slow(pytest.mark.required(test))


def fitted(model, data):
    with cautions_allowed():
        return model.fit(data, seed=3)


def codes(fit):
    return {caution.code for caution in fit.cautions}


def log_prior(prior, odds=ODDS):
    """Over the log odds."""
    if isinstance(prior, br.Between):
        low, high = special.logit([prior.low, prior.high])
        return stats.norm.logpdf(odds, (low + high) / 2, (high - low) / (2 * 2.5758293))
    r = special.expit(odds)
    return stats.beta.logpdf(r, *prior.parameters.values()) + np.log(r * (1 - r))


def assert_weibull_grid(fit, data, prior, life=None):
    scale = 2000 / (-np.log(R)) ** (1 / SHAPES)
    law = scipy_law("weibull", SHAPES, scale)
    weights = scipy_loglik(law, data) + log_prior(prior) + log_between(SHAPES, 1, 4)
    life = life or fit.life()
    assert_quantiles(fit[KEY], grid_quantiles(R, weights))
    with cautions_allowed():
        assert_quantiles(life.percentile(10), grid_quantiles(law.ppf(0.1), weights))
        np.testing.assert_allclose(fit[KEY].draws, life.reliability(2000).draws, rtol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(sorted(FAMILIES)), st.floats(-12, 20), st.floats(0.3, 6))
def test_the_anchor_gives_that_reliability_with_the_right_slope(name, odds, shape):
    family, anchor, r = FAMILIES[name], Anchor.of_key(name, KEY), special.expit(odds)
    threshold, shape = 0.2 if family.allows_threshold else None, np.float64(shape)
    location = anchor.location(NUMPY, r, shape, threshold, 800.0)
    (low, _), (value, log_slope), (high, _) = (
        anchor.value(NUMPY, location + step, shape, threshold, 800.0) for step in (-1e-3, 0, 1e-3)
    )
    assert special.logit(value) == pytest.approx(odds, abs=1e-6)
    assert np.exp(log_slope) == pytest.approx((high - low) / 2e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({KEY: br.Between(90, 99.9)}, "Write 0.9 for 90%"),
        ({KEY: br.Between(0.9, 1)}, "0.999 for 1"),
        ({KEY: 0}, "above 0 and below 1"),
        ({"R(0)": SURE}, "no parameter"),
        ({"R(2000 h)": SURE}, r"R\(1000\)"),
        ({KEY: SURE, "B10": 3000}, "Keep one"),
        ({KEY: SURE, "R(500)": 0.9999}, "Keep one"),
    ],
)
def test_what_is_no_such_prior_is_refused(priors, words):
    for model in (br.LifeModel, br.PhaseType):
        with pytest.raises(br.ModelError, match=words.replace("no parameter", "no p")):
            model(priors=priors)


def test_a_regression_needs_its_use_conditions():
    with pytest.raises(br.ModelError, match="use conditions"):
        br.AcceleratedLife("weibull", {"volts": "power"}, priors={KEY: SURE})
    with pytest.raises(br.ModelError, match="use conditions"):
        br.ProportionalHazards("volts", "weibull", priors={KEY: SURE})


def test_a_fixed_reliability_is_a_fixed_b_life():
    data = simulated_test(1, 9.0, volts=np.repeat([2.0, 3.0], 10))
    for model in (
        lambda priors: br.LifeModel("lognormal", priors=priors),
        lambda priors: br.LifeModel("gamma", priors=priors),
        lambda priors: br.AcceleratedLife(
            "lognormal", {"volts": "power"}, use={"volts": 1.5}, priors=priors
        ),
    ):
        with cautions_allowed():
            one, other = (model(priors).mle(data) for priors in ({KEY: 0.95}, {"B5": 2000}))
        assert one.parameters == pytest.approx(other.parameters, rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        br.LifeModel("lognormal", priors={KEY: SURE}),
        br.LifeModel("weibull", threshold=True, priors={"R(1000)": SURE}),
        br.PhaseType(2, priors={KEY: SURE}),
        br.AcceleratedLife("weibull", {"volts": "power"}, use={"volts": 1}, priors={KEY: SURE}),
    ],
    ids=repr,
)
def test_lives_from_the_prior_have_that_reliability(model):
    data = simulated_test(1, 9.0, volts=np.repeat([2.0, 3.0], 10))
    age = 1000 if "R(1000)" in model.priors else 2000
    with cautions_allowed():
        odds = special.logit(br.prior_life(model, data).reliability(age).draws.to_numpy().ravel())
    low, high = special.logit([0.9, 0.999])
    assert stats.kstest(odds, "norm", ((low + high) / 2, (high - low) / 5.1517)).pvalue > 1e-3


def test_the_age_is_no_part_of_the_compiled_structure():
    data = simulated_test(1, 9.0, volts=np.repeat([2.0, 3.0], 10))
    for model in (
        lambda priors: br.LifeModel(priors=priors),
        lambda priors: br.PhaseType(priors=priors),
        lambda priors: br.AcceleratedLife(
            "weibull", {"volts": "power"}, use={"volts": 1}, priors=priors
        ),
    ):
        one, other = (
            {program.structure for program in model({key: SURE})._prepare(data).programs()}
            for key in (KEY, "R(3500.5)")
        )
        assert one == other


@compiling
@pytest.mark.both_versions
def test_a_weibull_against_a_grid_in_any_unit_and_saved(tmp_path):
    fit = fitted(br.LifeModel(priors={KEY: SURE, "shape": SHAPE}), FIELD)
    assert_weibull_grid(fit, FIELD, SURE)
    assert not fit.cautions
    days = br.LifeData.from_times(np.divide(FAILURES, 25), [200] * 30)
    other = fitted(br.LifeModel(priors={"R(80)": SURE, "shape": SHAPE}), days)
    assert_same_posterior(fit[KEY].draws, other["R(80)"].draws)
    assert_same_posterior(fit["scale"].draws, 25 * other["scale"].draws)
    loaded = br.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.model == fit.model
    assert loaded[KEY].median == fit[KEY].median
    page = loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "between 0.9 and 0.999 (99% sure)" in page


@compiling
def test_without_failures_against_a_grid_and_in_conflict():
    model = br.LifeModel(priors={KEY: SURE, "shape": SHAPE})
    fit = fitted(model, UNFAILED)
    assert_weibull_grid(fit, UNFAILED, SURE)
    assert codes(fit) == {"prior_dominates"}
    early = br.LifeData.from_times(np.linspace(300, 2500, 30))
    assert "prior_data_conflict" in codes(fitted(model, early))


@pytest.mark.slow
@pytest.mark.parametrize("data", [FIELD, UNFAILED])
def test_a_beta_prior_against_a_grid(data):
    prior = br.Prior("Beta", alpha=19, beta=1)
    fit = fitted(br.LifeModel(priors={KEY: prior, "shape": SHAPE}), data)
    assert_weibull_grid(fit, data, prior)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [SURE, br.Prior("Beta", alpha=40, beta=2)], ids=repr)
@pytest.mark.parametrize("kind", ["accelerated", "hazards"])
def test_a_regression_against_a_grid(kind, prior):
    """With the effect fixed at 0 it is one population."""
    data = br.read(FIELD.to_frame().assign(x=np.arange(37) % 2))
    options = {"use": {"x": 3}, "priors": {KEY: prior, "shape": SHAPE, "x": 0}}
    model = (
        br.AcceleratedLife("weibull", {"x": "linear"}, **options)
        if kind == "accelerated"
        else br.ProportionalHazards("x", "weibull", **options)
    )
    fit = fitted(model, data)
    with cautions_allowed():
        assert_weibull_grid(fit, data, prior, fit.life())


@pytest.mark.slow
def test_a_lognormal_accelerated_test_against_a_grid():
    volts = np.repeat([2.0, 3.0], 8)
    data = simulated_test(4, 9.5 - 2 * np.log(volts), volts=volts)
    priors = {KEY: SURE, "sigma": br.Between(0.2, 1), "volts": br.Between(-4, 0)}
    model = br.AcceleratedLife("lognormal", {"volts": "power"}, use={"volts": 1.5}, priors=priors)
    odds, sigma, slope = np.meshgrid(
        np.linspace(0, 10, 120), np.geomspace(0.15, 1.5, 80), np.linspace(-5, 1, 100)
    )
    at_use = np.log(2000) + sigma * stats.norm.ppf(special.expit(odds))
    weights = log_prior(SURE, odds) + log_between(sigma, 0.2, 1)
    weights += stats.norm.logpdf(slope, -2, 2 / 2.5758293)
    for age, level in zip(data.to_frame()["lower"], volts, strict=True):
        weights += stats.norm.logpdf(np.log(age), at_use + slope * np.log(level / 1.5), sigma)
    fit = fitted(model, data)
    assert_quantiles(fit[KEY], grid_quantiles(special.expit(odds), weights))
    assert_quantiles(fit["volts"], grid_quantiles(slope, weights))


@pytest.mark.slow
def test_one_phase_against_a_grid():
    odds = np.linspace(-2, 12, 4000)
    scale = -2000 / np.log(special.expit(odds))
    weights = scipy_loglik(scipy_law("exponential", scale=scale), FIELD) + log_prior(SURE, odds)
    fit = fitted(br.PhaseType(1, priors={KEY: SURE}), FIELD)
    assert_quantiles(fit["mean"], grid_quantiles(scale, weights))


@pytest.mark.slow
@pytest.mark.parametrize("shared", [None, "shape"])
def test_each_mode_has_its_own_age(shared):
    modes = ["seal", "gear"] * 3 + ["seal"] + [""] * 30
    data = br.read(pd.concat([FIELD.to_frame(), pd.Series(modes, name="mode")], axis=1))
    ages = {"seal": 2000, "gear": 1200}
    models = {mode: br.LifeModel(priors={f"R({age})": SURE}) for mode, age in ages.items()}
    fit = fitted(br.FailureModes(models, shared=shared), data)
    for mode, age in ages.items():
        expected = fit.life(mode).reliability(age).draws
        np.testing.assert_allclose(fit[f"R({age})[{mode}]"].draws, expected, rtol=1e-9)
