"""Public accelerated tests: the maximum likelihood, a clean run, and the checks' verdicts."""

import json

import pandas as pd
import pytest

import bayesrel as br
from support import KELVIN_PER_EV, cautioned, cautions_allowed

# The reference divides by an older value of Boltzmann's constant.
EV = 11604.83 / KELVIN_PER_EV
HEAT, VOLTS = {"celsius": "arrhenius"}, {"celsius": 170, "volts": 200}
CASES = [
    *(
        case
        for family in ("weibull", "lognormal")
        for case in [
            ("device_a", family, HEAT, {"celsius": 10}),
            ("insulating_fluid", family, {"kilovolts": "power"}, {"kilovolts": 20}),
            ("glass_capacitor", family, dict.fromkeys(VOLTS, "linear"), VOLTS),
        ]
    ),
    ("glass_capacitor", "weibull_arrhenius_power", HEAT | {"volts": "power"}, VOLTS),
    ("mylar", "lognormal_all_rows", {"kv_per_mm": "power"}, {"kv_per_mm": 50}),
    ("mylar", "lognormal_without_361", {"kv_per_mm": "power"}, {"kv_per_mm": 50}),
]


def expected_for(reference, name, key):
    return json.loads((reference / "expected.json").read_text())[name]["maximum_likelihood"][key]


def assert_clean_run(model, data):
    fit = model.fit(data, seed=1)
    assert (fit.diagnostics.divergences, fit.diagnostics.ok, fit.cautions) == (0, True, [])


@pytest.mark.xdist_group("steady")
@pytest.mark.parametrize(("name", "key", "stresses", "use"), CASES, ids=lambda v: str(v)[:24])
def test_constant_stress(reference, name, key, stresses, use):
    expected, frame = expected_for(reference, name, key), pd.read_csv(reference / f"{name}.csv")
    data = br.read(frame.query("kv_per_mm < 361") if "without" in key else frame)
    model = br.AcceleratedLife(key.split("_")[0], stresses, temperature_unit="C")

    best = model.mle(data)
    assert best.loglik == pytest.approx(expected["loglik"], abs=1e-3)
    slopes = [v * (EV if "arrhenius" in k else 1) for k, v in expected.items() if k[:2] == "b_"]
    assert list(best.coefficients.values()) == pytest.approx([expected["intercept"], *slopes], 1e-5)
    assert best.parameters == pytest.approx({k: expected[k] for k in best.parameters}, rel=1e-5)
    with cautions_allowed():
        b10 = best.life(at=use).percentile(10).median
    assert b10 == pytest.approx(next(v for k, v in expected.items() if k[:3] == "B10"), rel=1e-5)
    assert_clean_run(model, data)


@pytest.mark.xdist_group("profiles")
def test_step_stress(reference):
    expected = expected_for(reference, "solar_step_stress", "weibull")
    steps = pd.read_csv(reference / "solar_step_stress_profile.csv")
    profile = br.Profile.steps(starts=steps.start_hundred_hours, levels=steps.kelvin)
    model = br.AcceleratedLife("weibull", {"kelvin": "arrhenius"}, "K", {"kelvin": profile})
    data = br.read(reference / "solar_step_stress.csv")

    best = model.mle(data)
    assert best.loglik == pytest.approx(expected["loglik"], abs=1e-4)
    assert best.coefficients["kelvin"] == pytest.approx(expected["activation_eV"] * EV, rel=1e-5)
    assert best.parameters["shape"] == pytest.approx(expected["shape"], rel=1e-5)
    b10 = best.life(at={"kelvin": 293}).percentile(10).median
    assert b10 == pytest.approx(expected["B10_at_293K"], rel=1e-5)
    assert_clean_run(model, data)


@pytest.mark.xdist_group("steady")
def test_the_check_flags_the_top_level_of_mylar_and_no_other(reference):
    model = br.AcceleratedLife("lognormal", {"kv_per_mm": "power"})
    fit = model.fit(br.read(reference / "mylar.csv"), seed=1)
    check, said = cautioned(br.check_acceleration, fit)
    assert not check.ok
    assert list(check.levels.query("flagged").low) == [361.4]
    assert "Life at kv_per_mm 361.4 is" in said


@pytest.mark.xdist_group("steady")
def test_the_check_passes_device_a(reference):
    fit = br.AcceleratedLife("lognormal", HEAT, "C").fit(
        br.read(reference / "device_a.csv"), seed=1
    )
    check = br.check_acceleration(fit, at={"celsius": 10})
    assert check.ok
    assert list(check.levels["median"].notna()) == [False, True, True, True]
    # Nothing failed at 10 degrees, so life there is an extrapolation from 40 to 80.
    ends = [1 / (273.15 + celsius) for celsius in (10, 40, 80)]
    assert check.extrapolation.distance[0] == pytest.approx(
        (ends[0] - ends[1]) / (ends[1] - ends[2])
    )
