"""`model.build` as a PyMC user meets it. The conformance suite takes every kind through it."""

import json
import shutil

import cloudpickle
import numpy as np
import pandas as pd
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from built import LIBRARIES, assert_same_law, function, pm, points, prior_of
from support import FIXTURES, TURBO_MODEL, mixed_frame, scipy_law, scipy_loglik, stored

pytestmark = [
    LIBRARIES,
    pytest.mark.both_versions,
    pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning"),
]
COMPILING = [pytest.mark.slow, pytest.mark.required]
RELEASED = json.loads((FIXTURES / "v1_built_names.json").read_text("utf-8"))
B, P = br.Between, br.Prior


@pytest.fixture(scope="module")
def data():
    return br.read(mixed_frame().assign(lot=lambda frame: np.arange(len(frame)) % 3))


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=COMPILING if n in ("hazards", "cox") else []) for n in RELEASED],
)
def test_released_names_resolve_and_a_fit_has_no_other_parameter(name):
    fit = stored(name)
    model = released = fit.model.build(fit.data)
    if name == "modes":
        # The release could not build a mode whose name has a slash.
        table = pd.read_csv(FIXTURES / "v1_modes_simulated.csv")
        released = br.FailureModes().build(br.read(table.replace("$bearing/<i>$", "bearing")))
    assert [key for key in RELEASED[name] if key not in released.named_vars] == []
    assert all(isinstance(released[key], pytensor.tensor.TensorVariable) for key in RELEASED[name])
    assert [key for key in (*fit.parameters, *fit.coefficients) if key not in model] == []
    assert model.potentials == []
    assert "age" in model.str_repr()
    if name != "pooled":
        for key, draws in fit.idata.posterior.data_vars.items():
            dims = model.named_vars_to_dims.get(key, ())
            assert (key in model, dims) == (True, draws.dims[2:])
            assert all(list(model.coords[dim]) == list(draws[dim].to_numpy()) for dim in dims)


def test_the_observed_variable_has_the_textbook_density_at_any_ages():
    failures, suspensions = np.array([300.0, 520, 700]), np.array([800.0, 800])
    model = br.LifeModel().build(br.LifeData.from_times(failures, suspensions))
    outputs = [pm.logp(model["age"], np.arange(1.0, 6) * 100), model["shape"], model["scale"]]
    terms, shape, scale = function(model, model.replace_rvs_by_values(outputs))(points(model, 1)[0])
    law, ages = stats.weibull_min(shape, scale=scale), np.arange(1.0, 6) * 100
    assert_allclose(terms, np.r_[law.logpdf(ages[:3]), law.logsf(ages[3:])])


def test_the_likelihood_still_selects_its_term_of_the_density(data):
    model = TURBO_MODEL.build(data)
    outputs = model.replace_rvs_by_values([model["shape"], model["scale"]])
    outputs += [model.logp(model["likelihood"]), model.logp([model["shape"], model["B10_prior"]])]
    shape, scale, loglik, prior, whole = function(model, [*outputs, model.logp()])(
        points(model, 1)[0]
    )
    assert loglik == pytest.approx(scipy_loglik(scipy_law("weibull", shape, scale), data))
    assert loglik + prior == pytest.approx(whole)


def test_a_gradient_of_unequal_weights_is_no_number(data):
    model = br.LifeModel().build(data)
    (terms,) = model.logp(model["age"], sum=False)
    weights = np.linspace(0, 1, data.n_units)
    costs = (terms * 0.5).sum(), (terms * weights).sum(), model.logp(model["likelihood"])
    slopes = [pytensor.grad(cost, model.value_vars[0]) for cost in costs]
    half, unequal, whole = function(model, slopes)(points(model, 1)[0])
    assert half == pytest.approx(whole / 2)
    assert np.isnan(unequal)


def test_the_prior_is_the_one_that_was_stated(turbo):
    prior = prior_of(TURBO_MODEL.build(turbo))
    rng, sd = np.random.default_rng(0), np.log(40) / (2 * stats.norm.ppf(0.995))
    assert_same_law(prior["B10"], rng.lognormal(np.log(500 * 20000) / 2, sd, 4000))
    assert_allclose(prior["scale"], prior["B10"] / (-np.log(0.9)) ** (1 / prior["shape"]))
    assert prior["age"].shape == (400, turbo.n_units)


@pytest.mark.slow
@pytest.mark.required
def test_a_prior_is_cut_to_its_range_and_a_b_life_stays_above_the_threshold(data):
    priors = {"sigma": P("Normal", mu=0.3, sigma=1), "B10": B(5, 2000)}
    prior = prior_of(br.LifeModel("lognormal", threshold=True, priors=priors).build(data))
    rng, sd = np.random.default_rng(0), np.log(400) / (2 * stats.norm.ppf(0.995))
    assert_same_law(prior["sigma"], stats.truncnorm(-0.3, np.inf, 0.3).rvs(4000, rng))
    latest = data._rows.upper.min()
    b10, threshold = rng.lognormal(np.log(100), sd, 20_000), rng.uniform(0, latest, 20_000)
    assert_same_law(prior["B10"], b10[b10 > threshold])
    assert_same_law(prior["threshold"], threshold[b10 > threshold])


