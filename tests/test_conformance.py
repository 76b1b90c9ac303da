"""What must hold for every model. A new one adds a line to MODELS, and its life to textbook.py."""

from dataclasses import replace
from functools import cache
from unittest import mock

import cloudpickle
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_allclose, assert_array_equal

import bayesrel as br
import support
import textbook
from bayesrel.checks._loo import Folds
from bayesrel.models import _compression
from bayesrel.models._likelihood import terms
from built import LIBRARIES, assert_same_law, function, pm, points, prior_of, sampled, trace_at
from compiled import Compiled, probed, slopes
from support import (
    assert_calculus,
    assert_same_posterior,
    mp_tails,
    registered_kinds,
    scipy_law,
    scipy_loglik,
    table,
)

# One small table serves every model, so some rightly caution. Each model tests its own cautions.
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

ONE_POPULATION = {
    **{
        family: br.LifeModel(family)
        for family in "weibull lognormal exponential normal gamma loglogistic gumbel".split()  # noqa: SIM905
    },
    "erlang": br.LifeModel("erlang", priors={"shape": 6}),
    "weibull3": br.LifeModel("weibull", threshold=True),
    "lognormal3": br.LifeModel("lognormal", threshold=True),
    "exponential2": br.LifeModel("exponential", threshold=True),
}


def stepped(factor=1.0):
    """Steps for some units, a ramp for others, and a duty cycle in use."""
    profiles = {
        "steps": br.Profile.steps(starts=[0, 500 * factor], levels=[1, 3]),
        "ramp": br.Profile.ramp(start=1, rate=0.002 / factor),
    }
    duty = br.Profile.steps(durations=[40 * factor, 60 * factor], levels=[1.5, 2.5], repeat=True)
    return br.AcceleratedLife(
        "weibull", {"plan": "power"}, profiles={"plan": profiles}, use={"plan": duty}
    )


MODELS = ONE_POPULATION | {
    "accelerated": br.AcceleratedLife(
        "exponential", {"load": "power", "lot": "category"}, use={"load": 2.5, "lot": "a"}
    ),
    "profiled": stepped(),
    **{
        f"hazards_{baseline}": br.ProportionalHazards(
            "load + lot", baseline, use={"load": 2.5, "lot": "a"}
        )
        for baseline in ("spline", "weibull", "piecewise")
    },
    "hazards_frailty": br.ProportionalHazards("load", frailty="plan", use={"load": 2.5}),
    "phases": br.PhaseType(3),
    "cycles": br.Cycles("weibull"),
    "cycles_pooled": br.Cycles(br.PhaseType(2), pooled=True),
    "modes": br.FailureModes("weibull"),
    "defective": br.LifeModel("weibull", defective=True),
    "groups": br.LifeModel("weibull", by="plan"),
}
AGES = ["lower", "upper", "entry", "cutoff"]


QUICK = {"weibull"}
# One of each graph is repeated under PyMC 6.
VARIANTS = {
    *(ONE_POPULATION.keys() - {"weibull", "lognormal", "weibull3"}),
    *("hazards_weibull", "hazards_piecewise"),
}


def marks(name):
    # One worker takes all the tests of a model, so that it is fitted once.
    group = "hazards" if name.startswith("hazards") and "frailty" not in name else name
    tier = [] if name in QUICK else [pytest.mark.slow, pytest.mark.required]
    variant = [pytest.mark.variant] if name in VARIANTS else []
    return [pytest.mark.xdist_group(group), *tier, *variant]


def each(names):
    return pytest.mark.parametrize("name", [pytest.param(n, marks=marks(n)) for n in names])


every_model, one_population = each(MODELS), each(ONE_POPULATION)


def mixed_frame():
    frame = support.mixed_frame()
    n = np.arange(len(frame))
    plans = np.array(["steps", "ramp", "2"])
    causes = np.where(frame.upper < np.inf, np.resize(["x", "y", "x", "", "y"], len(n)), "")
    frame = frame.assign(mode=causes)
    return frame.assign(load=1.0 + n % 4, lot=np.where(n % 3, "a", "b"), plan=plans[n % 3])


def one_cycle_each(frame):
    """The rows as a log can hold them: one for each unit, with no windows and no truncation."""
    frame = frame.iloc[np.arange(len(frame)).repeat(frame.get("count", 1))]
    frame = frame.query("lower > 0 or upper > 1e99").reset_index(drop=True)
    upper = frame.lower.where(np.isfinite(frame.upper), np.inf)
    return frame.assign(upper=upper, count=1, entry=0, cutoff=np.inf)


