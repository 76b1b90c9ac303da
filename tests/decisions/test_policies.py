import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import bayesrel as br
from engine import RETURNS, published, returns, weibull
from support import SIGMAS, cautions_allowed

known = br.Life.known
TURBO, TURBO_RETURNS = published("turbo")


def policies(unit=1.0):
    """Each as a function of a life and today's interval, for ages in this many hours."""
    earned = returns(*RETURNS["turbo"], unit)
    return {
        "age": lambda life, **k: br.optimal_replacement(life, 4035, 12000, **k),
        "block": lambda life, **k: br.block_replacement(life, 4035, 12000, **k),
        "periodic": lambda life, **k: br.periodic_replacement(life, 4035, 12000, **k),
        "availability": lambda life, **k: br.greatest_availability(life, 7 / unit, 30 / unit, **k),
        "per hour": lambda life, **k: br.semi_markov_interval(life, earned, **k),
        "per step": lambda life, **k: br.semi_markov_interval(life, earned, 3, **k),
        "floor": lambda life, **k: br.longest_interval(
            life, 0.9, preventive_cost=1, failure_cost=3, **k
        ),
    }


POLICIES = policies()
OPTIMISED = [name for name in POLICIES if name != "floor"]


@pytest.mark.parametrize(
    ("steps", "age"),
    [(1, 6409.47), (2, 4911.94), (10, 4911.94), (3, 5428.92), (5, 5227.28), (37, 4955.74)],
)
def test_the_published_intervals_of_the_turbo(steps, age):
    assert br.semi_markov_interval(TURBO, TURBO_RETURNS, steps).age == pytest.approx(age, abs=0.02)


def test_per_hour_the_turbo_is_serviced_far_sooner():
    best = br.semi_markov_interval(TURBO, TURBO_RETURNS, current=4911.94)
    assert best.age == pytest.approx(2852, abs=0.5)
    assert [best.value.mean, best.value_at(4911.94).mean] == pytest.approx([4.395, 3.809], abs=5e-4)
    assert best.current_loss.mean == pytest.approx(4.395 - 3.809, abs=1e-3)
    assert best.value_of_information == 0


def test_both_answers_for_the_seawater_pump():
    per_step = br.semi_markov_interval(*published("seawater_pump"), steps=2, current=3654.421)
    assert (per_step.age, per_step.prob_worthwhile) == (math.inf, 0)
    assert per_step.current_loss.mean == pytest.approx(7613, abs=0.5)
    assert br.semi_markov_interval(*published("seawater_pump")).age == pytest.approx(3654.421)


def test_the_coolant_pump_by_its_own_costs():
    assert br.semi_markov_interval(*published("coolant_pump"), 2).age == pytest.approx(9040, abs=5)


@given(st.floats(1.2, 30), st.integers(1, 40))
def test_steps_against_the_closed_form(shape, steps):
    # The return stops rising where the hazard times the extra cost of a failure equals R1.
    runs, stops, r = (steps + 1) // 2, steps // 2, TURBO_RETURNS
    extra = runs * (r.on_stop - r.on_failure) + stops * (-82 * 7 - 763 + 95 * 10 + 8222)
    age = 900 * (runs * 5 / extra * 900 / shape) ** (1 / (shape - 1))
    assert br.semi_markov_interval(weibull(shape, 900), r, steps).age == pytest.approx(
        age, rel=1e-4
    )


@given(st.floats(1.05, 30), st.floats(-6, 6), st.floats(-5, 4))
def test_minimal_repair_against_the_closed_form(shape, log_scale, log_ratio):
    scale, ratio = 10**log_scale, 10**log_ratio
    best = br.periodic_replacement(weibull(shape, scale), ratio, 1)
    assert best.age == pytest.approx(scale * (ratio / (shape - 1)) ** (1 / shape), rel=1e-5)
    assert (best.run_to_failure_cost_rate.mean, best.prob_worthwhile) == (math.inf, 1)


@pytest.mark.parametrize(
    ("life", "rate"),
    [
        (known("exponential", scale=50), 1 / 50),
        (weibull(0.8, 50), 0),
        (br.series(weibull(0.9, 10), known("exponential", scale=50)), 1 / 50),
        (br.Life.phase_type([0.5, 0.5], [[-1, 0], [0, -0.02]]), 1 / 50),
    ],
)
def test_minimal_repair_without_wear_never_replaces(life, rate):
    best = br.periodic_replacement(life, 1, 3)
    assert (best.age, best.cost_rate.mean) == (math.inf, pytest.approx(3 * rate, rel=1e-4))


