import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import bayesrel as br
from support import PUMP_USE, assert_quantiles, cautioned, efron, simulated_fleet

pytestmark = pytest.mark.xdist_group("cox")


def cox(formula, **options):
    return br.ProportionalHazards(formula, "cox", **options)


ROW = st.tuples(
    st.integers(0, 4), st.integers(1, 4), st.booleans(), st.sampled_from([1, 2, 19, 3000]),
    st.integers(0, 1), st.integers(-3, 3),
)  # fmt: skip


@given(st.lists(ROW, min_size=1, max_size=12), st.floats(-2, 2))
def test_the_partial_likelihood_with_ties_counts_late_entry_and_strata(rows, effect):
    frame = pd.DataFrame(
        [*rows, (0, 3, True, 1, 0, 1)], columns=["entry", "time", "status", "count", "stratum", "x"]
    )
    frame = frame.assign(time=frame.entry + frame.time, status=1 * frame.status)
    best = cautioned(cox("x", strata="stratum", priors={"x": effect}).mle, br.read(frame))[0]
    expected = efron(frame, lambda _: effect * frame.x.to_numpy())
    assert best.loglik == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_the_maximum_with_a_covariate_that_changes(pumps):
    frame = pumps.to_frame().rename(columns={"lower": "time"})
    frame["status"], x = np.isfinite(frame.upper), (frame.duty == "clean").to_numpy()
    expected = optimize.minimize_scalar(lambda b: -efron(frame, lambda _: b * x))
    best = cox("duty").mle(pumps)
    assert (best.coefficients["duty[T.clean]"], best.loglik) == pytest.approx(
        (expected.x, -expected.fun), abs=1e-6
    )


def test_the_baseline_is_breslows():
    frame = simulated_fleet(0, 40).sort_values("time")
    best = cox("x").mle(br.read(frame))
    risk = np.exp(best.coefficients["x"] * (frame.x - 0.5))[::-1].cumsum()[::-1]
    failed = frame.status == 1
    found = best.life({"x": 0.5}).cumulative_hazard(frame.time[failed]).median
    assert_allclose(found, (1 / risk[failed]).cumsum())


def test_many_ages_share_steps_and_lose_little():
    frame = simulated_fleet(0, 6000, effect=0).sort_values("time")
    best, failed = cox("1").mle(br.read(frame)), frame.status.to_numpy() == 1
    assert len(best._predictor.knots[0].ages) < 1001
    found = best.life().cumulative_hazard(frame.time[failed]).median
    steps = 1 / np.arange(6000, 0, -1)[failed]
    # Within a fifth of Aalen's standard error.
    assert (np.abs(found - steps.cumsum()) < 0.2 * np.sqrt((steps**2).cumsum())).all()


def test_the_baseline_carries_its_uncertainty():
    # So many survive that every step faces the same risk, and their sum is gamma.
    frame = pd.DataFrame({"time": [1, 2, 3, 10], "status": [1, 1, 1, 0], "count": [1, 2, 1, 10**6]})
    life = cox("1").fit(br.read(frame), seed=1).life()
    for age, failures, share in [(0.5, 1, 0.5), (3, 4, 1), (10, 5, 1)]:
        exact = stats.gamma(failures, scale=share * 1e-6).ppf([0.05, 0.5, 0.95])
        assert_quantiles(life.cumulative_hazard(age), exact)


@pytest.mark.parametrize(
    "question",
    [
        lambda life: life.hazard(100),
        lambda life: life.density(100),
        lambda life: life.mode(),
        lambda life: life.mean(),
        lambda life: life.variance(),
        lambda life: life.residual_life(100),
        lambda life: life.reliability([100, 13000]),
        lambda life: life.reliability(1000, given=12500),
        lambda life: life.percentile(95),
        lambda life: life.predictive.percentile(95),
        lambda life: life.predictive.reliability(13000),
        lambda life: life.predictive.sample(100, seed=1),
        lambda life: life.plot(until=13000),
        lambda life: br.warranty_length(life, 0.95),
        lambda life: br.optimal_replacement(life, 1, 10),
    ],
)
def test_what_it_cannot_answer_is_refused(cox_fit, question):
    with pytest.raises(br.ModelError, match=r"Cox baseline.*baseline='spline'"):
        question(cox_fit.life(PUMP_USE))


def test_what_it_can_answer(cox_fit, tmp_path):
    life = cox_fit.life(PUMP_USE)
    b10 = life.percentile(10)
    assert_allclose(np.diag(life.reliability(b10.draws[0, :5]).draws[0, :5]), 0.9)
    assert br.warranty_length(life, 0.1, 0.9) == pytest.approx(b10.lower(0.9))
    assert life.predictive.reliability(life.predictive.percentile(10)) == pytest.approx(0.9)
    late = 100 * life.unreliability(12900).lower(0.8)
    assert "only means later than the data go" in cautioned(life.percentile, late)[1]
    loaded = br.load(cox_fit.save(tmp_path / "cox.nc")).life(PUMP_USE)
    assert_array_equal(loaded.percentile(10).draws, b10.draws)
    assert repr(loaded) == repr(life)


def test_ages_that_nobody_watched():
    frame = pd.DataFrame({"entry": [5, 5, 20, 20], "time": [8, 10, 25, 30], "status": [1, 0, 1, 0]})
    life = cox("1").mle(br.read(frame)).life()
    assert_allclose(life.reliability([3, 5], given=[5, 20]).median, np.exp(-0.5))
    for question in (lambda: life.reliability(6), lambda: life.percentile(1)):
        with pytest.raises(br.ModelError, match="between ages 0 and 5"):
            question()
    with pytest.raises(br.ModelError, match="between ages 10 and 20"):
        life.reliability(15, given=8)


def test_a_covariate_that_sorts_the_failures_is_not_trusted():
    data = br.read(pd.DataFrame({"time": range(1, 7), "status": 1, "x": [6, 5, 4, 3, 2, 1.0]}))
    with pytest.raises(br.ModelError, match="no maximum"):
        cox("x").mle(data)
    fit, caution = cautioned(cox("x").fit, data, seed=1)
    assert "do not pin down the effect of 'x'" in caution
    assert "come from the default prior" in cautioned(fit.life, {"x": 1})[1]


def test_its_cox_snell_residuals_lie_on_the_line(cox_fit):
    due, failed = cox_fit.plot("residuals").lines[1].get_data()
    # Kolmogorov's 1% point for 102 failures.
    assert np.abs(failed / 100 + np.expm1(-due)).max() < 0.16
