"""`model.fit_from`: draws that the user sampled, as a whole Fit."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bayesrel as br
from built import LIBRARIES, pm, points, sampled, trace_at
from support import (
    assert_quantiles,
    cautioned,
    grid_quantiles,
    log_between,
    scipy_law,
    scipy_loglik,
    stored,
)

pytestmark = [
    LIBRARIES,
    pytest.mark.both_versions,
    pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning"),
]
SAMPLE = ("chain", "draw")


def codes(fit):
    return {caution.code for caution in fit.cautions}


def by_hand(fit, **more):
    """Only the parameters, as a model of the user's own would have them."""
    groups = {name: fit.idata[name] for name in ("posterior", "sample_stats")}
    posterior = xr.Dataset({k: v.reset_coords(drop=True) for k, v in groups["posterior"].items()})
    return groups | {"posterior": posterior.assign(more)}


@pytest.mark.parametrize("name", ["pymc5", "groups", "defective", "accelerated", "phase_type"])
def test_a_fits_own_draws_come_back_as_that_fit(name):
    fit = stored(name)
    again = fit.model.fit_from(fit.idata, fit.data)
    assert type(again) is type(fit)
    assert_array_equal(again.life().reliability(500).draws, fit.life().reliability(500).draws)
    assert again.diagnostics.min_ess == pytest.approx(fit.diagnostics.min_ess)


def test_a_model_written_by_hand_has_checks_a_report_and_a_file(turbo_fit, tmp_path):
    fit = br.LifeModel().fit_from(by_hand(turbo_fit), turbo_fit.data)
    b10 = turbo_fit.life().percentile(10).draws
    assert_allclose(fit.life().percentile(10).draws, b10)
    assert fit.diagnostics.ok
    assert "divergences_unknown" not in codes(fit)
    ours, theirs = (f.idata.log_likelihood["age"].to_numpy() for f in (fit, turbo_fit))
    assert_allclose(ours, theirs, atol=1e-9)
    loaded = br.load(fit.save(tmp_path / "own.nc"))
    assert_allclose(loaded.life().percentile(10).draws, b10)
    page = loaded.report(tmp_path / "own.html").read_text("utf-8")
    assert "as you stated it in your own PyMC model" in page
    assert "default:" not in page
    assert "NUTS" not in page
    with pytest.raises(br.ModelError, match="your own PyMC model"):
        loaded.to_idata(prior=True)
    with pytest.raises(br.ModelError, match="data may not hold all"):
        br.PowerPrior(loaded)
    with pytest.raises(br.ModelError, match="only you can sample again"):
        loaded._refit(loaded.model, loaded.data)


def test_the_diagnostics_cover_what_was_added(turbo_fit):
    stuck = np.arange(4)[:, None] + np.random.default_rng(0).normal(size=(4, 1000))
    fit = br.LifeModel().fit_from(by_hand(turbo_fit, other=(SAMPLE, stuck)), turbo_fit.data)
    assert fit.diagnostics.max_rhat > 1.3
    assert "not_converged" in codes(fit)


def test_divergences_are_counted_in_the_draws_that_are_kept(turbo_fit):
    groups = by_hand(turbo_fit)
    diverging = groups["sample_stats"]["diverging"].copy(deep=True)
    diverging[0, [3, 700]] = True
    posterior = groups["posterior"].sel(draw=slice(500, None)).transpose("draw", "chain")
    idata = {"posterior": posterior, "sample_stats": xr.Dataset({"diverging": diverging})}
    assert br.LifeModel().fit_from(idata, turbo_fit.data).diagnostics.divergences == 1
    _, cautions = cautioned(br.LifeModel().fit_from, posterior, turbo_fit.data)
    assert "record of divergences" in cautions


def test_elements_go_by_their_labels():
    fit = stored("accelerated")
    groups = by_hand(fit)
    groups["posterior"] = groups["posterior"].isel(coefficient=slice(None, None, -1))
    assert_array_equal(fit.model.fit_from(groups, fit.data)["volts"].draws, fit["volts"].draws)
    groups["posterior"] = groups["posterior"].assign_coords(coefficient=list("abcde"))
    with pytest.raises(br.ModelError, match="are for a, b, c, d and e"):
        fit.model.fit_from(groups, fit.data)


def test_draws_of_other_data_or_another_family_are_refused(turbo):
    model = br.LifeModel().build(turbo)
    trace = trace_at(model, points(model, 20))
    assert br.LifeModel().fit_from(trace, turbo).data is turbo
    fewer = br.read(turbo.to_frame().iloc[1:])
    for other, data in ((br.LifeModel(), fewer), (br.LifeModel("loglogistic"), turbo)):
        with pytest.raises(br.DataError, match="sampled from other data, or under another model"):
            other.fit_from(trace, data)


def test_the_log_likelihood_of_a_model_written_by_hand_shows_its_family(turbo_fit):
    idata = by_hand(turbo_fit) | {
        k: turbo_fit.idata[k] for k in ("observed_data", "log_likelihood")
    }
    assert br.LifeModel().fit_from(idata, turbo_fit.data).diagnostics.ok
    with pytest.raises(br.DataError, match="under another model"):
        br.LifeModel("gamma").fit_from(idata, turbo_fit.data)


