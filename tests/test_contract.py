"""What every kind of fit offers, on stored fits. A new kind adds its saved fit to fixtures/.

Little here compiles, so the quick tests can cover every kind.
"""

import html
import pickle

import numpy as np
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import bayesrel as br
from bayesrel.checks._loo import Folds
from support import SIGMAS, STORED, assert_calculus, registered_kinds, stored

# The stored runs are short, and say so.
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
# The other file of that model holds the same draws.
FITS = [name for name in STORED if name != "pymc6"]
COMPILING = [pytest.mark.slow, pytest.mark.required]


def each(but=(), compiling=()):
    cases = [pytest.param(n, marks=COMPILING if n in compiling else []) for n in FITS]
    return pytest.mark.parametrize("name", [case for case in cases if case.values[0] not in but])


def rows_used(fit):
    """A model of cycles may leave the late ones out."""
    parts = map(fit.data.cycle, fit.cycles) if isinstance(fit.model, br.Cycles) else [fit.data]
    return np.sum([(part.n_units, part.n_failures) for part in parts], axis=0)


def b10(fit):
    return fit.life().percentile(10)


def test_every_kind_has_a_stored_fit():
    assert {type(stored(name).model) for name in FITS} == registered_kinds()


@each()
def test_it_describes_itself(name):
    fit = stored(name)
    text = " ".join(repr(fit).split())
    assert text.startswith("Fit: ")
    assert [caution for caution in fit.cautions if caution not in text] == []
    assert "<table" in fit._repr_html_()
    assert repr(fit.model).startswith(f"{type(fit.model).__name__}(")


@each()
def test_its_cautions_have_codes(name):
    fit = stored(name)
    far = fit.life()._provenance.oldest * (0.5 if name == "cox" else 10)
    for caution in (*fit.cautions, *fit.life().cautions, *fit.life().reliability(far).cautions):
        assert caution.code.isidentifier()


@each()
def test_a_subclass_with_a_constructor_of_its_own_is_saved_as_its_kind(name):
    model = stored(name).model

    class Mine(type(model)):
        def __init__(self, note):
            object.__setattr__(self, "_spec", model._spec)
            self.note = note

    mine = Mine("ours")
    assert (mine.note, mine._to_plain()) == ("ours", model._to_plain())
    assert repr(mine) == repr(model).replace(type(model).__name__, "Mine", 1)
    with pytest.raises(AttributeError, match="cannot assign"):
        model.note = "ours"


@each()
def test_parameters_summary_and_idata_hold_the_same_draws(name):
    fit = stored(name)
    estimates, sizes = {**fit.coefficients, **fit.parameters}, fit.idata.posterior.sizes
    assert estimates
    means = []
    for key, estimate in estimates.items():
        assert_array_equal(fit[key].draws, estimate.draws)
        assert estimate.draws.shape[:2] == (sizes["chain"], sizes["draw"])
        means += np.ravel(estimate.mean).tolist()
    summarised = fit.summary()["mean"].to_numpy(dtype=float)
    # The table has a varying shape's change across the test, and not for one unit of stress.
    absent = [mean for mean in means if not np.isclose(summarised, mean, 1e-9, 0).any()]
    assert absent == ([fit["log_sigma[load]"].mean] if name == "varying_shape" else [])
    assert fit.idata.sample_stats["diverging"].sum() == fit.diagnostics.divergences
    with pytest.raises(br.ModelError, match="no parameter 'nothing'"):
        fit["nothing"]


@each(but=["cox"])
def test_its_life_agrees_with_numerical_calculus(name):
    assert_calculus(stored(name).life(), has_mean=name != "defective")


@each()
@pytest.mark.both_versions
def test_it_is_saved_and_loaded_unchanged(name, tmp_path):
    fit = stored(name)
    loaded = br.load(fit.save(tmp_path / "fit.nc"))
    assert (type(loaded), loaded.model, repr(loaded)) == (type(fit), fit.model, repr(fit))
    assert (loaded.seed, loaded.cautions) == (fit.seed, fit.cautions)
    assert loaded.data.to_frame().equals(fit.data.to_frame())
    assert_array_equal(b10(loaded).draws, b10(fit).draws)


@each(but=["cox"])
@pytest.mark.both_versions
def test_leaving_each_unit_out_costs_what_waic_says(name):
    fit = stored(name)
    folds = Folds([fit])
    pointwise = folds._logliks(fit, fit._predictor.units(), 0, len(folds.units))[0]
    assert folds.units.sum() == rows_used(fit)[0]
    scores = folds.scores(fit)
    within_sample = logsumexp(pointwise, axis=0, b=1 / len(pointwise))
    # The effective number of parameters, by LOO and by WAIC, which agree to second order.
    by_loo, by_waic = (within_sample - scores.elpd) @ folds.units, pointwise.var(0) @ folds.units
    assert by_loo == pytest.approx(by_waic, rel=0.2)


