"""Systems and sums of many parts, which take other routes than those of a few."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayesrel as br
from bayesrel._errors import quietly
from bayesrel.lives import _family_sum, _system
from bayesrel.lives._parametric import ParametricLife

DRAWS = 24
SEEDS = st.integers(0, 2**32 - 1)
known = br.Life.known


def drawn(family, **parameters):
    """Lives from outside stay paired draw by draw. So few draws would raise a caution."""
    with quietly():
        return br.Life.from_draws(family, **parameters)


def draws(estimate):
    return estimate.draws.to_numpy()[0]


def weibulls(rng, count, shape):
    """With one shape their series is a Weibull too. Returns the lives and each one's rate."""
    scales = rng.lognormal(0, 1 / shape, (count, DRAWS))
    return [drawn("weibull", shape=shape, scale=scale) for scale in scales], scales**-shape


@settings(max_examples=8)
@given(SEEDS, st.integers(5, 30), st.sampled_from([0.2, 0.7, 3.0, 200.0]))
def test_a_series_of_weibulls_of_one_shape_is_a_weibull(seed, count, shape):
    lives, rates = weibulls(np.random.default_rng(seed), count, shape)
    system, scale = br.series(*lives), rates.sum(axis=0) ** (-1 / shape)
    law = stats.weibull_min(shape, scale=scale)
    assert_allclose(draws(system.mean()), law.mean(), rtol=1e-8)
    assert_allclose(draws(system.variance()), law.var(), rtol=1e-6)
    assert_allclose(draws(system.mode()), scale * max(1 - 1 / shape, 0) ** (1 / shape), rtol=1e-6)
    age = float(np.median(law.isf(1e-6)))
    left = law.mean() * special.gammaincc(1 / shape, (age / scale) ** shape) / law.sf(age)
    assert_allclose(draws(system.residual_life(age)), left, rtol=1e-7)
    shares = [draws(share) for share in system.importance().values()]
    assert_allclose(shares, rates / rates.sum(axis=0), rtol=1e-6)


@pytest.mark.parametrize(("k", "n"), [(1, 25), (3, 25), (12, 25), (23, 25)])
def test_order_statistics_of_distinct_parts(k, n):
    system = br.k_out_of_n(k, *(known("exponential", scale=1) for _ in range(n)))
    stages = 1 / np.arange(k, n + 1)
    assert system.mean().median == pytest.approx(stages.sum(), rel=1e-8)
    assert system.variance().median == pytest.approx((stages**2).sum(), rel=1e-7)
    pivotal = stats.binom(n - 1, np.exp(-0.7)).pmf(k - 1)
    assert_allclose([e.median for e in system.importance(0.7, "birnbaum").values()], pivotal)


class Awkward:
    """Twenty ordinary parts beside a threshold, a very steep life and a steep defective one."""

    scales = np.linspace(3000, 9000, 20)

    def __init__(self):
        self.system = br.series(
            {
                "threshold": known("weibull", shape=0.5, scale=9000, threshold=300),
                "steep": known("weibull", shape=400, scale=700),
                "defective": known("weibull", shape=60, scale=40, defective_fraction=0.002),
            },
            *(known("weibull", shape=2, scale=scale) for scale in self.scales),
        )

    def alive(self, t):
        hazard = (max(t - 300, 0) / 9000) ** 0.5 + (t / 700) ** 400 + ((t / self.scales) ** 2).sum()
        return np.exp(-hazard) * (1 + 0.002 * np.expm1(-((t / 40) ** 60)))

    def integral(self, function, end=720):
        points = [t for t in (30, 38, 40, 43, 300, 301, 670, 695, 702) if t < end]
        return integrate.quad(function, 0, end, points=points, epsrel=1e-11, limit=300)[0]


def test_narrow_features_among_many_parts():
    case = Awkward()
    assert case.system.mean().median == pytest.approx(case.integral(case.alive), rel=1e-9)
    steep = case.integral(lambda t: case.alive(t) * 400 / 700 * (t / 700) ** 399)
    assert case.system.importance()["steep"].median == pytest.approx(steep, rel=1e-6)
    assert case.system.mode().median == 300

    def cost(age):
        return (1 + 2 * (1 - case.alive(age))) / case.integral(case.alive, age)

    policy = br.optimal_replacement(case.system, 1, 3)
    assert policy.value.median == pytest.approx(cost(policy.age), rel=1e-8)
    others = [39, 300, 500, 680, 690, 700, 720, policy.age - 0.05, policy.age + 0.05]
    assert cost(policy.age) < min(map(cost, others))


def test_the_ages_of_all_parts_serve_when_refinement_gives_up(monkeypatch):
    monkeypatch.setattr(_system, "refined", lambda *_: None)
    case = Awkward()
    assert case.system.mean().median == pytest.approx(case.integral(case.alive), rel=1e-5)


