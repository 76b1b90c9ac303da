"""The life and the likelihood of each kind of model, from one draw of the parameters users see.

Nothing here asks a Life of the package. Each kind's own tests supply its formulas.
"""

from functools import cache

import mpmath as mp
import numpy as np
from scipy import stats

import bayesrel as br
from models.accelerated.test_accelerated_likelihood import Exposed, law_at
from models.hazards.test_hazards_likelihood import ByHazard, textbook_spline, textbook_steps
from models.modes.test_mode_fits import textbook as competing_risks_loglik
from models.test_defective import Defective
from phases import mp_line
from support import scipy_law, scipy_loglik

# The stress profiles of the conformance suite, as plain functions of age.
LEVELS = {
    "steps": lambda t: 3 if t > 500 else 1,
    "ramp": lambda t: 1 + 0.002 * t,
    "2": lambda t: 2,
    "duty": lambda t: 2.5 if t % 100 > 40 else 1.5,
}
CORNERS = [start + within for start in range(0, 2000, 100) for within in (0, 40)]
USE = {"load": 2.5, "lot": "a", "cycle": 1}


class Draw:
    """One draw of the first chain."""

    def __init__(self, fit, index):
        self.fit, self.model, self.index = fit, fit.model, index
        self.parameters = self.of(fit.parameters)
        self.coefficients = self.of(fit.coefficients)

    def of(self, estimates):
        return {name: e.draws.to_numpy()[0, self.index] for name, e in estimates.items()}

    def posterior(self, name, **labels):
        return self.fit.idata.posterior[name].sel(labels).to_numpy()[0, self.index]

    def group_effect(self, at):
        if "plan" not in at:
            return self.posterior("new_group_effect")
        return self.posterior("group_effects", group_effect=at["plan"])


def proportional(baseline, log_ratio):
    ratio = np.exp(log_ratio)
    return ByHazard(
        lambda t: -ratio * baseline.logsf(t),
        lambda t: ratio * np.exp(baseline.logpdf(t) - baseline.logsf(t)),
    )


def one_population(draw, at):
    values = dict(draw.parameters)
    fraction, _ = values.pop("defective_fraction", None), values.pop("group_sd", None)
    law = scipy_law(draw.model.family, **values)
    if draw.model.by:
        return proportional(law, draw.group_effect(at))
    return Defective(law, fraction) if draw.model.defective else law


def accelerated(draw, at):
    b, family = draw.coefficients, draw.model.family
    if "plan" not in b:
        location = b["intercept"] + b["load"] * np.log(at["load"])
        return law_at(family, location + b["lot[b]"] * (at["lot"] == "b"), draw.parameters)
    level = LEVELS[at.get("plan", "duty")]
    unstressed = law_at(family, b["intercept"], draw.parameters)
    return Exposed(unstressed, lambda t: level(t) ** -b["plan"], CORNERS)


def hazards(draw, at):
    columns = {"load": at["load"], "lot[T.b]": at["lot"] == "b"}
    x = np.array([columns[name] for name in draw.coefficients], dtype=float)
    # A saved fit states its baseline at these covariates, and its level at this age.
    (centre,), (age,) = (draw.fit._record.derived[key] for key in ("centres", "references"))
    (level,), log_weights = draw.posterior("log_levels"), draw.posterior("log_weights")
    if draw.model.baseline == "weibull":
        shape = draw.parameters["shape"]
        baseline = stats.weibull_min(shape, scale=age * np.exp(-level / shape))
    elif draw.model.baseline == "spline":
        (knots,) = draw.fit.knots.values()
        cumulative, _ = textbook_spline(knots, 0, log_weights)
        baseline = ByHazard(*textbook_spline(knots, level - np.log(cumulative(age)), log_weights))
    else:
        (knots,), first = draw.fit.knots.values(), log_weights[0]
        per_thousand = level + first + np.log(1000 / age)
        baseline = ByHazard(*textbook_steps(knots, per_thousand, log_weights[1:] - first))
    log_ratio = (x - centre) @ list(draw.coefficients.values())
    return proportional(baseline, log_ratio + (draw.group_effect(at) if draw.model.frailty else 0))


def in_phases(values):
    rates, weights = (
        [value for name, value in values.items() if name.startswith(prefix)]
        for prefix in ("rate_", "weight_")
    )

    @cache
    def curves(t):
        with mp.workdps(25):
            density, left, _ = mp_line(rates, weights, t)
            return float(-mp.log(left)), float(density / left)

    return ByHazard(lambda t: curves(t)[0], lambda t: curves(t)[1])


def cycle(draw, at):
    place = draw.fit.cycles.index(at["cycle"])
    values = {name: v[place] for name, v in draw.parameters.items() if np.ndim(v)}
    if "rate_1" in values:
        return in_phases(values)
    return scipy_law(draw.model.model.family, **values)


def each_mode(draw):
    values = draw.parameters
    return {
        mode: stats.weibull_min(values[f"shape[{mode}]"], scale=values[f"scale[{mode}]"])
        for mode in draw.fit.modes
    }


def first_mode_to_fail(draw, _):
    laws = each_mode(draw).values()
    return ByHazard(
        lambda t: -sum(law.logsf(t) for law in laws),
        lambda t: sum(law.pdf(t) / law.sf(t) for law in laws),
    )


LIVES = {
    br.LifeModel: one_population,
    br.AcceleratedLife: accelerated,
    br.ProportionalHazards: hazards,
    br.PhaseType: lambda draw, _: in_phases(draw.parameters),
    br.Cycles: cycle,
    br.FailureModes: first_mode_to_fail,
}


def life(fit, index):
    """In use, in the first cycle, or of a new group."""
    return LIVES[type(fit.model)](Draw(fit, index), USE)


def logliks(fit, frame, indices):
    """Of the table that was fitted, at each of these draws; given any random effects."""
    draws = [Draw(fit, index) for index in indices]
    if isinstance(fit.model, br.FailureModes):
        unknown = frame["mode"].replace("", "?").where(frame.upper < np.inf, "")
        data = br.read(frame.assign(mode=unknown))
        return np.array([competing_risks_loglik(each_mode(draw), data) for draw in draws])
    total, life_at = np.zeros(len(draws)), LIVES[type(fit.model)]
    for (load, lot, plan), rows in frame.groupby(["load", "lot", "plan"]):
        at, data = {"load": load, "lot": lot, "plan": plan, "cycle": load}, br.read(rows)
        total += [scipy_loglik(life_at(draw, at), data) for draw in draws]
    return total
