"""Standard errors and Fisher-matrix bounds."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from support import (
    SEAL_MODEL,
    SEAL_USE,
    cautions_allowed,
    mixed_frame,
    scipy_law,
    scipy_loglik,
    table,
)

Z = stats.norm.ppf(0.95)


def errors_of(loglik, peak):
    """By differences of a log-likelihood, in the parameters themselves."""
    steps = 1e-4 * np.diag(peak)
    hessian = [
        [
            loglik(peak + a + b)
            - loglik(peak + a - b)
            - loglik(peak - a + b)
            + loglik(peak - a - b)
            for b in steps
        ]
        for a in steps
    ]
    return (
        np.diag(
            np.linalg.inv(-np.array(hessian) / 4 / np.outer(steps.diagonal(), steps.diagonal()))
        )
        ** 0.5
    )


def test_the_exponential_closed_forms():
    best = br.LifeModel("exponential").mle(br.LifeData.from_times([1, 2, 3, 4], [10, 20]))
    assert best.standard_errors == pytest.approx({"scale": 10 / 2}, rel=1e-4)
    factors = np.exp([-Z / 2, Z / 2])
    assert_allclose(best.bounds("scale"), 10 * factors, 1e-5)
    assert_allclose(best.bounds("B50"), 10 * np.log(2) * factors, 1e-5)
    assert_allclose(best.reliability_bounds([0, 5]), [[1, np.exp(-0.5 / f)] for f in factors], 1e-5)


@pytest.mark.parametrize(
    "model",
    [br.LifeModel(f) for f in ("weibull", "normal", "gamma")] + [br.LifeModel(threshold=True)],
)
def test_every_kind_of_row_against_the_textbook_likelihood(model):
    data = br.read(mixed_frame())
    best = model.mle(data)

    def loglik(x):
        return scipy_loglik(
            scipy_law(model.family, **dict(zip(best.parameters, x, strict=True))), data
        )

    expected = errors_of(loglik, np.array(list(best.parameters.values())))
    assert_allclose(list(best.standard_errors.values()), expected, 2e-3)


def test_what_is_held_has_no_error(turbo):
    best = br.LifeModel(priors={"shape": 2}).mle(turbo)
    assert np.isnan(best.standard_errors["shape"])
    assert best.standard_errors["scale"] == pytest.approx(
        best.parameters["scale"] / 2 / 8**0.5, rel=1e-4
    )
    with pytest.raises(br.ModelError, match="fixed"):
        best.bounds("shape")


def test_the_seals_are_a_linear_regression(seals):
    best, frame = SEAL_MODEL.mle(seals), seals.to_frame()
    terms, use = np.c_[np.ones(27), frame[list(SEAL_USE)]], np.r_[1, list(SEAL_USE.values())]
    sigma, low = best.parameters["sigma"], stats.norm.ppf(0.1)
    covariance = sigma**2 * np.linalg.inv(terms.T @ terms)
    assert_allclose(
        list(best.standard_errors.values()), [*np.diag(covariance) ** 0.5, sigma / 54**0.5], 1e-4
    )
    error = (use @ covariance @ use + (low * sigma) ** 2 / 54) ** 0.5
    with cautions_allowed():
        b10 = best.life(SEAL_USE).percentile(10).median
        assert_allclose(
            best.bounds("B10", at=SEAL_USE), b10 * np.exp([-Z * error, Z * error]), 1e-4
        )


def test_modes_and_cycles_are_products():
    with cautions_allowed():
        data = table(
            time=[1, 2, 3, 4, 5, 15], status=[1] * 5 + [0], mode=[*"aaaab", None], unit=[*"xxyyzz"]
        )
        best = br.FailureModes("exponential").mle(data)
        by_cycle = br.Cycles("exponential").mle(data)
    assert list(best.standard_errors.values()) == pytest.approx([30 / 4 / 2, 30], rel=1e-4)
    assert_allclose(best.bounds("B50"), 6 * np.log(2) * np.exp(np.array([-Z, Z]) / 5**0.5), 1e-4)
    assert list(by_cycle.standard_errors.values()) == pytest.approx(
        [3 / 3**0.5, 10.5 / 2**0.5], rel=1e-4
    )


def test_the_public_sets(reference):
    expected = json.loads((reference / "expected.json").read_text("utf-8"))
    expected = expected.get("datasets", expected)
    for name in ("bearing_cage", "heat_exchanger"):
        right = expected[name]["maximum_likelihood"]["lognormal"]
        best = br.LifeModel("lognormal").mle(br.read(reference / f"{name}.csv"))
        assert best.standard_errors == pytest.approx(
            {k: right[f"se_{k}"] for k in ("mu", "sigma")}, rel=1e-3
        )
        with cautions_allowed():
            assert best.bounds("B10", 0.95) == pytest.approx(right["B10_wald95"], rel=1e-3)
    circuits = br.LifeModel(defective=True).mle(br.read(reference / "ic_lfp1370.csv"))
    assert circuits.standard_errors["defective_fraction"] == pytest.approx(0.00127037, rel=1e-3)


@pytest.mark.slow
@pytest.mark.required
@pytest.mark.xdist_group("hazards")
@pytest.mark.parametrize("baseline", ["exponential", "cox"])
def test_a_hazard_ratio_between_two_groups(baseline):
    frame = pd.DataFrame(
        {
            "time": [1, 1, 2, 2],
            "status": [1, 1, 0, 0],
            "x": [0, 1, 0, 1],
            "count": [30, 10, 10**6, 10**6],
        }
    )
    best = br.ProportionalHazards("x", baseline).mle(br.read(frame))
    assert best.standard_errors["x"] == pytest.approx((1 / 30 + 1 / 10) ** 0.5, rel=1e-3)
    if baseline == "cox":
        with pytest.raises(br.ModelError, match="baseline"):
            best.reliability_bounds(1, at={"x": 0})
