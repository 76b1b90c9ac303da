"""A fit in ArviZ: its groups, and what ArviZ's functions make of them."""

import copy
import pickle
from dataclasses import replace
from functools import cache
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bayesrel as br
from bayesrel.checks._loo import Folds
from bayesrel.inference._imports import import_arviz
from bayesrel.models import _idata
from bayesrel.models._observed import Observed
from support import SIGMAS, STORED, TURBO_MODEL, log_between, scipy_law, scipy_loglik, stored

az = import_arviz()
OLD = az.__version__.startswith("0.")
pytestmark = [
    # The stored runs are short, and both libraries say so.
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning"),
]
both_versions = pytest.mark.both_versions
FITS = [name for name in STORED if name != "pymc6"]
WITH_UNITS = [name for name in FITS if name not in ("cox", "groups")]
COMPILING = [pytest.mark.slow, pytest.mark.required]


def refitted(fit, model=None, data=None):
    """The same draws, as if this release had made them, perhaps of another model or table."""
    model, data = model or fit.model, fit.data if data is None else data
    prior = model._prepare(data).prior_values()
    return model._fit_of(replace(fit._record, data=data, prior=prior))


@cache
def short(name):
    return refitted(stored(name)._thinned(100))


def log_prior(fit):
    group = fit.to_idata(log_prior=True).log_prior
    return {name: values.to_numpy() for name, values in group.data_vars.items()}


def between(values, low, high):
    return log_between(values, low, high) - np.log(values)


def assert_standard_normal(scores):
    scores = np.ravel(scores)
    assert abs(scores.mean()) < SIGMAS / np.sqrt(scores.size)
    assert abs(scores.var() - 1) < SIGMAS * np.sqrt(2 / scores.size)


def assert_same_elpd(fit, elpd):
    """ArviZ smooths the weights of every unit, and compare only those that vary much."""
    loo = az.loo(fit.idata)
    error = fit.idata.log_likelihood["age"].sum("unit").std() / np.sqrt(fit._record.run.size)
    assert (loo.elpd_loo if OLD else loo.elpd) == pytest.approx(elpd, abs=float(error))


@both_versions
def test_loo_gives_the_elpd_of_compare(turbo):
    comparison = br.compare(
        turbo, {"default": br.LifeModel(), "given": TURBO_MODEL}, refits=0, seed=1
    )
    for name, fit in comparison.fits.items():
        assert_same_elpd(fit, comparison.to_frame()["elpd"][name])


@pytest.mark.parametrize("name", WITH_UNITS)
def test_and_so_it_does_for_every_kind(name):
    fit = stored(name)._thinned(400)
    folds = Folds([fit])
    assert_same_elpd(fit, folds.scores(fit).elpd @ folds.units)


def test_the_groups_hold_each_unit_in_the_users_terms():
    fit = stored("pymc5")._thinned(20)
    idata, table = fit.idata, fit.data.to_frame()
    law = scipy_law("weibull", *(fit[k].draws for k in ("shape", "scale")), None, None,
                    fit["threshold"].draws)  # fmt: skip
    assert idata.log_likelihood["age"].dims == ("chain", "draw", "unit")
    assert_allclose(idata.log_likelihood["age"].sum("unit"), scipy_loglik(law, fit.data))
    rows = table.loc[idata.constant_data["row"].to_numpy()]
    assert len(rows) == fit.data.n_units > len(table)
    assert_array_equal(idata.constant_data["failed"], np.isfinite(rows["upper"]))
    assert_array_equal(
        idata.observed_data["age"], rows["upper"].replace(np.inf, np.nan).fillna(rows["lower"])
    )


