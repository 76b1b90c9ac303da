import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import bayesrel as br
from phases import uncertain
from support import PUMP_USE, SIGMAS, cautioned, scipy_law

known = br.Life.known
WEAK, STRONG = {"shape": 0.6, "scale": 30}, {"shape": 8, "scale": 1000}


def test_a_mixture_answers_every_question():
    life = br.mixture([known("weibull", **WEAK), known("weibull", **STRONG)], [1, 3])
    weak, strong = scipy_law("weibull", **WEAK), scipy_law("weibull", **STRONG)
    t = np.array([1e-6, 10, 500, 1200, 9000])

    def both(name, *arguments):
        return (getattr(weak, name)(*arguments) + 3 * getattr(strong, name)(*arguments)) / 4

    assert not hasattr(life, "order")
    assert_allclose(life.unreliability(t).median, both("cdf", t))
    assert_allclose(life.hazard(t).median, both("pdf", t) / both("sf", t))
    assert_allclose(
        both("cdf", life.percentile([1e-7, 20, 26, 99]).median), [1e-9, 0.2, 0.26, 0.99]
    )
    assert life.variance().median == pytest.approx(both("moment", 2) - both("mean") ** 2)
    left = integrate.quad(lambda x: both("sf", x), 500, 1e5, points=[1000, 2000])[0]
    assert life.residual_life(500).median == pytest.approx(left / both("sf", 500))
    assert life.mode().median == 0
    assert life.percentile([0, 100]).median.tolist() == [0, np.inf]


def test_the_mode_of_overlapping_humps_lies_between_them():
    life = br.mixture([known("normal", mu=mu, sigma=10) for mu in (100, 112)], [1, 1])
    assert life.mode().median == pytest.approx(106, rel=1e-6)


def test_a_life_without_weight_counts_for_nothing():
    endless = known("loglogistic", shape=0.5, scale=1)
    life = br.mixture([endless, known("exponential", scale=7)], [0, 1])
    assert_allclose([life.mean().median, life.percentile(50).median], [7, 7 * np.log(2)])


def test_mixtures_and_sums_of_phases_stay_so_draw_by_draw():
    scale = np.linspace(1, 3, 20)
    one, stages = uncertain("exponential", scale), known("erlang", shape=2, scale=5)
    mixed = br.mixture([one, stages], [one.mean(), 1])
    life = br.sum_of(mixed, one)
    assert isinstance(life, br.PhaseTypeLife)
    assert (mixed.order, life.order) == (3, 4)
    for d in (0, 19):
        rate, share = 1 / scale[d], scale[d] / (1 + scale[d])
        generator = [[-rate, 0, 0, rate], [0, -0.2, 0.2, 0], [0, 0, -0.2, 0.2], [0, 0, 0, -rate]]
        assert_allclose(life.generator.draws[0, d], generator)
        alone = br.Life.phase_type([share, 1 - share, 0, 0], generator)
        assert_allclose(life.density([1, 9]).draws[0, d], alone.density([1, 9]).median)
        assert_allclose(life.percentile(10).draws[0, d], alone.percentile(10).median)


@pytest.mark.parametrize("shapes", [(0.3, 0.4), (0.5, 30), (2, 3, 4.5)])
def test_a_sum_of_gammas_is_a_gamma(shapes):
    life = br.sum_of(*(known("gamma", shape=shape, scale=4) for shape in shapes))
    law = stats.gamma(sum(shapes), scale=4)
    t = np.r_[law.ppf([1e-9, 1e-3, 0.3, 0.8]), law.isf([1e-4, 1e-12])]
    assert_allclose(life.cumulative_hazard(t).median, -law.logsf(t), rtol=1e-6)
    assert_allclose(life.density(t).median, law.pdf(t), rtol=1e-5)
    assert_allclose(life.percentile([1, 50]).median, law.ppf([0.01, 0.5]), rtol=1e-6)
    assert_allclose([life.mean().median, life.variance().median], law.stats())
    assert life.mode().median == pytest.approx(4 * max(sum(shapes) - 1, 0), rel=1e-4)
    left = integrate.quad(law.sf, law.mean(), np.inf)[0] / law.sf(law.mean())
    assert life.residual_life(law.mean()).median == pytest.approx(left, rel=1e-5)


def test_a_sum_of_normals_is_normal():
    life = br.sum_of(known("normal", mu=10, sigma=6), known("normal", mu=1000, sigma=8))
    assert_allclose(
        life.percentile([0.1, 50, 99]).median, stats.norm(1010, 10).ppf([1e-3, 0.5, 0.99])
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("weibull", {"shape": 0.7, "scale": 50, "threshold": 200}), ("weibull", STRONG)),
        (("lognormal", {"mu": -3, "sigma": 0.1}), ("weibull", WEAK)),
        (("loglogistic", {"shape": 0.8, "scale": 5}), ("lognormal", {"mu": 1, "sigma": 2})),
    ],
)
def test_a_sum_equals_the_convolution_integral(first, second):
    life = br.sum_of(known(first[0], **first[1]), known(second[0], **second[1]))
    one, other = scipy_law(first[0], **first[1]), scipy_law(second[0], **second[1])
    for share, t in zip([0.01, 0.5, 0.99], life.percentile([1, 50, 99]).median, strict=True):
        found = integrate.quad(lambda p, t=t: other.cdf(t - one.ppf(p)), 0, one.cdf(t), limit=200)
        assert found[0] == pytest.approx(share, rel=1e-6)


