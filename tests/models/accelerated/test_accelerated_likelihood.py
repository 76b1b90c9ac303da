"""The likelihood under every relation, profile and kind of row, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import bayesrel as br
from support import (
    KELVIN_PER_EV,
    cautions_allowed,
    mixed_frame,
    scipy_law,
    scipy_loglik,
    simulated_test,
    table,
)

FAMILIES = ["weibull", "lognormal", "exponential", "loglogistic"]
STRESSES = {"oven": "eyring", "rh": "reciprocal", "volts": "power", "lot": "category"}


def law_at(family, location, parameters):
    place = {"mu": location} if family == "lognormal" else {"scale": np.exp(location)}
    return scipy_law(family, **place, **parameters)


def steady_frame():
    frame = mixed_frame()
    n = np.arange(len(frame))
    return frame.assign(
        oven=140.0 + 40 * (n % 3),
        rh=40.0 + 15 * (n % 4),
        volts=5.0 + n % 5,
        lot=np.where(n % 7 < 3, "b", "a"),
    )


def steady_loglik(family, coefficients, parameters):
    total, b = 0.0, coefficients
    for (oven, rh, volts, lot), rows in steady_frame().groupby(list(STRESSES)):
        kelvin = (oven - 32) / 1.8 + 273.15
        heat = KELVIN_PER_EV / kelvin
        location = b["intercept"] + b["oven"] * heat - np.log(kelvin) + b["rh"] / rh
        location += b["volts"] * np.log(volts) + b["lot[b]"] * (lot == "b")
        location += b["oven:volts"] * heat * np.log(volts)
        location += b["volts:lot[b]"] * np.log(volts) * (lot == "b")
        total += scipy_loglik(law_at(family, location, parameters), br.read(rows))
    return float(total)


def steady_model(family, **options):
    pairs = [("oven", "volts"), ("volts", "lot")]
    return br.AcceleratedLife(family, STRESSES, "F", interactions=pairs, **options)


def assert_is_the_maximum(best, loglik):
    assert best.loglik == pytest.approx(loglik(best.coefficients, best.parameters), abs=1e-5)
    top = loglik(best.coefficients, best.parameters)
    for step in (1 - 1e-4, 1 + 1e-4):
        for key, value in best.coefficients.items():
            assert loglik(best.coefficients | {key: value * step}, best.parameters) < top + 1e-9
        for key, value in best.parameters.items():
            assert loglik(best.coefficients, best.parameters | {key: value * step}) < top + 1e-9


def sampled(model, data, points=3):
    """At some points: the PyMC model's log-likelihood, coefficients and form, run in Python."""
    from pytensor.graph.replace import graph_replace

    graph, rng = model.build(data), np.random.default_rng(0)
    names = [n for n in ("likelihood", "coefficients", "shape", "sigma") if n in graph.named_vars]
    outputs = graph.replace_rvs_by_values([graph[name] for name in names])
    for _ in range(points):
        size = {"standardised": len(graph.coords["coefficient"])}
        point = {v: rng.uniform(-1, 1, size.get(v.name, ())) for v in graph.value_vars}
        constants = {v: v.type.filter_variable(np.asarray(x)) for v, x in point.items()}
        values = [
            o.eval(mode="FAST_COMPILE") for o in graph_replace(outputs, constants, strict=False)
        ]
        coefficients = dict(zip(graph.coords["coefficient"], values[1], strict=True))
        yield values[0], coefficients, dict(zip(names[2:], values[2:], strict=True))


@pytest.mark.parametrize("family", FAMILIES)
def test_constant_stresses(family):
    model, data = steady_model(family), br.read(steady_frame())
    assert_is_the_maximum(model.mle(data), lambda *values: steady_loglik(family, *values))
    for loglik, *values in sampled(model, data, points=1):
        assert loglik == pytest.approx(steady_loglik(family, *values), rel=1e-6)


class Exposed:
    """Cumulative exposure as textbooks write it, by adaptive quadrature."""

    def __init__(self, law, rate, corners):
        self.law, self.rate, self.corners = law, rate, corners

    def exposure(self, t):
        inside = [c for c in self.corners if 0 < c < t]
        return quad(self.rate, 0, t, points=inside or None, limit=200, epsabs=0, epsrel=1e-10)[0]

    def logpdf(self, t):
        return self.law.logpdf(self.exposure(t)) + np.log(self.rate(t))

    def logsf(self, t):
        return self.law.logsf(self.exposure(t))

    def cdf(self, t):
        return self.law.cdf(self.exposure(t))


