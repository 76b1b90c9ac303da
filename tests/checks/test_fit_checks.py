"""The predictive check, the priors' checks and the hazard's trend."""

import numpy as np
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from bayesrel.checks._replicates import replicated
from support import (
    SEAL_USE,
    SIGMAS,
    assert_quantiles,
    cautioned,
    cautions_allowed,
    grid_quantiles,
    log_between,
    mixed_frame,
    scipy_loglik,
    table,
)

pytestmark = pytest.mark.xdist_group("weibull")


def test_the_turbo_rejects_an_exponential_and_accepts_the_weibull(turbo, tmp_path):
    assert br.check_predictions(br.LifeModel().fit(turbo, seed=1)).ok
    with cautions_allowed():
        fit = br.LifeModel("exponential").fit(turbo, seed=1)
    check, said = cautioned(br.check_predictions, fit)
    assert (check.ok, check.p_value < 0.01, "do not look like" in said) == (False, True, True)
    assert "NOT consistent" in check.plot().get_title()
    page = cautioned(fit.report, tmp_path / "r.html")[0].read_text("utf-8")
    assert page.index("do not look like") < page.index("Decisions")


def observed(scheme, rng, n=150):
    lives, stop = rng.weibull(2, n), rng.uniform(0.2, 1.8, n)
    stop = stop if n < 500 else stop.round(1)
    if scheme == "inspected":
        end = np.ceil(4 * lives) / 4
        seen = end <= np.ceil(4 * stop) / 4
        return table(
            lower=np.where(seen, end - 0.25, np.ceil(4 * stop) / 4),
            upper=np.where(seen, end, np.inf),
        )
    if scheme == "once":
        return table(time=stop, status=np.where(lives < stop, "left", "suspended"))
    if scheme == "cutoff":
        return table(time=lives[lives < stop], cutoff=stop[lives < stop])
    entry = rng.uniform(0, 0.6, n) * (scheme == "late")
    kept = lives > entry
    return table(
        time=np.minimum(lives, entry + stop)[kept],
        status=(lives < entry + stop)[kept],
        entry=entry[kept],
    )


SCHEMES = ["staggered", "late", "cutoff", "inspected", "once"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_replicates_are_censored_as_the_data_were(scheme):
    data = observed(scheme, np.random.default_rng(0), 600)
    with cautions_allowed():
        fit = br.LifeModel().fit(data, draws=200, seed=1)
    totals = replicated(fit._predictor.units(), data._rows, 0).failed.sum(axis=1)
    assert totals[0] == pytest.approx(data.n_failures)
    assert abs(totals[0] - totals[1:].mean()) <= SIGMAS * totals[1:].std() + 1e-6
    with cautions_allowed():
        wrong = br.LifeModel(priors={"shape": br.Between(3.9, 4.1)}).fit(data, draws=200, seed=1)
        assert not br.check_predictions(wrong, replicates=200).ok


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_true_model_is_seldom_rejected(scheme):
    rng, trials = np.random.default_rng(1), 60
    with cautions_allowed():
        fits = (br.LifeModel().fit(observed(scheme, rng), seed=seed) for seed in range(trials))
        alarms = sum(not br.check_predictions(fit, replicates=400).ok for fit in fits)
    assert stats.binom.sf(alarms - 1, trials, 0.05) > 1e-3


def test_sensitivity_against_a_grid(turbo, turbo_fit):
    found = br.prior_sensitivity(turbo_fit, "B10").to_frame()
    shape, b10 = np.ix_(np.geomspace(0.7, 20, 300), np.geomspace(1000, 7000, 900))
    loglik = scipy_loglik(
        stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape)), turbo
    )
    loglik, step = loglik + log_between(b10, 500, 20000), 40 ** (1 / 5.1517)
    widths = np.array([0.5, 20]) ** 2**0.5 * 10 ** (0.5 * (1 - 2**0.5))
    for change, ends in {
        "lower": (0.5 / step, 20 / step),
        "higher": (0.5 * step, 20 * step),
        "wider": widths,
    }.items():
        _, middle, _ = grid_quantiles(b10, loglik + log_between(shape, *ends))
        error = SIGMAS * turbo_fit.life().percentile(10)._error(0.5)
        assert abs(found.loc[("shape", change), "median"] - middle) < error
    plain = br.LifeModel().fit(turbo, seed=1).life().percentile(10)
    assert found.loc[("all of yours", "removed"), "median"] == pytest.approx(plain.median, rel=1e-3)