def test_a_hazard_that_falls_again_is_pointed_out():
    law = stats.lognorm(0.4, scale=math.exp(7))
    trough = optimize.minimize_scalar(lambda t: (1 - 2 * law.logsf(t)) / t, bounds=(100, 3000)).x
    with pytest.warns(br.BayesrelWarning, match=f"falls again.*best period is {trough:.0f},"):
        assert br.periodic_replacement(known("lognormal", mu=7, sigma=0.4), 1, 2).age == math.inf


@pytest.mark.parametrize("ratio", [1e-4, 0.05, 0.2, 0.245])
def test_blocks_against_the_closed_form(ratio):
    # Two stages of rate 1 have x/4 - (1 - exp(-x))/4 renewals by time x/2.
    x = optimize.brentq(lambda x: 1 - (1 + x) * math.exp(-x) - 4 * ratio, 1e-6, 50)
    best = br.block_replacement(known("gamma", shape=2, scale=1), ratio, 1)
    assert best.age == pytest.approx(x / 2, rel=1e-4)
    assert best.cost_rate.mean == pytest.approx((ratio + (x + math.expm1(-x)) / 4) / (x / 2), 1e-6)


def test_blocks_do_not_pay_where_age_replacement_still_does():
    life = known("gamma", shape=2, scale=1)
    assert br.block_replacement(life, 0.26, 1).age == math.inf
    assert math.isfinite(br.optimal_replacement(life, 0.26, 1).age)


@pytest.mark.parametrize("shape", [0.3, 1, 4, 200])
def test_the_cost_of_any_period_against_sums_of_gammas(shape):
    periods = shape * np.array([1e-3, 0.1, 0.8, 2.05, 30])
    renewals = special.gammainc(shape * np.arange(1, 400)[:, None], periods).sum(axis=0)
    best = br.block_replacement(known("gamma", shape=shape, scale=1), 0.1, 1)
    assert_allclose(best.value_at(periods).mean, (0.1 + renewals) / periods, rtol=2e-6)


def test_blocks_under_draws_cost_what_their_renewals_do(turbo_fit):
    best = br.block_replacement(turbo_fit.life(), 4035, 12000)
    periods = np.array([100, best.age, 8000])
    expected = (4035 + 12000 * br.renewals(turbo_fit.life()).expected(periods).mean) / periods
    assert_allclose(best.value_at(periods).mean, expected, rtol=1e-3)


def test_availability_meets_its_first_order_condition():
    law = stats.weibull_min(3, scale=1000)

    def run(age):
        return integrate.quad(law.sf, 0, age)[0]

    age = optimize.brentq(lambda t: law.pdf(t) / law.sf(t) * run(t) - law.cdf(t) - 8 / 32, 10, 2000)
    best = br.greatest_availability(weibull(3, 1000), preventive_time=8, repair_time=40)
    assert best.age == pytest.approx(age, rel=1e-6)
    assert best.value.mean == pytest.approx(run(age) / (run(age) + 8 + 32 * law.cdf(age)))
    assert best.run_to_failure_value.mean == pytest.approx(law.mean() / (law.mean() + 40))


def simulated(name, age, n=200_000):
    """For each cycle of the turbo under a policy, what it gains or costs and how long it takes."""
    rng = np.random.default_rng(0)
    hazards = rng.exponential(size=(n, 12))
    lives = 5884.863 * hazards ** (1 / 4.888)
    failed, run = lives < age, np.minimum(lives, age)
    running = 5 * run + np.where(failed, -4320, -1)
    stopped = np.where(failed, -95 * 10 - 8222, -82 * 7 - 763)
    if name == "per step":
        return running[:, 0] + stopped[:, 0] + running[:, 1], np.ones(n)
    if name in ("block", "periodic"):
        ages = (
            lives.cumsum(axis=1)
            if name == "block"
            else 5884.863 * hazards.cumsum(axis=1) ** (1 / 4.888)
        )
        return 4035 + 12000 * (ages < age).sum(axis=1), np.full(n, age)
    gain, length = {
        "age": (np.where(failed, 12000, 4035), run),
        "floor": (np.where(failed, 3, 1), run),
        "availability": (run, run + np.where(failed, 30, 7)),
        "per hour": (running + stopped, run + np.where(failed, 10, 7)),
    }[name]
    return gain[:, 0], length[:, 0]


