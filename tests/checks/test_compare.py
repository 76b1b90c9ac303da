"""Leave-one-out scores against closed forms and refits, and what a comparison says."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.checks._loo import Folds, reliable_k
from bayesrel.cli import _app
from bayesrel.inference._arviz import container, dataset
from bayesrel.inference._imports import import_arviz
from support import (
    ROOT,
    SEAL_USE,
    SIGMAS,
    cautioned,
    cautions_allowed,
    ess,
    scipy_law,
    scipy_loglik,
    table,
)

pytestmark = pytest.mark.xdist_group("weibull")
FLAT = br.LifeModel("exponential")


def exact_scores(ages, failed, exposure, count):
    """On a grid over the rate, under the default prior at the fit's reference age."""

    def score(i, reference):
        rate = np.exp(np.linspace(-16, 8, 6000)) / reference
        prior = stats.logistic.logpdf(np.log(rate * reference), 0, 2)
        each = failed[:, None] * np.log(rate) - exposure[:, None] * rate
        rest = np.exp(prior + count @ each - each[i] - (prior + count @ each).max())
        return np.log(rest @ np.exp(each[i]) / rest.sum())

    return np.array(
        [score(i, np.exp(np.average(np.log(ages), weights=count * ages))) for i in range(len(ages))]
    )


def allowed(fit, loglik):
    """The Monte Carlo error of an importance-sampled score."""
    weights = np.exp(-loglik(1 / fit["scale"].draws.to_numpy()))
    return SIGMAS * weights.std() / weights.mean() / ess(weights) ** 0.5


def test_scores_agree_with_exact_refits_and_a_grid():
    ages, failed, count = (
        np.array([2.0, 5, 7, 9, 12]),
        np.array([1, 1, 1, 1, 0]),
        np.array([1, 3, 1, 1, 6]),
    )
    fit = FLAT.fit(table(time=ages, status=failed, count=count), seed=1)
    folds, right = Folds([fit]), exact_scores(ages, failed, ages, count)
    scores = folds.scores(fit)
    assert scores.units.tolist() == count.tolist()
    for i in range(5):
        error = allowed(fit, lambda rate, i=i: failed[i] * np.log(rate) - ages[i] * rate)
        assert abs(scores.elpd[i] - right[i]) < error
        assert abs(folds.exact(fit, i) - right[i]) < error


def test_a_unit_that_sways_the_fit_is_refitted():
    ages, failed = np.array([1.0, 1.2, 1.5, 2, 2.2, 60]), np.ones(6, int)
    with cautions_allowed():
        fit = FLAT.fit(table(time=ages), seed=1)
    folds = Folds([fit])
    rough, mended = folds.scores(fit), folds.scores(fit, refits=3)
    assert (rough.pareto_k[-1] > 0.7, mended.pareto_k[-1], mended.refitted) == (True, 0, 1)
    right = exact_scores(ages, failed, ages, failed)[-1]
    assert abs(mended.elpd[-1] - right) < abs(rough.elpd[-1] - right) / 2


def test_the_spells_of_a_unit_are_left_out_together():
    whole = table(time=[3, 5, 8, 9, 11, 12], status=[1, 1, 1, 0, 1, 1])
    frame = pd.DataFrame(
        {
            "unit": [*"abcdefcf"],
            "entry": [0, 0, 4, 0, 0, 7, 0, 0],
            "time": [3, 5, 8, 9, 11, 12, 4, 7],
            "status": [1, 1, 1, 0, 1, 1, 0, 0],
        }
    )
    fit = FLAT.fit(whole, seed=1)
    split = type(fit)(fit.model, replace(fit._record, data=br.read(frame)))
    one, other = (np.sort(Folds([each]).scores(each).elpd) for each in (fit, split))
    assert_allclose(one, other)


@pytest.mark.both_versions
def test_nodes_stand_for_many_distinct_ages():
    lives = np.random.default_rng(0).exponential(size=3000)
    fit = FLAT.fit(table(time=lives.clip(max=2), status=lives < 2), seed=1)
    scores, rate = Folds([fit]).scores(fit), 1 / fit["scale"].draws.to_numpy().reshape(-1, 1)
    loglik = (lives < 2) * np.log(rate) - lives.clip(max=2) * rate
    assert len(scores.units) < 300
    assert scores.units @ scores.elpd == pytest.approx(
        -np.log(np.exp(-loglik).mean(axis=0)).sum(), abs=0.01
    )


def test_counts_repeated_rows_and_the_unit_of_time(turbo):
    frame = turbo.to_frame().assign(status=lambda f: f.upper < np.inf, time=lambda f: f.lower)[
        ["time", "status"]
    ]
    counted = frame.value_counts().reset_index()
    models = ["weibull", "exponential"]
    one, other, scaled = (
        br.compare(br.read(each), models, seed=1).to_frame()
        for each in (frame, counted, frame.assign(time=frame.time / 1000))
    )
    pd.testing.assert_frame_equal(one, other)
    assert one.index.tolist() == ["Weibull", "exponential"]
    # Each score has a Monte Carlo error of about 0.03.
    assert_allclose(scaled.elpd - 8 * np.log(1000), one.elpd, atol=SIGMAS * 0.03 * 2**0.5)


