"""Posteriors of accelerated tests against closed forms and grids."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from support import (
    KELVIN_PER_EV,
    SIGMAS,
    assert_quantiles,
    assert_same_posterior,
    cautioned,
    cautions_allowed,
    flat_prior_quantiles,
    grid_quantiles,
    log_between,
    simulated_test,
    table,
)

steady, profiles = pytest.mark.xdist_group("steady"), pytest.mark.xdist_group("profiles")
pytestmark = pytest.mark.filterwarnings("ignore:These conditions lie outside")
CELSIUS = np.repeat([80.0, 100, 120], 6)
HEAT = KELVIN_PER_EV / (CELSIUS + 273.15)
USE = KELVIN_PER_EV / (40 + 273.15)
Z10, Z99 = stats.norm.ppf([0.1, 0.995])


def oven_test():
    return simulated_test(3, -14 + 0.7 * HEAT, 0.6, stop=5000, celsius=CELSIUS)


def oven_model(family="lognormal", **priors):
    return br.AcceleratedLife(
        family, {"celsius": "arrhenius"}, "C", use={"celsius": 40}, priors=priors
    )


def oven_grid(data, log_prior):
    """Over the location at 100 degrees, the energy and log sigma: exact B10 and energy."""
    middle, energy, sigma = np.meshgrid(
        np.linspace(6.3, 10.3, 81),
        np.linspace(0.1, 1.7, 321),
        np.geomspace(0.15, 4, 71),
        sparse=True,
    )
    log_b10 = middle + energy * (USE - HEAT[6]) + Z10 * sigma
    total = stats.norm.logpdf(np.log(sigma), -0.2, 1.5) + log_prior(energy, log_b10, middle)
    for row, heat in zip(data.to_frame().itertuples(), HEAT, strict=True):
        z = (np.log(row.lower) - middle - energy * (heat - HEAT[6])) / sigma
        total = total + (
            -z * z / 2 - np.log(sigma) if row.lower == row.upper else stats.norm.logsf(z)
        )
    return np.exp(grid_quantiles(np.round(log_b10, 2), total)), grid_quantiles(energy, total)


@steady
def test_eight_stresses_and_a_category():
    rng = np.random.default_rng(0)
    x, lot = rng.uniform(1, 3, (8, 90)), rng.choice(["a", "b", "c"], 90)
    relations = dict(zip("abcdefgh", ["linear", "power", "reciprocal", "linear"] * 2, strict=True))
    shapes = {"linear": np.asarray, "power": np.log, "reciprocal": np.reciprocal}
    terms = [shapes[relation](row) for relation, row in zip(relations.values(), x, strict=True)]
    terms = np.column_stack([np.ones(90), *terms, lot == "b", lot == "c", terms[0] * terms[1]])
    columns = {f"stress {name}": row for name, row in zip(relations, x, strict=True)}
    data = simulated_test(1, terms @ rng.normal(size=12), lot=lot, **columns)
    stresses = dict(zip(columns, relations.values(), strict=True)) | {"lot": "category"}
    model = br.AcceleratedLife("lognormal", stresses, interactions=[("stress a", "stress b")])
    fit = model.fit(data, seed=1)
    assert list(fit.coefficients)[-3:] == ["lot[b]", "lot[c]", "stress a:stress b"]
    for row, estimate in zip(np.eye(12), fit.coefficients.values(), strict=True):
        assert_quantiles(estimate, flat_prior_quantiles(terms, np.log(data.to_frame().lower), row))


@steady
def test_a_stress_of_50000_give_or_take_5():
    x = np.tile([-5.0, 0, 5], 7)
    near, far = (simulated_test(2, 3 - 0.2 * x, load=origin + x) for origin in (0, 50000))
    model = br.AcceleratedLife("lognormal", {"load": "linear"})
    fits = model.fit(near, seed=1), model.fit(far, seed=2)
    b10 = [
        f.life(at={"load": at}).percentile(10).draws
        for f, at in zip(fits, (-20, 49980), strict=True)
    ]
    assert fits[1].diagnostics.ok
    assert_same_posterior(*b10)


def between(energy, low, high):
    return stats.norm.logpdf(energy, (low + high) / 2, (high - low) / (2 * Z99))


@pytest.mark.parametrize(
    ("priors", "log_prior"),
    [
        pytest.param({}, lambda *_: 0, id="default", marks=steady),
        pytest.param(
            {"celsius": br.Between(0.5, 0.9)},
            lambda e, *_: between(e, 0.5, 0.9),
            id="energy",
            marks=steady,
        ),
        pytest.param(
            {"B10": br.Between(2e4, 2e5)},
            lambda _, b, __: log_between(np.exp(b), 2e4, 2e5),
            id="B10",
            marks=steady,
        ),
        pytest.param(
            {"intercept": br.Between(-18, -10)},
            lambda e, _, middle: between(middle - e * HEAT[6], -18, -10),
            id="intercept",
            marks=steady,
        ),
        pytest.param(
            {
                "celsius": br.Prior("Uniform", lower=0.4975, upper=0.7025),
                "B10": br.Prior("Gamma", alpha=4, beta=4e-5),
            },
            lambda e, b, _: (
                stats.uniform.logpdf(e, 0.4975, 0.205)
                + stats.gamma.logpdf(np.exp(b), 4, scale=25000)
                + b
            ),
            id="named",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_priors_against_a_grid(priors, log_prior):
    data = oven_test()
    fit = oven_model(**priors).fit(data, seed=1)
    b10, energy = oven_grid(data, log_prior)
    assert fit.diagnostics.ok
    assert_quantiles(fit.life().percentile(10), b10)
    assert_quantiles(fit.coefficients["celsius"], energy)


@steady
def test_one_temperature_and_a_known_energy():
    data = simulated_test(4, 7.0, celsius=np.full(15, 100.0))
    fit, logs = oven_model(celsius=0.7).fit(data, seed=1), np.log(data.to_frame().lower)
    assert np.ptp(fit["celsius"].draws.to_numpy()) == 0
    median = flat_prior_quantiles(np.ones((15, 1)), logs, np.ones(1)) + 0.7 * (USE - HEAT[6])
    assert_quantiles(fit.life().percentile(50), np.exp(median))
    vague = oven_model(celsius=br.Between(0.5, 0.9)).fit(data, seed=1)
    assert_quantiles(vague["celsius"], stats.norm.ppf([0.05, 0.5, 0.95], 0.7, 0.2 / Z99))


@steady
def test_a_harmless_control_level_does_not_shrink_the_slope():
    volts = np.repeat([26.0, 30, 34, 38], 6)
    frame = simulated_test(6, 65 - 18 * np.log(volts), 1.2, volts=volts).to_frame()
    exact = flat_prior_quantiles(
        np.column_stack([volts**0, np.log(volts)]), np.log(frame.lower), np.array([0, 1])
    )
    frame.loc[24] = [100, np.inf, 1, 0, np.inf, 0.2]
    fit = br.AcceleratedLife("lognormal", {"volts": "power"}).fit(br.read(frame), seed=1)
    assert_quantiles(fit["volts"], exact)


@pytest.mark.slow
def test_no_failures_give_the_weibayes_bound():
    data = table(time=[1000.0, 400], status=[0, 0], count=[12, 8], celsius=[100, 120])
    fit, said = cautioned(oven_model("weibull", celsius=0.7, shape=2).fit, data, seed=1)
    in_use = np.array([1000, 400]) * np.exp(0.7 * (USE - HEAT[[6, 12]]))
    # The cumulative hazard of all units together is a unit exponential.
    exact = np.sqrt(-np.log(0.9) * (in_use**2 @ [12, 8]) / stats.expon.ppf([0.95, 0.5, 0.05]))
    with cautions_allowed():
        b10 = fit.life().percentile(10)
    assert_quantiles(b10, exact)
    assert "only a lower bound" in said
    assert "at least" in repr(b10)


@profiles
@pytest.mark.parametrize("seed", range(3))
def test_simulated_ramps_recover_their_parameters(seed):
    truth, rates = {"intercept": 22.0, "volts": -5.0, "shape": 1.8}, {"slow": 0.02, "fast": 0.5}
    label = np.repeat(list(rates), 60)
    rate, exposure = (
        np.repeat(list(rates.values()), 60),
        np.random.default_rng(seed).weibull(1.8, 120),
    )
    # From 5 volts, the exposure is a difference of sixth powers.
    life = ((6 * rate * exposure * np.exp(22) + 5**6) ** (1 / 6) - 5) / rate
    data = table(time=np.minimum(life, 1300), status=1 * (life < 1300), volts=label)
    ramps = {name: br.Profile.ramp(start=5, rate=rate) for name, rate in rates.items()}
    fit = br.AcceleratedLife("weibull", {"volts": "power"}, profiles={"volts": ramps}).fit(
        data, seed=1
    )
    assert (fit.diagnostics.ok, fit.cautions) == (True, [])
    for name, value in truth.items():
        draws = fit[name].draws.to_numpy()
        assert abs(draws.mean() - value) < SIGMAS * draws.std() < 0.5 * abs(value)


@steady
@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"celsius": br.Between(2.0, 2.2)}, "prior on celsius disagree"),
        ({"celsius": 0.1}, "prior on celsius disagree"),
    ],
)
def test_a_prior_against_the_data_is_cautioned(priors, words):
    assert words in cautioned(oven_model(**priors).fit, oven_test(), seed=1)[1]


@steady
def test_a_negative_activation_energy_is_cautioned():
    data = simulated_test(0, 20 - 0.5 * HEAT, celsius=CELSIUS)
    assert "heat lengthens life" in cautioned(oven_model().fit, data, seed=1)[1]


@steady
def test_tied_failures_at_each_level():
    model = br.AcceleratedLife("weibull", {"load": "power"})
    fit, said = cautioned(model.fit, table(time=[25, 10], count=[3, 2], load=[3, 5]), seed=1)
    assert fit.diagnostics.ok
    assert "shape" in said
    with pytest.raises(br.ModelError, match="exactly on the relation"):
        model.fit(table(time=[25, 10], count=[30, 20], load=[3, 5]))


@steady
def test_cautions_about_the_plan():
    a = np.tile([1.0, 2, 3], 8)
    b = a + np.random.default_rng(0).normal(0, 0.02, 24)
    model = br.AcceleratedLife("lognormal", {"a": "linear", "b": "linear"})
    fit, said = cautioned(model.fit, simulated_test(1, -a, a=a, b=b), seed=1)
    assert "'a' and 'b' are nearly confounded" in said
    assert "combination of stresses is unlike" in cautioned(fit.life, at={"a": 1.2, "b": 2.8})[1]
    assert fit.life(at={"a": 2.5, "b": 2.5}).percentile(10).cautions == []


@steady
def test_an_extrapolation_is_warned_of_and_repeated_in_every_answer():
    fit = oven_model().fit(oven_test(), seed=1)
    life, said = cautioned(fit.life)
    assert "celsius 40 against 80 to 120" in said
    assert said in life.cautions
    assert said in life.percentile(10).cautions
    assert said in fit.acceleration_factor(test={"celsius": 100}).cautions
    with pytest.raises(br.ModelError, match="'celsius' is not given"):
        fit.acceleration_factor(test={})
    # The oldest age is counted as at the conditions asked about.
    assert cautioned(life.reliability, 50000)[1] == ""
    assert "the equivalent of" in cautioned(fit.life(at={"celsius": 120}).reliability, 50000)[1]