@pytest.mark.parametrize(("shape", "moments"), [(0.03, 0), (0.06, 1), (0.2, 2)])
def test_heavy_tails_of_many_parts(shape, moments):
    system = br.series(*(known("loglogistic", shape=shape, scale=1) for _ in range(25)))
    mean, square = (
        stats.burr12(shape, 25).moment(power) if power <= moments else np.inf for power in (1, 2)
    )
    assert system.mean().median == pytest.approx(mean, rel=1e-6)
    variance = square - mean**2 if moments == 2 else np.inf
    assert system.variance().median == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize(
    "ask",
    [
        lambda lives: br.series(*lives).variance(),
        lambda lives: br.parallel(*lives).mean(),
        lambda lives: br.series(*lives).mode(),
        lambda lives: br.series(*lives).importance(),
        lambda lives: br.optimal_replacement(br.series(*lives), 1, 10),
    ],
)
def test_the_work_for_each_part_hardly_grows_with_their_number(ask, monkeypatch):
    sizes, log_sf = [], ParametricLife._log_sf
    monkeypatch.setattr(
        ParametricLife, "_log_sf", lambda life, t: sizes.append(t.shape[1]) or log_sf(life, t)
    )

    def per_part(count):
        sizes.clear()
        ask(weibulls(np.random.default_rng(0), count, 2.0)[0])
        return sum(sizes) / count

    # On the ages of all parts it would be four times as much.
    assert per_part(40) < 2 * per_part(10)


def gammas(rng, count, typical):
    """With one scale their sum is a gamma too."""
    shapes, scale = typical * rng.lognormal(0, 0.3, (count, DRAWS)), rng.lognormal(0, 3, DRAWS)
    life = br.sum_of(*(drawn("gamma", shape=shape, scale=scale) for shape in shapes))
    return life, stats.gamma(shapes.sum(axis=0)[:, None], scale=scale[:, None])


def assert_same_curve(life, law):
    ages = draws(life.percentile([1e-7, 0.1, 10, 50, 99, 100 - 1e-6]))
    assert_allclose(
        law.logsf(ages) / np.log1p(-np.array([1e-9, 1e-3, 0.1, 0.5, 0.99, 1 - 1e-8])), 1, 1e-3
    )


@settings(max_examples=8)
@given(SEEDS, st.integers(2, 12), st.sampled_from([0.3, 1.5, 8.0, 100.0]))
def test_a_long_sum_of_gammas_is_a_gamma(seed, count, typical):
    assert_same_curve(*gammas(np.random.default_rng(seed), count, typical))


@pytest.mark.parametrize("spoilt", [slice(1), slice(None, None, 2)])
def test_draws_that_fail_the_check_of_a_sum_take_the_general_way(spoilt, monkeypatch):
    table = _family_sum._Group.table

    def partly(group):
        values = table(group)
        values[:, spoilt] = np.nan
        return values

    monkeypatch.setattr(_family_sum._Group, "table", partly)
    assert_same_curve(*gammas(np.random.default_rng(0), 3, 2.0))


@pytest.mark.parametrize(
    ("family", "law", "shape"),
    [
        ("weibull", stats.weibull_min, 0.6),
        ("weibull", stats.weibull_min, 12),
        ("loglogistic", stats.fisk, 2),
    ],
)
def test_a_sum_with_draws_equals_the_convolution_integral(family, law, shape):
    shapes = shape * np.random.default_rng(0).lognormal(0, 0.2, DRAWS)
    delay = {"threshold": 3.0} if family == "weibull" else {}
    life = br.sum_of(drawn(family, shape=shapes, scale=1, **delay), known(family, shape=3, scale=2))
    percents, other = np.array([0.01, 50, 99.9]), law(3, scale=2)
    ages = draws(life.percentile(percents))
    for d in (shapes.argmin(), shapes.argmax()):
        one = law(shapes[d], loc=sum(delay.values()))
        failed = integrate.tanhsinh(
            lambda p, t, one=one: other.cdf(t - one.ppf(p)), 0, one.cdf(ages[d]), args=(ages[d],)
        ).integral
        assert_allclose(np.log1p(-failed), np.log1p(-percents / 100), rtol=1e-3)


def test_errors_do_not_grow_along_a_sum_of_known_lives():
    life, law = br.sum_of(*[known("gamma", shape=3, scale=1)] * 7), stats.gamma(21)
    t = law.ppf(np.linspace(0.001, 0.999, 500))
    assert_allclose(life.cumulative_hazard(t).median, -law.logsf(t), rtol=1e-6)
    assert_allclose(life.density(t).median, law.pdf(t), rtol=1e-5)


def test_a_long_sum_of_defective_lives():
    shape, t = 2 * np.random.default_rng(0).lognormal(0, 0.3, DRAWS), np.linspace(2, 30, 40)
    part = drawn("gamma", shape=shape, scale=1, defective_fraction=0.9)
    expected = 0.9**4 * stats.gamma(4 * shape[:, None]).cdf(t)
    for life in (br.sum_of(*[part] * 4), br.sum_of(*[br.sum_of(part, part)] * 2)):
        assert_allclose(draws(life.unreliability(t)), expected, rtol=1e-3)
