"""A kind of model that is defined wholly in this file gets all that the built-in kinds have."""

# BEGIN NEW KIND
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import bayesrel as br
from bayesrel.inference._forward import drawn_as
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._program import Program, salt_of
from bayesrel.lives._curve import Curve
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._parametric import ParametricLife
from bayesrel.models import _densities, _likelihood
from bayesrel.models.regression._model import RegressionModel
from bayesrel.models.regression._model_frame import ModelFrame
from bayesrel.models.regression._predictor import FormulaPredictor
from bayesrel.models.regression._problem import FormulaProblem
from bayesrel.models.regression._spec import FormulaSpec

# The Rayleigh distribution is the Weibull with a shape of 2.
WEIBULL, SHAPE = FAMILIES["weibull"], 2.0


class Rayleigh(RegressionModel):
    """R(t) = exp(-(t / scale) ** 2), where log(scale) = intercept + coefficient * covariate."""

    _kind = "rayleigh"  # Naming the kind registers it, for saved fits and study files.
    _name = "Rayleigh regression"

    # The signature is the schema of the model in saved fits and study files.
    def __init__(self, covariate: str, *, use=None, priors=None):
        super().__init__(FormulaSpec.checked(f"`{covariate}`", use, priors))
        if not all(isinstance(prior, br.Between) for prior in self.priors.values()):
            raise br.ModelError("A Rayleigh takes only normal priors.", "Use Between(low, high).")

    @property
    def covariate(self):
        return self._spec.columns[0]

    def _prepare(self, data):
        return RayleighProblem(self, data)

    def _predictor(self, data, draws, provenance, state):
        frame = ModelFrame(self._spec, data, state.derived["design"])
        return RayleighPredictor(frame, draws, provenance)


@dataclass(frozen=True)
class RayleighStructure:
    """The PyMC graph. It is compiled once, and takes all its numbers as inputs."""

    inputs: tuple[str, ...]  # Their names differ if there are intervals or cutoffs.

    def define(self, inputs):
        from bayesrel.inference._tensors import PYTENSOR

        pm = import_pymc()
        standardised = pm.Flat("standardised", shape=(2,))
        coefficients = pm.Deterministic("coefficients", inputs["to_user"] @ standardised)
        scores = (coefficients - inputs["prior_mean"]) * inputs["prior_weight"]
        pm.Potential("prior", -0.5 * (scores**2).sum())

        def prior_draw():
            drawn = pm.Normal.dist(inputs["prior_mean"], 1 / inputs["prior_weight"])
            return pm.math.matrix_inverse(inputs["to_user"]) @ drawn

        drawn_as(standardised, prior_draw)  # PyMC cannot draw a Flat variable by itself.
        log_scale = coefficients[0] + coefficients[1] * inputs["covariate"]

        def curve(kind):
            cells = inputs[f"{kind}_cell"].astype("int64")
            return Curve(PYTENSOR, WEIBULL, log_scale[cells], np.float64(SHAPE))

        # The shared likelihood covers every kind of censoring and truncation.
        pm.Potential("likelihood", _likelihood.by_kind(curve, inputs))


class RayleighProblem(FormulaProblem):
    """The model bound to data. A cell of its frame is a distinct value of the covariate."""

    @cached_property
    def priors(self):
        if self.frame.design.categories:
            raise br.ModelError(f"{self.model.covariate!r} must hold numbers.")
        sds = {"intercept": 50.0, self.model.covariate: 10 / np.ptp(self.frame.matrix)}
        defaults = {name: _densities.normal(name, 0.0, sd) for name, sd in sds.items()}
        given = self.model.priors
        return defaults | {name: _densities.resolve(name, given[name], False) for name in given}

    def programs(self):
        return [self._program(with_priors=True)]

    def objective(self):
        return self._program(with_priors=False)

    def _program(self, with_priors):
        rows, cell, priors = self.frame.rows, self.frame.cell, self.priors.values()
        x, typical_age = self.frame.matrix[:, 0], rows.last_seen.mean()
        centre, spread = x.mean(), x.std() or 1.0
        inputs = _likelihood.terms(rows, cell) | {
            "covariate": x,
            # The sampler sees the covariate centred and scaled, where the posterior is round.
            "to_user": np.array([[1, -centre / spread], [0, 1 / spread]]),
            "prior_mean": [prior.parameters["mu"] for prior in priors],
            "prior_weight": [1 / p.parameters["sigma"] if with_priors else 0.0 for p in priors],
        }
        start = {"standardised": (np.array([np.log(typical_age), 0]), np.full(2, 0.5))}
        salt = salt_of("rayleigh", rows.last_seen / typical_age, rows.count, cell)
        return Program(
            RayleighStructure(tuple(inputs)), inputs, start, salt, {"coefficients": (2,)}
        )