# By label: the temperature and the voltage, as profiles and as plain functions.
PLANS = {
    "steps": (
        (
            br.Profile.steps(starts=[0, 400, 900], levels=[60, 90, 120]),
            lambda t: 60 + 30 * ((t > 400) + (t > 900)),
        ),
        (br.Profile.ramp(start=0, rate=0.02), lambda t: 0.02 * t),
    ),
    "cycle": (
        (
            br.Profile([0, 100, 300], [50, 130, 50], repeat=True),
            lambda t: np.interp(t % 300, [0, 100, 300], [50, 130, 50]),
        ),
        (
            br.Profile.steps(durations=[150, 50], levels=[8, 16], repeat=True),
            lambda t: 16 if t % 200 > 150 else 8,
        ),
    ),
    "held": (
        (br.Profile.ramp(start=20, rate=0.25, limit=110), lambda t: min(20 + 0.25 * t, 110)),
        (None, lambda t: 12),
    ),
    "": ((None, lambda t: 70), (None, lambda t: 12)),
}
CORNERS = [360, *range(50, 2000, 50)]


def profiled_frame():
    frame = mixed_frame()
    plan = np.array(list(PLANS))[np.arange(len(frame)) % 4]
    steady = {
        "celsius": np.where(plan == "", 70, np.nan),
        "volts": np.where(np.isin(plan, ["held", ""]), 12, np.nan),
    }
    return frame.assign(plan=plan, **steady)


def profiled_model(family):
    profiles = {
        column: {label: plan[i][0] for label, plan in PLANS.items() if plan[i][0]}
        for i, column in enumerate(["celsius", "volts"])
    }
    stresses = {"celsius": "arrhenius", "volts": "power"}
    return br.AcceleratedLife(family, stresses, "C", profiles, profile_column="plan")


def profiled_loglik(family, b, parameters):
    total = 0.0
    for label, rows in profiled_frame().groupby("plan"):
        (_, heat), (_, volts) = PLANS[label]

        def rate(t, heat=heat, volts=volts):
            location = b["intercept"] + b["celsius"] * KELVIN_PER_EV / (heat(t) + 273.15)
            return np.exp(-location) * volts(t) ** -b["volts"]

        law = Exposed(law_at(family, 0.0, parameters), rate, CORNERS)
        total += scipy_loglik(law, br.read(rows))
    return float(total)


@pytest.mark.parametrize("family", FAMILIES)
def test_profiles_of_every_kind_in_one_table(family):
    model, data = profiled_model(family), br.read(profiled_frame())
    # With a falling power of a voltage that starts at 0, the exposure is finite.
    fixed = br.AcceleratedLife(
        family, model.stresses, "C", model.profiles, profile_column="plan", priors={"volts": -2.5}
    )
    best = fixed.mle(data)
    assert best.loglik == pytest.approx(
        profiled_loglik(family, best.coefficients, best.parameters), abs=1e-5
    )
    for step in (0.999, 1.001):
        moved = best.coefficients | {"celsius": best.coefficients["celsius"] * step}
        assert profiled_loglik(family, moved, best.parameters) < best.loglik
    model = br.AcceleratedLife(
        family,
        model.stresses,
        "C",
        model.profiles,
        profile_column="plan",
        priors={"volts": br.Between(-2.6, -2.4)},
    )
    for loglik, *values in sampled(model, data, points=1):
        assert loglik == pytest.approx(profiled_loglik(family, *values), rel=1e-6)


@pytest.mark.parametrize("power", [0.5, 3, 25])
def test_a_ramp_from_zero_is_a_weibull_of_a_higher_shape(power):
    ages = [0.004, 0.05, 0.8, 0.9, 1.1]
    profiles = {"volts": br.Profile.ramp(start=0, rate=2)}
    priors = {"intercept": 1.0, "volts": -power, "shape": 0.7}
    best = br.AcceleratedLife("weibull", {"volts": "power"}, None, profiles, priors=priors).mle(
        table(time=ages)
    )
    scale = (np.e * (power + 1) / 2**power) ** (1 / (power + 1))
    exact = stats.weibull_min(0.7 * (power + 1), scale=scale).logpdf(ages).sum()
    assert best.loglik == pytest.approx(exact, rel=1e-6)


