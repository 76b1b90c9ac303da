import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayesrel as br
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.inference._progress import Progress
from bayesrel.models import _compression
from phases import PUBLISHED, mp_line, simulated_lengths
from support import (
    SIGMAS,
    assert_quantiles,
    assert_same_posterior,
    cautioned,
    cautions_allowed,
    grid_quantiles,
    log_between,
    mixed_frame,
)

pytestmark = pytest.mark.xdist_group("phases")
slow = pytest.mark.slow


def lives(ages, stop=np.inf):
    return br.LifeData.from_times(ages[ages < stop], np.full((ages >= stop).sum(), stop))


def covers(estimate, truth):
    draws = estimate.draws.to_numpy()
    return np.all(abs(draws.mean((0, 1)) - truth) < SIGMAS * draws.std((0, 1)))


def mp_loglik(parameters, data, order):
    rates, weights = (
        [parameters[f"{name}_{k + 1}"] for k in range(order)] for name in ("rate", "weight")
    )
    total = 0
    with mp.workdps(30):

        def between(start, end):
            left = [mp_line(rates, weights, t)[1] if t < np.inf else 0 for t in (start, end)]
            return left[0] - left[1]

        for _, (lower, upper, count, entry, cutoff) in data.to_frame().iterrows():
            seen = between(max(lower, entry), min(upper, cutoff))
            seen = mp_line(rates, weights, lower)[0] if lower == upper else seen
            total += count * mp.log(seen / between(entry, cutoff))
    return float(total)


@pytest.mark.slow
@pytest.mark.required
def test_the_maximum_is_that_of_the_textbook_likelihood_with_all_censoring():
    data = br.read(mixed_frame())
    best = br.PhaseType(3).mle(data)
    assert best.loglik == pytest.approx(mp_loglik(best.parameters, data, 3), abs=1e-8)
    # These lives wear out, so the best of three phases is the Erlang.
    erlang = br.LifeModel("erlang", priors={"shape": 3}).mle(data)
    assert best.loglik == pytest.approx(erlang.loglik, abs=1e-5)


def test_the_maximum_is_found_where_one_phase_is_as_short_as_the_first_lives():
    ages = np.r_[1.4, 1.5, 3 + stats.expon.ppf((np.arange(230) + 0.5) / 230, scale=118)]
    ages = np.r_[ages, np.linspace(3.5, 8, 6), np.linspace(500, 700, 2)]
    fast, slow = np.meshgrid(np.geomspace(0.05, 5, 150), np.geomspace(0.007, 0.01, 150))
    decays = np.exp(-slow[..., None] * ages) - np.exp(-fast[..., None] * ages)
    in_series = np.log(decays).sum(axis=2) + len(ages) * np.log(fast * slow / (fast - slow))
    assert br.PhaseType(2).mle(br.LifeData.from_times(ages)).loglik >= in_series.max() - 1e-6


def test_the_sampled_gradient_is_that_of_the_sampled_density():
    peak = CompiledOptimum(
        br.PhaseType(4)._prepare(br.read(mixed_frame())).programs()[0], Progress(False)
    )
    for x in np.random.default_rng(0).normal(0, 1.5, (4, 7)):
        slopes = [(peak._loss(x + h)[0] - peak._loss(x - h)[0]) / 2e-5 for h in 1e-5 * np.eye(7)]
        assert_allclose(peak._loss(x)[1], slopes, rtol=1e-6, atol=1e-7)


def order_2_grid(ages, stop):
    """The log-likelihood plus the shape's prior, by closed forms, on a grid even in log mean."""
    gap, weight, log_mean = np.meshgrid(
        stats.expon(scale=2).ppf((np.arange(60) + 0.5) / 60),
        (np.arange(50) + 0.5) / 50,
        np.linspace(-2, 9, 330),
        indexing="ij",
        sparse=True,
    )
    fast = (1 + (1 - weight) * np.exp(gap)) / np.exp(log_mean)
    slower = fast * np.exp(-gap)
    share = (1 - weight) * fast / (fast - slower)

    def curve(t, power):
        return (1 - share) * fast**power * np.exp(-fast * t) + share * slower**power * np.exp(
            -slower * t
        )

    with np.errstate(divide="ignore"):
        loglik = sum(np.log(curve(t, 1) if t < stop else curve(stop, 0)) for t in ages)
    return np.exp(log_mean), loglik, curve