@pytest.mark.parametrize("name", POLICIES)
def test_every_policy_against_a_simulation_of_it(name):
    best = POLICIES[name](TURBO)
    for age, value in ((best.age, best.value), (7000, best.value_at(7000))):
        gain, length = simulated(name, age)
        surplus = gain - value.mean * length
        assert abs(surplus.mean()) < SIGMAS * surplus.std() / math.sqrt(len(surplus))


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("threshold", [0, 1500])
@pytest.mark.parametrize("unit", [8766, 1 / 3600])
def test_the_same_interval_in_hours_years_and_seconds(name, threshold, unit):
    hours = POLICIES[name](weibull(2.5, 4000, threshold))
    other = policies(unit)[name](weibull(2.5, 4000, threshold, unit))
    assert other.age * unit == pytest.approx(hours.age, rel=1e-5)


@pytest.mark.parametrize("name", OPTIMISED)
def test_the_posterior_decision_against_a_grid(name, turbo_fit):
    best = POLICIES[name](turbo_fit.life(), current=4500)
    sign, ages = -1 if name in ("age", "block", "periodic") else 1, np.geomspace(1500, 9000, 150)
    with cautions_allowed():
        gains = sign * best.value_at(ages).draws.to_numpy().reshape(-1, len(ages))
    chosen = sign * best.value.draws.to_numpy().ravel()
    assert chosen.mean() >= gains.mean(axis=0).max()
    assert best.age == pytest.approx(ages[gains.mean(axis=0).argmax()], rel=0.013)
    own, optimum = gains.argmax(axis=1), best.optimum.draws.to_numpy().ravel()
    inside = (optimum > 1600) & (optimum < 8000)
    assert_allclose(optimum[inside], ages[own[inside]], rtol=0.013)
    # Beyond the grid, only the draw's own optimum or running to failure can be better.
    foresight = np.maximum(
        gains.max(axis=1), sign * best.run_to_failure_value.draws.to_numpy().ravel()
    )
    assert best.value_of_information == pytest.approx((foresight - chosen).mean(), rel=0.03)
    assert best.current_loss.mean == pytest.approx(chosen.mean() - sign * best.value_at(4500).mean)
    assert best.prob_worthwhile == best.saving.prob_above(0)


@given(st.floats(0.02, 0.5), st.floats(3, 30), st.floats(2, 30), st.floats(0.01, 0.5))
def test_the_deeper_of_two_troughs_is_found(weak, shape, gap, ratio):
    life = br.mixture([weibull(shape, 1), weibull(shape, gap)], [weak, 1 - weak])
    ages = np.geomspace(1e-3, 4 * gap, 40001)
    alive = sum(w * np.exp(-((ages / s) ** shape)) for w, s in ((weak, 1), (1 - weak, gap)))
    lived = ages[0] + integrate.cumulative_trapezoid(alive, ages, initial=0)
    least = ((1 - (1 - ratio) * alive) / lived).min()
    assert br.optimal_replacement(life, ratio, 1).cost_rate.mean == pytest.approx(least, rel=1e-5)


def test_the_longest_interval(turbo_fit):
    shape, scale = (turbo_fit[k].draws.to_numpy().ravel() for k in ("shape", "scale"))
    best = br.longest_interval(turbo_fit.life(), floor=0.95, confidence=0.8, current=3000)
    assert (np.exp(-((best.age / scale) ** shape)) >= 0.95).mean() == pytest.approx(0.8, abs=5e-4)
    assert best.reliability.lower(0.8) == pytest.approx(0.95, abs=1e-4)
    assert best.prob_current_holds == (np.exp(-((3000 / scale) ** shape)) >= 0.95).mean()
    assert math.isnan(best.prob_worthwhile)
    assert "pays" not in repr(best)
    assert br.longest_interval(TURBO, 0.95).age == pytest.approx(
        5884.863 * (-math.log(0.95)) ** (1 / 4.888)
    )


def test_a_floor_needs_no_failures(unfailed_fit):
    best = br.longest_interval(unfailed_fit.life(), 0.8)
    assert repr(best).startswith("Replace at")
    assert best.age == pytest.approx(unfailed_fit.life().percentile(20).lower(0.9))


@pytest.mark.parametrize("name", OPTIMISED)
def test_without_failures_no_interval_is_offered(name, unfailed_fit):
    with pytest.warns(br.BayesrelWarning, match="cannot say when"):
        assert repr(POLICIES[name](unfailed_fit.life())).startswith("The data cannot say")


@pytest.mark.parametrize("name", ["age", "block", "availability", "per hour"])
def test_running_to_failure_today(name):
    best = POLICIES[name](TURBO, current=math.inf)
    assert best.current_loss.mean == best.saving.mean > 0


def fitted(failures, suspensions):
    with cautions_allowed():
        return br.LifeModel().fit(br.LifeData.from_times(failures, suspensions), seed=1).life()


