"""The predictive life is the equal mixture of the draws, built here from SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import bayesrel as br
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from support import ROOT, cautions_allowed

SHAPES, SCALES = np.array([2.0, 3.0, 5.0]), np.array([90.0, 100.0, 160.0])
LAWS = stats.weibull_min(SHAPES[:, None], scale=SCALES[:, None])
DRAWS = {"shape": SHAPES[None], "log_scale": np.log(SCALES)[None]}
NEXT = ParametricLife(FAMILIES["weibull"], DRAWS, Provenance()).predictive


def sf(t):
    return LAWS.sf(t).mean(axis=0)


def test_curves():
    t = np.array([1e-3, 20, 100, 900])
    assert_allclose(NEXT.reliability(t), sf(t))
    assert_allclose(NEXT.unreliability(t), LAWS.cdf(t).mean(axis=0))
    assert_allclose(NEXT.density(t), LAWS.pdf(t).mean(axis=0))
    assert_allclose(NEXT.hazard(t), LAWS.pdf(t).mean(axis=0) / sf(t))
    assert_allclose(NEXT.cumulative_hazard(t[1:]), -np.log(sf(t[1:])))
    assert type(NEXT.reliability(5)) is float


def test_survival_so_far_favours_the_long_lived_draws():
    assert NEXT.reliability(30, given=120) == pytest.approx((sf(150) / sf(120))[0])
    rest = integrate.quad(lambda t: sf(t)[0], 120, np.inf)[0]
    assert NEXT.residual_life(120) == pytest.approx(rest / sf(120)[0])


def test_percentiles_and_moments():
    percents = np.array([1e-6, 10, 50, 99.999])
    assert_allclose(LAWS.cdf(NEXT.percentile(percents)).mean(axis=0), percents / 100)
    assert NEXT.percentile([0, 100]).tolist() == [0, np.inf]
    mean = LAWS.mean().mean()
    assert [NEXT.mean(), NEXT.variance()] == pytest.approx([mean, LAWS.moment(2).mean() - mean**2])
    grid = np.linspace(50, 150, 10001)
    assert NEXT.mode() == pytest.approx(grid[LAWS.pdf(grid).mean(axis=0).argmax()], abs=0.01)


def test_samples():
    lives = NEXT.sample(20000, seed=1)
    assert np.array_equal(lives, NEXT.sample(20000, seed=1))
    # Any part of the sample must do, not only the whole.
    for part in (lives, lives[:3000]):
        assert stats.kstest(part, lambda t: 1 - sf(t)).pvalue > 1e-5
    assert NEXT.sample(0).shape == (0,)


def test_a_known_life_predicts_itself():
    life = br.Life.known("normal", mu=10, sigma=8)
    assert_allclose(life.predictive.percentile([1, 50]), stats.norm(10, 8).ppf([0.01, 0.5]))
    assert life.predictive.mode() == 10


def test_a_percentile_that_most_draws_never_reach():
    with cautions_allowed():
        fit = br.load(ROOT / "tests" / "fixtures" / "v1_defective.nc")
    shape, scale, share = (e.draws.to_numpy().ravel() for e in fit.parameters.values())
    # Above the median fraction defective, and below the mean.
    level = (np.median(share) + share.mean()) / 2
    assert np.median(share) < level

    def failed(t):
        return (share * -np.expm1(-((t / scale) ** shape))).mean() - level

    with cautions_allowed():
        found = fit.life().predictive.percentile([100 * level, 90])
    assert found == pytest.approx([optimize.brentq(failed, 1, 1e5), np.inf])


@pytest.mark.parametrize("age", [40.0, 150.0])
def test_given_an_age_every_answer_is_that_of_the_survivors(age):
    def left(t):
        return (sf(age + np.atleast_1d(t)) / sf(age)).squeeze()

    def density(t):
        return (LAWS.pdf(age + np.atleast_1d(t)).mean(axis=0) / sf(age)).squeeze()

    t = np.array([0.01, 20, 100])
    assert_allclose(NEXT.cumulative_hazard(t, given=age), -np.log(left(t)))
    assert_allclose(NEXT.density(t, given=age), density(t))
    assert_allclose(NEXT.hazard(t, given=age), density(t) / left(t))
    assert_allclose(left(NEXT.percentile([0, 1, 50, 99], given=age)), [1, 0.99, 0.5, 0.01])
    mean = integrate.quad(left, 0, 900)[0]
    square = integrate.quad(lambda x: 2 * x * left(x), 0, 900)[0]
    assert_allclose([NEXT.mean(given=age), NEXT.residual_life(10, given=age - 10)], mean)
    assert_allclose(NEXT.variance(given=[0, age]), [NEXT.variance(), square - mean**2], rtol=1e-6)
    grid = np.arange(0, 200, 0.01)
    assert NEXT.mode(given=age) == pytest.approx(grid[density(grid).argmax()], abs=0.01)
    assert stats.kstest(NEXT.sample(3000, 1, given=age), lambda x: 1 - left(x)).pvalue > 1e-4


def test_a_constant_hazard_forgets_the_age_that_is_given():
    unit = br.Life.known("exponential", scale=100).predictive
    answers = unit.mean(5000), unit.variance(5000), unit.percentile(50, 5000), unit.mode(5000)
    assert_allclose(answers, [100, 100**2, 100 * np.log(2), 0])
