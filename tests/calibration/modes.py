"""FailureModes, with and without failures of unknown mode."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

import bayesrel as br
from calibration.case import Case, Trial, b10, drawn, inspected, parameters, suspended, weibull
from support import table

MODES, STOP = ("seal", "bearing"), 2400
PRIORS = {"shape": br.Between(1.5, 4), "B10": br.Between(500, 1800)}


def laws(v):
    return [weibull(v.get(f"shape[{mode}]", v.get("shape")), v[f"B10[{mode}]"]) for mode in MODES]


def competing(model, rng, undiagnosed, step=None, units=80):
    truth = {f"{k}[{mode}]": v for mode in MODES for k, v in drawn(PRIORS, rng).items()}
    shapes = [f"shape[{mode}]" for mode in MODES]
    if model.shared:
        truth["shape"], _ = (truth.pop(name) for name in shapes)
        shapes = ["shape"]
    true_laws = laws(truth)
    lives = np.array([law.rvs(units, rng) for law in true_laws])
    ages, failed = suspended(lives.min(axis=0), STOP, None if step else 70)
    rows = {"time": ages, "failed": failed}
    if step:
        rows = inspected(ages, failed, step)
        # What is ranked may use only what was observed.
        ages = np.where(failed, rows["lower"] + step / 2, ages)
    known = failed & (rng.uniform(size=units) >= undiagnosed)
    labels = np.where(known, np.take(MODES, lives.argmin(axis=0)), "")
    truth["B10"] = brentq(lambda t: np.prod([law.sf(t) for law in true_laws]) - 0.9, 0, 1e4)

    def answers(fit):
        found = parameters(fit, shapes) | {"B10": b10(fit.life())}
        return found | {f"B10[{mode}]": b10(fit.life(mode)) for mode in MODES}

    def loglik(v):
        t, hazard, total = ages[:, None], 0, 0
        for mode, law in zip(MODES, laws(v), strict=True):
            possible = np.isin(labels, [mode, ""])[:, None]
            hazard += possible * np.exp(law.logpdf(t) - law.logsf(t))
            total += law.logsf(t).sum(axis=0)
        return total + np.log(hazard[failed]).sum(axis=0)

    return Trial(table(**rows, mode=labels), truth, answers, loglik)


MODEL = br.FailureModes(dict.fromkeys(MODES, "weibull"), priors=PRIORS)
CASES = {
    "modes": Case(MODEL, partial(competing, undiagnosed=0), "Two Weibull modes"),
    "modes_unknown": Case(MODEL, partial(competing, undiagnosed=0.3), "30% of unknown mode"),
    "modes_inspected": Case(
        br.FailureModes(dict.fromkeys(MODES, "weibull"), priors=PRIORS, shared="shape"),
        partial(competing, undiagnosed=0.3, step=600),
        "The same at inspections; a shared shape",
    ),
}
