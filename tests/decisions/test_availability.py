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


UP, REPAIR = known("exponential", scale=1000), known("exponential", scale=50)


def down_at(t, up, repair):
    return -repair / (up + repair) * np.expm1(-(1 / up + 1 / repair) * t)


def test_a_redundant_system_says_which_repair_policy_is_meant():
    with pytest.warns(br.BayesrelWarning, match="repaired='parts'"):
        unsaid = br.availability(br.series(br.parallel(UP, UP), UP), REPAIR)
    assert [c.code for c in unsaid.steady_state.cautions] == ["repair_policy"]
    whole = br.availability(br.parallel(UP, UP), REPAIR, repaired="whole")
    assert whole.steady_state.median == pytest.approx(1500 / 1550)
    assert "until the system fails" in str(whole)
    assert not br.availability(br.series(UP, UP), REPAIR).cautions


def test_parts_that_are_repaired_on_their_own():
    pair = br.availability(br.parallel(UP, UP), REPAIR, repaired="parts")
    assert pair.steady_state.median == pytest.approx(1 - (50 / 1050) ** 2)
    t = np.array([0, 5, 60, 1e5])
    assert_allclose(1 - pair.at(t).median, down_at(t, 1000, 50) ** 2, rtol=1e-5)
    rate = 1 / 1000 + 1 / 50
    lost = t[1:] + (2 * np.expm1(-rate * t[1:]) - np.expm1(-2 * rate * t[1:]) / 2) / rate
    assert_allclose(1 - pair.mean(t[1:]).median, (50 / 1050) ** 2 * lost / t[1:], rtol=1e-5)
    assert pair.plot().lines


def test_nested_parts_with_their_own_repair_times():
    quick = known("exponential", scale=2)
    system = br.series({"sensors": br.k_out_of_n(2, UP, UP, UP), "pumps": br.parallel(UP, UP)})
    repairs = {"sensors": REPAIR, "pumps": {1: REPAIR, 2: quick}}
    slow, fast = down_at(30, 1000, 50), down_at(30, 1000, 2)
    exact = stats.binom.cdf(1, 3, slow) * (1 - slow * fast)
    asked = br.availability(system, repairs, repaired="parts").at(30)
    assert 1 - asked.median == pytest.approx(1 - exact, rel=1e-5)


def test_parts_of_one_kind_share_each_draw(turbo_fit):
    life = turbo_fit.life()
    one = br.availability(life, REPAIR).steady_state.draws
    both = br.availability(br.parallel(life, life), REPAIR, repaired="parts").steady_state.draws
    assert_allclose(1 - both, (1 - one) ** 2, rtol=1e-6)


@pytest.mark.parametrize(
    ("up", "repair", "repaired", "message"),
    [
        (UP, REPAIR, "parts", "needs a system"),
        (br.parallel(UP, UP), REPAIR, "part", "'parts'"),
        (br.parallel(UP, UP), {1: REPAIR, 2: REPAIR}, None, "need repaired='parts'"),
        (br.parallel(UP, UP), {1: REPAIR}, "parts", "no Life for the component '2'"),
        (br.parallel(UP, UP), {1: REPAIR, 3: REPAIR}, "parts", "no component '3'"),
        (br.parallel(UP, UP), {1: REPAIR, 2: {"a": REPAIR}}, "parts", "has no parts"),
        (br.parallel(UP, UP), {1: REPAIR, 2: 50}, "parts", "must be a Life"),
    ],
)
def test_a_repair_policy_that_cannot_be_meant(up, repair, repaired, message):
    with pytest.raises(br.ModelError, match=message):
        br.availability(up, repair, repaired=repaired)
