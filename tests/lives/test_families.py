"""Every question, for every family, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

import bayesrel as br
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._maths import log_gamma_tails
from support import scipy_law

CASES = [
    ("weibull", {"shape": 2.5, "scale": 800}),
    ("weibull", {"shape": 0.6, "scale": 800}),
    ("weibull", {"shape": 1.7, "scale": 800, "threshold": 300}),
    ("exponential", {"scale": 50}),
    ("exponential", {"scale": 50, "threshold": 20}),
    ("lognormal", {"mu": 3, "sigma": 0.7}),
    ("lognormal", {"mu": -2, "sigma": 0.3, "threshold": 0.1}),
    ("normal", {"mu": 100, "sigma": 30}),
    ("gumbel", {"mu": 100, "sigma": 15}),
    ("gamma", {"shape": 3.3, "scale": 20}),
    ("gamma", {"shape": 0.4, "scale": 20}),
    ("erlang", {"shape": 4, "scale": 20}),
    ("loglogistic", {"shape": 4, "scale": 70}),
]


def test_every_family_has_a_case():
    assert {family for family, _ in CASES} == set(FAMILIES)


@pytest.mark.parametrize(("family", "parameters"), CASES, ids=str)
def test_against_scipy(family, parameters):
    life, law = br.Life.known(family, **parameters), scipy_law(family, **parameters)
    percents = np.array([0.5, 10, 50, 90, 99.9])
    t = law.ppf(percents / 100)
    assert_allclose(life.percentile(percents).median, t)
    assert_allclose(life.reliability(t).median, law.sf(t))
    assert_allclose(life.unreliability(t).median, law.cdf(t))
    assert_allclose(life.density(t).median, law.pdf(t))
    assert_allclose(life.hazard(t).median, law.pdf(t) / law.sf(t))
    assert_allclose(life.cumulative_hazard(t).median, -law.logsf(t))
    assert_allclose(life.reliability(t[0], given=t).median, law.sf(t + t[0]) / law.sf(t))
    assert_allclose([life.mean().median, life.variance().median], law.stats())
    assert life.residual_life(0).median == life.mean().median

    def area(a, b):
        return integrate.quad(law.sf, a, b, epsabs=0, epsrel=1e-10, limit=200)[0]

    ages = np.append(t[0] / 3, t)
    with np.errstate(all="ignore"):
        after = np.array([area(a, t[-1]) + area(t[-1], np.inf) for a in ages])
    assert_allclose(life.residual_life(ages).median, after / law.sf(ages), rtol=1e-6)
    before = [area(0, a) for a in ages]
    assert_allclose(
        life._time_lived(np.append(ages, np.inf)[None])[0],
        [*before, before[0] + after[0]],
        rtol=1e-6,
    )

    grid = np.linspace(parameters.get("threshold", 0), t[-1], 20001)
    with np.errstate(divide="ignore"):
        assert life.mode().median == pytest.approx(
            grid[law.pdf(grid).argmax()], abs=grid[1] - grid[0]
        )


@pytest.mark.parametrize("shape", [0.3, 0.5, 1, 1.5])
def test_loglogistic_moments_that_do_not_exist(shape):
    life = br.Life.known("loglogistic", shape=shape, scale=10)
    assert life.variance().median == np.inf
    assert np.isinf([life.mean().median, life.residual_life(5).median]).tolist() == [shape <= 1] * 2
    law = scipy_law("loglogistic", shape, 10)
    lived = [integrate.quad(law.sf, 0, t)[0] for t in (3, 4000)]
    assert_allclose(life._time_lived(np.array([[3.0, 4000]]))[0], lived, rtol=1e-6)


@pytest.mark.parametrize(("shape", "rate"), [(0.5, np.inf), (1, 0.1), (2, 0)])
@pytest.mark.parametrize("family", ["weibull", "gamma", "loglogistic"])
def test_at_age_zero(family, shape, rate):
    life = br.Life.known(family, shape=shape, scale=10)
    assert [life.density(0).median, life.hazard(0).median] == pytest.approx([rate, rate])
    assert (life.reliability(0).median, life.cumulative_hazard(0).median) == (1, 0)
    assert life.percentile([0, 100]).median.tolist() == [0, np.inf]


def test_far_in_the_upper_tail():
    steep = br.Life.known("weibull", shape=50, scale=1)
    assert steep.hazard(3).median == pytest.approx(50 * 3.0**49)
    assert steep.residual_life(3).median == pytest.approx(1 / (50 * 3.0**49), rel=1e-6, abs=0)
    memoryless = br.Life.known("gamma", shape=1, scale=2)
    assert_allclose(memoryless.residual_life([10, 5000, 1e12]).median, 2)
    assert memoryless.reliability(2, given=5000).median == pytest.approx(np.exp(-1))
    assert br.Life.known("weibull", shape=2, scale=1).unreliability(1e-20).median == pytest.approx(
        1e-40, rel=1e-9, abs=0
    )


@given(st.sampled_from(sorted(FAMILIES)), st.floats(-2, 3), st.floats(-9, 9), st.floats(-12, 12))
def test_answers_stay_in_range_however_extreme(family, log_form, log_scale, log_age):
    form, scale = 10**log_form, 10**log_scale
    parameters = {
        "exponential": {"scale": scale},
        "erlang": {"shape": np.ceil(form), "scale": scale},
        "lognormal": {"mu": np.log(scale), "sigma": 1 / form},
        "normal": {"mu": scale, "sigma": scale / form},
        "gumbel": {"mu": scale, "sigma": scale / form},
    }.get(family, {"shape": form, "scale": scale})
    life, t = br.Life.known(family, **parameters), scale * 10**log_age
    assert 0 <= life.reliability(t).median <= 1
    assert 0 <= life.reliability(t, given=t).median <= 1
    for question in (life.density, life.hazard, life.cumulative_hazard, life.residual_life):
        assert question(t).median >= 0
    assert life.variance().median >= 0
    assert 0 <= life._time_lived(np.array([[t]]))[0, 0] <= t * (1 + 1e-6)
    assert life.percentile(10).median <= life.percentile(90).median


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda life: life.reliability(-1), "t must be finite and 0 or more"),
        (lambda life: life.hazard([1, np.nan]), "not nan"),
        (lambda life: life.density("5"), "must be a number"),
        (lambda life: life.reliability(np.timedelta64(5, "D")), "must be a number"),
        (lambda life: life.reliability([1, 2], given=[1, 2, 3]), "broadcast"),
        (lambda life: life.percentile(101), "from 0 to 100"),
        (lambda life: life.mean().interval(90), "write 0.9"),
        (lambda life: life.reliability([1, 2]).prob_above([1, 2, 3]), "does not match"),
        (lambda _: br.Life.known("weibull", shape=2), "takes shape and scale"),
        (lambda _: br.Life.known("normal", mu=1, sigma=0), "above 0"),
        (lambda _: br.Life.known("gamma", shape=1, scale=1, threshold=1), "no threshold"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask(br.Life.known("exponential", scale=1))


def test_nothing_survives_an_infinite_gamma_age():
    assert np.exp(log_gamma_tails([0.5, 6.0], np.inf)).tolist() == [[1, 1], [0, 0]]