@pytest.mark.slow
@pytest.mark.required
def test_draws_of_a_partial_likelihood_are_checked_too():
    fit = stored("cox")
    model = fit.model.build(fit.data)
    trace = trace_at(model, points(model, 20))
    assert_array_equal(
        fit.model.fit_from(trace, fit.data)["load"].draws, trace["coefficients"][..., 0]
    )
    assert "age" in pm.model_to_graphviz(model).source
    scaled = trace.assign(coefficients=trace["coefficients"] * [10, 1, 1, 1])
    for other in (scaled, trace.assign(likelihood=trace["likelihood"] - 1)):
        with pytest.raises(br.DataError, match="other data"):
            fit.model.fit_from(other, fit.data)


def test_other_data_may_bound_what_these_do_not():
    data = br.LifeData.from_times(suspensions=[900.0] * 12)
    model = br.LifeModel().build(data)
    idata = {"posterior": trace_at(model, points(model, 20))}
    fit = br.LifeModel().fit_from(idata, data)
    assert "at least" in repr(fit.life().percentile(10))
    seen = xr.Dataset({"age": ("unit", [900.0] * 12), "rig": ("rig_unit", [400.0])})
    fit = br.LifeModel().fit_from(idata | {"observed_data": seen}, data)
    assert "at least" not in repr(fit.life().percentile(10))
    assert [c for c in fit.cautions if "default prior" in c] == []
    assert "no_failures" in codes(fit)
    assert "prior that you added" in br.prior_sensitivity(fit).verdict


def test_a_fit_of_cycles_is_no_trace_of_their_submodels():
    fit = stored("pooled")
    draws = fit.idata.posterior["scale"].reset_coords(drop=True)
    with pytest.raises(br.ModelError, match="lack 'cycle_1::shape'"):
        br.Cycles("weibull").fit_from(xr.Dataset({"shape": draws, "scale": draws}), fit.data)


def test_draws_that_do_not_suit_are_named(turbo_fit):
    posterior, data = by_hand(turbo_fit)["posterior"], turbo_fit.data
    cases = [
        (posterior.drop_vars("scale"), "lack 'scale'.*They have .*shape"),
        (posterior.rename(shape="alpha", scale="beta"), "lack 'shape'"),
        (posterior.assign(scale=posterior["scale"].expand_dims(plant=2)), r"has the shape \(2,\)"),
        (posterior.stack(sample=SAMPLE), "dimensions chain and draw"),
        (posterior.isel(draw=slice(5)), "at least 10 draws"),
        (posterior.where(posterior.draw > 0), "are NaN"),
        (posterior.assign(shape=-posterior["shape"]), "'shape' are negative"),
        (posterior.assign(threshold=posterior["shape"]), "'threshold' and this model does not"),
        (data, "The draws come first"),
        (turbo_fit, "must hold a posterior"),
    ]
    for idata, message in cases:
        with pytest.raises(br.ModelError, match=message):
            br.LifeModel().fit_from(idata, data)
    with pytest.raises(br.ModelError, match="fixes shape at 2"):
        br.LifeModel(priors={"shape": 2}).fit_from(posterior, data)


@pytest.mark.slow
@pytest.mark.required
def test_an_extended_model_is_sampled_predicted_and_scored(turbo):
    priors = {"shape": br.Between(0.5, 20), "scale": br.Between(500, 50000)}
    specification, rig = br.LifeModel(priors=priors), br.LifeData.from_times([900.0, 2100.0])
    with specification.build(turbo) as model:
        br.observe("rig", "weibull", rig, shape=model["shape"], scale=model["scale"] / 2)
        idata = sampled(model, draws=600, tune=400)
        pm.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    fit = specification.fit_from(idata, turbo)
    shapes, scales = np.geomspace(0.8, 14, 50), np.geomspace(2500, 15000, 50)
    logs = np.array(
        [
            [
                scipy_loglik(scipy_law("weibull", shape, scale), turbo)
                + scipy_law("weibull", shape, scale / 2).logpdf([900, 2100]).sum()
                for scale in scales
            ]
            for shape in shapes
        ]
    )
    logs += log_between(shapes, 0.5, 20)[:, None] + log_between(scales, 500, 50000)
    assert_quantiles(fit["shape"], grid_quantiles(shapes[:, None], logs))
    assert_allclose(idata.log_likelihood["age"], fit.idata.log_likelihood["age"])
    # With nothing censored, a rig unit's cumulative hazard at failure is a standard exponential.
    scale, shape = (idata.posterior[name].to_numpy()[..., None] for name in ("scale", "shape"))
    hazards = (predicted.posterior_predictive["rig"].to_numpy() * 2 / scale) ** shape
    assert hazards.mean() == pytest.approx(1, abs=4.5 / np.sqrt(hazards.size))