class RayleighPredictor(FormulaPredictor):
    """The model bound to draws: those of a posterior, of the prior, or one point estimate."""

    parameter_names = ()  # There are none beside the coefficients.

    def bare_life(self, conditions, provenance):
        log_scale = self.linear_predictor(self.rows_at(conditions)).reshape(self.layout)
        draws = {"log_scale": log_scale, "shape": np.full(self.layout, SHAPE)}
        return ParametricLife(WEIBULL, draws, provenance)

    def log_curve(self, ages, cells, density):
        curve = Curve(NUMPY, WEIBULL, self.linear_predictor(self.frame.matrix[cells]), SHAPE)
        return curve.log_pdf(ages) if density else curve.log_sf(ages)


# END NEW KIND

# ruff: noqa: E402
import json
import subprocess
import sys

import pandas as pd
import pytest
from scipy import optimize, stats
from typer.testing import CliRunner

from bayesrel import cli
from bayesrel.models._registry import KINDS
from built import LIBRARIES, assert_same_law, points, prior_of, trace_at
from support import assert_quantiles, assert_same_posterior, grid_quantiles

INTERCEPT, SLOPE, STOP = 8.0, -0.02, 1500.0
USE = {"load": 40}
MODEL = Rayleigh("load", use=USE)
# Other tests list the kinds, and every test module is imported before any of them runs.
del KINDS["rayleigh"]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, "rayleigh", Rayleigh)


def law(intercept, slope, load):
    """SciPy's scale is the mode, which is the Weibull's over the root of 2."""
    return stats.rayleigh(scale=np.exp(intercept + slope * load) / np.sqrt(2))


def simulated(seed, n=150):
    rng = np.random.default_rng(seed)
    load = rng.uniform(20, 100, n).round()
    life = law(INTERCEPT, SLOPE, load).rvs(random_state=rng)
    return pd.DataFrame(
        {"hours": np.minimum(life, STOP), "status": 1 * (life < STOP), "load": load}
    )


TABLE = simulated(1)


def loglik(intercept, slope):
    hours, failed, load = (TABLE[column].to_numpy() for column in TABLE)
    life = law(np.expand_dims(intercept, -1), np.expand_dims(slope, -1), load)
    return np.where(failed, life.logpdf(hours), life.logsf(hours)).sum(axis=-1)


@pytest.fixture(scope="module")
def data():
    return br.read(TABLE)


@pytest.fixture(scope="module")
def fit(data):
    return MODEL.fit(data, seed=1)


def test_the_posterior_is_that_of_a_grid_and_covers_the_truth(fit):
    at_60, slope = np.meshgrid(np.linspace(6.4, 7.2, 121), np.linspace(-0.035, -0.005, 121))
    intercept = at_60 - 60 * slope
    prior = stats.norm(0, 50).logpdf(intercept)
    prior += stats.norm(0, 10 / np.ptp(TABLE["load"])).logpdf(slope)
    weights = np.exp(loglik(intercept, slope) + prior - loglik(INTERCEPT, SLOPE))
    assert_quantiles(fit["load"], grid_quantiles(slope[:, 0], np.log(weights.sum(axis=1))))
    medians = law(at_60[0], 0, 0).median()
    exact = grid_quantiles(medians, np.log(weights.sum(axis=0)))
    assert_quantiles(fit.life({"load": 60}).percentile(50), exact)
    for name, truth in {"intercept": INTERCEPT, "load": SLOPE}.items():
        low, high = fit.coefficients[name].interval(0.999)
        assert low < truth < high
    assert fit.cautions == []
    assert list(fit.summary().index) == ["coefficients[intercept]", "coefficients[load]"]


