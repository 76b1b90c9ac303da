"""Arithmetic on estimates: values, pairing, units, bounds, labels and formats."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import bayesrel as br
from bayesrel.lives._caption import Caption
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._sources import Source
from phases import uncertain
from support import (
    FIXTURES,
    SIGMAS,
    STORED,
    TURBO_MODEL,
    cautions_allowed,
    ess,
    log_between,
    stored,
)


def life_of(seed, n=400, **provenance):
    """As if from a fit of its own. One seed gives the same raw draws, whatever ``n``."""
    scale = 1000 * np.exp(0.3 * np.random.default_rng(seed).normal(size=n))
    provenance = {"time_unit": "hours", "source": Source(f"{seed} {n}")} | provenance
    return uncertain("weibull", scale, 2, **provenance)


def estimate_of(*values, **caption):
    return Estimate(np.array([values], dtype=float), Caption("x", **caption))


def flat(estimate):
    return estimate.draws.to_numpy().ravel()


def assert_independent(one, other):
    """Whether one is above its median says nothing of the other."""
    product = (one - one.median) * (other - other.median)
    agree = product.draws.to_numpy() > 0
    assert abs(agree.mean() - 0.5) < SIGMAS * 0.5 / np.sqrt(ess(agree))


A, B = life_of(1), life_of(2)
a, b = A.percentile(10), B.percentile(10)
AGES = pd.Series([300.0, 600.0, 900.0], pd.Index([7, 0, 3], name="pump"), name="age")


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: x + y,
        lambda x, y: 3 - x / y * 2,
        lambda x, y: 1 / x + np.float64(2) / y,
        lambda x, y: -(x**2) + abs(x - 2 * y) * +y,
        lambda x, y: 2 ** (x / y) + (y / x) ** (x / y),
        lambda x, y: sum([x, y, x]),
        lambda x, y: np.log(np.maximum(x, 300)) + special.expit(np.sqrt(x / y)),
    ],
)
def test_within_a_fit_it_is_arithmetic_on_the_draws(formula):
    x, y = A.percentile(10), A.mean()
    assert_allclose(flat(formula(x, y)), formula(flat(x), flat(y)))


def test_arrays_broadcast_against_the_question_and_never_the_draws():
    weights = np.arange(400.0)
    assert_allclose((weights * a).median, weights * a.median)
    grid = A.reliability([100, 200, 300]) * [[1], [2]]
    assert_allclose(grid.median, np.outer([1, 2], A.reliability([100, 200, 300]).median))
    assert_allclose(flat(np.sum(grid)), grid.draws.sum(["dim_0", "dim_1"]).to_numpy().ravel())
    assert np.max(grid, axis=0).to_frame().index.tolist() == [100, 200, 300]
    with pytest.raises(br.ModelError, match=r"shapes \(3,\) and \(2,\)"):
        A.reliability([100, 200, 300]) + np.ones(2)
    with pytest.raises(br.ModelError, match="holds draws"):
        a * a.draws


def test_the_probability_that_one_b10_exceeds_another_is_that_of_a_grid():
    """The second data are the first times 1.5, so that one seed gives both the same raw draws."""
    failures, survivors = np.array([500.0, 900, 1200, 1500]), np.full(6, 1600.0)
    log_b10, log_shape = np.linspace(2, 10, 1601)[:, None], np.linspace(-2, 3, 301)
    shape = np.exp(log_shape)
    law = stats.weibull_min(shape, scale=np.exp(log_b10) / (-np.log(0.9)) ** (1 / shape))
    log_density = sum(map(law.logpdf, failures)) + len(survivors) * law.logsf(survivors[0])
    log_density += log_between(np.exp(log_b10), 100, 5000) + log_between(shape, 0.5, 6)
    mass = special.softmax(log_density).sum(axis=1)
    below = np.interp(log_b10[:, 0] + np.log(1.5), log_b10[:, 0], mass.cumsum() - mass / 2)
    exact = mass @ below

    def b10(k):
        priors = {"B10": br.Between(100 * k, 5000 * k), "shape": br.Between(0.5, 6)}
        data = br.LifeData.from_times(k * failures, k * survivors)
        return br.LifeModel(priors=priors).fit(data, seed=1).life().percentile(10)

    first, second = b10(1), b10(1.5)
    error = np.sqrt(exact * (1 - exact) / min(ess(e.draws.pipe(np.log)) for e in (first, second)))
    assert abs(second.prob_above(first) - exact) < SIGMAS * error
    assert first.prob_below(second) == second.prob_above(first) == (second / first).prob_above(1)


SIZES = st.sampled_from([1, 2, 7, 100, 300, 400, 1000])


@settings(deadline=None, derandomize=True, max_examples=40)
@given(SIZES, SIZES, SIZES)
def test_every_order_of_operations_pairs_alike(i, j, k):
    lives = [life_of(seed, n) for seed, n in enumerate((i, j, k))]
    x, y, z = (life.reliability(700) for life in lives)
    zeros = [
        (x + y) - y - x,
        (x + y) - (y + x),
        x / y * (y / x) - 1,
        (x + y) + (y + z) + (z + x) - 2 * sum([z, y, x]),
        br.series(*lives).reliability(700) - z * (y * x),
        br.series(br.parallel(*lives[1:]), lives[0]).reliability(700) - x * (y + z - y * z),
        br.mixture(lives[:2], [z, 1 - z]).reliability(700) - (z * x + (1 - z) * y),
        br.sum_of(*lives[::-1]).mean() / sum(life.mean() for life in lives) - 1,
    ]
    assert_allclose(np.concatenate(list(map(flat, zeros))), 0, atol=1e-12)
    assert_allclose(flat(br.series(*lives[:2]).reliability(700)), flat(x * y))


def test_the_first_operand_keeps_its_order_and_fewer_draws_are_repeated_evenly():
    assert_allclose(flat((a + b) - b), flat(a))
    few, many = life_of(3, 500).mean(), life_of(4, 2000).mean()
    assert_array_equal(np.sort(flat(few + 0 * many)), np.sort(flat(few)).repeat(4))


def test_a_repeat_of_a_fit_is_another_fit_and_a_copy_is_the_same(turbo, turbo_fit, tmp_path):
    again = TURBO_MODEL.fit(turbo, seed=1)
    one, other = turbo_fit["shape"], again["shape"]
    assert_array_equal(one.draws, other.draws)
    assert_independent(one, other)
    assert not flat((one + other) - (other + one)).any()
    for fit in (turbo_fit, again):
        copies = br.load(fit.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(fit))
        assert not any(flat(copy["shape"] - fit["shape"]).any() for copy in copies)
    joint = one / other
    assert not flat(pickle.loads(pickle.dumps(joint)) - joint).any()
    # A seeded script repeats itself, even within one process.
    assert_array_equal(flat(one / a), flat(other / a))
    with pytest.raises(br.ModelError, match="its own seed"):
        one / a - other / a


@pytest.mark.parametrize("name", STORED)
def test_all_that_comes_from_one_file_is_paired(name):
    with cautions_allowed():
        fit, again = stored(name), br.load(FIXTURES / f"v1_{name}.nc")
        life = again._predictor.typical_life()
        age = life.percentile(1).lower()
        answers = [*again.parameters.values(), *again.coefficients.values(), life.reliability(age)]
        answers += [mode.life().percentile(1) for mode in getattr(again, "modes", {}).values()]
        first = fit._predictor.typical_life().reliability(age)
    for answer in answers:
        assert_array_equal((0 * first + answer.relabel(unit=None)).draws, answer.draws)


def test_draws_from_outside_are_paired_with_their_trace_or_their_fit(turbo_fit):
    def mean_of(scale):
        return br.Life.from_draws("exponential", scale=scale).mean()

    trace = np.exp(np.random.default_rng(0).normal(size=(4, 1000)))
    one, twice, shape = mean_of(trace), mean_of(2 * trace), turbo_fit["shape"]
    assert_allclose(flat((twice + a) - (a + one) - one), 0, atol=1e-9)
    assert_allclose(flat((twice / shape) / (one / a) * (shape / a)), 2)
    assert_independent(one, shape)
    assert_allclose(flat(mean_of(shape.draws) / shape), 1)


def test_decisions_are_paired_with_their_lives():
    repair = life_of(5, 1000)
    up, down = A.mean(), repair.mean()
    assert_allclose(flat(br.availability(A, repair).steady_state - up / (up + down)), 0, atol=1e-12)
    curve = br.ageing_curve({"a": A, "b": repair}, {"a": 500, "b": 500})
    assert_allclose(flat(curve.component("a", 100) - A.reliability(100)), 0, atol=1e-12)
    assert_allclose(flat(curve.system(100) / A.reliability(100) / repair.reliability(100)), 1)
    policy = br.optimal_replacement(A, preventive_cost=1, failure_cost=10)
    for answer in (policy.value, policy.saving, br.renewals(A).expected(500)):
        assert_allclose(flat(a * answer), flat(a) * flat(answer))


def test_sensitivity_weighs_the_draws_of_its_own_fit(turbo_fit):
    other = life_of(6, 4000, time_unit=None).mean()
    tables = [
        br.prior_sensitivity(turbo_fit, ask).to_frame()
        for ask in (lambda fit: fit["shape"] / other, lambda fit: 1 / other * fit["shape"])
    ]
    pd.testing.assert_frame_equal(*tables)


def known(unit):
    return br.Life.known("weibull", shape=2, scale=1000, time_unit=unit)


@pytest.mark.parametrize(
    ("result", "unit"),
    [
        (a / b, None),
        (a / known("h").mean(), None),
        (a / known(None).mean(), None),
        (a + known(None).mean(), "hours"),
        (a + 1, "hours"),
        (1 / a, "per hour"),
        (1 / A.hazard(5), "hours"),
        (A.hazard(5) * a, None),
        (1 / a + A.hazard(5), "per hour"),
        (a * b, "hours²"),
        (np.sqrt(A.variance()) + a, "hours"),
        (a**-2, "per hour²"),
        (known("km").mean() / a, "km per hour"),
        (known("shifts").mean() * known("shifts").hazard(5), None),
        (np.log(a), None),
        ((a / 24).relabel(unit="days") + known("days").mean(), "days"),
    ],
)
def test_units_carry_through(result, unit):
    assert result._caption.unit == unit


@pytest.mark.parametrize(
    "other", [known("km").mean(), known("days").mean(), A.hazard(5), A.reliability(5), a / b]
)
def test_unlike_units_cannot_be_added_or_compared(other):
    for operation in (np.add, np.minimum, Estimate.prob_above):
        with pytest.raises(br.ModelError, match="different units, 'hours' and"):
            operation(a, other)


def test_names_read_as_formulas():
    mean = A.mean()
    assert repr((mean - a) / (2 * a)).startswith("(mean life - B10) / (2 * B10): ")
    assert repr(sum([a, mean])).startswith("B10 + mean life: ")
    assert repr(sum([a] * 100) + 1).startswith("derived quantity: ")
    assert repr((b / a).relabel("gain")).startswith("gain: ")


BOUNDED = life_of(7, only_bounded=True)
LOW = BOUNDED.percentile(10)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (LOW / a, "at least"),
        (np.log(LOW) + 1, "at least"),
        (-LOW, "at most"),
        (a / LOW, "at most"),
        (LOW * -2, "at most"),
        (1 - BOUNDED.reliability(100), "at most"),
        (LOW * BOUNDED.reliability(100), "at least"),
        (LOW / BOUNDED.variance(), "not bounded"),
        (abs(LOW - LOW.median), "not bounded"),
        (LOW * (a - a.median), "not bounded"),
    ],
)
def test_a_bound_is_kept_flipped_or_lost(result, words):
    assert words in repr(result).splitlines()[0]
    assert f"{result:.3g}".startswith(words)
    assert "credible interval" not in repr(result)
    assert set(LOW.cautions) <= set(result.cautions)
    assert ("no_bound" in [c.code for c in result.cautions]) == (words == "not bounded")


def test_a_flipped_bound_is_the_same_bound():
    assert f"{-LOW:.1f}" == f"at most {-LOW.lower(0.95):.1f}"
    assert f"{LOW * [1, -1]:.0f}" == "[at least {0:.0f}, at most -{0:.0f}]".format(LOW.lower(0.95))
    with pytest.warns(br.BayesrelWarning, match="no bound"):
        LOW.prob_above(life_of(8, only_bounded=True).percentile(10))
    with pytest.warns(br.BayesrelWarning, match="one side only"):
        a.prob_below(LOW)


def test_infinite_draws_are_kept_and_undefined_ones_are_not_hidden():
    x = estimate_of(1, 2, 4, np.inf, np.inf)
    assert ((1 / x).median, (x + 1).upper(), (-x).lower()) == (0.25, np.inf, -np.inf)
    with pytest.warns(br.BayesrelWarning, match="in 40% of the draws"):
        ratio = x / x
    assert np.isnan([ratio.median, *ratio.interval(), (ratio + 1).prob_above(0)]).all()
    with pytest.warns(br.BayesrelWarning, match="Both are infinite in 40%"):
        assert (2 * x).prob_above(x) == 0.6


def test_a_display_has_the_digits_of_the_poorer_fit():
    rich = life_of(9, 4000).mean()
    poor = Estimate(rich._values, replace(rich._caption, ess=20))
    assert (rich + 0 * poor)._phrase() == poor._phrase() != rich._phrase()


def test_the_highest_density_interval():
    law = stats.gamma(3)
    x = estimate_of(*law.ppf((np.arange(20_000) + 0.5) / 20_000))
    tail = optimize.brentq(lambda p: np.subtract(*law.pdf(law.ppf([p, p + 0.9]))), 1e-9, 0.09)
    assert_allclose(x.interval(kind="hdi"), law.ppf([tail, tail + 0.9]), rtol=2e-3)
    assert (x * [1, -1]).to_frame(kind="hdi")["upper"].iloc[1] == -x.interval(kind="hdi")[0]
    assert estimate_of(1, 2, 4, 9, np.inf).interval(0.6, kind="hdi") == (1, 9)
    assert estimate_of(1, 2, np.inf, np.inf, np.inf).interval(0.6, kind="hdi") == (2, np.inf)
    with pytest.raises(br.ModelError, match="'hdi'"):
        x.interval(kind="hpd")


@pytest.mark.parametrize("spec", [".0f", ">12,.1f", "*^+14.2e", "08.1f", "=+9.1f", ".1%", "10.3g"])
def test_a_format_specification_writes_the_median(spec):
    assert format(a, spec) == format(a.median, spec)


def test_what_an_estimate_did_without_arithmetic_is_unchanged():
    assert format(a) == str(a) == repr(a)
    assert np.asarray(a).item() is a
    assert a != A.percentile(10)
    assert len({a, a, b}) == 2
    assert (np.array([1.0, a.median]) == a).tolist() == [False, False]
    for refused in (lambda: np.float64(1) < a, lambda: a < b, lambda: a + "1", lambda: float(a)):
        with pytest.raises(TypeError):
            refused()


@pytest.mark.parametrize(
    "ask",
    [
        A.reliability,
        lambda t: A.unreliability(50, given=t),
        A.hazard,
        A.residual_life,
        lambda t: A.percentile(t / 10),
        lambda t: t * a,
        br.renewals(A).expected,
        br.availability(A, B).at,
        lambda t: br.series(A, B).importance(t)["1"],
    ],
)
def test_an_index_comes_back(ask):
    answer, bare = ask(AGES), ask(AGES.to_numpy())
    for summary in (answer.median, answer.mean, *answer.interval(), answer.prob_above(0.5)):
        pd.testing.assert_index_equal(summary.index, AGES.index)
    pd.testing.assert_index_equal(answer.to_frame().index, AGES.index)
    assert answer.median.loc[0] == answer.to_frame().loc[0, "median"] == bare.median[1]
    assert_array_equal(answer.draws.sel(pump=3), bare.draws[:, :, 2])


def test_a_labelled_summary_does_all_that_an_array_did():
    labelled, bare = A.reliability(AGES).median, A.reliability(AGES.to_numpy()).median
    reverse = A.reliability(AGES[::-1]).median
    for use in (
        lambda x: [x[0], x[-1], x.std(), x.argmin(), np.median(x), x @ x, x[1] in x],
        lambda x: x[:, None],
        lambda x: np.sort(x),
        lambda x: x - reverse,
        lambda x: pd.DataFrame(index=list("abc")).assign(r=x)["r"],
        lambda x: str(x),
    ):
        assert_array_equal(use(labelled), use(bare))
    assert A.reliability(AGES).draws.sel(time=600).median() == bare[1]
    assert pickle.loads(pickle.dumps(1 - labelled)).to_series().to_dict() == {
        label: 1 - value for label, value in zip(AGES.index, bare, strict=True)
    }
    assert not any(hasattr(x, "index") for x in (np.sort(labelled), labelled - reverse))
    assert_allclose(A.predictive.hazard(AGES.set_axis(list("abc")))["b"], A.predictive.hazard(600))


def test_arithmetic_matches_labels():
    assert_allclose((A.reliability(AGES) / A.reliability(AGES[::-1])).draws, 1)
    assert_allclose((AGES[::-1] * A.hazard(AGES)).median.loc[7], 300 * A.hazard(300).median)
    with pytest.raises(br.ModelError, match="different indexes"):
        A.reliability(AGES) * AGES.reset_index(drop=True)


def test_a_total_is_below_what_it_does_not_reach():
    fleet = br.LifeData.from_times(suspensions=[100] * 10)
    total = br.forecast_failures(br.Life.known("exponential", scale=1000), fleet, 500).count
    law = stats.binom(10, -np.expm1(-0.5))
    assert_allclose(total.prob_below([0, 3, 3.5]), law.cdf([-1, 2, 3]))
    assert f"{total:.1f}" == f"{law.median():.1f}"


def test_a_default_index_leaves_the_table_indexed_by_what_was_asked():
    answer = br.Life.known("weibull", shape=2, scale=10).reliability(pd.Series([2.0, 1.0, 3.0]))
    assert answer.to_frame().loc[2.0, "median"] == pytest.approx(np.exp(-0.04))
    assert answer.median.index.tolist() == [0, 1, 2]


@pytest.mark.parametrize("function", [np.mean, np.median, np.average, lambda x: np.dot([1, 2], x)])
def test_numpy_functions_that_would_mislead_are_refused(function):
    with pytest.raises(TypeError, match="does not take an Estimate"):
        function(A.reliability([100, 200]))