SMALL = np.array([0.05, 0.11, 0.2, 0.31, 0.5, 0.9, 1.3, 2.2, 3.1, 4.4, 7, 7])


@slow
def test_the_posterior_under_a_prior_on_the_mean_equals_a_grid():
    mean, loglik, curve = order_2_grid(SMALL, 6)
    for low, high in ((0.1, 100), (2, 5)):
        fit = br.PhaseType(priors={"mean": br.Between(low, high)}).fit(lives(SMALL, 6), seed=1)
        density = loglik + log_between(mean, low, high)
        assert_quantiles(fit["mean"], grid_quantiles(mean, density))
        assert_quantiles(fit.life().reliability(0.3), grid_quantiles(curve(0.3, 0), density))


def test_the_default_posterior_equals_a_grid():
    data = lives(SMALL, 6)
    (mean, loglik, curve), fit = order_2_grid(SMALL, 6), br.PhaseType().fit(data, seed=1)
    age = fit.model._prepare(data).programs()[0].inputs["reference_age"]
    with np.errstate(all="ignore"):
        hazard = -np.log(curve(age, 0))
        slope = age * curve(age, 1) / curve(age, 0) / hazard
        density = loglik + stats.logistic.logpdf(np.log(hazard), 0, 2) + np.log(slope)
    density = np.nan_to_num(density, nan=-np.inf)
    assert_quantiles(fit["mean"], grid_quantiles(mean, density))
    assert_quantiles(fit.life().reliability(0.3), grid_quantiles(curve(0.3, 0), density))


@slow
def test_order_1_is_the_exponential():
    data = br.read(mixed_frame())
    with cautions_allowed():
        one, family = (m.fit(data, seed=1) for m in (br.PhaseType(1), br.LifeModel("exponential")))
    assert_same_posterior(one["mean"].draws, family["scale"].draws)
    assert br.PhaseType(1).mle(data).loglik == pytest.approx(family.model.mle(data).loglik)


def test_rates_four_orders_of_magnitude_apart_are_recovered():
    rng = np.random.default_rng(1)
    ages = rng.exponential(size=400) + 1e4 * rng.exponential(size=400) * (rng.random(400) < 0.3)
    fit = br.PhaseType().fit(lives(ages), seed=1)
    assert fit.diagnostics.ok
    assert all(covers(fit[k], v) for k, v in {"rate_1": 1, "rate_2": 1e-4, "weight_1": 0.7}.items())


@pytest.mark.parametrize("order", [3, *(pytest.param(n, marks=slow) for n in (4, 5, 6))])
def test_erlang_lives_are_recovered(order):
    fit = br.PhaseType(order).fit(lives(np.random.default_rng(2).gamma(order, size=300)), seed=1)
    assert fit.diagnostics.ok
    assert covers(fit.life().percentile([10, 50, 90]), stats.gamma(order).ppf([0.1, 0.5, 0.9]))
    assert (np.diff(fit.idata.posterior["rates"]) <= 0).all()
    assert fit.idata.posterior["weights"].dims == ("chain", "draw", "phase")
    assert_allclose(fit["mean"].draws, fit.life().mean().draws)


def test_proschan(reference):
    data = br.read(reference / "proschan_aircon.csv", time="gap_hours")
    assert br.PhaseType().fit(data, seed=1).diagnostics.ok
    best, ages = br.PhaseType().mle(data), data.to_frame().lower.to_numpy()
    assert best.loglik >= -1175.62
    assert np.log(best.life().density(ages).median).sum() == pytest.approx(best.loglik)


def test_many_rows_are_compressed_without_changing_the_likelihood():
    ages = simulated_lengths(PUBLISHED["cycles"][3], 20_661, np.random.default_rng(3))
    data = lives(ages, 300)
    fit, inputs = (
        br.PhaseType().fit(data, seed=1),
        br.PhaseType()._prepare(data).programs()[0].inputs,
    )
    fewer = _compression.compressed(inputs, 1.0)
    assert len(fewer["failure_age"]) < 70
    assert fewer["failure_weight"].sum() == pytest.approx(data.n_failures)
    for draw in range(3):
        life = br.Life.phase_type([1, 0], fit.life().generator.draws[0, draw])
        at_nodes = life.density(fewer["failure_age"] * inputs["reference_age"]).median
        exact = np.log(life.density(ages[ages < 300]).median).sum()
        assert np.log(at_nodes) @ fewer["failure_weight"] == pytest.approx(exact, abs=1e-3)
    truth = br.Life.phase_type(*(PUBLISHED["cycles"][3][k] for k in ("initial", "generator")))
    assert covers(fit.life().percentile([1, 50]), truth.percentile([1, 50]).median)


