"""FailureModes, with and without failures of unknown mode."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

import bayesrel as br
from calibration.case import Case, Trial, b10, drawn, parameters, suspended, weibull
from support import table

MODES = ("seal", "bearing")
PRIORS = {"shape": br.Between(1.5, 4), "B10": br.Between(500, 1800)}


def laws(v):
    return [weibull(v[f"shape[{mode}]"], v[f"B10[{mode}]"]) for mode in MODES]


def competing(model, rng, undiagnosed, units=80, failures=70):
    truth = {f"{k}[{mode}]": v for mode in MODES for k, v in drawn(PRIORS, rng).items()}
    true_laws = laws(truth)
    lives = np.array([law.rvs(units, rng) for law in true_laws])
    ages, failed = suspended(lives.min(axis=0), failures=failures)
    known = failed & (rng.uniform(size=units) >= undiagnosed)
    labels = np.where(known, np.take(MODES, lives.argmin(axis=0)), "")
    truth["B10"] = brentq(lambda t: np.prod([law.sf(t) for law in true_laws]) - 0.9, 0, 1e4)

    def answers(fit):
        found = parameters(fit, [f"shape[{mode}]" for mode in MODES]) | {"B10": b10(fit.life())}
        return found | {f"B10[{mode}]": b10(fit.life(mode)) for mode in MODES}

    def loglik(v):
        t, hazard, total = ages[:, None], 0, 0
        for mode, law in zip(MODES, laws(v), strict=True):
            possible = np.isin(labels, [mode, ""])[:, None]
            hazard += possible * np.exp(law.logpdf(t) - law.logsf(t))
            total += law.logsf(t).sum(axis=0)
        return total + np.log(hazard[failed]).sum(axis=0)

    return Trial(table(time=ages, failed=failed, mode=labels), truth, answers, loglik)


MODEL = br.FailureModes(dict.fromkeys(MODES, "weibull"), priors=PRIORS)
CASES = {
    "modes": Case(MODEL, partial(competing, undiagnosed=0), "Two Weibull modes"),
    "modes_unknown": Case(MODEL, partial(competing, undiagnosed=0.3), "30% of unknown mode"),
}