@each(but=["cox"])
def test_its_replicates_expect_the_failures_that_were_seen(name):
    fit = stored(name)
    check = br.check_predictions(fit, replicates=100)
    failed, expected = check.to_frame()[["failed", "expected"]].sum()
    assert failed == pytest.approx(rows_used(fit)[1])
    assert abs(failed - expected) < SIGMAS * np.sqrt(failed)
    assert check.ok == (check.p_value >= 0.05)
    assert check.plot().lines


@each(but=["cox"], compiling=["hazards", "piecewise"])
def test_its_prior_is_wider_than_its_posterior(name):
    fit = stored(name)
    # The stored model has a mode that never failed, whose prior is flat.
    model = br.FailureModes(unknown="NFF") if name == "modes" else fit.model
    lives, age = (br.prior_life(model, fit.data), fit.life()), b10(fit).median
    prior, posterior = (life.reliability(age).interval() for life in lives)
    assert prior[1] - prior[0] > posterior[1] - posterior[0] > 0


# These have no prior on a quantity that the fit reports.
NO_PRIOR_TO_VARY = ["cox", "cycles", "piecewise", "pooled"]


@each(but=NO_PRIOR_TO_VARY)
def test_its_sensitivity_starts_from_the_fit(name):
    fit = stored(name)
    table, draws = br.prior_sensitivity(fit, refit=False).to_frame(), b10(fit).draws
    shares = [float((draws < table[end].iloc[0]).mean()) for end in ("lower", "median", "upper")]
    assert_allclose(shares, [0.05, 0.5, 0.95], atol=1.001 / draws.size)
    assert table["shift"].iloc[0] == 0
    assert (table["shift"].iloc[1:] != 0).any()


@pytest.mark.parametrize("name", NO_PRIOR_TO_VARY)
def test_or_else_it_says_that_there_is_no_prior_to_vary(name):
    with pytest.raises(br.ModelError, match="no prior to vary"):
        br.prior_sensitivity(stored(name), refit=False)


@each()
def test_it_plots(name):
    fit = stored(name)
    for ax in (fit.plot(), fit.plot("probability")):
        assert isinstance(ax, Axes)
        assert ax.has_data()
    # Cox has no rates, and those under a duty cycle are plotted as averages.
    rates = [] if name in ("cox", "accelerated") else ["hazard", "density"]
    for question in ["reliability", *rates]:
        ages, curve = fit.plot(question, until=1.5 * b10(fit).median).lines[0].get_data()
        assert_allclose(curve, getattr(fit.life(), question)(ages).median)
    with pytest.raises(br.ModelError, match="has no plot 'nothing'"):
        fit.plot("nothing")


@each(compiling=["accelerated", "hazards", "cycles"])
def test_it_reports(name, tmp_path):
    fit = stored(name)
    # Each other family would be compiled.
    options = {"families": []} if isinstance(fit.model, br.AcceleratedLife) else {}
    page = fit.report(tmp_path / "r.html", title="A <title>", **options).read_text("utf-8")
    assert "<h1>A &lt;title&gt;</h1>" in page
    assert "<img" in page
    assert [caution for caution in fit.cautions if caution not in html.unescape(page)] == []


def test_the_cox_baseline_refuses_what_needs_a_density():
    fit = stored("cox")
    for refused in (
        lambda: fit.life().density(1000),
        lambda: Folds([fit]),
        lambda: br.check_predictions(fit),
        lambda: br.prior_life(fit.model, fit.data),
    ):
        with pytest.raises(br.ModelError, match="Cox baseline"):
            refused()


def test_a_fit_of_modes_pickles_after_its_parts_were_read():
    fit = stored("modes")
    names = list(fit.modes)
    assert list(pickle.loads(pickle.dumps(fit)).modes) == names


@pytest.mark.parametrize("name", ["pymc5", "groups", "modes"])
def test_a_life_pickles(name):
    life = stored(name).life()
    again = pickle.loads(pickle.dumps(life))
    assert_array_equal(again.reliability(500).draws, life.reliability(500).draws)


def test_the_modes_of_a_prior_draw_stay_together():
    fit = stored("modes")
    problem = br.FailureModes(shared="shape", unknown=["NFF"])._problem(fit.data)
    prior = problem.whole_prior(np.random.default_rng(0), 50, None)
    each = [part.life().cumulative_hazard(500).draws for part in prior.parts.values()]
    assert_allclose(prior.life().cumulative_hazard(500).draws, sum(each))
