import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import bayesrel as br
from phases import PUBLISHED, published_periods, uncertain
from support import SIGMAS, cautioned, scipy_law

known = br.Life.known
COUNTS = np.arange(6)[:, None]


@pytest.mark.parametrize(
    "life",
    [
        br.Life.phase_type([1], [[-0.1]]),
        known("exponential", scale=10),
        known("weibull", shape=1, scale=10),
    ],
)
def test_exponential_lives_renew_as_poisson(life):
    t, count = np.array([25, 0, 1e-4, 3, 25, 80]), br.renewals(life)
    assert_allclose(
        count.probability(COUNTS, t).median, stats.poisson.pmf(COUNTS, t / 10), atol=1e-9
    )
    assert_allclose(count.expected(t).median, t / 10, atol=1e-9)
    assert count.probability(1000, 1e4).median == pytest.approx(stats.poisson.pmf(1000, 1000))
    assert count.expected(1e7).median == pytest.approx(1e6)


@pytest.mark.parametrize(("family", "shape"), [("erlang", 5), ("gamma", 0.4), ("gamma", 300.5)])
def test_gamma_lives_against_their_closed_form(family, shape):
    count = br.renewals(known(family, shape=shape, scale=1 / shape))
    t = np.array([0.01, 0.97, 2.1, 4.9, 40.3])
    reached = np.vstack(
        [np.ones(5), stats.gamma.cdf(t * shape, shape * np.arange(1, 400)[:, None])]
    )
    assert_allclose(count.probability(COUNTS, t).median, -np.diff(reached[:7], axis=0), atol=1e-8)
    assert_allclose(count.expected(t).median, reached[1:].sum(axis=0), atol=1e-7)


def test_a_sum_of_any_lives_renews_without_its_curve():
    life = br.sum_of(*(known("gamma", shape=shape, scale=1) for shape in (0.3, 0.2, 0.5)))
    count, t = br.renewals(life), np.array([0, 0.1, 4])
    assert_allclose(count.probability(COUNTS, t).median, stats.poisson.pmf(COUNTS, t), atol=1e-8)
    assert_allclose(count.expected(t).median, t, atol=1e-8)
    assert "_curve" not in vars(life)


def test_a_threshold_against_its_closed_form():
    count = br.renewals(known("exponential", scale=1, threshold=2))
    t, n = np.array([1.9, 2.0, 3.9, 4.0, 4.1, 9.0]), np.arange(1, 7)[:, None]
    reached = np.vstack([np.ones(6), stats.gamma.cdf(t - 2 * n, n)])
    assert_allclose(count.probability(COUNTS, t).median, -np.diff(reached, axis=0), atol=1e-6)


def test_the_published_table_and_the_matrix_exponential():
    life, table = br.sum_of(*published_periods()), PUBLISHED["renewal_probabilities"]
    found = br.renewals(life).probability(COUNTS[:4], table["time"]).median
    assert_allclose(found, [table[str(n)] for n in range(4)], atol=0.015)
    initial, generator = life.initial.median, life.generator.median
    counting = np.kron(np.eye(4), generator) - np.kron(
        np.eye(4, k=1), np.outer(generator.sum(1), initial)
    )
    exact = [
        (initial @ linalg.expm(counting * t)[:10]).reshape(4, 10).sum(1) for t in table["time"]
    ]
    assert_allclose(found.T, exact, atol=1e-9)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("weibull", {"shape": 0.5, "scale": 1}),
        ("weibull", {"shape": 0.7, "scale": 1, "threshold": 0.6}),
        ("lognormal", {"mu": 0, "sigma": 1.5}),
        ("loglogistic", {"shape": 0.9, "scale": 1}),
        ("normal", {"mu": 1, "sigma": 0.8}),
    ],
)
def test_any_life_against_a_simulation(family, parameters):
    lives = scipy_law(family, **parameters).rvs((20_000, 40), np.random.default_rng(3)).clip(0)
    seen, count = (lives.cumsum(axis=1) <= 4).sum(axis=1), br.renewals(known(family, **parameters))
    chances = count.probability(COUNTS[:, 0], 4).median
    errors = np.sqrt(chances * (1 - chances) / len(seen))
    assert (abs((seen == COUNTS).mean(axis=1) - chances) <= SIGMAS * errors).all()
    assert abs(seen.mean() - count.expected(4).median) < SIGMAS * stats.sem(seen)


