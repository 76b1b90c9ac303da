"""Maxima against likelihoods written out as textbooks do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, optimize, stats

import bayesrel as br
from support import (
    SEAL_USE,
    assert_same_posterior,
    cautions_allowed,
    mixed_frame,
    scipy_loglik,
    simulated_fleet,
)

PH = br.ProportionalHazards
pytestmark = pytest.mark.xdist_group("hazards")


class ByHazard:
    """What the textbook likelihood needs, from a cumulative hazard and a hazard."""

    def __init__(self, cumulative, hazard):
        self.logsf = lambda t: -cumulative(t)
        self.cdf = lambda t: -np.expm1(-cumulative(t))
        self.logpdf = lambda t: np.log(hazard(t)) - cumulative(t)


def textbook_spline(knots, level, log_weights):
    y, weights = np.log(knots), np.exp(log_weights)
    spline = interpolate.BSpline(np.pad(y, 3, "edge"), np.pad(weights, 1, "edge"), 3)

    def cumulative(t):
        inside = np.clip(np.log(t), y[0], y[-1])
        return np.exp(
            level + spline.integrate(y[0], inside) + spline(inside) * (np.log(t) - inside)
        )

    return cumulative, lambda t: cumulative(t) * spline(np.clip(np.log(t), y[0], y[-1])) / t


def textbook_steps(knots, level, log_weights):
    edges, rates = np.r_[0, knots, np.inf], np.exp(level + np.append(0, log_weights)) / 1000
    return (
        lambda t: rates @ np.clip(t - edges[:-1], 0, np.diff(edges)),
        lambda t: rates[np.searchsorted(knots, t)],
    )


@pytest.mark.parametrize(
    ("baseline", "textbook"), [("spline", textbook_spline), ("piecewise", textbook_steps)]
)
def test_every_kind_of_row_under_a_free_baseline(baseline, textbook):
    frame, knots = mixed_frame(), [620.0, 1000.0]
    frame["x"] = np.arange(len(frame)) % 2
    halves = [br.read(frame[frame.x == x]) for x in (0, 1)]

    def loss(p):
        laws = [ByHazard(*textbook(knots, p[0] + p[1] * x, p[2:])) for x in (0, 1)]
        return -sum(map(scipy_loglik, laws, halves))

    expected = optimize.minimize(loss, [-1.0, 0, 1, 1])
    best = PH("x", baseline, knots=knots).mle(br.read(frame))
    assert best.loglik == pytest.approx(-expected.fun, abs=1e-6)
    assert best.coefficients["x"] == pytest.approx(expected.x[1], abs=1e-4)
    cumulative, hazard = textbook(knots, expected.x[0] + expected.x[1], expected.x[2:])
    life, ages = best.life({"x": 1}), [100.0, 620.0, 800.0, 1250.0]
    with cautions_allowed():
        found = life.cumulative_hazard(ages).median, life.hazard(ages).median
    assert_allclose(found, [list(map(f, ages)) for f in (cumulative, hazard)], rtol=1e-3)


@pytest.mark.parametrize("family", ["weibull", "exponential"])
def test_the_seals_have_the_maximum_of_the_accelerated_model(seals, family):
    best = PH(" + ".join(SEAL_USE), family).mle(seals)
    other = br.AcceleratedLife(family, dict.fromkeys(SEAL_USE, "linear")).mle(seals)
    shape = other.parameters.get("shape", 1)
    assert best.loglik == pytest.approx(other.loglik, abs=1e-8)
    assert best.parameters == pytest.approx(other.parameters, rel=1e-6)
    assert best.life_coefficients == pytest.approx(other.coefficients, rel=1e-5)
    expected = {name: -shape * other.coefficients[name] for name in SEAL_USE}
    assert best.coefficients == pytest.approx(expected, rel=1e-5)
    if family == "weibull":
        assert (shape, best.loglik) == pytest.approx((3.8329, -63.498), abs=5e-4)
    with cautions_allowed():
        b10 = [fit.life(SEAL_USE).percentile(10).median for fit in (best, other)]
    assert b10[0] == pytest.approx(b10[1], rel=1e-5)


def test_the_hard_inputs_of_one_population():
    ties = pd.DataFrame({"time": [3, 12, 14, 30, 30], "status": [1, 1, 1, 1, 0]})
    wide = pd.DataFrame({"lower": [2, 20, 200], "upper": [20, 200, 2000]})
    for frame, expected in [
        (ties.assign(count=[1, 7, 4, 9, 60]), (1.8748, 57.551)),
        (wide, (0.6531, 146.79)),
    ]:
        best = PH("1", "weibull").mle(br.read(frame))
        found = best.parameters["shape"], np.exp(best.life_coefficients["intercept"])
        assert found == pytest.approx(expected, rel=1e-4)
    with pytest.raises(br.ModelError, match="no maximum"):
        PH("1", "weibull").mle(br.LifeData.from_times([25, 25, 25]))


@pytest.mark.parametrize("baseline", ["spline", "weibull", "piecewise"])
def test_cutting_a_life_into_spells_changes_nothing(baseline):
    whole = simulated_fleet(1).assign(id=range(120), entry=0.0)
    cut = whole.time * np.random.default_rng(0).uniform(size=120)
    spells = pd.concat([whole.assign(time=cut, status=0), whole.assign(entry=cut)])
    one, other = (PH("x", baseline).mle(br.read(frame)) for frame in (whole, spells))
    assert other.loglik == pytest.approx(one.loglik, abs=1e-6)
    assert other.coefficients == pytest.approx(one.coefficients, abs=1e-6)


@pytest.mark.parametrize("baseline", ["spline", "weibull", "piecewise"])
def test_strata_that_share_nothing_are_separate_fits(baseline):
    parts = [simulated_fleet(2, 200, v="a"), simulated_fleet(3, 40, -0.5, 4.0, v="b")]
    parts[1]["time"] *= 1e4
    best = PH("x:v", baseline, strata="v").mle(br.read(pd.concat(parts)))
    alone = [PH("x", baseline).mle(br.read(part)) for part in parts]
    assert best.loglik == pytest.approx(sum(fit.loglik for fit in alone), abs=1e-4)
    for label, fit in zip("ab", alone, strict=True):
        b10 = best.life({"x": 0.5, "v": label}).percentile(10).median
        assert b10 == pytest.approx(fit.life({"x": 0.5}).percentile(10).median, rel=1e-4)


def test_a_covariate_of_50000_and_a_bit_gives_the_same_answers():
    frame, model = simulated_fleet(4), PH("x * site + I(x**2)")
    moved = frame.assign(x=50000 + 5 * frame.x, site=1e-6 * frame.site)
    fits = [model.fit(br.read(f), seed=1) for f in (frame, moved)]
    lives = fits[0].life({"x": 1, "site": 3}), fits[1].life({"x": 50005, "site": 3e-6})
    assert_same_posterior(*(life.percentile(10).draws for life in lives))
    assert model.mle(fits[1].data).loglik == pytest.approx(model.mle(fits[0].data).loglik, abs=1e-5)


def test_a_fixed_coefficient_is_an_offset_and_allows_a_collinear_column():
    frame = simulated_fleet(5).assign(z=lambda f: 2 * f.x)
    best, plain = PH("x + z", "weibull", priors={"z": 0.1}).mle(br.read(frame)), PH("x", "weibull")
    expected = plain.mle(br.read(frame)).coefficients["x"] - 0.2
    assert best.coefficients == pytest.approx({"x": expected, "z": 0.1}, abs=1e-6)


def test_the_built_model_is_plain_pymc(pumps):
    model = PH("load + vendor").build(pumps)
    assert model.coords["coefficient"] == ("load", "vendor[T.B]", "vendor[T.C]")
    point = model.initial_point()
    logp, slope = (f(mode="FAST_COMPILE")(point) for f in (model.compile_logp, model.compile_dlogp))
    assert np.isfinite(logp)
    assert np.abs(slope).max() < 1e-4


@pytest.mark.slow
@pytest.mark.required
@pytest.mark.xdist_group("frailty")
def test_a_frailty_is_integrated_out():
    frame = simulated_fleet(6, 60, variance=0.8)
    best = PH("x", "weibull", frailty="site").mle(br.read(frame))
    (shape, variance), effects = best.parameters.values(), best.life_coefficients
    law = stats.weibull_min(shape, scale=np.exp(effects["intercept"] + effects["x"] * frame.x))
    frame["due"], frame["rate"] = -law.logsf(frame.time), law.pdf(frame.time) / law.sf(frame.time)
    frailty = stats.gamma(1 / variance, scale=variance)

    def given(z, site):
        return np.prod((1000 * z * site.rate) ** site.status * np.exp(-z * site.due)) * frailty.pdf(
            z
        )

    sites = [site for _, site in frame.groupby("site")]
    each = [integrate.quad(given, 0, 40, args=(site,), epsabs=0)[0] for site in sites]
    assert best.loglik == pytest.approx(np.log(each).sum() - frame.status.sum() * np.log(1000))
    own = stats.weibull_min(shape, scale=np.exp(effects["intercept"]))
    pooled = frailty.expect(lambda z: own.sf(700) ** z)
    assert best.life({"x": 0}).reliability(700).median == pytest.approx(pooled)
