"""Public data sets: the maximum likelihood, and a clean run with the default priors."""

import json

import pandas as pd
import pytest

import bayesrel as br
from support import cautions_allowed


def rows(query):
    return lambda frame: frame.query(query)


def one_mode(mode):
    return lambda frame: frame.assign(event=frame["mode"] == mode)


CASES = [
    *(
        (name, family, None)
        for name in (
            "bearing_cage",
            "shock_absorber",
            "ball_bearing",
            "heat_exchanger",
            "turbine_cracks",
            "alloy_t7987",
        )
        for family in ("weibull", "lognormal")
    ),
    ("ball_bearing", "gamma", None),
    ("circuit_breaker", "weibull", None),
    ("circuit_breaker", "loglogistic", None),
    ("alloy_t7987", "weibull3", None),
    ("alloy_t7987", "lognormal3", None),
    ("proschan_aircon", "exponential", None),
    ("proschan_aircon", "weibull_renewal", None),
    ("shock_absorber", "weibull_Mode1", one_mode("Mode1")),
    ("shock_absorber", "weibull_Mode2", one_mode("Mode2")),
    *(
        ("insulating_fluid", f"weibull_{kv}kV", rows(f"kilovolts == {kv}"))
        for kv in (26, 30, 34, 38)
    ),
    (
        "ic_lfp1370",
        "weibull_right_truncated_100h",
        lambda frame: frame.query("event == 'Failure' and hours <= 100").assign(cutoff=100),
    ),
]


@pytest.mark.slow
@pytest.mark.xdist_group("reference")
@pytest.mark.parametrize(("name", "key", "select"), CASES, ids=[f"{c[0]}-{c[1]}" for c in CASES])
def test_reference_set(reference, name, key, select):
    expected = json.loads((reference / "expected.json").read_text())[name]["maximum_likelihood"][
        key
    ]
    file = reference / f"{name}.csv"
    data = br.read(select(pd.read_csv(file)) if select else file)
    family = key.split("_")[0]
    model = br.LifeModel(family.rstrip("3"), threshold=family.endswith("3"))

    best = model.mle(data)
    assert best.loglik == pytest.approx(expected["loglik"], abs=1e-3)
    for parameter, value in best.parameters.items():
        assert value == pytest.approx(expected.get(parameter) or expected["mean"], rel=1e-4)

    with cautions_allowed():
        assert best.life().percentile(10).median == pytest.approx(expected["B10"], rel=1e-4)
        health = model.fit(data, seed=1).diagnostics
    assert health.divergences == 0
    assert health.max_rhat <= 1.01
