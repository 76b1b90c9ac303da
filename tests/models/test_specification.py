import dataclasses
import pickle

import numpy as np
import pytest

import bayesrel as br
from bayesrel import Between, LifeModel, Prior


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LifeModel("weibul"), "Did you mean 'weibull'"),
        (lambda: LifeModel("gamma", threshold=True), "takes no threshold"),
        (lambda: LifeModel(threshold=300), "True or False"),
        (lambda: LifeModel("erlang"), "needs its shape"),
        (lambda: LifeModel("erlang", priors={"shape": 2.5}), "whole number"),
        (lambda: LifeModel(priors={"beta": 2}), "no parameter 'beta'"),
        (lambda: LifeModel(priors={"B100": 2}), "no parameter 'B100'"),
        (lambda: LifeModel("exponential", priors={"shape": 2}), "no parameter 'shape'"),
        (lambda: LifeModel(priors={"threshold": 2}), "needs threshold=True"),
        (lambda: LifeModel(priors={"B10": 5, "scale": 9}), "Keep one"),
        (lambda: LifeModel(priors={"shape": (1, 3)}), "must be Between"),
        (lambda: LifeModel(priors={"shape": -1}), "above 0"),
        (lambda: LifeModel(priors={"shape": True}), "finite number"),
        (lambda: LifeModel(priors={"shape": Between(0, 3)}), "low end above 0"),
        (lambda: LifeModel(priors=[("shape", 2)]), "must be a dict"),
        (lambda: Between(3, 1), "below its high end"),
        (lambda: Between(1, np.inf), "finite"),
        (lambda: Prior("Gamma", alpha="9"), "finite number"),
    ],
)
def test_a_bad_specification(make, message):
    with pytest.raises(br.ModelError, match=message):
        make()


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shape": Prior("Gama", alpha=1)}, "not a continuous PyMC distribution"),
        ({"shape": Prior("Poisson", mu=1)}, "not a continuous PyMC distribution"),
        ({"shape": Prior("Gamma", a=1)}, "takes alpha, beta"),
        ({"shape": Prior("Gamma", alpha=-1, beta=1)}, "cannot be used"),
        ({"shape": Prior("Normal", mu=-50, sigma=1)}, "outside its possible range"),
        ({"threshold": Between(4000, 5000)}, "outside its possible range"),
        ({"B10": Prior("Uniform", lower=100, upper=3000)}, "Use Between"),
        ({"threshold": 2668}, "below the first failure"),
        ({"shape": 2, "scale": 5, "threshold": 0}, "nothing to fit"),
    ],
)
def test_priors_that_cannot_be_used(turbo, priors, message):
    with pytest.raises(br.ModelError, match=message):
        LifeModel(threshold=True, priors=priors).fit(turbo)


@pytest.mark.parametrize(
    "options", [{"draws": 0}, {"chains": 1.5}, {"seed": -1}, {"progress": "yes"}], ids=str
)
def test_bad_sampler_options(turbo, options):
    with pytest.raises(br.ModelError, match=next(iter(options))):
        LifeModel().fit(turbo, **options)


def test_data_that_cannot_be_fitted(turbo):
    with pytest.raises(br.DataError, match=r"br\.read"):
        LifeModel().fit(turbo.to_frame())
    with pytest.raises(br.DataError, match="nothing to fit"):
        LifeModel().fit(br.LifeData.from_times(suspensions=[0]))
    with pytest.raises(br.ModelError, match="without failures"):
        LifeModel(threshold=True).fit(br.LifeData.from_times(suspensions=[5]))


def test_a_model_is_an_immutable_value():
    priors = {"shape": Prior("Gamma", alpha=9, beta=3), "B10": Between(1, 2)}
    model = LifeModel("Log-Logistic", priors=priors)
    same = LifeModel("loglogistic", priors=dict(reversed(priors.items())))
    priors.clear()
    assert model == same == pickle.loads(pickle.dumps(model)) == eval(repr(model))
    assert hash(model) == hash(same)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.family = "weibull"
    with pytest.raises(TypeError):
        model.priors["shape"] = 1


def test_the_fit_and_arviz(turbo_fit):
    summary = turbo_fit.summary()
    assert list(summary.index) == list(turbo_fit.parameters) == ["shape", "scale"]
    assert float(summary.loc["shape", "mean"]) == pytest.approx(turbo_fit["shape"].mean)
    assert summary["ess_bulk"].astype(float).min() >= turbo_fit.diagnostics.min_ess - 1
    assert turbo_fit.idata.sample_stats["diverging"].shape == (4, 1000)
    assert turbo_fit.coefficients == {}
    with pytest.raises(br.ModelError, match="Choose from 'shape', 'scale', 'B10'"):
        turbo_fit["sigma"]
