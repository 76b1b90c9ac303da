"""Warranty costs, against closed forms and a simulation of each policy."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from support import SIGMAS, cautions_allowed

POLICIES = ["free_replacement", "minimal_repair", "pro_rata"]
TRIALS = 40_000


def simulated(policy, shape, scale, length, rate, born, now, seed=0):
    """Claims after ``now``. ``born`` is when the unit was fitted and when it was last seen."""
    rng, (began, worked) = np.random.default_rng(seed), born
    age, total = np.full(TRIALS, float(worked)), np.zeros(TRIALS)
    start = np.full(TRIALS, float(began))
    while (age < length).any():
        age = start + scale * (((age - start) / scale) ** shape + rng.exponential(size=TRIALS)) ** (
            1 / shape
        )
        worth = 1 - age / length if policy == "pro_rata" else 1
        total += ((age > now) & (age < length)) * worth * np.exp(-rate * (age - now))
        start = age if policy == "free_replacement" else start
        age = np.full(TRIALS, np.inf) if policy == "pro_rata" else age
    return total


def assert_like(cost, trials):
    assert abs(cost.total.mean - trials.mean()) < SIGMAS * trials.std() / TRIALS**0.5
    squares = (trials - trials.mean()) ** 2
    assert abs(cost.total.sd**2 - squares.mean()) < SIGMAS * squares.std() / TRIALS**0.5
    # The reserve may itself come from 100,000 trials.
    error = SIGMAS * (0.09 / TRIALS + 0.09 / 1e5) ** 0.5
    assert (
        (trials < cost.reserve - 1e-9).mean() - error
        < 0.9
        < (trials <= cost.reserve + 1e-9).mean() + error
    )


@given(st.floats(1e-4, 20), st.sampled_from([0, 0.03]), st.sampled_from([1e-6, 1, 1e7]))
def test_the_exponential_closed_forms(failures, rate, unit):
    life, hazard = br.Life.known("exponential", scale=12 / failures * unit), failures / 12
    total = hazard + rate
    poisson = hazard * -math.expm1(-12 * rate) / rate if rate else failures
    refund = hazard / total * (1 + math.expm1(-12 * total) / (12 * total))
    for policy, expected in zip(POLICIES, [poisson, poisson, refund], strict=True):
        cost = br.warranty_cost(life, 12 * unit, 50, policy=policy, discount_rate=rate / unit)
        assert cost.per_unit.median == pytest.approx(50 * expected, rel=1e-6)


@pytest.mark.parametrize("policy", POLICIES[:2])
@pytest.mark.parametrize("units", [1, 40, 10**6])
def test_the_exponential_reserve_is_poisson(policy, units):
    cost = br.warranty_cost(
        br.Life.known("exponential", scale=40), 12, 50, policy=policy, units=units, confidence=0.95
    )
    assert cost.reserve == 50 * stats.poisson.ppf(0.95, 0.3 * units)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("shape", "scale", "rate"), [(0.4, 30, 0), (2.5, 8, 0), (1.5, 20, 0.02), (12, 5, 0.02)]
)
@pytest.mark.parametrize("units", [1, 150])
def test_the_weibull_against_a_simulation(policy, shape, scale, rate, units):
    length = 6 if shape > 10 and policy == "minimal_repair" else 12
    life = br.Life.known("weibull", shape=shape, scale=scale)
    cost = br.warranty_cost(life, length, 1, policy=policy, units=units, discount_rate=rate)
    each = [simulated(policy, shape, scale, length, rate, (0, 0), 0, seed) for seed in range(units)]
    assert_like(cost, sum(each))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_units_in_service_are_priced_for_what_is_left(policy, shape):
    life, ages = br.Life.known("weibull", shape=shape, scale=9), [0.01, 3.3, 3.3, 11.9, 15]
    units = br.LifeData.from_times(suspensions=ages)
    cost = br.warranty_cost(
        life, 12, 1, policy=policy, in_service=units, units=1, discount_rate=0.02
    )
    each = [simulated(policy, shape, 9, 12, 0.02, (0, a), a, i) for i, a in enumerate([0, *ages])]
    assert_like(cost, sum(each))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_unit_that_has_failed_is_still_covered(policy):
    frame = pd.DataFrame({"in_service": ["2025-01-01"], "failed": ["2025-01-03"]})
    with cautions_allowed():
        units = br.read_dates(frame, as_of="2025-01-06", time_unit="days")
        cost = br.warranty_cost(
            br.Life.known("weibull", shape=2, scale=6), 12, 1, policy=policy, in_service=units
        )
    trials = simulated(policy, 2, 6, 12, 0, (2 * (policy == POLICIES[0]), 2), 5) * (
        policy != "pro_rata"
    )
    assert abs(cost.total.mean - trials.mean()) <= SIGMAS * trials.std() / TRIALS**0.5
    if policy != "pro_rata":
        with pytest.warns(br.BayesrelWarning, match="further claims are left out"):
            br.warranty_cost(
                br.Life.known("exponential", scale=6),
                12,
                1,
                policy=policy,
                in_service=br.LifeData.from_times([2], [5]),
            )


def test_a_fleet_shares_its_uncertainty(turbo_fit):
    shape, scale = (turbo_fit[name].draws.to_numpy().ravel() for name in ("shape", "scale"))
    cost = br.warranty_cost(turbo_fit.life(), 4000, 10, policy="minimal_repair", units=300)
    mean = 300 * (4000 / scale) ** shape
    assert_allclose(cost.expected.draws.to_numpy().ravel(), 10 * mean)
    cdf = stats.poisson.cdf(np.arange(300)[:, None], mean).mean(axis=1)
    assert cost.reserve == 10 * np.searchsorted(cdf, 0.9)
    frame = cost.to_frame(lengths=[2000, 5000])
    assert_allclose(
        frame["median"], [10 * np.median((t / scale) ** shape) for t in frame.index], 1e-4
    )
    assert frame.extrapolated.tolist() == [False, True]
    renewed = br.warranty_cost(turbo_fit.life(), 8000, 1).per_unit.draws
    assert (
        np.quantile(abs(renewed / br.renewals(turbo_fit.life()).expected(8000).draws - 1), 0.9)
        < 1e-3
    )


def test_the_longest_warranty_within_a_budget(turbo_fit):
    known = br.Life.known("exponential", scale=200)
    assert br.longest_warranty(known, 3, 50) == pytest.approx(12)
    # A batch of 100 may have 6 claims, so the 7th must come later with 90% probability.
    assert br.longest_warranty(known, 3, 50, units=100) == pytest.approx(
        2 * stats.gamma.ppf(0.1, 7)
    )
    shape, scale = (turbo_fit[name].draws.to_numpy() for name in ("shape", "scale"))
    found = br.longest_warranty(turbo_fit.life(), 5, 100, policy="minimal_repair", confidence=0.8)
    assert found == pytest.approx(np.quantile(scale * 0.05 ** (1 / shape), 0.2), rel=1e-3)


@pytest.mark.parametrize(
    ("life", "options"),
    [
        (br.Life.known("weibull", shape=1, scale=5, defective_fraction=0.05), {}),
        (br.Life.known("exponential", scale=200), {"discount_rate": 0.1}),
        (br.Life.known("exponential", scale=200), {"policy": "pro rata", "claim_cost": 3}),
    ],
)
def test_a_budget_that_no_length_exceeds(life, options):
    with pytest.warns(br.BayesrelWarning) as caught:
        assert br.longest_warranty(life, 3, **({"claim_cost": 50} | options)) == math.inf
    assert "any length" in str(caught[0].message)


def test_a_yearly_rate_on_hours_is_questioned():
    with pytest.warns(br.BayesrelWarning, match="per hour.*yearly rate"):
        br.warranty_cost(
            br.Life.known("exponential", scale=1e4, time_unit="hours"), 10, 1, discount_rate=0.05
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "free"}, "no warranty policy 'free'"),
        ({"units": 0}, "units must be"),
        ({"discount_rate": -0.1}, "0 or more"),
        ({"confidence": 95}, "write 0.95"),
        ({"length": math.inf}, "finite"),
        ({"claim_cost": 0}, "above 0"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(br.ModelError, match=message):
        br.warranty_cost(
            br.Life.known("exponential", scale=9), **({"length": 1, "claim_cost": 1} | options)
        )


def test_the_spread_of_many_renewals(turbo_fit):
    shape, scale = (turbo_fit[name].draws.to_numpy().ravel() for name in ("shape", "scale"))
    with cautions_allowed():
        total = br.warranty_cost(turbo_fit.life(), 4e5, 1).total
    # After 80 lives, the count has its limiting variance.
    mean, variance = stats.weibull_min.stats(shape, scale=scale)
    chance = (4e5 * variance / mean**3).mean()
    assert total.sd**2 - (4e5 / mean).var() == pytest.approx(chance, rel=0.3)


def test_refunds_at_the_very_start():
    life = br.Life.known("weibull", shape=0.3, scale=50)
    found = br.warranty_cost(life, 24, 1, policy="pro_rata").total.prob_above(0.9999)
    assert abs(found - stats.weibull_min.cdf(0.0024, 0.3, scale=50)) < SIGMAS * (0.05 / 1e5) ** 0.5
