"""Life.from_draws: what it reads and refuses, how it pairs, and SciPy's distributions."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special, stats

import bayesrel as br
from bayesrel.inference._imports import import_arviz
from support import SIGMAS, scipy_law, stored

from_draws = br.Life.from_draws


def drawn(median, seed=0, spread=0.1, layout=(4, 250)):
    return np.random.default_rng(seed).lognormal(np.log(median), spread, layout)


@pytest.fixture(scope="module")
def trace():
    """Two plants that share nearly all of their uncertainty."""
    scale = drawn(1000, 1, 0.3)[..., None] * np.stack([drawn(1, 2, 0.01), drawn(1.1, 3, 0.01)], -1)
    return xr.Dataset(
        {"shape": (("chain", "draw"), drawn(2)), "scale": (("chain", "draw", "plant"), scale)},
        {"chain": range(4), "draw": range(250), "plant": ["A", "B"]},
    )


def b10(shape, scale):
    return np.asarray(scale * (-np.log(0.9)) ** (1 / shape))


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("weibull", {"shape": drawn(2), "scale": drawn(100, 1), "threshold": drawn(5, 2)}),
        ("Log-normal", {"mu": np.log(drawn(100)), "sigma": 0.5}),
        ("exponential", {"scale": drawn(100)}),
        ("gamma", {"shape": drawn(2), "scale": drawn(50, 1)}),
        ("erlang", {"shape": 3, "scale": drawn(30)}),
        ("erlang", {"shape": np.round(drawn(4, 1, 0.3)), "scale": drawn(30)}),
        ("loglogistic", {"shape": drawn(4), "scale": drawn(100, 1)}),
        ("normal", {"mu": drawn(100), "sigma": drawn(20, 1)}),
        ("gumbel", {"mu": drawn(100), "sigma": drawn(20, 1)}),
    ],
)
def test_our_families_draw_by_draw(family, parameters):
    life, law = (
        from_draws(family, **parameters),
        scipy_law(family.lower().replace("-", ""), **parameters),
    )
    assert_allclose(life.reliability(70).draws, law.sf(70))
    assert_allclose(br.series(life, life).reliability(70).draws, law.sf(70) ** 2)
    assert_allclose(life.mean().draws, law.mean())


@pytest.mark.parametrize(("family", "name"), [("weibull", "shape"), ("weibull_min", "c")])
def test_a_defective_fraction(family, name):
    fraction = special.expit(np.log(drawn(0.3)))
    life = from_draws(family, **{name: 2}, scale=100, defective_fraction=fraction)
    assert_allclose(life.unreliability(100).draws, fraction * (1 - np.exp(-1)))
    whole = from_draws(family, **{name: 1}, scale=100, defective_fraction=1)
    assert whole.mean().median == pytest.approx(100)


FORMS = {
    "transposed": lambda x: x.transpose("draw", "chain"),
    "reversed": lambda x: x.isel(draw=slice(None, None, -1)),
    "stacked": lambda x: x.stack(sample=("chain", "draw")),
    "stacked by draw": lambda x: x.stack(sample=("draw", "chain")),
    "without coordinates": lambda x: x.drop_vars(["chain", "draw"]),
    "with a dimension of one": lambda x: x.expand_dims("lot"),
    "a series": lambda x: x.to_series().sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_coordinates_say_which_draws_go_together(trace, form):
    shape, scale = trace["shape"], trace["scale"].sel(plant="A")
    life = from_draws("weibull", shape=shape, scale=FORMS[form](scale))
    assert_allclose(life.percentile(10).draws, b10(shape, scale))


@pytest.mark.both_versions
def test_draws_from_arviz_extract(trace):
    az = import_arviz()
    whole, some = az.extract(trace), az.extract(trace, num_samples=301)
    life = from_draws("weibull", shape=whole["shape"], scale=whole["scale"].sel(plant="A"))
    assert_allclose(life.percentile(10).draws, b10(trace["shape"], trace["scale"][..., 0]))
    # A bare array beside shuffled draws is in their order.
    scale = some["scale"].sel(plant="A")
    life = from_draws("weibull", shape=some["shape"], scale=scale.to_numpy())
    assert_allclose(np.sort(life.percentile(10).draws[0]), np.sort(b10(some["shape"], scale)))
    assert life.cautions == []


def test_numbers_alone_are_a_known_life_and_arrays_are_copied():
    assert repr(from_draws("weibull", "h", shape=2, scale=10)) == repr(
        br.Life.known("weibull", time_unit="h", shape=2, scale=10)
    )
    mu = drawn(100)
    life, before = from_draws("normal", mu=mu, sigma=1), mu.copy()
    mu[:] = 0
    assert_array_equal(life.mean().draws, before)


def with_one(value):
    draws = drawn(2)
    draws[1, 7] = value
    return draws


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (lambda t: t["scale"], r"dimension 'plant'.*sel\(plant='A'\)"),
        (lambda t: t["scale"].mean(["chain", "draw"]), "dimension 'plant'"),
        (lambda t: t["shape"].mean("draw"), "chains but no draws"),
        (lambda t: t["scale"].sel(plant="B"), "plant='B', but scale for plant='A'"),
        (lambda t: t["shape"][:, :100], r"shape \(4, 100\), and those of scale \(4, 250\)"),
        (lambda t: t["shape"].assign_coords(draw=t["draw"] + 1), "different chain or draw"),
        (lambda t: t["shape"].to_numpy().ravel(), r"shape \(1000,\)"),
        (lambda t: t, "not a whole Dataset"),
        (lambda t: t["scale"].to_numpy(), r"must be \(draws,\) or \(chains, draws\)"),
        (lambda t: np.ones((1000, 2)), "make one Life for each"),
        (lambda t: with_one(np.nan), "finite number, but is not in 1 of its 1,000 draws"),
        (lambda t: np.ma.masked_equal(with_one(7), 7), "finite number"),
        (lambda t: with_one(-1), "above 0, but is not in 1 of its 1,000 draws, such as -1"),
        (lambda t: 0, "above 0, not 0"),
        (lambda t: [], "no draws"),
        (lambda t: "two", "a number or an array"),
        (lambda t: drawn(2) > 2, "a number or an array"),
        (lambda t: pd.DataFrame(drawn(2)), "not a whole DataFrame"),
        (lambda t: stored("pymc5")["shape"], "Beside an Estimate"),
    ],
)
def test_draws_that_are_refused(trace, shape, message):
    with pytest.raises(br.ModelError, match=message):
        from_draws("weibull", shape=shape(trace), scale=trace["scale"].sel(plant="A"))


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("weibul", {}, "Did you mean 'weibull'.*scipy.stats"),
        ("weibull", {"alpha": 2, "beta": 3}, "takes shape and scale, but was given alpha, beta"),
        ("gamma", {"a": 2, "scale": 3}, "pass scipy.stats.gamma itself"),
        (stats.gamma, {"shape": 2, "scale": 3}, "takes a, loc and scale"),
        ("lognorm", {"mu": 2, "sigma": 3}, "takes s, loc and scale"),
        ("fisk", {"c": 2, "threshold": 3}, "threshold is loc"),
        ("gamma", {"shape": 2, "scale": 3, "threshold": 1}, "takes no threshold"),
        ("weibull", {"shape": 2, "scale": 3, "threshold": -1}, "0 or more"),
        ("erlang", {"shape": 2.5, "scale": 3}, "whole number"),
        ("expon", {"scale": 3, "defective_fraction": 30}, "at most 1"),
        ("expon", {"scale": -3}, "scale must be above 0"),
        ("burr12", {"c": with_one(-2), "d": 1}, "does not allow c=-2, d=1"),
        ("poisson", {"mu": 2}, "discrete"),
        ("vonmises", {"kappa": 2}, "circular"),
        (stats.expon(scale=2), {}, "frozen"),
        (None, {}, "must be a name"),
        ("exponential", {"time_unit": drawn(2)}, "time_unit must be a label"),
    ],
)
def test_families_and_parameters_that_are_refused(family, parameters, message):
    with pytest.raises(br.ModelError, match=message):
        from_draws(family, **parameters)


def test_the_location_of_a_lognorm_is_not_mu():
    with pytest.warns(br.BayesrelWarning, match="loc is a threshold"):
        from_draws("lognorm", s=0.5, loc=7)


@pytest.mark.both_versions
@pytest.mark.parametrize(
    "scale",
    [drawn(100) * [[1], [1], [1], [1.2]], (drawn(100) * [[1], [1], [1], [1.3]]).ravel(), [90, 110]],
    ids=["a chain apart", "flattened", "too few"],
)
def test_poor_draws_are_cautioned_on_every_answer(scale):
    with pytest.warns(br.BayesrelWarning, match="not converged"):
        life = from_draws("exponential", scale=scale)
    assert [caution.code for caution in life.mean().cautions] == ["not_converged"]


@pytest.mark.both_versions
def test_monte_carlo_error_follows_the_effective_size():
    # An autoregression, whose effective size is known.
    rho, noise = 0.9, np.random.default_rng(0).normal(size=(4, 10_000))
    life = from_draws("normal", mu=100 + signal.lfilter([1], [1, -rho], noise), sigma=1)
    # The estimate of an effective size has a relative error of about sqrt(4 lags / draws).
    error = SIGMAS * np.sqrt(4 * 50 / noise.size)
    assert life.mean()._caption.ess == pytest.approx(noise.size * (1 - rho) / (1 + rho), rel=error)


def plant(trace, name, form=lambda x: x):
    scale = trace["scale"].sel(plant=name)
    return from_draws("weibull", shape=form(trace["shape"]), scale=form(scale))


@pytest.mark.parametrize("form", [lambda x: x, FORMS["stacked by draw"], np.asarray, np.ravel])
def test_lives_of_one_trace_stay_paired(trace, form):
    a, b = plant(trace, "A"), plant(trace, "B", form)
    exact = np.exp(-((500 / trace["scale"]) ** trace["shape"])).prod("plant").to_numpy().ravel()
    assert_allclose(np.ravel(br.series(a, b).reliability(500).draws), exact)
    # Also where a larger set of draws leads, and both are shuffled.
    lasting = from_draws("exponential", scale=drawn(1e30, layout=(2, 1000)))
    system = br.series(br.series(a, lasting), b).reliability(500).draws
    assert_allclose(np.sort(system, axis=None), np.repeat(np.sort(exact), 2))


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize("form", [lambda estimate: estimate, lambda estimate: estimate.draws])
def test_the_draws_of_a_fit_stay_paired_with_it(form):
    fit = stored("pymc5")
    again = from_draws("weibull", **{k: form(fit[k]) for k in ("shape", "scale", "threshold")})
    t = fit.life().percentile(30).median
    for system in (br.series(fit.life(), again), br.series(again, fit.life())):
        assert_allclose(system.reliability(t).draws, fit.life().reliability(t).draws ** 2)


def test_separate_traces_are_independent():
    a, b = (from_draws("exponential", scale=drawn(100, seed, 0.3)) for seed in (1, 2))
    total = br.mixture([a, b], [1, 1]).mean().draws
    ratio = float(total.var() / (a.mean().draws.var() + b.mean().draws.var()) * 4)
    assert abs(ratio - 1) < SIGMAS / np.sqrt(total.size)


def test_a_warranty_report_does_not_call_draws_known(trace, tmp_path):
    page = br.warranty_report(plant(trace, "A"), tmp_path / "w.html", claim_cost=50, units=100)
    text = page.read_text("utf-8")
    assert "draws from another analysis" in text
    assert "taken as known" not in text


TWINS = {
    "weibull": lambda k, s: ("weibull_min", {"c": k, "scale": s}, {"shape": k, "scale": s}),
    "gamma": lambda k, s: (stats.gamma, {"a": k, "scale": s}, {"shape": k, "scale": s}),
    "loglogistic": lambda k, s: ("fisk", {"c": k, "scale": s}, {"shape": k, "scale": s}),
    "lognormal": lambda k, s: (
        "lognorm",
        {"s": 1 / k, "scale": s},
        {"mu": np.log(s), "sigma": 1 / k},
    ),
    "normal": lambda k, s: ("norm", {"loc": s, "scale": s / k}, {"mu": s, "sigma": s / k}),
    "gumbel": lambda k, s: ("gumbel_l", {"loc": s, "scale": s / k}, {"mu": s, "sigma": s / k}),
}


@pytest.mark.lowest_versions
@pytest.mark.parametrize("family", TWINS)
@settings(max_examples=6, derandomize=True, deadline=None)
@given(shape=st.floats(0.4, 30), log_scale=st.floats(-10, 20))
def test_scipy_s_distributions_match_our_formulas_far_into_both_tails(family, shape, log_scale):
    name, theirs, ours = TWINS[family](shape, float(np.exp(log_scale)))
    life, exact = from_draws(name, **theirs), br.Life.known(family, **ours)
    percents = [1e-20, 1e-6, 10, 50, 99, 100 - 1e-10]
    ages = exact.percentile(percents).median
    assert_allclose(life.percentile(percents).median, ages, rtol=1e-7, atol=1e-12 * ages[3])
    ages = np.r_[ages[ages > 0], 3 * ages[-1]]
    for question in ("unreliability", "cumulative_hazard", "hazard"):
        assert_allclose(*(getattr(x, question)(ages).median for x in (life, exact)), rtol=1e-6)
    for question in ("mean", "variance"):
        assert_allclose(*(getattr(x, question)().median for x in (life, exact)), rtol=1e-4)
    assert_allclose(*(x.residual_life(ages[-4:-1]).median for x in (life, exact)), rtol=1e-4)
    assert life.mode().median == pytest.approx(exact.mode().median, abs=1e-4 * ages[-3])


class Gompertz(stats.rv_continuous):
    """As a user would write one, so that SciPy's own survival is 1 - cdf."""

    def _logpdf(self, x, c):
        return np.log(c) + x - c * np.expm1(x)

    def _pdf(self, x, c):
        return np.exp(self._logpdf(x, c))

    def _cdf(self, x, c):
        return 1 - np.exp(-c * np.expm1(x))


