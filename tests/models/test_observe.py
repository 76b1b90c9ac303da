"""`br.observe`, in models that are written by hand."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from built import LIBRARIES, assert_same_law, function, pm, prior_of
from support import mixed_frame, scipy_law, scipy_loglik

pytestmark = [LIBRARIES, pytest.mark.both_versions]
PARAMETERS = {
    "weibull": {"shape": 1.7, "scale": 900.0, "threshold": 20.0},
    "lognormal": {"mu": 6.6, "sigma": 0.8},
    "exponential": {"scale": 900.0},
    "normal": {"mu": 800.0, "sigma": 300.0},
    "gamma": {"shape": 2.5, "scale": 400.0},
    "erlang": {"shape": 3, "scale": 300.0},
    "loglogistic": {"shape": 2.5, "scale": 800.0},
    "gumbel": {"mu": 1000.0, "sigma": 400.0},
}
SECOND_TIER = [pytest.mark.slow, pytest.mark.required, pytest.mark.variant]
FRAME = mixed_frame()
DATA = br.read(FRAME)


def by_row(law_of_row):
    rows = (br.read(FRAME.iloc[[i]]) for i in range(len(FRAME)))
    return np.array([scipy_loglik(law_of_row(i), row) for i, row in enumerate(rows)])


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize(
    "family", [pytest.param(f, marks=[] if f == "weibull" else SECOND_TIER) for f in PARAMETERS]
)
def test_parameters_vary_by_row_in_the_textbook_likelihood(family):
    given, factors = PARAMETERS[family], np.linspace(0.9, 1.1, len(FRAME))
    key = "mu" if "mu" in given else "scale"
    with pm.Model() as model:
        x = pm.Flat("x")
        br.observe("life", family, DATA, **given | {key: given[key] * factors * x})

    def expected(x):
        return by_row(lambda i: scipy_law(family, **given | {key: given[key] * factors[i] * x}))

    total = model.datalogp
    outputs = [
        *model.logp(model["life"], sum=False),
        total,
        pytensor.grad(total, model.value_vars[0]),
    ]
    terms, total, slope = function(model, outputs)({"x": np.array(1.0)})
    counts = FRAME["count"].to_numpy()
    assert_allclose(terms, (expected(1) / counts).repeat(counts), rtol=1e-8)
    assert total == pytest.approx(expected(1).sum())
    assert slope == pytest.approx((expected(1 + 1e-6) - expected(1 - 1e-6)).sum() / 2e-6, rel=1e-4)


def test_a_fraction_and_a_log_scale():
    data = br.LifeData.from_times([100.0, 250.0], [400.0, 900.0])
    fraction, law = np.array([0.2, 1.0, 0.3, 1.0]), stats.weibull_min(2, scale=500)
    with pm.Model() as model:
        br.observe(
            "life", "weibull", data, shape=2, log_scale=pm.Flat("x"), defective_fraction=fraction
        )
    expected = np.log(fraction[:2] * law.pdf([100, 250]))
    expected = np.r_[expected, np.log(1 - fraction[2:] * law.cdf([400, 900]))]
    outputs = [*model.logp(model["life"], sum=False), model.datalogp]
    terms, total = function(model, outputs)({"x": np.log(500)})
    assert_allclose(terms, expected)
    assert total == pytest.approx(expected.sum())


def test_draws_are_of_each_rows_own_life_and_are_censored():
    table = {"hours": [1000.0, 1000.0, 0.0], "failed": 0, "count": [3, 2, 4]}
    with pm.Model() as model:
        # A row that informs nothing needs no value.
        scale = [500, 2000, np.nan]
        br.observe("life", "weibull", br.read(pd.DataFrame(table)), shape=2, scale=scale)
    ages, rng = prior_of(model)["life"], np.random.default_rng(0)
    assert model.named_vars_to_dims["life"] == ("life_unit",)
    assert_same_law(ages[:, :3], np.minimum(500 * rng.weibull(2, 4000), 1000))
    assert_same_law(ages[:, 3:], np.minimum(2000 * rng.weibull(2, 4000), 1000))


def test_a_value_out_of_range_is_impossible():
    with pm.Model() as model:
        br.observe("life", "exponential", DATA, scale=pm.Normal("scale", -5))
    assert function(model, model.datalogp)({"scale": np.array(-1.0)}) == -np.inf
    with pytest.raises(br.ModelError, match="prior on positive values"):
        prior_of(model)


def test_two_tables_share_a_model_in_single_precision():
    with pytensor.config.change_flags(floatX="float32"), pm.Model() as model:
        scale = pm.HalfFlat("scale")
        for name in ("field", "rig"):
            br.observe(name, "exponential", DATA, scale=scale)
    point = {"scale_log__": np.float32(7)}
    total, slope = function(model, [model.datalogp, model.dlogp()])(point)
    expected = scipy_loglik(stats.expon(scale=np.exp(7)), DATA)
    assert total == pytest.approx(2 * expected, rel=1e-5)
    assert np.isfinite(slope).all()


@pytest.mark.parametrize(
    ("family", "given", "message"),
    [
        ("weibull", {"alpha": 2, "beta": 3}, "takes shape and scale, but was given alpha, beta"),
        ("weibull", {"shape": 2, "scale": 3, "log_scale": 1}, "takes shape and scale"),
        (
            "weibull",
            {"shape": 2, "scale": [1, 2, 3]},
            f"length of 3.*each of the {len(FRAME)} rows",
        ),
        ("weibull", {"shape": 2, "scale": np.ones((len(FRAME), 1))}, "2 dimensions"),
        ("weibull", {"shape": -2, "scale": 3}, "shape must be"),
        ("weibull", {"shape": 2, "scale": np.nan}, "scale must be"),
        ("weibull", {"shape": "steep", "scale": 3}, "must be a number, an array or a PyMC"),
        ("weibull", {"shape": 2, "scale": 3, "defective_fraction": 5}, "at most 1"),
        ("normal", {"mu": 2, "sigma": 3, "threshold": 1}, "takes no threshold"),
        ("erlang", {"shape": 2.5, "scale": 3}, "whole number"),
        ("wiebull", {}, "no family 'wiebull'"),
    ],
)
def test_bad_parameters_are_named(family, given, message):
    with pm.Model() as model, pytest.raises(br.ModelError, match=message):
        br.observe("life", family, DATA, **given)
    assert not model.named_vars


def test_misuse_is_named():
    with pytest.raises(br.ModelError, match=r"within `with pm\.Model"):
        br.observe("life", "exponential", DATA, scale=1)
    with pm.Model(coords={"plant": ["north", "south"]}):
        by_plant = pm.LogNormal("scale", dims="plant")
        with pytest.raises(br.ModelError, match=r"scale\[group_of_row\]"):
            br.observe("life", "exponential", DATA, scale=by_plant)
        with pytest.raises(br.DataError, match="must be a LifeData"):
            br.observe("life", "exponential", FRAME, scale=1)
        with pytest.raises(br.ModelError, match="already has a variable 'scale'"):
            br.observe("scale", "exponential", DATA, scale=1)