def test_close_models_their_decisions_and_their_average(turbo):
    models = {
        "W": "weibull",
        "L": "lognormal",
        "bad": br.LifeModel(threshold=True, priors={"threshold": 9e9}),
    }
    found = br.compare(turbo, models, seed=1)
    assert (found.close, found.decision_differs) == (["W", "L"], False)
    assert "must be below" in found.failed["bad"]
    assert "cannot tell W and L apart" in repr(found)
    assert isinstance(found.plot(), Axes)
    draws = found.life().percentile(10).draws.to_numpy().ravel()
    for name, weight in found.weights.items():
        own = np.sort(found.fits[name].life().percentile(10).draws.to_numpy().ravel())
        nearest = own[np.searchsorted(own, draws * (1 - 1e-12)).clip(max=len(own) - 1)]
        assert np.isclose(nearest, draws, rtol=1e-11).mean() == pytest.approx(weight, abs=1e-3)
    far, said = cautioned(
        br.compare,
        turbo,
        ["weibull", "lognormal"],
        decision=lambda life: life.percentile(99.9).median,
        seed=1,
    )
    assert far.decision_differs
    assert "decision differs" in said


@pytest.mark.slow
@pytest.mark.required
def test_the_seals(seals):
    models = [
        br.AcceleratedLife(f, dict.fromkeys(SEAL_USE, "linear"))
        for f in ("exponential", "weibull", "lognormal")
    ]
    with cautions_allowed():
        found = br.compare(seals, models, at=SEAL_USE, seed=1)
    assert list(found.fits) == ["lognormal", "Weibull", "exponential"]
    assert (found.close, found.decision_differs) == (["lognormal", "Weibull"], True)


def test_modes_are_scored_on_the_age_alone_beside_one_life():
    rng = np.random.default_rng(0)
    data = table(time=rng.exponential(size=60), status=1, mode=rng.choice([*"ab"], 60))
    modes, one = br.FailureModes("exponential").fit(data, seed=1), FLAT.fit(data, seed=1)
    both, alone = Folds([modes, one]), Folds([modes])
    ours, theirs, joint = (
        f.scores(fit).elpd.sum() for f, fit in ((both, modes), (both, one), (alone, modes))
    )
    # Two exponential modes are one exponential; each score has an error of about 0.02.
    assert abs(ours - theirs) < SIGMAS * 0.02 * 2**0.5
    counts = data.to_frame()["mode"].value_counts()
    assert joint - ours == pytest.approx(counts @ np.log((counts - 1) / 59), abs=SIGMAS * 0.02)


def test_the_command(tmp_path):
    flags = ["--family", "weibull", "--family", "exponential", "--out", str(tmp_path / "c.html")]
    command = ["compare", str(ROOT / "data" / "engine_turbo.csv"), *flags]
    found = json.loads(CliRunner().invoke(_app, [*command, "--json"]).stdout)
    assert [row["model"] for row in found["models"]] == ["Weibull", "exponential"]
    assert found["best"]["checks"]["predictive"]["ok"]
    assert "Best model: Weibull" in CliRunner().invoke(_app, command).stdout
    assert (tmp_path / "c.html").read_text("utf-8").count("<img") == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "weibull"}, "must be a list"),
        ({"models": ["weibull"]}, "at least two"),
        ({"models": ["weibull", 3]}, "is no model"),
        ({"decision": 5}, "function of a Life"),
        ({"at": {"load": 1}}, "No model has a covariate 'load'"),
        ({"data": br.LifeData.from_times([], [5])}, "Nothing has failed"),
    ],
)
def test_bad_input(turbo, options, message):
    with pytest.raises(br.ModelError, match=message):
        br.compare(**({"data": turbo, "models": ["weibull", "exponential"]} | options))


@pytest.mark.parametrize("draws", [100, 400, 4000])
def test_the_limit_on_pareto_k_is_that_of_arviz(draws):
    az, values = (
        import_arviz(),
        dataset({"x": np.random.default_rng(0).normal(size=(2, draws // 2, 3))}),
    )
    idata = container({"posterior": values, "log_likelihood": 0.01 * values}, {})
    assert reliable_k(draws) == pytest.approx(az.loo(idata, pointwise=True, reff=1.0).good_k)


def test_few_draws_lower_that_limit(turbo, monkeypatch):
    def with_k(loglik):
        return np.array([loglik.mean(axis=(0, 1)), np.full(loglik.shape[2], 0.65)])

    monkeypatch.setattr("bayesrel.checks._loo.psis_loo", with_k)
    said = [
        cautioned(br.compare, turbo, ["weibull", "lognormal"], draws=n, refits=0, seed=1)[1]
        for n in (100, 1000)
    ]
    assert ("Pareto k above 0.62" in said[0], "Pareto" in said[1]) == (True, False)


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_spells_with_different_counts_are_scored_in_full():
    spells = {"unit": list("aabcd"), "entry": [0, 100, 0, 0, 0], "count": [3, 1, 1, 1, 1]}
    data = table(**spells, hours=[100, 200, 150, 300, 120], failed=[0, 1, 1, 1, 0])
    fit = br.LifeModel().fit(data, seed=1)
    folds = Folds([fit])
    loglik = folds._logliks(fit, fit._predictor.units(), 0, len(folds.units))[0] @ folds.units
    shape, scale = (fit[name].draws.to_numpy()[0, 0] for name in ("shape", "scale"))
    assert folds.units.sum() == data.n_units
    assert loglik[0] == pytest.approx(scipy_loglik(scipy_law("weibull", shape, scale), data))