@pytest.mark.parametrize("failure_cost", [50, 5000])
def test_blocks_after_one_failure_against_the_renewal_function(failure_cost):
    life, periods = fitted([800], [1000] * 5), np.geomspace(260, 1000, 40)
    with cautions_allowed():
        best = br.block_replacement(life, 1, failure_cost)
        costs = (1 + failure_cost * br.renewals(life).expected(periods).mean) / periods
    assert best.cost_rate.mean == pytest.approx(costs.min(), rel=1e-3)


def test_negative_lives_count_as_zero_in_blocks_too():
    best = br.block_replacement(known("normal", mu=1000, sigma=1000), 1, 3)
    mean = integrate.quad(stats.norm(1000, 1000).sf, 0, 1e4)[0]
    assert (best.age, best.cost_rate.mean) == (math.inf, pytest.approx(3 / mean))


def test_what_a_few_draws_decide_is_pointed_out():
    young = fitted([10, 40, 200, 900, 2500, 3000], [5000] * 2)
    with pytest.warns(br.BayesrelWarning, match="taken as never"):
        best = br.periodic_replacement(young, 100, 1200, current=1000)
    assert (best.age, best.saving.mean, best.prob_worthwhile) == (math.inf, 0, 0)
    assert 0 < best.current_loss.mean < math.inf
    with pytest.warns(br.BayesrelWarning, match="few very long-lived draws"):
        br.semi_markov_interval(young, TURBO_RETURNS, 2)
    with pytest.warns(br.BayesrelWarning, match="a new unit is no safer"):
        br.longest_interval(young, 0.99)


def test_stops_in_hours_for_a_life_in_years():
    with pytest.warns(br.BayesrelWarning, match="times and rates are in years"):
        br.greatest_availability(known("weibull", shape=3, scale=2, time_unit="years"), 8, 48)


def test_odd_returns_are_pointed_out():
    with pytest.warns(
        br.BayesrelWarning, match="earnings: repair and on_failure. Costs must be negative"
    ):
        br.semi_markov_interval(TURBO, br.Returns(5, 95, -82, 4320, -1, -8222, -763, 10, 7))
    with pytest.warns(br.BayesrelWarning, match="not to run at all"):
        assert br.semi_markov_interval(known("exponential", scale=100), TURBO_RETURNS, 1).age == 0


def test_a_life_without_a_mean():
    life = known("loglogistic", shape=0.9, scale=100)
    best = br.semi_markov_interval(life, TURBO_RETURNS)
    assert (best.age, best.value.mean) == (math.inf, 5)
    with pytest.raises(br.ModelError, match="no finite mean"):
        br.semi_markov_interval(life, TURBO_RETURNS, 2)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.semi_markov_interval(TURBO, {"running": 5}), "must be a Returns"),
        (lambda: br.semi_markov_interval(TURBO, TURBO_RETURNS, 0), "steps must be a whole"),
        (lambda: br.Returns(5, 0, 0, 0, 0, 0, 0, -1, 1), "repair_time must be"),
        (lambda: br.Returns("5", 0, 0, 0, 0, 0, 0, 1, 1), "running must be a finite"),
        (lambda: br.block_replacement(TURBO, 1, 5, current=0), "current must be above 0"),
        (lambda: br.greatest_availability(TURBO, 0, 5), "preventive_time must be above 0"),
        (lambda: br.longest_interval(TURBO, 95), "write 0.95"),
        (lambda: br.longest_interval(TURBO, 0.9, failure_cost=1), "both"),
        (lambda: br.longest_interval(known("normal", mu=1, sigma=1), 0.9), "No interval meets"),
        (lambda: br.optimal_replacement(TURBO, 1, 5).value_at(0), "age must be"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask()


@given(st.floats(0.3, 0.95), st.floats(2, 200))
def test_a_threshold_before_a_falling_hazard_is_pointed_out(shape, threshold):
    life = br.Life.known("weibull", shape=shape, scale=60, threshold=threshold)
    with cautions_allowed():
        (caution,) = br.periodic_replacement(life, 1, 8).cautions
    assert caution.code == "hazard_falls_later"
    period = float(caution.split("best period is ")[1].split(", at")[0])
    assert period == pytest.approx(threshold, rel=0.01)


@pytest.mark.parametrize(
    "policy", [br.optimal_replacement, br.block_replacement, br.greatest_availability]
)
def test_the_other_policies_act_at_such_a_threshold(policy):
    life = br.Life.known("weibull", shape=0.8, scale=60, threshold=40)
    assert policy(life, 1, 8).age == pytest.approx(40)