def read_for(name, frame):
    if "cycles" not in name:
        return br.read(frame)
    frame = one_cycle_each(frame)
    columns = {"running": frame.lower, "failed": np.isfinite(frame.upper), "cycle": frame.load}
    return br.read_cycles(pd.DataFrame(columns).assign(device=range(len(frame))), repair=False)


def fit_to(name, frame, seed=1, factor=1.0):
    model = stepped(factor) if name == "profiled" else MODELS[name]
    return model.fit(read_for(name, frame), seed=seed)


@cache
def fitted(name):
    return fit_to(name, mixed_frame())


@cache
def at_chosen_points(name):
    # Phases compress even so few rows, which their own tests cover. Here every row is wanted.
    with mock.patch.object(
        _compression, "WIDTHS", (0.0,) if name == "phases" else _compression.WIDTHS
    ):
        return probed(MODELS[name], read_for(name, mixed_frame()))


def textbook_logliks(name, fit, draws):
    frame = one_cycle_each(mixed_frame()) if "cycles" in name else mixed_frame()
    return textbook.logliks(fit, frame, draws)


# One compiled likelihood is not exact: modes split each window among them panel by panel.
APPROXIMATE = {"modes": 2e-3}


def assert_logliks(name, ours, expected):
    assert_allclose(ours, expected, rtol=1e-9, atol=APPROXIMATE.get(name, 0))


def b10(fit):
    return fit.life().percentile(10).draws.to_numpy()


def test_every_kind_has_a_case_and_a_textbook_life():
    assert set(map(type, MODELS.values())) == set(textbook.LIVES) == registered_kinds()
    assert {type(MODELS[name]) for name in MODELS.keys() - VARIANTS} == registered_kinds()


@pytest.mark.slow
@pytest.mark.both_versions
@pytest.mark.parametrize("name", MODELS)
def test_pymc_s_own_sampler_gives_the_same_posterior(name):
    with support.without_kernels():
        fit = MODELS[name].fit(read_for(name, mixed_frame()), seed=1, sampler="pymc")
    assert fit.diagnostics.ok
    ours, usual = (one._record.run.posterior for one in (fit, fitted(name)))
    assert {k: v.shape for k, v in ours.items()} == {k: v.shape for k, v in usual.items()}
    assert_same_posterior(b10(fit), b10(fitted(name)))


@every_model
@pytest.mark.both_versions
def test_it_converges(name):
    assert fitted(name).diagnostics.ok


@every_model
@pytest.mark.both_versions
def test_a_seed_repeats_and_another_does_not(name):
    assert_array_equal(b10(fit_to(name, mixed_frame())), b10(fitted(name)))
    other = b10(fit_to(name, mixed_frame(), seed=2))
    assert not np.array_equal(other, b10(fitted(name)))
    assert_same_posterior(other, b10(fitted(name)))


@every_model
@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_the_time_unit_does_not_matter(name, factor):
    frame = mixed_frame()
    frame[AGES] *= factor
    fit = fit_to(name, frame, factor=factor)
    assert fit.diagnostics.ok
    assert_same_posterior(b10(fit) / factor, b10(fitted(name)))
    if name in ("hazards_frailty", "groups") or "cycles" in name:
        return  # These have no .mle with one Life.
    scaled, plain = (f.model.mle(f.data) for f in (fit, fitted(name)))
    median = [best.life().percentile(50).median for best in (scaled, plain)]
    assert median[0] / factor == pytest.approx(median[1], rel=1e-5)
    exact = frame.loc[frame.lower == frame.upper, "count"].sum()
    assert scaled.loglik + exact * np.log(factor) == pytest.approx(plain.loglik, abs=1e-6)


@every_model
def test_row_order_and_counts_do_not_matter(name):
    frame = mixed_frame()
    repeated = frame.loc[frame.index.repeat(frame.pop("count"))].sample(frac=1, random_state=0)
    assert_array_equal(b10(fit_to(name, repeated)), b10(fitted(name)))


@every_model
def test_a_suspension_at_zero_adds_nothing(name):
    frame = mixed_frame()
    frame.loc[len(frame)] = [0, np.inf, 5, 0, np.inf, "", 9.0, "c", "7"]
    assert_array_equal(b10(fit_to(name, frame)), b10(fitted(name)))


@every_model
@pytest.mark.both_versions
def test_save_and_load_round_trip(name, tmp_path):
    fit = fitted(name)
    loaded = br.load(fit.save(tmp_path / "fit.nc"))
    assert (loaded.model, repr(loaded), repr(loaded.data)) == (fit.model, repr(fit), repr(fit.data))
    assert_array_equal(b10(loaded), b10(fit))
    assert loaded.summary().equals(fit.summary())