@settings(max_examples=15)
@given(st.floats(0.6, 12), st.floats(0.05, 6), st.floats(-6, 9))
def test_the_probabilities_add_up_and_give_the_mean_in_any_unit(shape, t, exponent):
    unit, n = 10**exponent, np.arange(60)
    chances = br.renewals(known("weibull", shape=shape, scale=unit)).probability(n, t * unit).median
    mean = br.renewals(known("weibull", shape=shape, scale=1)).expected(t).median
    assert_allclose([chances.sum(), chances @ n], [1, mean], atol=1e-6)


@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_each_draw_has_its_own_answer(family):
    scale = np.geomspace(2, 50, 12)
    count = br.renewals(uncertain(family, scale, None if family == "exponential" else 1))
    expected = stats.poisson.pmf(2, np.outer(1 / scale, [5, 30]))
    assert_allclose(count.probability(2, [5, 30]).draws[0], expected, atol=1e-8)


@pytest.mark.parametrize("units", [1, 30, 2000, 10**6])
@pytest.mark.parametrize("confidence", [0.5, 0.99])
def test_spares_for_a_fleet_that_shares_each_draw(units, confidence):
    scale = np.geomspace(5, 20, 40)
    spares = br.renewals(uncertain("exponential", scale)).spares(25, units, confidence)
    short, enough = (stats.poisson.cdf(s, units * 25 / scale).mean() for s in (spares - 1, spares))
    assert isinstance(spares, int)
    assert short < confidence + 1e-6 and confidence - 1e-6 <= enough  # noqa: PT018


@pytest.mark.parametrize(("t", "units"), [(0, 5), (1e-7, 10**8), (0.3, 50), (700, 3)])
def test_spares_with_a_known_life_are_poisson_quantiles(t, units):
    found = br.renewals(known("exponential", scale=1)).spares([t], units, 0.95)
    assert found.tolist() == [stats.poisson.ppf(0.95, t * units)]


def test_spares_for_worn_parts_against_a_simulation():
    lives = np.random.default_rng(1).weibull(3, (20_000, 10, 12))
    totals = (lives.cumsum(axis=2) <= 3).sum(axis=(1, 2))
    spares = br.renewals(known("weibull", shape=3, scale=1)).spares(3, units=10, confidence=0.9)
    error = SIGMAS * np.sqrt(0.09 / len(totals))
    assert (totals <= spares).mean() > 0.9 - error
    assert (totals < spares).mean() < 0.9 + error


def test_cautions_on_a_life_that_was_not_seen(unfailed_fit):
    young = br.renewals(uncertain("weibull", np.full(5, 900.0), 2, oldest=50))
    assert not cautioned(young.expected, 90)[1]
    for question in (young.expected, young.spares):
        assert "extrapolation" in cautioned(question, 500)[1]
    seen_out = br.renewals(uncertain("weibull", np.full(5, 30.0), 2, oldest=50))
    assert not cautioned(seen_out.expected, 5000)[1]
    assert "at most" in repr(br.renewals(unfailed_fit.life()).expected(500))


def test_a_ripple_too_fine_for_the_series_is_cautioned():
    clockwork = br.renewals(uncertain("weibull", np.ones(3), 2000))
    assert "computed only to within" in cautioned(clockwork.expected, 500.3)[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.probability(1.5, 3), "whole number"),
        (lambda r: r.probability(-1, 3), "n must be finite and 0 or more"),
        (lambda r: r.probability([0, 1, 2], [1, 2]), "as a column"),
        (lambda r: r.expected(-1), "t must be finite"),
        (lambda r: r.spares(1, units=0), "units"),
        (lambda r: r.spares(1, confidence=95), "write 0.95"),
        (lambda r: r.spares(1e6), "too many to count"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(br.ModelError, match=message):
        call(br.renewals(known("exponential", scale=1)))