def test_a_failure_at_a_step_belongs_to_the_level_before_it():
    def loglik(age, unit):
        profile = br.Profile.steps(durations=[0.1 * unit, 0.2 * unit], levels=[1, 2], repeat=True)
        priors = {"intercept": np.log(unit), "load": -3.0}
        model = br.AcceleratedLife(
            "exponential", {"load": "linear"}, None, {"load": profile}, priors=priors
        )
        return model.mle(table(time=[age * unit])).loglik + np.log(unit)

    for unit in (1, 7, 3600):
        assert loglik(0.7, unit) == pytest.approx(3 - 0.3 * np.e**3 - 0.4 * np.e**6)
        assert loglik(0.9, unit) == pytest.approx(6 - 0.3 * np.e**3 - 0.6 * np.e**6)


def test_a_varying_shape_with_two_levels_is_two_separate_fits():
    load = np.repeat([1.0, 3.0], 30)
    data = simulated_test(0, 5 - load, 0.2 * load, stop=60, law="extreme", load=load)
    best = br.AcceleratedLife("weibull", {"load": "linear"}, varying_shape=True).mle(data)
    apart = [br.LifeModel().mle(br.read(rows)) for _, rows in data.to_frame().groupby("load")]
    assert best.loglik == pytest.approx(sum(one.loglik for one in apart))
    shapes = np.log([one.parameters["shape"] for one in apart])
    assert best.parameters["log_shape[load]"] == pytest.approx(np.diff(shapes)[0] / 2, rel=1e-5)
    b10 = best.life(at={"load": 3}).percentile(10).median
    assert b10 == pytest.approx(apart[1].life().percentile(10).median, rel=1e-5)


@settings(max_examples=20)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1e-9, 1.0, 5.0]),
    st.sampled_from([0, 50000]),
    st.sampled_from([1e-6, 1e9]),
)
def test_units_and_offsets_change_nothing(seed, step, origin, time):
    step = max(step, 1e-4 * origin)
    x, y = np.tile([-1.0, 0, 1], 8), np.repeat([-1.0, 1], 12)
    plain = simulated_test(seed, 2 - x + 0.3 * x * y, x=x, y=y)
    moved = table(
        time=plain.to_frame().lower * time, status=1, x=origin + step * x, y=origin + step * y
    )
    model = br.AcceleratedLife("weibull", {"x": "linear", "y": "linear"}, interactions=[("x", "y")])
    one, other = model.mle(plain), model.mle(moved)
    assert other.coefficients["x:y"] * step**2 == pytest.approx(one.coefficients["x:y"], abs=1e-6)
    with cautions_allowed():
        b10 = other.life(at={"x": origin - 4 * step, "y": origin}).percentile(10).median
        assert b10 / time == pytest.approx(
            one.life(at={"x": -4, "y": 0}).percentile(10).median, 1e-5
        )


def test_the_unit_of_temperature_changes_nothing(seals):
    frame, found = pd.DataFrame({"km": seals.to_frame().lower}), []
    for unit, scale, zero in (("C", 1, 0), ("K", 1, 273.15), ("F", 1.8, 32)):
        data = br.read(frame.assign(oven=seals.covariates.celsius * scale + zero))
        best = br.AcceleratedLife("weibull", {"oven": "eyring"}, unit).mle(data)
        found.append(
            [*best.coefficients.values(), best.life(at={"oven": 150 * scale + zero}).mean().median]
        )
    np.testing.assert_allclose(found, [found[0]] * 3, rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_with_late_entry_a_varying_shape_fits_no_worse_than_a_constant_one(seed):
    rng = np.random.default_rng(seed)
    stop, volts = (
        rng.uniform(100, 2000, 1000),
        rng.choice([1, 2, 4, 8], 1000, p=[0.4, 0.3, 0.28, 0.02]),
    )
    life, entry = 20000 / volts**2 * rng.weibull(3, 1000), stop * rng.uniform(0, 0.95, 1000)
    rows = {"time": np.minimum(life, stop), "failed": life < stop, "entry": entry, "volts": volts}
    data = table(**{name: column[life > entry] for name, column in rows.items()})
    with cautions_allowed():
        constant, varying = (
            br.AcceleratedLife("weibull", {"volts": "power"}, varying_shape=free).mle(data).loglik
            for free in (False, True)
        )
    assert varying >= constant
