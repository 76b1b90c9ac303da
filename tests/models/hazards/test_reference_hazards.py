"""Public data sets, against maxima that other software found."""

import json

import numpy as np
import pytest

import bayesrel as br

PH = br.ProportionalHazards
ROSSI = "fin + age + race + wexp + mar + paro + prio"
READING = {
    "rossi": {"time": "week", "status": "arrest"},
    "stanford_heart": {"entry": "start", "time": "stop", "status": "event", "unit": "id"},
    "kidney": {"time": "time"},
}


def load(reference, name):
    expected = json.loads((reference / "expected.json").read_text("utf-8"))
    return br.read(reference / f"{name}.csv", **READING[name]), expected[name]["maximum_likelihood"]


@pytest.mark.xdist_group("cox")
@pytest.mark.parametrize(
    ("name", "formula"), [("rossi", ROSSI), ("stanford_heart", "age + year + surgery + transplant")]
)
def test_the_partial_likelihoods_maximum(reference, name, formula):
    data, fits = load(reference, name)
    best, expected = PH(formula, "cox").mle(data), fits["cox_efron"]
    assert best.coefficients == pytest.approx(
        {k: expected[k] for k in formula.split(" + ")}, abs=1e-6
    )
    assert best.loglik == pytest.approx(expected["partial_loglik"], abs=1e-4)


@pytest.mark.parametrize(
    "baseline",
    [
        pytest.param(name, marks=pytest.mark.xdist_group("cox" if name == "cox" else "hazards"))
        for name in ("cox", "spline", "piecewise")
    ],
)
def test_rossis_posterior(reference, baseline):
    data, fits = load(reference, "rossi")
    fit, expected = PH(ROSSI, baseline).fit(data, seed=1), fits["cox_efron"]
    assert fit.diagnostics.ok
    for name, estimate in fit.coefficients.items():
        error = expected[f"se_{name}"]
        assert abs(estimate.median - expected[name]) < 0.3 * error
        assert float(estimate.draws.std()) == pytest.approx(error, rel=0.15)


@pytest.mark.slow
@pytest.mark.xdist_group("frailty")
@pytest.mark.parametrize("baseline", ["weibull", "exponential"])
def test_the_kidneys_frailty(reference, baseline):
    data, fits = load(reference, "kidney")
    model, expected = PH("sex + age", baseline, frailty="id"), fits[f"{baseline}_gamma_frailty"]
    best, fit = model.mle(data), model.fit(data, seed=1)
    found = best.coefficients | best.parameters | {"loglik": best.loglik}
    expected["sex"] = expected["female"]
    assert found == pytest.approx({name: expected[name] for name in found}, rel=1e-5, abs=1e-6)
    male = {"sex": 1, "age": data.covariates.age.mean()}
    b10 = expected["marginal_B10_male_mean_age"]
    assert best.life(male).percentile(10).median == pytest.approx(b10, rel=1e-5)
    assert fit.diagnostics.ok
    assert abs(fit["sex"].median - expected["sex"]) < 0.3 * expected["se_female"]
    for estimate, value in [
        (fit["frailty_variance"], expected["frailty_variance"]),
        (fit.life(male, pooled=True).percentile(10), b10),
    ]:
        low, high = estimate.interval(0.5)
        assert low < value < high


@pytest.mark.slow
def test_the_kidneys_frailty_under_cox(reference):
    data, fits = load(reference, "kidney")
    formula = "age + sex + C(disease, Treatment('Other'))"
    model = PH(formula, "cox", frailty="id", priors={"frailty_variance": 1})
    expected = fits["cox_gamma_frailty_variance_1"]
    names = ["age", "sex", "diseaseAN", "diseaseGN", "diseasePKD"]
    values = [expected[name] for name in names]
    assert list(model.mle(data).coefficients.values()) == pytest.approx(values, abs=1e-5)
    fit = model.fit(data, seed=1)
    assert fit.diagnostics.ok
    for estimate, value in zip(fit.coefficients.values(), values, strict=True):
        assert abs(estimate.median - value) < 0.3 * np.std(estimate.draws.to_numpy())
