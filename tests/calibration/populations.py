"""LifeModel: every family, kind of row and option."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

import bayesrel as br
from calibration.case import (
    Case,
    Trial,
    b10,
    censored_loglik,
    drawn,
    draws_of,
    parameters,
    suspended,
    weibull,
)
from support import scipy_law, scipy_loglik, table

SHAPE, LENGTH = br.Between(0.8, 5), br.Between(100, 3000)
WEIBULL = br.LifeModel(priors={"shape": SHAPE, "B10": LENGTH})


def law_of(family, values):
    if family == "weibull" and "scale" not in values:
        return weibull(values["shape"], values["B10"])
    return scipy_law(family, **{k: v for k, v in values.items() if k != "B10"})


@dataclass(frozen=True)
class Watch:
    """How one population is observed. Calling it simulates a trial."""

    units: int = 25
    stop: float = np.inf
    failures: int | None = None
    inspections: tuple = ()
    """Failures up to the last of these ages are known only to lie between two."""
    entry: float = 0.0
    """Every second unit enters at an age up to this."""
    cutoff: float = np.inf
    """Two units in three are known of only because they failed by this age."""

    def observed(self, law, rng):
        n = np.arange(self.units)
        entry = rng.uniform(0, self.entry, self.units) * (n % 2)
        cutoff = np.where(n % 3, self.cutoff, np.inf)
        # An entry of 0 is none, even where the family reaches below 0.
        lives = law.isf(rng.uniform(law.sf(cutoff), np.where(entry > 0, law.sf(entry), 1)))
        lower, failed = suspended(lives, self.stop, self.failures)
        upper = np.where(failed, lives, np.inf)
        edges, place = np.array([0, *self.inspections]), np.searchsorted(self.inspections, lives)
        between = place < len(self.inspections)
        lower[between], upper[between] = edges[place[between]], edges[place[between] + 1]
        lower = np.where(between & (lower < entry), entry, lower)
        return table(lower=lower, upper=upper, entry=entry, cutoff=cutoff)

    def __call__(self, model, rng):
        values = drawn(model.priors, rng)
        law = law_of(model.family, values)
        fixed = {k: v for k, v in model.priors.items() if isinstance(v, float)}
        free = [k for k in values if k not in fixed]
        data = self.observed(law, rng)
        return Trial(
            data,
            # What lies below 0 has failed from the start.
            {k: values[k] for k in free} | {"B10": max(law.ppf(0.1), 0)},
            lambda fit: parameters(fit, free) | {"B10": b10(fit.life())},
            lambda v: scipy_loglik(law_of(model.family, v | fixed), data),
        )


def defective(model, rng, units=150, stop=1500, age=1000):
    values, count = drawn(model.priors, rng), 5 if model.by else 1
    law, lot = weibull(values["shape"], values["B10"]), np.arange(units) % count
    # A lot's effect is on the log odds of a defect.
    effects = rng.normal(0, values.get("group_sd", 0), count)
    fractions = expit(logit(values["defective_fraction"]) + effects)
    lives = np.where(rng.uniform(size=units) < fractions[lot], law.rvs(units, rng), np.inf)
    ages, failed = suspended(lives, stop)
    lots = {f"F({age})[{j}]": j for j in range(count)} if model.by else {f"F({age})": None}

    def answers(fit):
        lives = {k: fit.life(j) if model.by else fit.life() for k, j in lots.items()}
        found = {k: draws_of(life.unreliability(age)) for k, life in lives.items()}
        return parameters(fit, values) | found

    def loglik(v):
        own = weibull(v["shape"], v["B10"])
        p = np.array([v[k] for k in lots])[lot] / own.cdf(age)
        seen = np.log(p[failed]) + own.logpdf(ages[failed, None])
        return seen.sum(axis=0) + np.log1p(-p[~failed] * own.cdf(stop)).sum(axis=0)

    truth = values | dict(zip(lots, fractions * law.cdf(age), strict=True))
    return Trial(table(time=ages, failed=failed, lot=lot), truth, answers, loglik)


def grouped(model, rng, sizes=(3, 5, 8, 12, 20)):
    values, lot = drawn(model.priors, rng), np.repeat(np.arange(len(sizes)), sizes)
    # An effect is the log of a hazard ratio. The last lot is a new one, without data.
    effects = rng.normal(0, values["group_sd"], len(sizes) + 1)
    lengths = values["B10"] * np.exp(-effects / values["shape"])
    lots = {f"B10[{j}]": j for j in range(len(sizes))} | {"B10[new]": None}
    ages, failed = suspended(weibull(values["shape"], lengths[lot]).rvs(len(lot), rng), failures=32)
    return Trial(
        table(time=ages, failed=failed, lot=lot),
        values | dict(zip(lots, lengths, strict=True)),
        lambda fit: parameters(fit, values) | {k: b10(fit.life(j)) for k, j in lots.items()},
        lambda v: censored_loglik(
            weibull(v["shape"], np.array([v[k] for k in lots])[lot]), ages, failed
        ),
    )


def family(name, **priors):
    return br.LifeModel(name, threshold="threshold" in priors, priors=priors)


SCALE, START = br.Between(200, 5000), br.Between(50, 400)
SYMMETRIC = {"mu": br.Between(400, 1600), "sigma": br.Between(150, 500)}
DEFECTS = {
    "shape": br.Between(1, 4),
    "B10": br.Between(80, 800),
    "defective_fraction": br.Between(0.08, 0.7),
}
LOTS = {"group_sd": br.Between(0.1, 1.5)}
CASES = {
    "weibull": Case(WEIBULL, Watch(failures=12), "B10 prior; half suspended"),
    "weibull_sparse": Case(WEIBULL, Watch(15, stop=500), "B10 prior; often no failure"),
    "weibull_named": Case(
        family(
            "weibull",
            shape=br.Prior("Gamma", alpha=9, beta=4),
            B10=br.Prior("Uniform", lower=200, upper=900),
        ),
        Watch(12, failures=6),
        "Gamma and uniform priors",
    ),
    "lognormal": Case(
        family("lognormal", mu=br.Between(5.5, 8), sigma=br.Between(0.4, 1.2)),
        Watch(40, stop=2500, inspections=(300, 600), entry=500, cutoff=3000),
        "Every kind of row",
    ),
    "loglogistic": Case(
        family("loglogistic", shape=br.Between(1, 4), scale=SCALE),
        Watch(40, stop=4000, inspections=(250, 500, 1000, 2000, 4000)),
        "Inspections only",
    ),
    "gamma": Case(family("gamma", shape=SHAPE, scale=SCALE), Watch(entry=1500), "Late entry"),
    "erlang": Case(family("erlang", shape=3, scale=SCALE), Watch(cutoff=3000), "Cutoff"),
    "normal": Case(family("normal", **SYMMETRIC), Watch(inspections=(700,)), "Left-censored"),
    "gumbel": Case(
        family("gumbel", **SYMMETRIC), Watch(inspections=(400, 700, 1000)), "Intervals and exact"
    ),
    "exponential": Case(
        family("exponential", scale=SCALE, threshold=START), Watch(failures=15), "Threshold"
    ),
    "threshold": Case(
        family("weibull", shape=br.Between(1, 4), scale=SCALE, threshold=START),
        Watch(failures=20),
        "Weibull with a threshold",
        exact=False,
    ),
    "threshold_lognormal": Case(
        family("lognormal", mu=br.Between(5.5, 8), sigma=br.Between(0.4, 1.2), threshold=START),
        Watch(failures=20),
        "Lognormal with a threshold",
        exact=False,
    ),
    "defective": Case(
        br.LifeModel(defective=True, priors=DEFECTS), defective, "Weibull, `defective=True`"
    ),
    "defective_groups": Case(
        br.LifeModel(defective=True, by="lot", priors=DEFECTS | LOTS),
        defective,
        "The same, `by=` five lots",
    ),
    "groups": Case(
        br.LifeModel(by="lot", priors=WEIBULL.priors | LOTS),
        grouped,
        "Weibull, `by=` five lots",
    ),
}
