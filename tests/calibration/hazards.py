"""ProportionalHazards. A Fleet's baseline is its log cumulative hazard on a fine grid of ages."""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

import bayesrel as br
from calibration.case import (
    Case,
    Trial,
    b10,
    censored_loglik,
    drawn,
    draws_of,
    inspected,
    parameters,
    suspended,
    weibull,
)
from support import table

LOG_AGES = np.linspace(-25, 15, 20001)
KNOTS, STOP = (200.0, 450.0, 800.0), 1000.0
EFFECTS = {"load": br.Between(-1, 1), "coated": br.Between(-1.5, 1.5)}
USE = dict.fromkeys(EFFECTS, 0)
SHAPE, ROUGHNESS = {"shape": br.Between(0.8, 3)}, {"roughness": 0.5}
LENGTH = {"B10": br.Between(50, 500)}
SITES = 6
# The baseline is ranked at these shares of the oldest age.
SHARES = np.array([0.25, 0.5, 1])


def at(log_hazard, ages):
    return np.exp(np.interp(np.log(np.maximum(ages, 1e-300)), LOG_AGES, log_hazard))


def age_at(log_hazard, hazards):
    return np.exp(np.interp(np.log(hazards), log_hazard, LOG_AGES))


def ratios(terms, values):
    """Each unit's hazard ratio, in a column for each draw."""
    return np.exp(sum(np.outer(column, values[name]) for name, column in terms.items()))


def power(values, rng):
    return np.log(-np.log(0.9)) + values.get("shape", 1) * (LOG_AGES - np.log(values["B10"]))


def walk(size, values, rng):
    """Weights whose logs are a random walk with mean 0."""
    logs = np.cumsum(rng.normal(0, values["roughness"], size))
    return np.exp(logs - logs.mean())


def levelled(log_hazard, rng):
    """No prior can be stated for this level, and the default is placed by the data."""
    return log_hazard - np.log(at(log_hazard, STOP)) + rng.normal(0, 0.4)


def piecewise(values, rng):
    edges = np.array([0, *KNOTS, np.inf])
    times = np.clip(np.exp(LOG_AGES)[:, None] - edges[:-1], 0, np.diff(edges))
    return levelled(np.log(times @ walk(len(KNOTS) + 1, values, rng)), rng)


def spline(values, rng):
    knots, weights = np.log(KNOTS), values["shape"] * walk(len(KNOTS), values, rng)
    # The two splines at each end share a weight, and the slope is constant beyond the knots.
    slope = BSpline(np.pad(knots, 3, "edge"), np.pad(weights, 1, "edge"), 3)
    slopes = slope(LOG_AGES.clip(knots[0], knots[-1]))
    return levelled(cumulative_trapezoid(slopes, LOG_AGES, initial=0), rng)


@dataclass(frozen=True)
class Fleet:
    """Calling it simulates a trial."""

    baseline: object
    unstated: dict = field(default_factory=dict)
    """Priors of the truth that the model cannot be given."""
    failures: int | None = None
    entry: float = 0.0
    step: float | None = None
    """Between inspections."""
    units: int = 60

    def __call__(self, model, rng):
        values = drawn(model.priors | self.unstated, rng, signed=EFFECTS)
        log_hazard, n = self.baseline(values, rng), np.arange(self.units)
        terms = {"load": rng.normal(size=self.units), "coated": n % 2}
        site, sites = n // 2 % SITES, [f"frailty[{j}]" for j in range(SITES) if model.frailty]
        if sites:
            variance = values["frailty_variance"]
            values |= zip(sites, rng.gamma(1 / variance, variance, SITES), strict=True)

        def risks(v):
            risk = ratios(terms, v)
            return risk * np.reshape([v[k] for k in sites], (SITES, -1))[site] if sites else risk

        entry = rng.uniform(0, self.entry, self.units) * (n % 3 == 0)
        due = at(log_hazard, entry) + rng.exponential(size=self.units) / risks(values)[:, 0]
        ages, failed = suspended(age_at(log_hazard, due), STOP, self.failures)
        rows = {"time": ages, "failed": failed}
        if self.step:
            rows = inspected(ages, failed, self.step)
            # What is ranked may use only what was observed.
            ages = np.where(failed, rows["lower"] + self.step / 2, ages)
        marks, heights = ages.max() * SHARES, [f"H({share:.0%})" for share in SHARES]
        # With a frailty, a Life is that of the first site.
        group, factor = ({"group": 0}, values[sites[0]]) if sites else ({}, 1)
        named = [*EFFECTS, *["frailty_variance"] * bool(sites)]
        named += ["shape"] * (model.baseline == "weibull")
        truth = {k: values[k] for k in (*named, *sites)}
        truth |= zip(heights, factor * at(log_hazard, marks), strict=True)
        truth["B10"] = age_at(log_hazard, -np.log(0.9) / factor)

        def answers(fit):
            life = fit.life(USE, **group)
            hazards = np.moveaxis(draws_of(life.cumulative_hazard(marks)), -1, 0)
            found = parameters(fit, named) | dict(zip(heights, hazards, strict=True))
            found |= {f"frailty[{j}]": draws_of(e) for j, e in fit.frailties.items()}
            return found | {"B10": b10(life)}

        def loglik(v):
            # With straight lines between the marks, since any function of truth and data will do.
            edges = np.append(0, marks)
            gains = np.diff([v[k] for k in heights], axis=0, prepend=0)
            rates = gains / np.diff(edges)[:, None] / (v[sites[0]] if sites else 1)
            times = np.diff(np.clip(edges, entry[:, None], ages[:, None]))
            seen = np.log(risks(v) * rates[np.searchsorted(marks, ages)])[failed]
            return seen.sum(axis=0) - (risks(v) * (times @ rates)).sum(axis=0)

        data = table(**rows, entry=entry, site=site, **terms)
        return Trial(data, truth, answers, loglik)