def test_panels_that_are_too_wide_are_refined(monkeypatch):
    rng = np.random.default_rng(1)
    data = lives(rng.exponential(size=900) * np.where(rng.random(900) < 0.3, 1e3, 1))
    expected, tried, compressed = br.PhaseType().fit(data, seed=1), [], _compression.compressed
    monkeypatch.setattr(_compression, "WIDTHS", (40.0, 0.5, 0.0))
    monkeypatch.setattr(
        _compression, "compressed", lambda s, w: tried.append(w) or compressed(s, w)
    )
    assert_same_posterior(
        br.PhaseType().fit(data, seed=1)["rate_1"].draws, expected["rate_1"].draws
    )
    assert set(tried) == {40.0, 0.5}


@slow
def test_a_b_life_may_be_fixed_or_have_a_prior():
    data = lives(SMALL, 6)
    fixed = br.PhaseType(priors={"B10": 0.2})
    assert_allclose(fixed.fit(data, seed=1).life().percentile(10).draws, 0.2)
    assert fixed.mle(data).life().percentile(10).median == pytest.approx(0.2)
    unseen = br.LifeData.from_times(suspensions=[1e-9])
    with cautions_allowed():
        fit = br.PhaseType(3, priors={"B10": br.Between(10, 1000)}).fit(unseen, seed=1)
    assert_quantiles(
        fit["B10"], 100 * 10 ** (special.ndtri([0.05, 0.5, 0.95]) / special.ndtri(0.995))
    )
    assert_quantiles(fit["weight_2"], stats.beta(1, 2).ppf([0.05, 0.5, 0.95]))


@slow
def test_no_failures_give_the_classical_bound():
    data = br.LifeData.from_times(suspensions=[1000] * 20)
    fit, said = cautioned(br.PhaseType().fit, data, seed=1)
    assert "only a lower bound" in said
    assert "at least" in repr(fit["mean"])
    assert_quantiles(
        fit.life().cumulative_hazard(1000), stats.expon(scale=1 / 20).ppf([0.05, 0.5, 0.95])
    )


@slow
def test_most_units_outliving_the_data_is_cautioned():
    data = lives(np.random.default_rng(1).weibull(2.5, 500), 0.3)
    fit, said = cautioned(br.PhaseType().fit, data, seed=1)
    assert "Most units outlive the data" in said
    assert "extrapolation" in fit["mean"].cautions[-1]
    assert "extrapolation" in cautioned(fit.life().reliability, 0.4)[1]


@pytest.mark.parametrize(
    "ages",
    [
        np.random.default_rng(1).weibull(5, 25),
        pytest.param(np.full(8, 10.0), marks=pytest.mark.slow),
    ],
)
def test_lives_that_vary_too_little_are_cautioned(ages):
    data = lives(ages)
    assert (
        "vary less than any phase-type life of order 2"
        in cautioned(br.PhaseType().fit, data, seed=1)[1]
    )


@pytest.mark.parametrize(
    "data",
    [
        br.LifeData.from_times(suspensions=[5, 6]),
        br.LifeData.from_times([1, 2, 2.5, 4], [1000] * 50),
        br.read(pd.DataFrame({"lower": [0, 0], "upper": [5, 6]})),
    ],
)
@pytest.mark.slow
def test_a_likelihood_without_a_maximum_says_so(data):
    with pytest.raises(br.ModelError, match="no maximum"):
        br.PhaseType().mle(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "at least 1"),
        ({"order": 2.5}, "whole number"),
        ({"order": 13}, "at most 12"),
        ({"priors": {"rate_1": 1}}, "no prior on 'rate_1'"),
        ({"priors": {"mean": 1, "B10": 1}}, "Keep one"),
        ({"priors": {"mean": br.Between(0, 1)}}, "low end above 0"),
    ],
)
def test_bad_specifications(options, message):
    with pytest.raises(br.ModelError, match=message):
        br.PhaseType(**options)


@slow
def test_the_built_model_is_plain_pymc():
    model = br.PhaseType(3).build(br.read(mixed_frame()))
    point = model.initial_point()
    assert {"rates", "weights", "mean", "likelihood"} <= set(model.named_vars)
    assert np.isfinite(model.compile_dlogp()(point)).all()