def test_a_distribution_of_your_own_is_right_where_scipy_rounds_to_zero():
    c, gompertz = drawn(0.01, layout=(1, 200)), Gompertz(a=0, name="mine")
    life, t = from_draws(gompertz, c=c, scale=10), np.array([1e-12, 30, 90, 150, 300])
    assert not gompertz.sf(t[3] / 10, c).any()
    assert_allclose(life.cumulative_hazard(t).draws, c[..., None] * np.expm1(t / 10), rtol=1e-7)
    assert_allclose(life.hazard(t).draws, c[..., None] * np.exp(t / 10) / 10, rtol=1e-7)
    assert_allclose(life.percentile(1e-15).draws, 10 * np.log1p(1e-17 / c), rtol=1e-7)
    assert_allclose(life.mean().draws, 10 * np.exp(c) * special.exp1(c), rtol=1e-6)


def test_the_far_tail_of_an_inverse_gaussian():
    with mp.workdps(400):
        root, mu = mp.sqrt(300), mp.mpf(0.25)
        left = mp.ncdf(1 / root - root / mu) - mp.exp(2 / mu) * mp.ncdf(-1 / root - root / mu)
        exact = float(-mp.log(left))
    life = from_draws("invgauss", mu=0.25)
    assert life.cumulative_hazard(300).median == pytest.approx(exact, rel=1e-10)