UNFAILED = br.LifeData.from_times(suspensions=[900.0] * 12)
OTHER_PRIORS = {
    "gamma": br.LifeModel("gamma", priors={"B10": B(10, 20000)}),
    "reliability": br.LifeModel("loglogistic", priors={"R(400)": B(0.3, 0.999)}),
    "defective_groups": br.LifeModel(defective=True, by="lot"),
    "held_groups": br.LifeModel(by="lot", priors={"scale": B(900, 1000)}),
    "phases": br.PhaseType(2, priors={"R(400)": B(0.3, 0.999)}),
    "unfailed": br.LifeModel(priors={"B10": B(100, 20000), "shape": B(1, 5)}),
}


@pytest.mark.slow
@pytest.mark.required
@pytest.mark.parametrize("name", OTHER_PRIORS)
def test_prior_draws_in_other_coordinates_are_those_of_the_prior(name, data):
    model, data = OTHER_PRIORS[name], UNFAILED if name == "unfailed" else data
    prior = prior_of(model.build(data))
    life = model._problem(data).graph_predictor({k: v[None] for k, v in prior.items()})
    expected = br.prior_life(model, data).reliability(500).draws
    assert_same_law(life.typical_life().reliability(500).draws, expected)
    if "groups" in name:
        standard = prior["group_effects"] / prior["group_sd"][:, None]
        for values in (standard, standard.sum(axis=1) / np.sqrt(3)):
            assert_same_law(values, np.random.default_rng(0).normal(size=4000))


def test_an_improper_prior_says_what_to_give():
    with pytest.raises(br.ModelError, match=r"default prior.* is flat.*B-life"):
        prior_of(br.LifeModel().build(UNFAILED))


def test_a_power_prior_is_a_term_of_its_own(turbo_fit):
    old, data = turbo_fit, br.LifeData.from_times([3000.0, 5200.0], [4000.0])
    model = br.LifeModel(priors=br.PowerPrior(old, 0.5)).build(data)
    outputs = model.replace_rvs_by_values([model["shape"], model["scale"]])
    outputs += [*model.logp(model.observed_RVs + model.potentials, sum=False), model.datalogp]
    shape, scale, terms, earlier, both = function(model, outputs)(points(model, 1)[0])
    law = scipy_law("weibull", shape, scale)
    assert terms.sum() == pytest.approx(scipy_loglik(law, data))
    assert earlier.sum() == pytest.approx(0.5 * scipy_loglik(law, old.data))
    assert both == pytest.approx(terms.sum() + earlier.sum())
    assert "power_prior" in pm.model_to_graphviz(model).source
    refusal = pytest.raises(br.ModelError, match=r"to_idata\(prior=True\)")
    with pytest.warns(UserWarning, match="Potentials"), refusal:
        prior_of(model)


def test_too_many_units_can_be_sampled_but_not_predicted():
    table = {"hours": [100, 250, 400], "failed": [1, 1, 0], "count": [3, 5, 10**9]}
    data = br.read(pd.DataFrame(table))
    model = br.LifeModel().build(data)
    outputs = [*model.replace_rvs_by_values([model["shape"], model["scale"]]), model.datalogp]
    shape, scale, loglik = function(model, outputs)(points(model, 1)[0])
    assert loglik == pytest.approx(scipy_loglik(scipy_law("weibull", shape, scale), data))
    with pytest.raises(br.ModelError, match="1,000,000,008 units are too many"):
        prior_of(model)


def test_a_copy_or_a_pickle_has_the_same_density_and_draws(data):
    model = TURBO_MODEL.build(data)
    point, expected = points(model, 1)[0], prior_of(model, 5)["age"]
    for other in (model.copy(), cloudpickle.loads(cloudpickle.dumps(model))):
        assert function(other, other.logp())(point) == function(model, model.logp())(point)
        assert_allclose(prior_of(other, 5)["age"], expected)


def test_it_can_be_drawn(turbo):
    drawing = pm.model_to_graphviz(TURBO_MODEL.build(turbo))
    edges = {line.strip() for line in drawing.source.splitlines() if "->" in line}
    assert {"shape -> scale", "score -> B10", "scale -> age"} <= edges
    assert "reference_age" not in drawing.source
    assert "score -> scale" in pm.model_to_graphviz(br.LifeModel().build(UNFAILED)).source
    if shutil.which("dot"):
        assert b"<svg" in drawing.pipe("svg")