def test_ages_carry_their_unit_and_units_their_names():
    idata = stored("hazards").idata
    assert idata.observed_data["age"].attrs == {"unit": "hours"}
    assert idata.observed_data["unit"][0] == "P001"
    assert (
        idata.constant_data["vendor"].sel(unit="P001")
        == stored("hazards").data.covariates["vendor"][0]
    )
    assert stored("cautions").idata.posterior["scale"].attrs == {"unit": "hours"}


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("defective", {"shape", "scale", "defective_fraction"}),
        ("groups", {"shape", "scale", "group_sd", "group_effects"}),
        ("cox", {"coefficients"}),
        (
            "hazards",
            {"coefficients", "frailty_variance", "group_effects", "log_weights", "log_levels"},
        ),
        ("cycles", {"rates", "weights", "mean"}),
        ("modes", {"shape", "scale", "B10"}),
    ],
)
@both_versions
def test_a_summary_shows_the_parameters_and_the_rest_can_be_read(name, shown):
    fit = short(name)
    posterior = fit.idata.posterior
    assert {label.partition("[")[0] for label in az.summary(fit.idata).index} == shown
    assert not [dim for key in shown for dim in posterior[key].dims if "_dim_" in dim]
    assert set(az.extract(fit.idata, keep_dataset=True).data_vars) == shown
    for key, values in fit._record.run.posterior.items():
        assert_array_equal(
            posterior[key], values[..., 0] if (name, key) == ("modes", "shape") else values
        )
    internal = sorted(fit._record.run.posterior.keys() - shown)[0]
    assert fit.summary(var_names=[internal]).index[0].startswith(internal)


@both_versions
@pytest.mark.lowest_versions
def test_the_log_likelihood_is_computed_once_and_only_when_it_is_read():
    fit = stored("cautions")._thinned(50)
    with mock.patch.object(
        Observed, "log_likelihood", autospec=True, side_effect=Observed.log_likelihood
    ) as spy:
        repr(fit.idata), fit.idata._repr_html_(), fit.summary(), az.summary(fit.idata)
        other = copy.deepcopy(fit.idata)
        assert not spy.called
        other.log_likelihood["age"].to_numpy()[:] = 0
        assert fit.idata.log_likelihood["age"].isel(unit=[0, 3]).max() < 0
        assert spy.call_count == 1


def saved_and_copied(idata, path):
    idata.to_netcdf(path, engine="h5netcdf")
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return [tree.load(), idata.copy(), pickle.loads(pickle.dumps(idata))]


@both_versions
@pytest.mark.lowest_versions
def test_awkward_column_names_are_saved(tmp_path):
    fit = short("varying_shape")
    for column, name in [
        ("kN/m", "kN_m"),
        ("draw", "draw (covariate)"),
        ("age", "age (covariate)"),
    ]:
        model = br.AcceleratedLife("lognormal", {column: "linear"}, varying_shape=[column])
        data = br.LifeData(
            fit.data._rows, fit.data._others.set_axis([column], axis=1), fit.data._reading
        )
        idata = refitted(fit, model, data).to_idata(log_prior=True, posterior_predictive=True)
        for other in saved_and_copied(idata, tmp_path / f"{name}.nc"):
            assert_array_equal(other.constant_data[name], fit.data.covariates["load"])
            assert_array_equal(other.log_likelihood["age"], idata.log_likelihood["age"])
            assert "standardised" in other.posterior.coords


@both_versions
@pytest.mark.lowest_versions
def test_a_fit_without_a_log_likelihood_says_why_and_is_still_saved(tmp_path):
    many = br.read(pd.DataFrame({"time": [500, 900], "failed": [1, 0], "count": [9, 10**12]}))
    huge = refitted(short("cautions"), data=many)
    for fit, why in ((huge, r"1,000,000,000,009 units.*br\.compare"), (stored("cox"), "Cox")):
        _, *copies = saved_and_copied(fit.idata, tmp_path / "idata.nc")
        for idata in (fit.idata, *copies):
            assert "log_likelihood" not in idata
            assert len(az.summary(idata))
            with pytest.raises(br.ModelError, match=why):
                az.loo(idata)
        with pytest.raises(br.ModelError, match="no posterior_predictive"):
            fit.to_idata(posterior_predictive=True)
    with_prior = huge.to_idata(prior=True)
    assert "shape" in with_prior.prior
    with pytest.raises(br.ModelError, match="no prior_predictive"):
        with_prior["prior_predictive"]


def test_the_limit_counts_draws_times_units(monkeypatch):
    fit = short("cautions")
    monkeypatch.setattr(_idata, "MOST_NUMBERS", 12 * 100)
    assert "log_likelihood" in fit.to_idata()
    monkeypatch.setattr(_idata, "MOST_NUMBERS", 12 * 100 - 1)
    assert "log_likelihood" not in fit.to_idata()
    assert "observed_data" in fit.to_idata()