@every_model
def test_the_questions_agree_with_numerical_calculus(name):
    assert_calculus(at_chosen_points(name)[0].life(), has_mean=name != "defective")


@every_model
def test_the_questions_agree_with_each_other(name):
    life, t = fitted(name).life(), np.array([450.0, 900.0, 1400.0])
    reliability = life.reliability(t).draws
    assert_allclose(reliability, np.exp(-life.cumulative_hazard(t).draws))
    assert_allclose(reliability + life.unreliability(t).draws, 1)
    assert_allclose(life.density(t).draws, life.hazard(t).draws * reliability, rtol=1e-9)
    ages = life.percentile([10, 60]).draws.to_numpy()
    for draw in range(5):
        real = (ages[0, draw] > 0) & np.isfinite(ages[0, draw])
        at = life.reliability(ages[0, draw][real]).draws[0, draw]
        assert_allclose(at, np.array([0.9, 0.4])[real])


@every_model
def test_the_life_is_that_of_the_parameters(name):
    fit, ages = fitted(name), [130.0, 455.0, 820.0, 1470.0]
    life = fit.life(cycle=1) if "cycles" in name else fit.life()
    reliability, density = life.reliability(ages).draws, life.density(ages).draws
    for draw in range(0, 1000, 200):
        law = textbook.life(fit, draw)
        assert_allclose(reliability[0, draw], np.exp([law.logsf(t) for t in ages]), rtol=1e-9)
        assert_allclose(density[0, draw], np.exp([law.logpdf(t) for t in ages]), rtol=1e-9)


@every_model
def test_every_decision_and_plot_takes_it(name, tmp_path):
    fit = fitted(name)
    life = fit.life()
    assert br.warranty_length(life, 0.2, 0.9) == pytest.approx(life.percentile(20).lower(0.9))
    survivor = br.LifeData.from_times(suspensions=[500])
    failing = life.unreliability(400, given=500).draws
    assert_allclose(br.forecast_failures(life, survivor, 400).expected.draws, failing, atol=1e-12)
    repairs = br.warranty_cost(life, 900, 1, policy="minimal_repair").per_unit
    assert_allclose(repairs.draws, life.cumulative_hazard(900).draws)
    asked = {"length": 700, "claim_cost": 5, "in_service": survivor, "compare": False}
    assert "Set aside" in br.warranty_report(life, tmp_path / "w.html", **asked).read_text("utf-8")
    if name == "defective":
        # Nothing pays if some units last for ever; its own tests cover that.
        return
    best = br.optimal_replacement(life, preventive_cost=1, failure_cost=10)
    assert 0 < best.cost_rate.mean <= best.run_to_failure_cost_rate.mean
    assert isinstance(best.plot(), Axes)
    for other in (br.block_replacement, br.periodic_replacement, br.greatest_availability):
        assert other(life, 1, 10, current=900).current_loss.mean >= 0
    assert br.longest_interval(life, 0.8).age == pytest.approx(br.warranty_length(life, 0.2, 0.9))
    alive = life.reliability(900).draws
    assert_allclose(br.parallel(life, life).reliability(900).draws, alive * (2 - alive))
    assert_allclose(br.ageing_curve({"a": life}, 1000, wear=0).system(2900).draws, alive)
    asked = {"max_fraction": 0.2, "preventive_cost": 1, "failure_cost": 10}
    asked = {"replace_after": 1, "horizon": 900} if "cycles" in name else asked
    assert br.renewals(life).probability(0, 900).median == pytest.approx(
        life.reliability(900).median
    )
    assert br.availability(life, life).steady_state.median == pytest.approx(0.5)
    page = fit.report(tmp_path / "r.html", **asked).read_text("utf-8")
    pictures = {"accelerated": 8, "profiled": 10, "cycles": 7, "cycles_pooled": 7, "modes": 6}.get(
        name, 5 + len(fit._record.prior)
    )
    pictures += name == "groups"
    if name.startswith("hazards"):
        pictures = (7 if "frailty" in name else 9) + len(fit._record.prior)
    checks = page.partition("<h2>Checks on the model")[2].partition("</section>")[0]
    assert "simulated from the fit" in checks
    assert page.count("<img") - checks.count("<img") == pictures