def test_arviz_gets_its_likelihood_its_prior_and_its_replicates(fit):
    idata = fit.to_idata(prior=True, log_prior=True, posterior_predictive=True)
    intercept, slope = (fit[name].draws for name in ("intercept", "load"))
    assert list(idata.posterior.data_vars) == list(idata.prior.data_vars) == ["coefficients"]
    total = idata.log_likelihood["age"].sum("unit").to_numpy()
    assert total == pytest.approx(loglik(intercept, slope))
    assert idata.log_prior["intercept"].to_numpy() == pytest.approx(
        stats.norm(0, 50).logpdf(intercept)
    )
    replicates = idata.posterior_predictive
    assert replicates["age"].max() == idata.prior_predictive["age"].max() == STOP
    failed = replicates["failed"].sum("unit")
    assert abs(failed.mean() - TABLE["status"].sum()) < failed.std()


def test_the_maximum_likelihood_is_scipys(data):
    options = {"xatol": 1e-9, "fatol": 1e-11}
    oracle = optimize.minimize(
        lambda b: -loglik(*b), [INTERCEPT, SLOPE], method="Nelder-Mead", options=options
    )
    best = MODEL.mle(data)
    assert list(best.coefficients.values()) == pytest.approx(oracle.x, rel=1e-6)
    assert best.loglik == pytest.approx(-oracle.fun, abs=1e-8)
    reliability = best.life({"load": 70}).reliability(500).median
    assert reliability == pytest.approx(law(*oracle.x, 70).sf(500), rel=1e-5)
    # The observed information of a Rayleigh regression is 4 X'HX, for cumulative hazards H.
    design = np.column_stack([np.ones(len(TABLE)), TABLE["load"]])
    hazard = -law(*oracle.x, TABLE["load"]).logsf(TABLE["hours"])
    errors = np.sqrt(np.diag(np.linalg.inv(4 * design.T * hazard @ design)))
    assert list(best.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    low, high = best.bounds("B10", at={"load": 70})
    assert low < law(*oracle.x, 70).ppf(0.1) < high
    assert "load" in str(best)


@LIBRARIES
@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_the_pymc_model_is_drawn_from_and_its_draws_come_back(data):
    built = MODEL.build(data)
    assert built.coords["coefficient"] == ("intercept", "load")
    assert_same_law(
        prior_of(built)["coefficients"][:, 0], np.random.default_rng(0).normal(0, 50, 4000)
    )
    assert MODEL.fit_from(trace_at(built, points(built, 20)), data)["load"].draws.shape == (2, 10)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"lod": 50}, "does not use it. Did you mean 'load'"),
        ({"load": "high"}, "holds numbers"),
        ({"load": {0: 40, 500: 80}}, "cannot change with age"),
    ],
)
def test_conditions_are_checked(fit, at, message):
    with pytest.raises(br.ModelError, match=message):
        fit.life(at)


def test_what_cannot_be_fitted_is_refused(data):
    with pytest.raises(br.ModelError, match="'load' is not given"):
        Rayleigh("load").mle(data).life()
    with pytest.raises(br.ModelError, match="no coefficient 'shape'"):
        Rayleigh("load", priors={"shape": br.Between(1, 3)})
    with pytest.raises(br.ModelError, match="only normal priors"):
        Rayleigh("load", priors={"load": -0.02})
    with pytest.raises(br.ModelError, match="'load' is constant"):
        MODEL.fit(br.read(TABLE.assign(load=50)))
    with pytest.raises(br.ModelError, match="no maximum"):
        MODEL.mle(br.read(TABLE.assign(status=0)))


def test_a_table_of_conditions_has_an_answer_for_each_row(fit):
    table = fit.data.to_frame().iloc[[0, -1]]
    expected = [fit.life(at={"load": load}).percentile(10).median for load in table["load"]]
    medians = fit.life(at=table).percentile(10).median.to_series()
    assert medians.to_dict() == dict(zip(table.index, expected, strict=True))


def test_conditions_outside_the_data_get_a_caution(fit):
    with pytest.warns(br.BayesrelWarning, match="load 150 is outside") as caught:
        life = fit.life({"load": 150})
    assert [warning.message.code for warning in caught] == ["covariate_extrapolation"]
    assert life.percentile(10).cautions == life.cautions


def test_an_effect_that_the_failures_do_not_show_gets_a_caution():
    table = pd.DataFrame({"hours": [300, 500, 700, 900, 1], "status": [1, 1, 1, 1, 0]})
    with pytest.warns(br.BayesrelWarning) as caught:
        MODEL.fit(br.read(table.assign(load=[80, 80, 80, 80, 40])), seed=1)
    assert "not_identified" in [warning.message.code for warning in caught]


