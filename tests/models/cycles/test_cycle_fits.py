import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesrel as br
from bayesrel.classical._trend import trend_within_devices
from bayesrel.lives._provenance import Provenance
from phases import PUBLISHED, published_cycles, published_periods
from support import (
    ROOT,
    SIGMAS,
    assert_quantiles,
    cautioned,
    cautions_allowed,
    ess,
    grid_quantiles,
    log_between,
)

pytestmark = pytest.mark.xdist_group("phases")
slow = pytest.mark.slow


def simulated_log(seed, scales, devices=30, window=np.inf, shape=1.0, spread=0.0):
    rng = np.random.default_rng(seed)
    lengths = rng.weibull(shape, (devices, len(scales))) * scales
    lengths *= rng.lognormal(0, spread, (devices, 1))
    left = window - np.c_[np.zeros(devices), lengths.cumsum(axis=1)[:, :-1]]
    columns = {"device": np.indices(left.shape)[0], "up": np.minimum(lengths, left)}
    columns["failed"] = lengths <= left
    return br.read_cycles(pd.DataFrame({k: v[left > 0] for k, v in columns.items()}), repair=False)


def totals(log, numbers):
    tables = [log.cycle(n).to_frame() for n in numbers]
    return np.transpose([(np.isfinite(t.upper).sum(), t.lower.sum()) for t in tables])


def agrees(found, expected, draws):
    return abs(found - expected) < SIGMAS * np.sqrt(expected * (1 - expected) / ess(draws))


def test_the_published_means_are_recovered(device_fit):
    draws, truth = device_fit.means().draws, [life.mean().median for life in published_cycles()]
    assert (
        abs(draws.mean(("chain", "draw")) - truth) < SIGMAS * draws.std(("chain", "draw"))
    ).all()
    assert (device_fit.first_below(100).cycle, device_fit.first_below(100).firm) == (5, True)
    assert device_fit.first_below(50).cycle is None
    whole = br.sum_of(device_fit.period([1, 2, 3]), device_fit.period([4, 5]))
    assert whole.order == device_fit.service_life(5).order == PUBLISHED["renewal_time"]["order"]
    found = br.renewals(whole).probability(1, 500).draws
    expected = br.renewals(br.sum_of(*published_periods())).probability(1, 500).median
    assert abs(found.mean() - expected) < SIGMAS * found.std()


def test_periods_and_sums_are_made_draw_by_draw(device_fit):
    means = device_fit.means().draws
    late = means.sel(cycle=[4, 5])
    assert_allclose(
        device_fit.period([4, 5]).mean().draws, (late**2).sum("cycle") / late.sum("cycle")
    )
    assert_allclose(device_fit.period([4, 5], "equal").mean().draws, late.mean("cycle"))
    assert_allclose(device_fit.service_life(5).mean().draws, means.sum("cycle"))
    assert_allclose(device_fit["mean"].draws, means)
    assert device_fit.idata.posterior["rates"].dims == ("chain", "draw", "cycle", "phase")


def test_the_table_has_the_moments_of_the_data(device_fit):
    row, data = device_fit.to_frame().loc[4], device_fit.data.cycle(4).to_frame()
    done = np.isfinite(data.upper)
    curve = stats.ecdf(stats.CensoredData(data.lower[done], right=data.lower[~done])).sf
    area = np.diff(curve.quantiles, prepend=0) @ np.r_[1, curve.probabilities[:-1]]
    assert (row.finished, row.unfinished) == (done.sum(), (~done).sum())
    assert row.empirical_mean == pytest.approx(area)
    assert row.variance == device_fit.variances().median[3]


@slow
def test_exponential_cycles_against_their_closed_form():
    log = simulated_log(1, [100, 120, 85])
    fit = br.Cycles("exponential").fit(log, seed=1)
    # The default prior is all but flat in the log rate, so each rate is a gamma.
    (failures, time), means = totals(log, [1, 2, 3]), fit.means().draws
    below = stats.gamma.sf(time / 100, failures)
    longer = stats.f.cdf(time[1] / time[0], 2 * failures[1], 2 * failures[0])
    assert agrees(fit.prob_lengthened()[1], longer, means[..., 1] > means[..., 0])
    first = cautioned(fit.first_below, 100)[0].to_frame()["first"]
    assert agrees(first[3], below[2] * np.prod(1 - below[:2]), means[..., 2] < 100)
    lengths = log.cycle(2).to_frame().lower
    assert_allclose(
        fit.to_frame().loc[2, ["empirical_mean", "empirical_variance"]],
        [lengths.mean(), lengths.var()],
    )
    best = fit.model.mle(log)
    assert (
        best.parameters["scale[2]"]
        == best.life(cycle=2).mean().median
        == pytest.approx(lengths.mean())
    )
    assert {"cycle_1::scale", "cycle_3::likelihood"} <= set(fit.model.build(log).named_vars)