@every_model
@pytest.mark.both_versions
def test_the_checks_see_the_models_own_likelihood(name):
    fit = fitted(name)
    folds = Folds([fit])
    loglik = folds._logliks(fit, fit._predictor.units(), 0, len(folds.units))[0] @ folds.units
    assert_logliks(name, loglik[:2], textbook_logliks(name, fit, range(2)))
    scores = folds.scores(fit)
    assert -np.inf < scores.elpd @ scores.units < loglik.mean()
    if name not in ("hazards_frailty", "groups") and "cycles" not in name:
        best = fit.model.mle(fit.data)
        # Over the draws, the loss is about half a chi-squared with a degree for each parameter.
        assert -1e-3 < best.loglik - loglik.max() < 8
    assert isinstance(br.check_predictions(fit, replicates=100).plot(), Axes)
    assert np.isfinite(br.prior_life(fit.model, fit.data).reliability(500).median)


@every_model
def test_arviz_gets_the_textbook_likelihood_and_replicates_within_the_truncation(name):
    fit = fitted(name)._thinned(8)
    idata = fit.to_idata(log_prior=True, posterior_predictive=True)
    loglik = idata.log_likelihood["age"].sum("unit").to_numpy()
    assert_logliks(name, loglik[0], textbook_logliks(name, fit, range(2)))
    ages, constants = idata.posterior_predictive["age"], idata.constant_data
    assert ((ages >= constants.get("entry", 0)) & (ages <= constants.get("cutoff", 1e300))).all()
    assert all(np.isfinite(values).all() for values in idata.log_prior.data_vars.values())


@one_population
def test_the_maximum_is_that_of_the_textbook_likelihood(name):
    data, model = br.read(mixed_frame()), MODELS[name]
    best = model.mle(data)
    assert scipy_loglik(scipy_law(model.family, **best.parameters), data) == pytest.approx(
        best.loglik
    )
    for key in best.parameters.keys() - model.priors.keys():
        for step in (0.999, 1.001):
            moved = best.parameters | {key: best.parameters[key] * step}
            assert scipy_loglik(scipy_law(model.family, **moved), data) <= best.loglik + 1e-9


@every_model
@pytest.mark.both_versions
def test_the_sampled_density_is_the_textbook_likelihood(name):
    fit, loglik, slope = at_chosen_points(name)
    expected = textbook_logliks(name, fit, range(len(loglik)))
    assert_logliks(name, loglik, expected)
    assert_allclose(slope, slopes(expected), rtol=1e-5, atol=APPROXIMATE.get(name, 1e-6))