def test_a_moment_that_does_not_exist_is_infinite():
    c = np.random.default_rng(0).permutation(np.r_[np.linspace(0.2, 4, 397), 1, 2, 1.001])
    frechet = from_draws("invweibull", c=c, scale=10)
    with np.errstate(all="ignore"):
        first, second = 10 * special.gamma(1 - 1 / c), 100 * special.gamma(1 - 2 / c)
        assert_allclose(frechet.mean().draws[0], np.where(c > 1, first, np.inf), rtol=1e-5)
        variance = np.where(c > 2, second - first**2, np.inf)
        assert_allclose(frechet.variance().draws[0], variance, rtol=1e-5)
        assert_array_equal(np.isinf(frechet.residual_life(20).draws[0]), c <= 1)
        student = from_draws("t", df=c, loc=100)
        assert_allclose(student.mean().draws[0], np.where(c > 1, 100, np.inf))
        assert_allclose(
            student.variance().draws[0], np.where(c > 2, c / (c - 2), np.inf), rtol=1e-5
        )


def test_a_life_with_a_last_age():
    life = from_draws("uniform", loc=100, scale=50)
    assert_allclose(life.reliability([0, 100, 125, 150, 200]).median, [1, 1, 0.5, 0, 0])
    assert_allclose(life.hazard([50, 140, 200]).median, [0, 0.1, np.inf])
    assert_allclose(life.percentile([0, 100]).median, [100, 150])
    assert_allclose(life.residual_life([0, 130, 200]).median, [125, 10, 0], rtol=1e-6)
    assert life.variance().median == pytest.approx(2500 / 12)
    assert 100 <= br.optimal_replacement(life, 1, 10).age * (1 + 1e-3) < 101


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_estimates_bring_their_unit_and_their_bound(turbo_fit, unfailed_fit):
    given = {name: turbo_fit[name] for name in ("shape", "scale")}
    assert "hours" in repr(from_draws("weibull", **given).percentile(10))
    with pytest.raises(br.ModelError, match="different units: 'months' and 'hours'"):
        from_draws("weibull", "months", **given)
    bounded = from_draws("weibull", shape=unfailed_fit["shape"], scale=unfailed_fit["scale"])
    assert "at least" in repr(bounded.percentile(10))