def test_a_result_that_is_the_priors_says_so():
    model = br.LifeModel(priors={"B10": br.Between(100, 100000), "shape": br.Between(1.5, 3)})
    with cautions_allowed():
        fit = model.fit(br.LifeData.from_times(suspensions=[1000] * 20), seed=1)
    with pytest.warns(br.BayesrelWarning, match="B10 depends on the priors.*prior on B10"):
        found = br.prior_sensitivity(fit, refit=False)
    assert isinstance(found.plot(), Axes)
    with pytest.raises(br.ModelError, match="no result 'shap'"):
        br.prior_sensitivity(fit, "shap")
    with pytest.raises(br.ModelError, match="one Estimate"):
        br.prior_sensitivity(fit, lambda fit: fit.life().percentile([1, 10]))


BELIEF = {"B10": br.Between(1000, 9000)}


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (br.LifeModel("gamma", priors=BELIEF), "engine_turbo"),
        (br.PhaseType(3, priors=BELIEF), "engine_turbo"),
        (br.Cycles(br.LifeModel("lognormal", priors=BELIEF)), "devices_simulated"),
        (
            br.AcceleratedLife(
                "weibull", dict.fromkeys(SEAL_USE, "linear"), use=SEAL_USE, priors=BELIEF
            ),
            "piston_seals",
        ),
        pytest.param(
            br.ProportionalHazards("load", "weibull", use={"load": 80}, priors=BELIEF),
            "pumps_simulated",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_prior_life_has_the_prior_that_was_given(model, name):
    data = br.datasets.load(name)
    assert_quantiles(
        br.prior_life(model, data).percentile(10),
        3000 * 3 ** (stats.norm.ppf([0.05, 0.5, 0.95]) / 2.5758),
    )
    assert isinstance(br.plots.prior_predictive(model, data), Axes)


def test_a_flat_prior_has_no_lives(unfailed_fit):
    with pytest.raises(br.ModelError, match="flat"):
        unfailed_fit.plot("prior_predictive")


def test_the_trend_of_the_hazard(turbo_fit):
    fit = br.LifeModel().fit(br.datasets.load("six_units"), seed=1)
    trend = br.hazard_trend(fit.life())
    assert (trend.pattern, trend.prob_rising) == ("random", fit["shape"].prob_above(1))
    assert br.hazard_trend(turbo_fit.life()).pattern == "wear-out"
    early, late = (br.Life.known("weibull", shape=k, scale=s) for k, s in ((0.4, 900), (5, 100)))
    assert br.hazard_trend(early).pattern == "early failures"
    assert br.hazard_trend(br.series(early, late), 1, 150).pattern == "bathtub"
    assert br.hazard_trend(br.Life.known("lognormal", mu=0, sigma=1), 0.05, 20).pattern == "hump"
    assert "same hazard" in br.hazard_trend(br.Life.known("exponential", scale=3)).verdict


@pytest.mark.parametrize(
    "family", ["weibull", "lognormal", "normal", "gumbel", "loglogistic", "gamma", "exponential"]
)
def test_each_family_is_a_line_on_its_paper(family):
    with cautions_allowed():
        ax = br.plots.probability(br.read(mixed_frame()), family=family)
    x, y = ax.transData.transform(ax.lines[0].get_xydata()[50:150]).T
    assert_allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=1e-3)


def test_the_hazard_plot_and_a_curve_over_a_fit(turbo, turbo_fit):
    ages, hazard = turbo_fit.plot("cumulative_hazard").lines[1].get_data()
    assert (ages[0], *hazard) == pytest.approx([2668, *np.cumsum(1 / np.arange(30, 22, -1))])
    ax = br.classical.kaplan_meier(turbo).plot(ax=turbo_fit.plot("reliability"))
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(22 / 30)


def test_a_prior_that_overrules_the_data_is_never_called_harmless():
    data = br.LifeData.from_times(np.random.default_rng(1).weibull(1, 30))
    with cautions_allowed():
        tight = br.LifeModel(priors={"shape": br.Between(4, 5)}).fit(data, seed=1)
        assert br.prior_sensitivity(tight, refit=False).sensitive


def test_a_wrong_family_is_rejected_and_rounding_is_not():
    rng = np.random.default_rng(0)
    with cautions_allowed():
        wrong = br.LifeModel().fit(br.LifeData.from_times(rng.lognormal(0, 0.6, 400)), seed=1)
        assert not br.check_predictions(wrong).ok
    lives = rng.weibull(2, 5000)
    rounded = table(time=lives.round(1).clip(0.1, 1.5), status=lives < 1.5)
    with cautions_allowed():
        assert br.check_predictions(br.LifeModel().fit(rounded, seed=1)).p_value > 0.005