@both_versions
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_separate_runs_have_one_energy():
    statistics = stored("cycles").idata.sample_stats
    assert statistics["lp"].dims == ("chain", "draw", "cycle")
    assert_allclose(statistics["energy"], statistics["energy_by_cycle"].sum("cycle"))
    assert az.plot_energy(stored("cycles").idata) is not None
    plt.close("all")


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.slow
@pytest.mark.required
@both_versions
def test_arvizs_plots_comparison_and_power_scaling_run():
    idata = short("cautions").to_idata(prior=True, log_prior=True, posterior_predictive=True)
    plots = [az.plot_trace, az.plot_pair, az.plot_energy, az.plot_ppc if OLD else az.plot_ppc_dist]
    for plot in plots:
        plot(idata)
        assert any(ax.has_data() for ax in plt.gcf().axes)
        plt.close("all")
    assert len(az.compare({"a": idata, "b": short("cautions").idata})) == 2
    sensitivity = az.psens(idata) if OLD else az.psense(idata)
    # Twelve failures say far more than the default priors.
    assert 0 < sensitivity["scale"] < 0.05


@both_versions
def test_to_idata_is_seeded_and_leaves_the_fit_alone():
    fit = refitted(short("cautions"))
    first, again, other = (
        fit.to_idata(prior=True, posterior_predictive=True, seed=s) for s in (1, 1, 2)
    )
    for group in ("prior_predictive", "posterior_predictive"):
        assert_array_equal(first[group]["age"], again[group]["age"])
        assert not np.array_equal(first[group]["age"], other[group]["age"])
        assert group not in fit.idata
    for group, name in (("posterior", "shape"), ("observed_data", "age")):
        first[group][name].to_numpy()[:] = 0
        assert fit.idata[group][name].min() > 0
    assert fit["shape"].draws.min() > 0
    with pytest.raises(br.ModelError, match="prior must be True or False"):
        fit.to_idata(prior=500)


def whole_priors():
    names = [name for name in FITS if name not in ("cox", "modes")]
    return [
        pytest.param(n, marks=COMPILING if n in ("hazards", "piecewise") else []) for n in names
    ]


@pytest.mark.parametrize("name", whole_priors())
def test_the_prior_has_every_parameter_of_the_posterior(name):
    idata = short(name).to_idata(prior=True)
    assert list(idata.prior.data_vars) == list(idata.posterior.data_vars)
    for key, posterior in idata.posterior.data_vars.items():
        assert idata.prior[key].dims == posterior.dims
        assert idata.prior[key].shape[2:] == posterior.shape[2:]
        assert not idata.prior[key].isnull().any()
    assert np.isfinite(idata.prior_predictive["age"]).all()
    assert all(np.isfinite(values).all() for values in log_prior(short(name)).values())


def test_random_effects_are_drawn_from_their_prior():
    prior = short("groups").to_idata(prior=True).prior
    assert_standard_normal(prior["group_effects"] / prior["group_sd"])
    prior = refitted(stored("pooled")).to_idata(prior=True).prior
    steps = np.log(prior["factor"]).diff("cycle")
    assert_standard_normal((steps - prior["drift"]) / prior["step_sd"])
    assert_standard_normal(prior["drift"] / 0.25)


def test_modes_share_the_prior_of_what_they_share():
    fit = stored("modes")
    with pytest.raises(br.ModelError, match=r"Mode 'shaft'.*flat.*Give a prior on a B-life"):
        refitted(fit).to_idata(prior=True)
    logs = log_prior(refitted(fit))
    assert list(logs) == ["shape", "B10[seal]", "score[$bearing/<i>$]".replace("/", "_")]
    assert_allclose(logs["shape"], between(fit["shape"].draws, 0.5, 10))
    life = br.LifeModel(priors={"B10": br.Between(100, 20000)})
    model = br.FailureModes(life, shared="shape", unknown="NFF", priors=fit.model.priors)
    prior = model._prepare(fit.data).whole_prior(np.random.default_rng(0), 500, None).labelled()
    assert prior["shape"].values.shape == (1, 500)
    b10 = prior["scale"].values * (-np.log(0.9)) ** (1 / prior["shape"].values[..., None])
    assert_allclose(b10, prior["B10"].values)