@slow
def test_the_pooled_posterior_equals_a_grid():
    log = simulated_log(2, [100, 70, 30], devices=8, window=170)
    base = br.LifeModel("exponential", priors={"scale": br.Between(1e-9, 1e13)})
    with cautions_allowed():
        fit = br.Cycles(base, pooled=True).fit(log, seed=1)
    (failures, time), axis = totals(log, [1, 2, 3]), np.linspace(-1, 1, 111)
    first, one, two = np.meshgrid(
        4.4 + 1.7 * axis, 3 * axis**3 + axis / 3, 3 * axis**3 + axis / 3, indexing="ij"
    )
    logs, steps = np.stack([first, first + one, first + one + two], -1), np.stack([one, two], -1)
    sds = np.exp(stats.norm(np.log(0.1), 1.2).ppf((np.arange(60) + 0.5) / 60))
    walk = sum(
        stats.multivariate_normal(cov=0.25**2 + max(sd, 0.01) ** 2 * np.eye(2)).pdf(steps[0])
        for sd in sds
    )
    density = -(failures * logs + time * np.exp(-logs)).sum(-1) + np.log(
        walk * np.outer(*[9 * axis**2 + 1 / 3] * 2)
    )
    density += log_between(np.exp(logs @ failures / failures.sum()), 1e-9, 1e13)
    for cycle in (1, 3):
        assert_quantiles(
            fit.life(cycle).mean(), np.exp(grid_quantiles(logs[..., cycle - 1], density))
        )


@slow
def test_thin_cycles_borrow_strength():
    scales = 100 * 0.93 ** np.arange(14)
    log = simulated_log(3, scales, devices=25, window=450)
    with cautions_allowed():
        fits = [br.Cycles("weibull", pooled=p).fit(log, seed=1) for p in (True, False)]
    thin = fits[0].to_frame().query("0 < finished < 8").index
    pooled, apart = (np.log(f["scale"].draws.sel(cycle=thin) / scales[thin - 1]) for f in fits)
    assert (pooled**2).mean() < (apart**2).mean()
    assert fits[0].diagnostics.ok
    drift = fits[0]["drift"].draws
    assert abs(drift.mean() - np.log(0.93)) < SIGMAS * drift.std()


@pytest.mark.parametrize(
    ("model", "draws"),
    [
        (br.LifeModel("gamma"), {"shape": 2.0, "scale": 3.0, "log_scale": np.log(3)}),
        (br.LifeModel("lognormal"), {"mu": 2.0, "sigma": 0.5}),
        (br.LifeModel("normal"), {"mu": 2.0, "sigma": 0.5}),
        (br.PhaseType(), {"rates": [2.0, 1.0], "weights": [0.3, 0.7], "mean": 1.2}),
    ],
)
def test_a_factor_stretches_every_percentile(model, draws):
    draws = {name: np.array([[value]]) for name, value in draws.items()}
    predictor = model._prepare(br.datasets.load("engine_turbo")).predictor
    plain, longer = (
        predictor(each, Provenance()).life().percentile([5, 80]).median
        for each in (draws, predictor(draws).stretched(np.array([[7.0]])))
    )
    assert_allclose(longer, 7 * plain)


@slow
def test_every_option_is_saved(tmp_path):
    priors = {"drift": br.Between(-0.3, 0.1), "step_sd": 0.05}
    model = br.Cycles(br.LifeModel(priors={"shape": 1.5}), pooled=True, up_to=2, priors=priors)
    fit = model.fit(br.datasets.load("devices_simulated").to_frame().iloc[:60, 5:], seed=1)
    loaded = br.load(fit.save(tmp_path / "fit.nc"))
    assert (loaded.model, repr(loaded), repr(loaded.data.repairs)) == (
        model,
        repr(fit),
        repr(fit.data.repairs),
    )
    assert "It leaves out" in repr(loaded)
    assert_array_equal(loaded.means().draws, fit.means().draws)