def test_a_sum_with_many_draws_is_good_to_a_part_in_a_thousand():
    shape = np.geomspace(0.3, 40, 30)
    part = uncertain("gamma", np.geomspace(1e-3, 1e6, 30), shape)
    law = stats.gamma(2 * shape[:, None], scale=np.geomspace(1e-3, 1e6, 30)[:, None])
    ages = br.sum_of(part, part).percentile([0.1, 10, 50, 99]).draws[0]
    assert_allclose(law.logsf(ages) / np.log([0.999, 0.9, 0.5, 0.01]), 1, rtol=1e-3)


@settings(max_examples=10)
@given(st.floats(0.5, 10), st.floats(0.01, 100), st.floats(0.05, 0.95))
def test_a_sum_distributes_over_a_mixture(shape, scale, weight):
    a, b = known("weibull", shape=shape, scale=scale), known("lognormal", mu=0, sigma=0.3)
    c, weights = known("weibull", shape=2, scale=1), [weight, 1 - weight]
    inside = br.sum_of(br.mixture([a, b], weights), c).percentile([5, 50, 95]).median
    outside = br.mixture([br.sum_of(a, c), br.sum_of(b, c)], weights)
    assert_allclose(outside.unreliability(inside).median, [0.05, 0.5, 0.95], rtol=1e-5)


def test_one_fit_stays_paired_and_separate_fits_are_independent(turbo_fit):
    twin = turbo_fit.model.fit(turbo_fit.data, seed=turbo_fit.seed)
    life, mean = turbo_fit.life(), turbo_fit.life().mean().draws.to_numpy()
    assert_array_equal(twin.life().mean().draws, mean)
    assert_array_equal(br.sum_of(life, turbo_fit.life()).mean().draws, 2 * mean)
    other = br.sum_of(life, twin.life()).mean().draws.to_numpy() - mean
    assert_allclose(np.sort(other, None), np.sort(mean, None))
    assert abs(stats.spearmanr(other.ravel(), mean.ravel())[0]) < SIGMAS / np.sqrt(mean.size)


def test_pairs_survive_nesting_and_unequal_numbers_of_draws():
    a = uncertain("weibull", np.arange(1.0, 41), 1)
    b = uncertain("weibull", 1000 * np.arange(1.0, 16), 1)
    means = br.sum_of(br.sum_of(a, b), br.sum_of(b, a)).mean().draws[0].to_numpy().round()
    assert_array_equal(means % 1000, 2 * np.arange(1, 41))
    assert set(means // 1000) == set(range(2, 31, 2))
    mixed = br.mixture([b, a], [1, 1])
    scales = np.divmod((2 * mixed.mean().draws[0].to_numpy()).round(), 1000)
    age = mixed.percentile(70).draws[0].to_numpy()
    assert_allclose(np.exp(-age / (1000 * scales[0])) + np.exp(-age / scales[1]), 0.6)


def test_weights_may_be_one_estimate(turbo_fit):
    shares = turbo_fit.life().reliability([2000, 4000])
    life = br.mixture([known("exponential", scale=s) for s in (1, 2)], shares)
    assert_allclose(
        life.mean().draws, (shares.draws * [1, 2]).sum("time") / shares.draws.sum("time")
    )


def test_doubts_about_a_part_reach_the_whole(unfailed_fit):
    other = known("exponential", scale=10)
    for life in (
        br.sum_of(unfailed_fit.life(), other),
        br.mixture([other, unfailed_fit.life()], [1, 9]),
    ):
        assert "Nothing has failed" in " ".join(life.cautions)
    young = uncertain("weibull", np.full(5, 900.0), 2, oldest=50)
    seen_out = uncertain("weibull", np.full(5, 5.0), 2, oldest=12)
    assert "extrapolation" in cautioned(br.mixture([young, other], [1, 1]).reliability, 500)[1]
    assert not cautioned(br.mixture([seen_out, other], [1, 1]).reliability, 500)[1]


LIFE = known("exponential", scale=1, time_unit="hours")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: br.mixture([LIFE, LIFE], [1]), "1 weight for 2"),
        (lambda: br.mixture([], []), "at least one life"),
        (lambda: br.mixture(LIFE, LIFE), "a list of lives"),
        (lambda: br.mixture([LIFE], 1), "weights must be a list"),
        (lambda: br.mixture([LIFE, LIFE], [1, -1]), r"weights\[1\] must be finite and 0 or more"),
        (lambda: br.mixture([LIFE, LIFE], [0, 0]), "all 0"),
        (lambda: br.mixture([LIFE], [[1, 2]]), "several numbers"),
        (lambda: br.sum_of(), "one or more lives"),
        (lambda: br.sum_of([LIFE, LIFE]), r"sum_of\(\*lives\)"),
        (lambda: br.sum_of(LIFE, 3), "must be a Life"),
        (
            lambda: br.sum_of(LIFE, known("exponential", scale=1, time_unit="days")),
            "different units",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(br.ModelError, match=message):
        call()


@pytest.mark.xdist_group("hazards")
def test_a_curve_that_ends_with_the_data_is_refused(cox_fit):
    life = cox_fit.life(at=PUMP_USE)
    for call in (br.renewals, br.sum_of, lambda x: br.mixture([x], [1])):
        with pytest.raises(br.ModelError, match="Cox baseline ends"):
            call(life)
