import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import bayesrel as br
from phases import PUBLISHED, mp_curves, published_cycles, published_periods


def line(*rates):
    return np.eye(len(rates))[0], np.diag(rates[:-1], 1) - np.diag(rates)


CASES = {
    "loop": ([0.125, 0.875], [[-0.0195, 0.0176], [0.0146, -0.028]]),
    "erlang": line(*[2.0] * 6),
    "nearly equal": line(1 + 2e-9, 1 + 1e-9, 1.0, 1 - 1e-12),
    "far apart": ([0.5, 0.25, 0.25], [[-1e4, 5e3, 0], [0, -1e2, 1], [0, 0, -1]]),
    "far apart, with a loop": ([1, 0, 0], [[-1e4, 9e3, 0], [0, -1, 0.5], [50, 0, -100]]),
    "unreached": ([1, 0], [[-5, 0], [0, -1e-3]]),
    "tiny unit": line(3e9, 1e9),
}


@pytest.mark.parametrize("name", CASES)
def test_curves_equal_the_matrix_exponential_in_both_tails(name):
    life = br.Life.phase_type(*CASES[name])
    for t in life.mean().median * np.array([1e-7, 0.01, 1, 8, 3000]):
        with mp.workdps(80):
            density, left, failed = mp_curves(CASES[name][0], np.array(CASES[name][1]).tolist(), t)
            expected = [density, failed, -mp.log(left), density / left]
        questions = (life.density, life.unreliability, life.cumulative_hazard, life.hazard)
        assert_allclose([ask(t).median for ask in questions], np.array(expected, float), rtol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_moments_and_percentiles(name):
    (initial, generator), life = CASES[name], br.Life.phase_type(*CASES[name])
    inverse = np.linalg.inv(-np.array(generator, dtype=float))
    mean, second = initial @ inverse.sum(1), initial @ (2 * inverse @ inverse).sum(1)
    assert_allclose([life.mean().median, life.variance().median], [mean, second - mean**2])
    state = initial @ linalg.expm(np.array(generator) * mean)
    assert_allclose(life.residual_life(mean).median, state @ inverse.sum(1) / state.sum())
    percent = np.array([1e-9, 1, 50, 99.999])
    assert_allclose(life.unreliability(life.percentile(percent).median).median, percent / 100, 1e-9)
    assert life.percentile([0, 100]).median.tolist() == [0, np.inf]


def test_an_erlang_in_phases_is_the_gamma():
    life, law = br.Life.phase_type(*CASES["erlang"]), stats.gamma(6, scale=0.5)
    assert life.order == 6
    assert life.mode().median == pytest.approx(2.5, rel=1e-6)
    assert_allclose(life.percentile([10, 90]).median, law.ppf([0.1, 0.9]))
    assert life.hazard(1e300).median == pytest.approx(2, rel=1e-6)
    assert life.reliability([0, 1e300]).median.tolist() == [1, 0]
    best = br.optimal_replacement(life, 1, 10)
    cost = (1 + 9 * law.cdf(best.age)) / integrate.quad(law.sf, 0, best.age)[0]
    assert best.cost_rate.median == pytest.approx(cost)
    gamma = br.Life.known("gamma", shape=6, scale=0.5)
    assert best.age == pytest.approx(br.optimal_replacement(gamma, 1, 10).age, rel=1e-5)


def test_a_falling_density_has_its_mode_at_zero():
    assert br.Life.phase_type([0.5, 0.5], [[-9, 0], [0, -1]]).mode().median == 0


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_any_generator_agrees_with_scipy(seed, order):
    rng = np.random.default_rng(seed)
    links = rng.lognormal(0, 2, (order, order)) * (rng.random((order, order)) < 0.6)
    generator = links - np.diag(links.sum(1) + rng.lognormal(0, 2, order))
    initial, t = rng.dirichlet(np.ones(order)), rng.lognormal(-1)
    expected = (initial @ linalg.expm(generator * t)).sum()
    found = br.Life.phase_type(initial, generator).reliability(t).median
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-13)


@pytest.mark.parametrize(
    ("initial", "generator", "message"),
    [
        ([0.5, 0.4], [[-1, 0], [0, -1]], "add up to 1, not 0.9"),
        ([1.5, -0.5], [[-1, 0], [0, -1]], "initial must be finite and from 0 to 1"),
        ([1], [[-1, 0], [0, -1]], "shape"),
        ([], [], "shape"),
        ([1, 0], [[-1, 1], [0]], "generator must be a number"),
        ([1, 0], [[-1, 1], [0, 0]], r"generator\[1\]\[1\] is 0"),
        ([1, 0], [[-1, -1], [0, -1]], r"generator\[0\]\[1\] is -1"),
        ([1, 0], [[-1, 2], [0, -3]], "Row 0 .* transposed"),
        ([1, 0], [[-1, np.nan], [0, -3]], "finite"),
        ([1, 0, 0], [[-2, 1, 0], [0, -0.3, 0.3], [0, 0.1, -0.1]], "From row 1 .* never fail"),
    ],
)
def test_impossible_matrices_are_refused(initial, generator, message):
    with pytest.raises(br.ModelError, match=message):
        br.Life.phase_type(initial, generator)


def test_a_row_that_adds_up_to_zero_but_for_rounding_is_accepted():
    life = br.Life.phase_type([1, 0, 0], [[-0.3, 0.1, 0.2], [0, -1, 0], [0, 0, -1]])
    assert life.mean().median == pytest.approx(1 / 0.3 + 1)


def test_the_published_case():
    # The matrices are printed to four decimals, which moves a mean by up to 5%.
    means = [life.mean().median for life in published_cycles()]
    assert_allclose(means, [cycle["mean"] for cycle in PUBLISHED["cycles"]], rtol=0.05)
    periods, renewal = published_periods(), PUBLISHED["renewal_time"]
    assert [period.order for period in periods] == [6, 4]
    assert_allclose([p.mean().median for p in periods], PUBLISHED["period_means"], rtol=0.05)
    whole = br.sum_of(*periods)
    assert whole.order == renewal["order"]
    assert whole.mean().median == pytest.approx(renewal["mean"], rel=0.05)
    assert whole.variance().median == pytest.approx(renewal["variance"], rel=0.05)
    with mp.workdps(30):
        matrices = whole.initial.median.tolist(), whole.generator.median.tolist()
        assert whole.density(300).median == pytest.approx(float(mp_curves(*matrices, 300)[0]))
    again = br.Life.phase_type(*matrices)
    assert_allclose(again.variance().median, whole.variance().median)
