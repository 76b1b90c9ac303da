"""Small inputs of the kinds that break other tools, put to every model.

Held elsewhere: the plain Weibull (``models/test_mle.py``, ``test_cautions.py``,
``test_posteriors.py``); units of time, a suspension at 0 and each family's far tails
(``test_conformance.py``); bad rows, which are refused before any model sees them (``io/``);
and a few cells in each model's own tests.

What does not apply: a log of cycles has no intervals or truncation; Cox takes no intervals, and
refuses to extrapolate or to replace; groups and pooled cycles have no maximum; a family without a
free shape has none to leave to the prior; only a Weibull takes the priors on shape and B10.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesrel as br
from bayesrel import Between
from support import (
    assert_quantiles,
    cautioned,
    mixed_frame,
    scipy_law,
    scipy_loglik,
    simulated_fleet,
)

# Most of these tables rightly draw cautions. Each test asserts those that it is about.
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
slow, PH, INF = pytest.mark.slow, br.ProportionalHazards, np.inf


def ages(failures=(), suspensions=()):
    lower, upper = [*failures, *suspensions], [*failures, *[INF] * len(suspensions)]
    return pd.DataFrame({"lower": lower, "upper": upper}, dtype=float)


ROWS = {
    "heavy": ages([2, 4, 6, 8, 10], [12] * 150),
    "ties": ages([3] + [12] * 7 + [14] * 4 + [30] * 9, [30] * 60),
    "wide": pd.DataFrame({"lower": [2, 20, 200], "upper": [20, 200, 2000]}),
    "inspected": pd.DataFrame(
        {"lower": [0, 8, 16, 24, 32], "upper": [8, 16, 24, 32, INF], "count": [40, 30, 18, 9, 3]}
    ),
    "last": ages([9900], [5100, 6400, 9000, 9700]),
    "tied": ages([25] * 3),
    "none": ages([], [1000] * 20),
    "four": ages([310, 420, 530, 640]),
    "young": ages([11, 25, 38, 52], np.linspace(1, 59, 1996)),
    "falling": ages(stats.weibull_min(0.6, scale=100).ppf((np.arange(40) + 0.5) / 40)),
}
# The Weibull's shape and scale, by SciPy.
MAXIMA = {
    "heavy": (1.2100, 201.94),
    "ties": (1.8748, 57.551),
    "wide": (0.6531, 146.79),
    "inspected": (1.3573, 13.476),
}
ONE_AGE = ["last", "tied"]
SHAPED = ["lognormal", "normal", "gamma", "loglogistic", "gumbel"]


def accelerated(priors, **options):
    """With no effect of the load, it is a plain Weibull."""
    stress = {"stresses": {"load": "power"}, "use": {"load": 2}}
    return br.AcceleratedLife(**stress, **options, priors={"load": 0, **priors})


MODELS = {
    **{family: partial(br.LifeModel, family) for family in [*SHAPED, "exponential"]},
    "erlang": lambda priors: br.LifeModel("erlang", priors={"shape": 3, **priors}),
    "weibull3": partial(br.LifeModel, "weibull", threshold=True),
    "lognormal3": partial(br.LifeModel, "lognormal", threshold=True),
    "exponential2": partial(br.LifeModel, "exponential", threshold=True),
    "defective": partial(br.LifeModel, defective=True),
    "groups": partial(br.LifeModel, by="copy"),
    "accelerated": accelerated,
    "profiled": partial(
        accelerated, profiles={"load": br.Profile.steps(starts=[0, 7], levels=[1, 2])}
    ),
    "two_levels": partial(br.AcceleratedLife, "weibull", {"copy": "linear"}, use={"copy": 1.5}),
    "hazards": partial(PH, "1", "weibull"),
    **{baseline: partial(PH, "1", baseline) for baseline in ("spline", "piecewise", "cox")},
    "frailty": partial(PH, "1", "weibull", frailty="copy"),
    "phases": partial(br.PhaseType, 3),
    "cycles": lambda priors: br.Cycles(br.LifeModel(priors=priors)),
    "pooled": lambda priors: br.Cycles(br.LifeModel(priors=priors), pooled=True),
    "modes": partial(br.FailureModes, {"wear": "weibull"}),
}
TWICE = {"groups", "two_levels", "frailty", "pooled"}
LOGS = {"cycles", "pooled"}
# These compile even for their maximum.
COMPILED = {"hazards", "spline", "piecewise", "cox", "frailty", "phases"}


def case(name, rows, **priors):
    """The model, and the rows as it takes them: twice over, where it needs two of something."""
    frame = ROWS[rows] if isinstance(rows, str) else rows
    frame = pd.concat([frame.assign(copy=n) for n in (1, 2)[: 1 + (name in TWICE)]])
    model, failed = MODELS[name](priors=priors), frame.upper < INF
    if name in LOGS:
        log = {"running": frame.lower, "failed": failed, "cycle": frame["copy"]}
        return model, br.read_cycles(pd.DataFrame(log).assign(id=range(len(frame))), repair=False)
    extra = {"modes": {"mode": np.where(failed, "wear", "")}, "accelerated": {"load": 2}}
    return model, br.read(frame.assign(**extra.get(name, {})))


def fitted(name, rows, **priors):
    model, data = case(name, rows, **priors)
    return model.fit(data, seed=1)


def maximum(name, rows, **priors):
    model, data = case(name, rows, **priors)
    return model.mle(data)


def cells(names, rows, without=()):
    """Every model on every table that it can take; slow if its maximum needs compiling."""
    return pytest.mark.parametrize(
        ("name", "rows"),
        [
            pytest.param(name, row, marks=[slow] * (name in COMPILED))
            for name in names
            for row in rows
            if (name, row) not in without and not (name in LOGS and row in ("wide", "inspected"))
        ],
    )


def each(*names):
    return pytest.mark.parametrize("name", names)


@cells(
    ["accelerated", "profiled", "two_levels", "cycles", "modes", "defective", "hazards", "frailty"],
    MAXIMA,
    # A few defects explain the first better; the frailties of the last have no closed form.
    [
        ("defective", "heavy"),
        ("hazards", "ties"),
        ("hazards", "wide"),
        ("frailty", "wide"),
        ("frailty", "inspected"),
    ],
)
def test_a_model_that_reduces_to_a_weibull_has_its_maximum(name, rows):
    best, (shape, scale) = maximum(name, rows), MAXIMA[rows]
    life = best.life(cycle=1) if name == "cycles" else best.life()
    hazards = life.cumulative_hazard([scale, scale / np.e]).median
    assert_allclose(np.log(hazards), [0, -shape], atol=1e-4)


@cells([*SHAPED, "exponential", "erlang"], MAXIMA)
def test_another_family_has_the_maximum_of_the_textbook_likelihood(name, rows):
    model, data = case(name, rows)
    best = model.mle(data)
    assert scipy_loglik(scipy_law(name, **best.parameters), data) == pytest.approx(best.loglik)
    for key in best.parameters.keys() - model.priors.keys():
        for step in (0.999, 1.001):
            moved = best.parameters | {key: best.parameters[key] * step}
            assert scipy_loglik(scipy_law(name, **moved), data) < best.loglik


@slow
@cells(
    ["weibull3", "defective", "groups", "spline", "piecewise", "frailty", "phases", "pooled"],
    MAXIMA,
)
def test_a_freer_model_agrees_with_the_weibull_amid_the_failures(name, rows):
    fit, (shape, scale) = fitted(name, rows), MAXIMA[rows]
    age = {"heavy": 10, "ties": 30, "wide": 200, "inspected": 16}[rows]
    low, high = fit.life().cumulative_hazard(age).interval()
    assert fit.diagnostics.ok
    assert low < (age / scale) ** shape < high


@cells(
    [
        *("loglogistic", "gumbel", "weibull3", "lognormal3", "exponential2", "defective"),
        *("accelerated", "profiled", "two_levels", "hazards", "spline", "frailty"),
        *("cycles", "modes"),
    ],
    ONE_AGE,
)
def test_one_age_of_failure_is_given_as_the_reason_for_no_maximum(name, rows):
    with pytest.raises(br.ModelError, match=r"no maximum: every failure may have come at one age"):
        maximum(name, rows)


def test_so_it_is_for_modes_that_must_be_fitted_together():
    with pytest.raises(br.ModelError, match=r"no maximum: every failure may have come at one age"):
        br.FailureModes().mle(br.read(ROWS["tied"].assign(mode=["seal", "shaft", "unknown"])))


@cells(["piecewise", "cox"], ONE_AGE)
def test_a_single_step_has_a_maximum_that_says_what_it_assumes(name, rows):
    assert "takes the hazard as constant" in repr(maximum(name, rows))


@slow
@cells(
    [name for name in MODELS if name not in ("exponential", "erlang", "spline")],
    ONE_AGE,
    # Nothing then bounds how alike two cycles are, and the sampler takes minutes to say so.
    [("pooled", "tied")],
)
def test_one_age_of_failure_gives_a_finite_posterior_and_a_caution(name, rows):
    life = fitted(name, rows).life()
    words = "say little about the spread of lives"
    if name == "phases":
        words = "only 1 failure" if rows == "last" else "vary less than any phase-type"
    assert words in " ".join(life.cautions)
    assert np.isfinite(life.cumulative_hazard(20).interval()).all()


@slow
def test_cox_cautions_an_answer_before_a_tall_first_step():
    life = fitted("cox", "four").life()
    assert "first piece" in cautioned(life.reliability, 100)[1]
    assert cautioned(life.reliability, 400)[1] == ""


@slow
@each("accelerated", "profiled", "hazards", "cycles", "modes")
def test_no_failures_with_priors(name):
    fit = fitted(name, "none", B10=Between(100, 100000), shape=Between(1.5, 3))
    assert_quantiles(fit.life().percentile(10), [1550, 5754, 37754])


REFUSE_NO_FAILURES = ["weibull3", "lognormal3", "exponential2", "defective", "groups", "cox"]


@each(*REFUSE_NO_FAILURES, "pooled")
def test_no_failures_where_the_model_needs_some(name):
    with pytest.raises(br.ModelError, match=r"without failures|Nothing has failed|has finished"):
        fitted(name, "none")


@slow
@each(*(n for n in MODELS if n not in (*REFUSE_NO_FAILURES, "pooled", "two_levels", "phases")))
def test_no_failures_give_only_the_success_run_bound(name):
    life = fitted(name, "none").life()
    assert "lower bound" in " ".join(life.cautions)
    assert "at least" in repr(life.percentile(10))
    # A new group of a frailty is less sure than the units that were seen.
    if name != "frailty":
        assert_quantiles(life.reliability(1000), [0.05 ** (1 / 20)], [0.05])


@slow
def test_no_failures_at_two_levels_promise_nothing_between_them():
    model = br.AcceleratedLife("exponential", {"copy": "linear"})
    fit = model.fit(case("two_levels", "none")[1], seed=1)
    assert "The data do not say" in cautioned(fit.life, {"copy": 1.5})[1]


@slow
@each("lognormal3", "exponential2")
def test_a_threshold_does_not_collapse_onto_the_first_failure(name):
    fit = fitted(name, "four")
    assert fit.diagnostics.ok
    assert fit["threshold"].median < 300
    assert fit["threshold"].draws.max() < 310


@slow
@each(*(name for name in MODELS if name != "cox"))
def test_a_question_far_beyond_young_units(name):
    far, said = cautioned(fitted(name, "young").life().reliability, 900)
    assert 0 <= far.draws.min(skipna=False) <= far.draws.max() <= 1
    assert "is an extrapolation: it lies at 900" in said


@slow
@each(*(name for name in MODELS if name not in ("cox", "defective")))
def test_run_to_failure_comes_with_its_cost(name):
    life = fitted(name, "falling").life()
    # These families cannot follow a falling hazard.
    rising = name in ("normal", "gumbel", "erlang")
    for preventive in [12] if rising else [5, 12]:
        best = br.optimal_replacement(life, preventive, failure_cost=10)
        assert repr(best).startswith("Run to failure")
        assert 0 < best.cost_rate.mean < INF
        if name == "loglogistic":
            # Below a shape of 1 its mean life is infinite, so most draws cost nothing.
            assert "infinite" in " ".join(best.cautions)
        elif name not in ("normal", "gumbel"):
            assert best.cost_rate.median == pytest.approx(10 / life.mean().median, rel=1e-3)


# For a Weibull(2, 1), whose cumulative hazard is the square of age.
FAR = {
    "suspended": ({"lower": 30, "upper": INF}, -900),
    "late": ({"lower": 30, "upper": 31}, -900 + np.log1p(-np.exp(-61))),
    "early": ({"lower": 1e-100, "upper": 2e-100}, np.log(3e-200)),
    "late window": (
        {"lower": 30, "upper": 30.01, "entry": 30, "cutoff": 30.02},
        np.log(np.expm1(900 - 30.01**2) / np.expm1(900 - 30.02**2)),
    ),
    "early window": (
        {"lower": 1e-100, "upper": 2e-100, "entry": 1e-100, "cutoff": 3e-100},
        np.log(3 / 8),
    ),
}
B10 = np.sqrt(-np.log(0.9))


@cells(
    ["weibull3", "accelerated", "profiled", "hazards", "modes", "cycles"],
    FAR,
    [("cycles", row) for row in FAR if row != "suspended"],
)
def test_a_row_far_in_a_tail(name, rows):
    row, expected = FAR[rows]
    frame = pd.DataFrame([{"entry": 0, "cutoff": INF} | r for r in (row, {"lower": 1, "upper": 1})])
    best = maximum(name, frame, shape=2, B10=B10, **{"threshold": 0} if name == "weibull3" else {})
    assert best.loglik == pytest.approx(expected + np.log(2) - 1, rel=1e-9)


@slow
@each("accelerated", "profiled", "hazards", "cycles", "modes")
def test_the_sampler_has_a_gradient_far_in_the_tail(name):
    # So tight that the suspension pulls the cumulative hazard down by under a thousandth.
    near = 1 + np.array([-1e-4, 1e-4])
    fit = fitted(name, ages([], [30]), shape=Between(*2 * near), B10=Between(*B10 * near))
    assert fit.diagnostics.ok
    assert fit.life().cumulative_hazard(30).median == pytest.approx(900, rel=1e-3)


@slow
@pytest.mark.parametrize(
    "model",
    [PH("x", "weibull"), PH("x", "piecewise"), PH("x", "cox"), PH("x", "weibull", frailty="site")],
    ids=["weibull", "piecewise", "cox", "frailty"],
)
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_hazards_in_other_units_and_with_a_suspension_at_zero(model, unit):
    frame = simulated_fleet(4, variance=0.5)
    idle = frame[:1].assign(time=0.0, status=0)
    moved = pd.concat([frame, idle]).assign(x=lambda f: 50000 + 5 * f.x)
    plain, other = (model.mle(br.read(f)) for f in (frame, moved.assign(time=unit * moved.time)))
    assert 5 * other.coefficients["x"] == pytest.approx(plain.coefficients["x"], rel=1e-5)
    b10 = other.life({"x": 50005}).percentile(10).median / unit
    assert b10 == pytest.approx(plain.life({"x": 1}).percentile(10).median, rel=1e-5)


def test_steps_of_50000_give_or_take_5():
    def best(origin):
        steps = br.Profile.steps(starts=[0, 300, 700], levels=origin + np.array([-5, 0, 5]))
        model = br.AcceleratedLife("weibull", {"load": "linear"}, profiles={"load": steps})
        found = model.mle(br.read(simulated_fleet(4)[["time", "status"]]))
        return found.coefficients["load"], found.life({"load": origin - 5}).percentile(10).median

    assert best(50000) == pytest.approx(best(0), rel=1e-5)


def test_an_empty_status_in_a_log_of_cycles():
    frame = pd.DataFrame({"id": [1, 2, 3], "running": [5, 7, 9], "failed": [1, None, 0]})
    with pytest.raises(br.DataError, match=r"row 2.*empty"):
        br.read_cycles(frame, repair=False)


def test_candidates_of_every_kind_that_cannot_be_fitted_are_listed_with_their_reasons(turbo):
    unfit = {
        "'lot'": br.LifeModel(by="lot"),
        "'volts'": br.AcceleratedLife("weibull", {"volts": "power"}),
        "'vendor'": PH("vendor"),
        "mode": br.FailureModes(),
        "cycle": br.Cycles("weibull"),
    }
    found = br.compare(turbo, {"W": "weibull", **unfit, "L": "lognormal"}, seed=1)
    assert sorted(found.to_frame().index) == ["L", "W"]
    for word in unfit:
        assert word in found.failed[word]
        assert found.failed[word] in repr(found)


GAMMA = br.Prior("Gamma", alpha=9, beta=3)
STEPS = br.Profile.steps(starts=[0, 500], levels=[1, 3])
EVERY_OPTION = {
    "life": br.LifeModel(
        "weibull",
        threshold=True,
        defective=True,
        by="lot",
        priors={
            "shape": GAMMA,
            "B10": Between(300, 900),
            "threshold": 100,
            "defective_fraction": Between(0.5, 0.99),
            "group_sd": 0.2,
        },
    ),
    "accelerated": br.AcceleratedLife(
        "weibull",
        {"heat": "arrhenius", "load": "power", "lot": "category"},
        "F",
        interactions=[("heat", "load")],
        varying_shape=["load"],
        use={"heat": 120, "load": 2, "lot": "a"},
        priors={"shape": GAMMA, "load": Between(-2, 2), "heat": Between(0, 0.3), "lot[b]": 0.1},
    ),
    "profiled": br.AcceleratedLife(
        "lognormal",
        {"volts": "power"},
        profiles={"volts": {"a": STEPS, "b": br.Profile.ramp(start=1, rate=0.002)}},
        profile_column="lot",
        use={"volts": br.Profile.steps(durations=[40, 60], levels=[1.5, 2.5], repeat=True)},
        priors={"sigma": Between(0.1, 1), "volts": Between(-2, 0)},
    ),
    "hazards": PH(
        "center(load) + log(heat)",
        "piecewise",
        strata="lot",
        frailty="site",
        knots=[600, 900],
        use={"load": STEPS, "heat": 120, "lot": "a"},
        priors={
            "center(load)": Between(-1, 1),
            "log(heat)": 0.5,
            "frailty_variance": Between(0.05, 1),
            "roughness": 0.7,
        },
    ),
    "phases": br.PhaseType(2, priors={"mean": Between(500, 2000)}),
    "modes": br.FailureModes(
        {"seal": br.LifeModel(priors={"B10": Between(300, 900)}), "shaft": "weibull"},
        shared="shape",
        unknown="lost",
        priors={"shape": GAMMA},
    ),
}


@slow
@each(*EVERY_OPTION)
def test_a_fit_with_every_option_and_prior_loads_to_identical_answers(name, tmp_path):
    frame = mixed_frame()[:18]
    n, causes = np.arange(len(frame)), np.resize(["seal", "shaft", "lost"], len(frame))
    frame = frame.assign(load=1 + n % 4, heat=100 + 20 * (n % 3), site=n % 5)
    frame = frame.assign(
        lot=np.where(n % 2, "a", "b"), mode=np.where(frame.upper < INF, causes, "")
    )
    fit = EVERY_OPTION[name].fit(br.read(frame, time_unit="hours"), seed=1)
    loaded = br.load(fit.save(tmp_path / "fit.nc"))
    assert (loaded.model, repr(loaded), loaded.cautions) == (fit.model, repr(fit), fit.cautions)
    for ask in (lambda life: life.percentile(10), lambda life: life.reliability([400, 9000])):
        before, after = ask(fit.life()), ask(loaded.life())
        assert_array_equal(after.draws, before.draws)
        assert after.cautions == before.cautions