@both_versions
def test_the_log_prior_is_scipys_on_the_quantity_that_it_is_stated_on():
    fit = stored("pymc5")
    logs = log_prior(fit)
    assert_allclose(logs["shape"], stats.gamma(9, scale=1 / 3).logpdf(fit["shape"].draws))
    assert_allclose(logs["B10"], between(fit["B10"].draws, 250, 2000))
    assert_allclose(logs["threshold"], -np.log(fit.data._rows.upper.min()))

    fit = stored("defective")
    share, (low, high) = fit["defective_fraction"].draws, special.logit([0.01, 0.8])
    odds = stats.norm((low + high) / 2, (high - low) / 2 / stats.norm.ppf(0.995))
    expected = odds.logpdf(special.logit(share)) - np.log(share * (1 - share))
    assert_allclose(log_prior(fit)["defective_fraction"], expected)

    fit = stored("accelerated")
    energy = stats.norm(0.6, 0.3 / stats.norm.ppf(0.995))
    assert_allclose(log_prior(fit)["oven (°C)"], energy.logpdf(fit["oven (°C)"].draws))

    fit = short("phase_type")
    ratio = np.log(fit["rate_1"].draws / fit["rate_2"].draws)
    assert_allclose(log_prior(fit)["gaps"], stats.expon(scale=2).logpdf(ratio))
    score = fit.idata.posterior["score"]
    assert_allclose(log_prior(fit)["score"], stats.logistic(0, 2).logpdf(score), 1e-6)


def test_the_log_prior_and_log_likelihood_make_the_samplers_density(turbo):
    """The sampler moves the score and the log of the shape, and the score's prior widens."""
    idata = br.LifeModel().fit(turbo, seed=1).to_idata(log_prior=True)
    total = idata.log_prior["shape"] + idata.log_prior["score"] + np.log(idata.posterior["shape"])
    total += idata.log_likelihood["age"].sum("unit")
    assert np.ptp((total - idata.sample_stats["lp"]).to_numpy()) < 1e-6


def test_a_prior_on_a_reliability_is_shown_and_scaled(turbo_fit):
    reliability = turbo_fit.life().reliability(2000)._values
    model = br.LifeModel(priors={"R(2000)": br.Prior("Beta", alpha=20, beta=2)})
    run = turbo_fit._record.run
    draws = {k: v for k, v in run.posterior.items() if k != "B10"} | {"reliability": reliability}
    record = replace(turbo_fit._record, run=replace(run, posterior=draws))
    fit = refitted(TURBO_MODEL._fit_of(record), model)._thinned(500)
    expected = stats.beta(20, 2).logpdf(fit.idata.posterior["reliability"])
    assert_allclose(log_prior(fit)["R(2000)"], expected)
    prior = fit.to_idata(prior=True).prior
    assert_allclose(
        np.exp(-((2000 / prior["scale"]) ** prior["shape"])), prior["reliability"], 1e-6
    )


@pytest.mark.slow
@pytest.mark.required
def test_the_priors_of_a_spline_baseline_are_those_of_its_graph():
    fit = stored("hazards")
    problem, size = fit.model._prepare(fit.data), 2000
    predictor = problem.whole_prior(np.random.default_rng(0), size, fit._record.state)
    scores = problem._parametrisation.prior_points(np.random.default_rng(0), size)[1][
        "standardised"
    ]
    total = sum(problem.log_priors(predictor).values())[0]
    # Lognormal densities are those of normal scores, less the log of the value.
    draws = predictor.by_draw
    total += np.log(draws["frailty_variance"][:, 0]) + draws["log_weights"].sum(axis=1) / 3
    assert np.ptp(total - stats.norm.logpdf(scores).sum(axis=1)) < 1e-6
    shape = 1 / draws["frailty_variance"]
    shares = stats.loggamma(shape).cdf(draws["group_effects"] + np.log(shape))
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 1e-4


def test_improper_and_outdated_priors_are_refused():
    with pytest.raises(br.ModelError, match="Cox baseline has no prior"):
        stored("cox").to_idata(prior=True)
    assert list(log_prior(stored("cox"))) == ["coefficients"]
    for name in ("groups", "pooled"):
        with pytest.raises(br.ModelError, match="saved with other defaults"):
            stored(name).to_idata(log_prior=True)
    table = {"time": [5, 7, 9, 9], "failed": [1, 1, 0, 0], "vendor": list("aabb")}
    for model, name in [
        (br.ProportionalHazards("vendor", "weibull"), r"'vendor\[T.b\]'"),
        (br.AcceleratedLife("weibull", {"vendor": "category"}), r"'vendor\[b\]'"),
    ]:
        problem = model._prepare(br.read(pd.DataFrame(table)))
        with pytest.raises(br.ModelError, match=f"prior on {name} is flat.*Give each a prior"):
            problem.whole_prior(np.random.default_rng(0), 5, problem.state)