@slow
def test_a_cycle_that_nobody_finished_is_only_bounded():
    frame = pd.DataFrame(
        {"id": [1, 1, 2, 2, 3, 3], "up": [5, 1, 9, 2, 7, 1], "down": [1, None] * 3}
    )
    fit, said = cautioned(br.Cycles("weibull").fit, frame, seed=1)
    assert "Fewer than three devices finished cycle 2" in said
    assert "at least" in repr(fit)
    assert np.isnan(fit.to_frame().loc[2, ["mean", "prob_longer"]].astype(float)).all()
    first, said = cautioned(fit.first_below, 3)
    assert first.to_frame().index.tolist() == [1]
    assert "only a lower bound" in said


def test_devices_that_differ_are_cautioned():
    model = br.Cycles("weibull", up_to=4)
    unlike = simulated_log(1, [100] * 4, devices=60, window=600, spread=0.8)
    assert "Some devices fail more often" in cautioned(model.fit, unlike, seed=1)[1]
    assert not model.fit(simulated_log(1, [100] * 4, devices=60, window=600), seed=1).cautions


def test_a_cycle_that_is_short_by_chance_is_not_firm(tmp_path):
    fit = br.Cycles("weibull").fit(simulated_log(1, [100, 30, 100, 30], shape=3), seed=1)
    first, said = cautioned(fit.first_below, 50)
    assert (first.cycle, first.firm) == (2, False)
    assert "above the limit again in cycle 3" in said
    page = cautioned(fit.report, tmp_path / "r.html", limit=50)[0].read_text("utf-8")
    assert "Not settled: perhaps after cycle 2" in page


@pytest.mark.parametrize("worn", [False, True])
def test_the_worst_devices_are_told_from_wear(worn):
    scales, spread = (100 * 0.8 ** np.arange(30), 0.0) if worn else ([100] * 30, 0.7)
    log = simulated_log(1, scales, devices=60, window=330, shape=3, spread=spread)
    with cautions_allowed():
        fit = br.Cycles("weibull", up_to=8).fit(log, seed=1)
    assert ("may just be the worst devices" in cautioned(fit.means)[1]) != worn


def test_the_trend_within_devices_is_standard_normal_under_perfect_repairs():
    logs = (simulated_log(s, [100] * 40, window=400, shape=3, spread=0.7) for s in range(100))
    assert stats.kstest(list(map(trend_within_devices, logs)), "norm").pvalue > 1e-4


def test_life_data_with_a_unit_are_a_log():
    frame = pd.DataFrame({"unit": [*"ABCDABC"], "hours": [5, 9, 7, 4, 3, 8, 2], "repair": 0.5})
    fit, said = cautioned(br.Cycles("weibull").fit, br.read(frame, unit="unit"), seed=1)
    assert fit.to_frame().finished.tolist() == [4, 3]
    assert "Column 'repair' is not counted" in said
    assert "add their unfinished cycles" in said


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: br.Cycles(2), "model of one cycle"),
        (lambda _: br.Cycles("weibull", pooled="yes"), "True or False"),
        (lambda _: br.Cycles(br.LifeModel(threshold=True), pooled=True), "threshold"),
        (lambda _: br.Cycles("weibull", priors={"drift": 0}), "needs pooled=True"),
        (lambda _: br.Cycles("weibull", priors={"shape": 2}), "goes in the model of one cycle"),
        (lambda f: br.Cycles("weibull", pooled=True, up_to=1).fit(f.data), "two cycle numbers"),
        (lambda f: br.Cycles("weibull", pooled=True).mle(f.data), r"no \.mle"),
        (lambda f: f.model.fit(f.data.running), "br.read_cycles"),
        (lambda f: f.life(6), "no cycle 6: it has cycles 1 to 5"),
        (lambda f: f.period(3), "a list"),
        (lambda f: f.period([1, 1]), "only once"),
        (lambda f: f.period([1, 2], "size"), "'mean', 'equal'"),
        (lambda f: f.first_below(0), "above 0"),
    ],
)
def test_bad_arguments(device_fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(device_fit)


def test_a_parameter_of_an_unconverged_fit_says_so():
    with cautions_allowed():
        fit = br.load(ROOT / "tests" / "fixtures" / "v1_pooled.nc")
    assert not fit.diagnostics.ok
    assert any("did not converge" in caution for caution in fit["shape"].cautions)


@pytest.mark.slow
def test_a_pooled_sigma_keeps_its_prior():
    with cautions_allowed():
        fit = br.Cycles("lognormal", pooled=True, up_to=3).fit(
            br.datasets.load("devices_simulated"), seed=1
        )
        changes = br.prior_sensitivity(fit, "B10", refit=False).to_frame()
    assert "sigma" in changes.to_string()