def compiled_loglik(name, x, **inputs):
    """With these rows, less that with none. Its gradient is checked on the way."""
    program = MODELS[name]._prepare(br.read(mixed_frame())).programs()[0]
    inputs = {**program.inputs, **inputs}
    no_rows = {k: np.empty(0) for k in inputs if k.startswith(("fail", "surv", "window"))}
    whole, prior = (Compiled(replace(program, inputs=i)) for i in (inputs, inputs | no_rows))

    def loglik(x):
        return whole.logp(x) - prior.logp(x)

    value, *gradient = loglik(x)
    differences = [(loglik(x + h)[0] - loglik(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert_allclose(gradient, differences, rtol=1e-5, atol=1e-7 * (1 + abs(value)))
    return value


# Parameters, a window far in the lower tail, and one far in the upper.
TAILS = {
    "weibull": ({"shape": 2, "scale": 1}, (1e-200, 2e-200), (30, 30.01)),
    "exponential": ({"scale": 1}, (1e-200, 2e-200), (900, 901)),
    "gamma": ({"shape": 2, "scale": 1}, (1e-200, 2e-200), (900, 901)),
    "loglogistic": ({"shape": 4, "scale": 1}, (1e-100, 2e-100), (1e100, 2e100)),
    "lognormal": ({"mu": 0, "sigma": 0.5}, (1e-9, 1.1e-9), (1e9, 1.1e9)),
    "normal": ({"mu": 1, "sigma": 0.02}, (0.2, 0.201), (1.8, 1.801)),
    "gumbel": ({"mu": 1, "sigma": 0.001}, (0.1, 0.101), (1.007, 1.00701)),
}


def both_logliks(name, data):
    """By NumPy and by the compiled density."""
    parameters = TAILS[name][0]
    plain = br.LifeModel(name, priors=parameters).mle(data).loglik
    no_windows = dict.fromkeys(["window_start", "window_end", "window_weight"], np.empty(0))
    # The score of age 1: on Weibull paper, on normal paper or, for the log-logistic, 0.
    left = scipy_law(name, **parameters).sf(1)
    score = np.log(-np.log(left)) if name in ("weibull", "exponential", "gamma", "gumbel") else 0
    x = np.array([np.log(parameters[k]) for k in ("shape", "sigma") if k in parameters] + [score])
    return plain, compiled_loglik(name, x, reference_age=1.0, **(no_windows | terms(data._rows)))


@each(TAILS)
@pytest.mark.parametrize("tail", [1, 2])
@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.both_versions
def test_windows_far_in_a_tail_equal_mpmath(name, tail, truncated):
    parameters, (a, b) = TAILS[name][0], TAILS[name][tail]
    middle = (a + b) / 2
    with mp.workdps(40):

        def log_mass(start, end):
            ends = [mp_tails(name, t, **parameters)[tail - 1] for t in (start, end)]
            return mp.log(abs(ends[0] - ends[1]))

        expected = float(log_mass(a, middle) - (log_mass(a, b) if truncated else 0))
    window = {"entry": [a], "cutoff": [b]} if truncated else {}
    assert_allclose(both_logliks(name, table(lower=[a], upper=[middle], **window)), expected, 1e-7)


@pytest.mark.parametrize(
    ("name", "age", "expected"),
    [
        pytest.param(name, age, expected, marks=marks(name))
        for name, age, expected in [
            ("weibull", 30, -900),
            ("gamma", 50, -46.07),
            ("normal", 1.8, -804.61),
        ]
    ],
)
@pytest.mark.both_versions
def test_a_suspension_far_in_the_tail(name, age, expected):
    assert_allclose(
        both_logliks(name, br.LifeData.from_times(suspensions=[age])), expected, atol=0.005
    )


# The graph of another family or baseline differs only where the tests above already look.
every_graph = each([name for name in MODELS if name not in VARIANTS])


@cache
def built(name):
    return MODELS[name].build(read_for(name, mixed_frame()))


@every_graph
@LIBRARIES
@pytest.mark.both_versions
def test_the_built_model_has_the_textbook_likelihood_by_unit(name):
    # As for a chain in another process.
    model = cloudpickle.loads(cloudpickle.dumps(built(name)))
    data = read_for(name, mixed_frame())
    at = points(model, 20, 0.1)
    fit = MODELS[name].fit_from(trace_at(model, at), data)
    evaluate = function(model, [*model.logp(model["age"], sum=False), model.datalogp])
    terms, totals = zip(*map(evaluate, at[:2]), strict=True)
    assert_logliks(name, totals, textbook_logliks(name, fit, range(2)))
    assert_allclose(terms, fit.idata.log_likelihood["age"][0, :2])


@every_graph
@LIBRARIES
def test_the_built_model_draws_from_the_prior_of_the_fit(name):
    drawn, expected = prior_of(built(name), 300), fitted(name).to_idata(prior=True)
    for key, draws in expected.prior.data_vars.items():
        ours = drawn.get(f"{key}_by_cycle", drawn[key])
        if ours.ndim + 1 == draws.ndim:
            last = (..., *[-1] * (ours.ndim - 1))
            # A spline's level overflows under about one prior draw in thousands.
            theirs = draws.to_numpy()[last]
            assert np.isnan(theirs).mean() < 1e-3
            assert_same_law(ours[last], theirs[~np.isnan(theirs)])
    assert_same_law(drawn["age"][:, 0], expected.prior_predictive["age"][..., 0])


def sampled_by_pymc(name):
    return pytest.param(name, marks=[pytest.mark.slow, pytest.mark.xdist_group(name)])


@pytest.mark.parametrize("name", [sampled_by_pymc(n) for n in MODELS if n not in VARIANTS])
@LIBRARIES
@pytest.mark.both_versions
def test_pymc_samples_the_posterior_of_the_fit(name):
    with MODELS[name].build(data := read_for(name, mixed_frame())) as model:
        idata = sampled(model, draws=1000, tune=700)
        few = idata.sel(draw=slice(None, None, 10))
        pm.compute_log_likelihood(few, progressbar=False)
        predicted = pm.sample_posterior_predictive(few, random_seed=1, progressbar=False)
    fit = MODELS[name].fit_from(idata, data)
    assert_same_posterior(b10(fit), b10(fitted(name))[:2])
    assert_allclose(few.log_likelihood["age"], fit.idata.log_likelihood["age"][:, ::10])
    replicates = fit.to_idata(posterior_predictive=True).posterior_predictive["age"]
    assert_same_law(predicted.posterior_predictive["age"].mean("unit"), replicates.mean("unit"))