def test_a_saved_fit_comes_back_where_the_kind_is_defined(fit, tmp_path):
    path = fit.save(tmp_path / "fit.nc")
    loaded = br.load(path)
    assert loaded.model == MODEL
    assert repr(loaded.model) == "Rayleigh('load', use={'load': 40.0})"
    assert loaded.life().percentile(10).interval() == fit.life().percentile(10).interval()
    script = "import sys, bayesrel; bayesrel.load(sys.argv[1])"
    other = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "DataError" in other.stderr
    assert "There is no kind of model 'rayleigh'" in other.stderr


def test_it_scores_as_the_same_model_of_another_kind(data):
    weibull = br.AcceleratedLife("weibull", {"load": "linear"}, use=USE, priors={"shape": 2})
    comparison = br.compare(data, {"Rayleigh": MODEL, "Weibull": weibull}, seed=1)
    # Each score sums 150 units' means over 4,000 draws, and has a Monte Carlo error near 0.04.
    assert np.ptp(comparison.to_frame()["elpd"]) < 0.25
    assert_same_posterior(
        *(fit.life().percentile(10).draws.to_numpy() for fit in comparison.fits.values())
    )


def test_the_predictive_check_tells_a_rayleigh_from_a_wider_life(fit):
    # The least p-value that 1,000 replicates can give is 0.002.
    assert br.check_predictions(fit).p_value > 0.005
    wider = TABLE.assign(hours=TABLE["hours"] ** 3 / 1e6)
    with pytest.warns(br.BayesrelWarning):
        assert br.check_predictions(MODEL.fit(br.read(wider), seed=1)).p_value < 0.005


def test_each_unit_of_a_fleet_has_its_own_load(fit):
    age, _, load = TABLE.query("status == 0").to_numpy().T
    fleet = pd.DataFrame({"hours": np.tile(age, 9), "status": 0})
    fleet["load"] = np.concatenate([load + step for step in np.linspace(0, 4, 9)])
    life = law(
        *(fit[name].draws.to_numpy().reshape(-1, 1) for name in fit.coefficients),
        fleet["load"].to_numpy(),
    )
    exact = (1 - life.sf(STOP + 500) / life.sf(STOP)).sum(axis=1)
    forecast = br.forecast_failures(fit, br.read(fleet), 500)
    assert abs(forecast.expected.draws.to_numpy().ravel() - exact).max() < 0.05 * forecast.count.sd


def test_the_prior_life_follows_the_priors(data):
    priors = {"intercept": br.Between(7, 9), "load": br.Between(-0.03, -0.01)}
    life = br.prior_life(Rayleigh("load", priors=priors), data, {"load": 50})
    sd = np.hypot(1, 0.01 * 50) / stats.norm.ppf(0.995)
    exact = stats.lognorm(sd, scale=law(8, -0.02, 50).median()).ppf([0.05, 0.5, 0.95])
    assert_quantiles(life.percentile(50), exact)


@pytest.mark.parametrize("kind", ["reliability", "prior_posterior", "predictive"])
def test_plots(fit, kind):
    assert fit.plot(kind).has_data()


def test_the_report_decides_at_the_conditions(fit, tmp_path):
    page = fit.report(tmp_path / "report.html", at={"load": 60}).read_text("utf-8")
    assert "Decisions at load 60" in page
    assert "Rayleigh regression" in page


STUDY = """
version = 1

[data]
file = "lives.csv"

[model]
kind = "rayleigh"
covariate = "load"
use = { load = 60 }
priors = { load = { between = [-0.1, 0.1] } }
"""


def test_a_study_file_runs_through_the_command(fit, tmp_path):
    TABLE.to_csv(tmp_path / "lives.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    result = CliRunner().invoke(cli._app, ["run", str(tmp_path / "study.toml"), "--json"])
    assert result.exit_code == 0, result.output
    low, high = fit["load"].interval(0.5)
    assert low < json.loads(result.stdout)["coefficients"]["load"]["median"] < high


def test_many_parts_are_fitted_on_a_worker_process():
    parts = br.read(pd.concat([simulated(i, 60).assign(part=p) for i, p in enumerate("AB")]))
    many = br.fit_many(Rayleigh("load"), parts, at={"load": 60}, prob=0.999, workers=1, seed=1)
    table, truth = many.to_frame(), law(INTERCEPT, SLOPE, 60).ppf(0.1)
    assert list(table.index) == ["A", "B"]
    assert ((table["B10_lower"] < truth) & (truth < table["B10_upper"])).all()
