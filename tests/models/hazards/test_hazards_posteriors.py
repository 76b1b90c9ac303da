"""Posteriors against closed forms, grids and the truth of a simulation."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesrel as br
from support import (
    SIGMAS,
    assert_quantiles,
    cautioned,
    grid_quantiles,
    log_between,
    simulated_fleet,
)

PH = br.ProportionalHazards
PROBS = [0.05, 0.5, 0.95]


def lots(**failures):
    """Each lot ran 10,000 hours in all."""
    rows = [(1000, 1, n, lot) for lot, n in failures.items()]
    rows += [(1000, 0, 10 - n, lot) for lot, n in failures.items()]
    return br.read(pd.DataFrame(rows, columns=["time", "status", "count", "lot"]))


@pytest.mark.xdist_group("hazards")
def test_exponential_rates_are_gamma_and_their_ratio_beta_prime():
    fit = PH("lot", "exponential").fit(lots(a=4, b=7), seed=1)
    assert_quantiles(fit.life({"lot": "a"}).hazard(1), stats.gamma(4, scale=1e-4).ppf(PROBS))
    assert_quantiles(fit.hazard_ratio({"lot": "b"}, {"lot": "a"}), stats.betaprime(7, 4).ppf(PROBS))
    assert_quantiles(fit.life_coefficients["lot[T.b]"], np.log(stats.betaprime(4, 7).ppf(PROBS)))


@pytest.mark.xdist_group("hazards")
def test_the_spline_follows_a_bathtub_that_a_weibull_cannot():
    rng, grid = np.random.default_rng(0), np.geomspace(1e-12, 3, 5000)
    x = rng.integers(2, size=1500)

    def truth(t):
        return 0.15 * t**0.5 + t**4

    life = np.interp(rng.exponential(size=1500) / np.exp(0.5 * x), truth(grid), grid)
    data = br.read(pd.DataFrame({"time": life, "status": 1, "x": x}))
    ages = np.array([0.01, 0.1, 0.5, 0.8, 1.2])

    def misses(baseline):
        fit, said = cautioned(PH("x", baseline).fit, data, seed=1, draws=500)
        assert ("contradict" in said) == (baseline == "weibull")
        logs = np.log(fit.life({"x": 0}).cumulative_hazard(ages).draws)
        return np.abs(
            (logs.mean(["chain", "draw"]) - np.log(truth(ages))) / logs.std(["chain", "draw"])
        )

    assert misses("spline").max() < SIGMAS < misses("weibull").max()


@pytest.mark.xdist_group("hazards")
def test_past_the_last_knot(pump_fit, pumps):
    at, ages = {"load": 70, "vendor": "A", "duty": "clean"}, np.array([13000.0, 17000, 25000])
    life = pump_fit.life(at)
    with pytest.warns(br.BayesrelWarning, match="beyond the oldest unit"):
        shape = (life.hazard(ages).draws * ages / life.cumulative_hazard(ages).draws).to_numpy()
    assert pump_fit.knots["all"][-1] < ages[0]
    assert np.ptp(shape, axis=-1).max() < 1e-9
    rates, caution = cautioned(PH("1", "piecewise").mle(pumps).life().hazard, ages)
    assert np.ptp(rates.median) == 0
    assert "beyond the oldest unit" in caution


@pytest.mark.xdist_group("hazards")
def test_one_failure_or_one_age_leaves_the_shape_to_the_prior():
    for failures, suspensions in [([9900], [5100, 6400, 9000, 9700]), ([25, 25, 25], [])]:
        fit, caution = cautioned(PH("1").fit, br.LifeData.from_times(failures, suspensions), seed=1)
        assert "the default prior sets the shape" in caution
        assert np.isfinite(fit.life().percentile(10).interval()).all()


@pytest.mark.xdist_group("hazards")
def test_a_prior_that_the_data_contradict():
    model = PH("x", "weibull", priors={"x": br.Between(1.5, 2)})
    assert "your prior" in cautioned(model.fit, br.read(simulated_fleet(0, 400)), seed=1)[1]


@pytest.mark.slow
@pytest.mark.xdist_group("one-sided")
@pytest.mark.parametrize("options", [{"formula": "lot"}, {"formula": "1", "strata": "lot"}])
@pytest.mark.parametrize("failures", [{"a": 6, "b": 0}, {"a": 0, "b": 6, "c": 0}, {"a": 0, "b": 0}])
def test_a_lot_without_failures_gets_the_classical_bound(options, failures):
    model = PH(baseline="exponential", **options)
    fit = cautioned(model.fit, lots(**failures), seed=1)[0]
    assert fit.diagnostics.ok
    for lot, n in failures.items():
        life, caution = cautioned(fit.life, {"lot": lot})
        assert_quantiles(life.hazard(1), stats.gamma(n or 1, scale=1e-4).ppf(PROBS))
        assert ("at least" in repr(life)) == (n == 0), caution
    with pytest.raises(br.ModelError, match="no maximum"):
        model.mle(fit.data)


@pytest.mark.slow
@pytest.mark.xdist_group("one-sided")
@pytest.mark.parametrize("baseline", ["spline", "piecewise", "cox"])
def test_a_category_without_failures_under_any_baseline(baseline):
    spared = pd.DataFrame({"time": [1200.0] * 8, "status": 0, "x": 0.0, "lot": "b"})
    data = br.read(pd.concat([simulated_fleet(0, 300, lot="a").drop(columns="site"), spared]))
    fit, caution = cautioned(PH("x + lot", baseline).fit, data, seed=1)
    assert fit.diagnostics.ok
    assert "'lot[T.b]' on one side only" in caution
    assert np.isfinite(fit["lot[T.b]"].draws).all()
    assert "at most" in repr(fit["lot[T.b]"])
    assert "at least" in repr(cautioned(fit.hazard_ratio, {"lot": "a"}, {"lot": "b"})[0])
    life = cautioned(fit.life, {"lot": "b", "x": 0})[0]
    assert_quantiles(life.cumulative_hazard(1200), stats.expon(scale=1 / 8).ppf(PROBS))


@pytest.mark.slow
def test_priors_on_a_b_life_the_shape_and_a_coefficient():
    frame = simulated_fleet(1, 12)
    priors = {"B10": br.Between(100, 900), "shape": br.Prior("Gamma", alpha=9, beta=4)}
    model = PH("x", "weibull", use={"x": 0.5}, priors=priors | {"x": br.Between(-0.5, 1.5)})
    fit = cautioned(model.fit, br.read(frame), seed=1)[0]
    b10, shape, b = np.meshgrid(
        np.geomspace(40, 1500, 110),
        np.linspace(0.3, 5, 110),
        np.linspace(-1, 2.2, 110),
        sparse=True,
    )
    grid = log_between(b10, 100, 900) + stats.gamma.logpdf(shape, 9, scale=0.25)
    grid = grid + stats.norm.logpdf(b, 0.5, 1 / stats.norm.ppf(0.995))
    for row in frame.itertuples():
        due = -np.log(0.9) * (row.time / b10) ** shape * np.exp(b * (row.x - 0.5))
        grid += row.status * np.log(due * shape) - due
    for estimate in (fit["B10"], fit.life().percentile(10)):
        assert_quantiles(estimate, grid_quantiles(b10, grid))
    assert_quantiles(fit["shape"], grid_quantiles(shape, grid))
    assert_quantiles(fit["x"], grid_quantiles(b, grid))


def frailty_grid(site_loglik, sites):
    """Over the log rate, the variance and the log frailty of site 0, with the others summed out."""
    rate, variance, w = np.meshgrid(
        np.linspace(-10, -4, 150), np.geomspace(0.004, 12, 120), np.linspace(-22, 3.5, 900),
        indexing="ij", sparse=True,
    )  # fmt: skip
    prior = stats.gamma.logpdf(np.exp(w), 1 / variance, scale=variance) + w
    grid = (
        stats.norm.logpdf(np.log(variance), np.log(0.25), 1.25) + prior + site_loglik(0, rate + w)
    )
    for site in range(1, sites):
        grid += special.logsumexp(prior + site_loglik(site, rate + w), axis=2, keepdims=True)
    return variance, w, rate, grid


FAILURES = [1, 0, 5, 2, 7, 3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "inspected",
    [
        pytest.param(False, marks=pytest.mark.xdist_group("frailty")),
        pytest.param(True, marks=pytest.mark.xdist_group("hazards_frailty")),
    ],
)
def test_frailties_whether_integrated_out_or_sampled(inspected):
    rows = [(0 if inspected else 1000, 1000, n, site) for site, n in enumerate(FAILURES)]
    rows += [(1000, np.inf, 10 - n, site) for site, n in enumerate(FAILURES)]
    data = br.read(pd.DataFrame(rows, columns=["lower", "upper", "count", "site"]))
    # Failures all at one age keep the grid simple, and are rightly found not to be exponential.
    with nullcontext() if inspected else pytest.warns(br.BayesrelWarning, match="contradict"):
        fit = PH("1", "exponential", frailty="site").fit(data, seed=1)

    def loglik(site, log_rate):
        n, due = FAILURES[site], 1000 * np.exp(log_rate)
        return n * (np.log(-np.expm1(-due)) if inspected else log_rate - due) - (10 - n) * due

    variance, w, rate, grid = frailty_grid(loglik, len(FAILURES))
    assert fit.diagnostics.ok
    assert_quantiles(
        fit["frailty_variance"],
        grid_quantiles(variance, special.logsumexp(grid, (0, 2), keepdims=True)),
    )
    assert_quantiles(
        fit.frailties["0"],
        grid_quantiles(np.exp(w), special.logsumexp(grid, (0, 1), keepdims=True)),
    )
    own = grid_quantiles(np.exp(rate + w), special.logsumexp(grid, 1, keepdims=True))
    assert_quantiles(fit.life(group=0).hazard(1), own)
    # A new site: its frailty is gamma, whatever the data.
    weights, new = special.softmax(special.logsumexp(grid, 2, keepdims=True)), fit.life().hazard(1)
    trials = np.geomspace(1e-7, 1e-2, 200)
    below = [
        (weights * stats.gamma.cdf(h / np.exp(rate), 1 / variance, scale=variance)).sum()
        for h in trials
    ]
    assert_quantiles(new, np.interp(PROBS, below, trials))
    pooled = (weights * (1 + variance * 1000 * np.exp(rate)) ** (-1 / variance)).sum()
    found = fit.life(pooled=True).reliability(1000)
    assert abs(found.mean - pooled) < SIGMAS * found.draws.std() / np.sqrt(fit.diagnostics.min_ess)
