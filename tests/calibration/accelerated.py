"""AcceleratedLife, under constant stresses, steps and ramps."""

import numpy as np
from scipy import stats

import bayesrel as br
from calibration.case import (
    Case,
    Trial,
    b10,
    censored_loglik,
    drawn,
    parameters,
    suspended,
    weibull,
)
from support import KELVIN_PER_EV, scipy_law, table

USE = {"celsius": 50, "volts": 10}
STARTS, PLANS = np.array([0.0, 200, 400]), {"low": [15, 20, 30], "high": [25, 30, 45]}
RAMPS = {"slow": 0.02, "fast": 0.1}


def trial(data, values, loglik):
    others = values.keys() - {"B10"}
    return Trial(
        data, values, lambda fit: parameters(fit, others) | {"B10": b10(fit.life())}, loglik
    )


def constant(model, rng):
    values = drawn(model.priors, rng, signed=USE)
    celsius, volts = np.repeat([80.0, 100, 120], 10), np.tile([15.0, 30], 15)
    heat = KELVIN_PER_EV * (1 / (celsius + 273.15) - 1 / (USE["celsius"] + 273.15))

    def law(v):
        mu = np.log(v["B10"]) - stats.norm.ppf(0.1) * v["sigma"]
        mu = mu + np.outer(heat, v["celsius"]) + np.outer(np.log(volts / USE["volts"]), v["volts"])
        return scipy_law("lognormal", mu=mu, sigma=v["sigma"])

    ages, failed = suspended(law(values).rvs(random_state=rng).ravel(), failures=22)
    data = table(time=ages, failed=failed, celsius=celsius, volts=volts)
    return trial(data, values, lambda v: censored_loglik(law(v), ages, failed))


def stepped(model, rng, stop=800):
    values, plan = drawn(model.priors, rng, signed=USE), np.repeat(list(PLANS), 15)
    stress = np.array([PLANS[name] for name in plan]) / USE["volts"]
    spans = np.diff(STARTS, append=np.inf)
    # A unit fails when it has used up the life that it would have had in use.
    budget = weibull(values["shape"], values["B10"]).rvs((len(plan), 1), rng)
    rates = stress ** -values["volts"]
    spent = np.pad(np.cumsum(rates[:, :-1] * spans[:-1], axis=1), ((0, 0), (1, 0)))
    ages, failed = suspended(np.clip((budget - spent) / rates, 0, spans).sum(axis=1), stop)

    def loglik(v):
        law, rates = weibull(v["shape"], v["B10"]), stress[..., None] ** -v["volts"]
        used = np.einsum("us,usd->ud", np.clip(ages[:, None] - STARTS, 0, spans), rates)
        last = rates[np.arange(len(plan)), np.searchsorted(STARTS, ages) - 1]
        return np.where(failed[:, None], law.logpdf(used) + np.log(last), law.logsf(used)).sum(0)

    return trial(table(time=ages, failed=failed, volts=plan), values, loglik)


def ramped(model, rng, stop=600):
    values, plan = drawn(model.priors, rng, signed=USE), np.repeat(list(RAMPS), 15)
    # Each ramp starts at the stress of use.
    slope = np.array([[RAMPS[name]] for name in plan]) / USE["volts"]
    budget = weibull(values["shape"], values["B10"]).rvs(slope.shape, rng)
    power = 1 - values["volts"]
    lives = ((1 + budget * slope * power) ** (1 / power) - 1) / slope
    ages, failed = suspended(lives.ravel(), stop)

    def loglik(v):
        law, stress, power = (
            weibull(v["shape"], v["B10"]),
            1 + slope * ages[:, None],
            1 - v["volts"],
        )
        used = (stress**power - 1) / (slope * power)
        seen = law.logpdf(used) - v["volts"] * np.log(stress)
        return np.where(failed[:, None], seen, law.logsf(used)).sum(axis=0)

    return trial(table(time=ages, failed=failed, volts=plan), values, loglik)


def varying(model, rng):
    """Every unit fails, or the failures' mean stress, where the shape's prior holds, would move."""
    values = drawn(model.priors, rng, signed=model.priors.keys() - {"shape"})
    kelvin, lot = np.repeat([[350.0], [375], [400]], 12, axis=0), np.tile(["a", "b"], 18)
    heat = KELVIN_PER_EV / kelvin
    # This change takes no stated prior, and its default is N(0, 1) across the range.
    values["log_shape[kelvin]"] = rng.normal() / np.ptp(heat)

    def law(v, kelvin=kelvin, second=lot[:, None] == "b"):
        term = KELVIN_PER_EV / kelvin
        scale = np.exp(v["intercept"] + v["kelvin"] * term + v["lot[b]"] * second) / kelvin
        shape = v["shape"] * np.exp(v["log_shape[kelvin]"] * (term - heat.mean()))
        return scipy_law("loglogistic", shape, scale)

    ages = law(values).rvs(random_state=rng).ravel()
    failed = np.full(len(ages), True)
    return trial(
        table(time=ages, failed=failed, kelvin=kelvin.ravel(), lot=lot),
        values | {"B10": law(values, dict(model.use)["kelvin"], False).ppf(0.1)},
        lambda v: censored_loglik(law(v), ages, failed),
    )


def profiled(profiles):
    priors = {
        "B10": br.Between(400, 3000),
        "shape": br.Between(1, 4),
        "volts": br.Between(-3.5, -1.5),
    }
    use = {"volts": USE["volts"]}
    return br.AcceleratedLife(
        "weibull", {"volts": "power"}, profiles={"volts": profiles}, use=use, priors=priors
    )


CASES = {
    "accelerated": Case(
        br.AcceleratedLife(
            "lognormal",
            {"celsius": "arrhenius", "volts": "power"},
            "C",
            use=USE,
            priors={
                "B10": br.Between(5000, 500000),
                "sigma": br.Between(0.2, 1.5),
                "celsius": br.Between(0.3, 1.1),
                "volts": br.Between(-3, 0),
            },
        ),
        constant,
        "Lognormal; Arrhenius and power law",
    ),
    "accelerated_varying": Case(
        br.AcceleratedLife(
            "loglogistic",
            {"kelvin": "eyring", "lot": "category"},
            "K",
            varying_shape=["kelvin"],
            use={"kelvin": 330, "lot": "a"},
            priors={
                "intercept": br.Between(-9, -3),
                "shape": br.Between(1.5, 6),
                "kelvin": br.Between(0.4, 0.8),
                "lot[b]": br.Between(-1, 1),
            },
        ),
        varying,
        "Log-logistic; Eyring, a category, varying shape",
    ),
    "accelerated_steps": Case(
        profiled({k: br.Profile.steps(starts=STARTS, levels=v) for k, v in PLANS.items()}),
        stepped,
        "Weibull; two step profiles",
    ),
    "accelerated_ramps": Case(
        profiled({k: br.Profile.ramp(start=USE["volts"], rate=v) for k, v in RAMPS.items()}),
        ramped,
        "Weibull; two ramps",
    ),
}