def stratified(model, rng, units=80):
    truth, lines = drawn(EFFECTS, rng, signed=EFFECTS), np.array(["a", "b"])
    truth |= {f"{k}[{j}]": v for j in lines for k, v in drawn(SHAPE | LENGTH, rng).items()}
    terms = {"load": rng.normal(size=units), "coated": np.arange(units) % 2}
    line = np.arange(units) // 2 % 2

    def law(v):
        shape, length = (
            np.reshape([v[f"{k}[{j}]"] for j in lines], (2, -1))[line] for k in ("shape", "B10")
        )
        return weibull(shape, length * ratios(terms, v) ** (-1 / shape))

    def answers(fit):
        found = parameters(fit, [*EFFECTS, *(f"shape[{j}]" for j in lines)])
        return found | {f"B10[{j}]": b10(fit.life(USE | {"line": j})) for j in lines.tolist()}

    ages, failed = suspended(law(truth).rvs(random_state=rng).ravel(), 3 * STOP)
    data = table(time=ages, failed=failed, line=lines[line], **terms)
    return Trial(data, truth, answers, lambda v: censored_loglik(law(v), ages, failed))


def recoated(model, rng, units=60):
    """Each unit is coated at an age of its own, if it lives that long."""
    truth, load = drawn(model.priors, rng, signed=EFFECTS), rng.normal(size=units)
    law, change = weibull(truth["shape"], truth["B10"]), rng.uniform(0, STOP / 2, units)
    due, before = rng.exponential(size=units) / np.exp(truth["load"] * load), -law.logsf(change)
    due = np.where(due < before, due, before + (due - before) / np.exp(truth["coated"]))
    ages, failed = suspended(law.isf(np.exp(-due)), STOP)
    second = ages > change
    unit = np.r_[np.arange(units), np.flatnonzero(second)]
    terms = {"load": load[unit], "coated": 1 * (np.arange(len(unit)) >= units)}
    entry = np.r_[np.zeros(units), change[second]]
    ends = np.r_[np.minimum(ages, change), ages[second]]
    failed = np.r_[failed & ~second, failed[second]]

    def loglik(v):
        law, risks, t = weibull(v["shape"], v["B10"]), ratios(terms, v), ends[:, None]
        seen = np.log(risks) + law.logpdf(t) - law.logsf(t)
        return (failed[:, None] * seen + risks * (law.logsf(t) - law.logsf(entry[:, None]))).sum(0)

    def answers(fit):
        return parameters(fit, [*EFFECTS, "shape"]) | {"B10": b10(fit.life())}

    data = table(time=ends, failed=failed, entry=entry, unit=unit, **terms)
    return Trial(data, truth, answers, loglik)


def model(baseline, priors, **options):
    return br.ProportionalHazards(
        " + ".join(EFFECTS), baseline, use=USE, priors=EFFECTS | priors, **options
    )


FRAIL = model(
    "weibull", SHAPE | LENGTH | {"frailty_variance": br.Between(0.05, 1.5)}, frailty="site"
)
CASES = {
    "hazards_weibull": Case(
        model("weibull", SHAPE | LENGTH), Fleet(power, entry=300), "B10 prior; late entry"
    ),
    "hazards_exponential": Case(model("exponential", LENGTH), Fleet(power), "B10 prior"),
    "hazards_spells": Case(
        model("weibull", SHAPE | LENGTH), recoated, "Weibull; a covariate that changes with age"
    ),
    "hazards_frailty": Case(FRAIL, Fleet(power, failures=45), "Weibull; six sites"),
    "hazards_inspected": Case(FRAIL, Fleet(power, step=100), "The same, at inspections"),
    "hazards_strata": Case(
        model("weibull", SHAPE, strata="line"), stratified, "Weibull; two strata", exact=False
    ),
    "hazards_piecewise": Case(
        model("piecewise", ROUGHNESS, knots=KNOTS), Fleet(piecewise), "Stated knots", exact=False
    ),
    "hazards_spline": Case(
        model("spline", ROUGHNESS, knots=KNOTS), Fleet(spline, SHAPE), "Stated knots", exact=False
    ),
    "hazards_own_knots": Case(
        model("spline", ROUGHNESS), Fleet(spline, SHAPE), "Knots placed by the data", exact=False
    ),
    "hazards_cox": Case(
        model("cox", {}),
        Fleet(power, SHAPE | LENGTH, failures=45),
        "Weibull truths",
        exact=False,
    ),
}
