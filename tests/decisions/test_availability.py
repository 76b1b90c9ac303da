import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from phases import uncertain
from support import SIGMAS

known = br.Life.known


@pytest.mark.parametrize("repair", [20, 0.01])
@pytest.mark.parametrize(("family", "shape"), [("exponential", {}), ("weibull", {"shape": 1})])
def test_exponential_lives_against_the_closed_form(family, shape, repair):
    both = br.availability(*(known(family, scale=s, **shape) for s in (100, repair)))
    t, down, rate = np.array([1e-3, 0.02, 5, 60, 1e5]), repair / (100 + repair), 0.01 + 1 / repair

    def lost(t):
        return down * (t + np.expm1(-rate * t) / rate)

    assert both.steady_state.median == pytest.approx(1 - down, rel=1e-12)
    assert_allclose(1 - both.at(t).median, -down * np.expm1(-rate * t), rtol=1e-6)
    assert_allclose(1 - both.mean(t).median, lost(t) / t, rtol=1e-6)
    assert 1 - both.mean(60, start=5).median == pytest.approx((lost(60) - lost(5)) / 55)
    assert both.at(0).median == 1
    assert both.at([]).median.shape == (0,)


def test_wear_and_lognormal_repairs_against_a_simulation():
    rng, shape = np.random.default_rng(5), (40_000, 12)
    up, repair = 10 * rng.weibull(5, shape), rng.lognormal(0.5, 0.6, shape)
    restored = (up + repair).cumsum(axis=1)
    both = br.availability(
        known("weibull", shape=5, scale=10), known("lognormal", mu=0.5, sigma=0.6)
    )
    for t in (6, 10.5, 16, 40):
        down = ((restored - repair <= t) & (t < restored)).any(axis=1)
        lost = (np.minimum(restored, t) - np.minimum(restored - repair, t)).sum(axis=1) / t
        assert abs(1 - both.at(t).median - down.mean()) < SIGMAS * stats.sem(down)
        assert abs(1 - both.mean(t).median - lost.mean()) < SIGMAS * stats.sem(lost)


def test_short_and_regular_repairs_reach_the_steady_state():
    both = br.availability(
        known("weibull", shape=2, scale=1e4), known("lognormal", mu=1, sigma=0.05)
    )
    assert 1 - both.at(2e5).median == pytest.approx(1 - both.steady_state.median, rel=1e-4)


def test_the_uncertainty_of_both_lives_is_carried():
    up, repair = np.linspace(50, 150, 30), np.linspace(1, 9, 30)
    both = br.availability(uncertain("exponential", up), uncertain("exponential", repair))
    steady = both.steady_state.draws[0].to_numpy()
    shuffled = up / steady - up
    assert_allclose(np.sort(shuffled), repair)
    assert not np.allclose(shuffled, repair)
    expected = steady + (1 - steady) * np.exp(-3 * (1 / up + 1 / shuffled))
    assert_allclose(both.at(3).draws[0], expected)


def test_maintainability_is_the_repair_time_in_other_words():
    repairs = br.maintainability(known("lognormal", mu=1, sigma=0.5, time_unit="hours"))
    law = stats.lognorm(0.5, scale=np.e)
    found = [repairs.within(4), repairs.rate(4), repairs.mean_time, repairs.completion_time()]
    expected = [law.cdf(4), law.pdf(4) / law.sf(4), law.mean(), law.ppf(0.9)]
    assert_allclose([estimate.median for estimate in found], expected)
    assert repr(repairs.within(4)).startswith("maintainability at 4 hours")
    assert "90% completion time" in repr(repairs)


DAYS, HOURS = (known("exponential", scale=1, time_unit=unit) for unit in ("days", "hours"))
ENDLESS = known("loglogistic", shape=0.5, scale=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: br.availability(DAYS, HOURS), "different units: 'days' and 'hours'"),
        (lambda: br.availability(DAYS, 4), "scale=4"),
        (lambda: br.availability(DAYS, DAYS).mean(0), "t must be above start"),
        (lambda: br.availability(DAYS, DAYS).at(-1), "t must be finite"),
        (lambda: br.availability(ENDLESS, ENDLESS).steady_state, "no steady state"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(br.ModelError, match=message):
        call()
