"""Cycles, apart and pooled."""

import numpy as np
import pandas as pd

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
from calibration.populations import WEIBULL


def logged(shapes, lengths, devices, rng):
    """A log in which ``devices`` start each cycle, and finish the last.

    The typical cycle of a pooled prior is a mean over the failures. With their numbers fixed in
    this way, that prior does not depend on the data.
    """
    running, parts = np.arange(devices[0]), []
    for j, (shape, length) in enumerate(zip(shapes, lengths, strict=True)):
        lives = weibull(shape, length).rvs(len(running), rng)
        ages, failed = suspended(lives, failures=devices[j + 1])
        columns = {"device": running, "cycle": j + 1, "running": ages, "failed": failed}
        parts.append(pd.DataFrame(columns))
        running = running[failed]
    return pd.concat(parts, ignore_index=True)


def trial(log, truth, shared, shape_keys):
    """``shape_keys`` names the shape of each cycle in ``truth``."""
    numbers, place = range(1, len(shape_keys) + 1), log.cycle.to_numpy() - 1

    def answers(fit):
        found = parameters(fit, shared) | {f"B10[{j}]": b10(fit.life(cycle=j)) for j in numbers}
        # Even a shared shape is given for each cycle.
        shapes = np.moveaxis(parameters(fit, ["shape"])["shape"], -1, 0)
        return found | dict(zip(shape_keys, shapes, strict=True))

    def loglik(v):
        shapes, lengths = [v[k] for k in shape_keys], [v[f"B10[{j}]"] for j in numbers]
        law = weibull(np.array(shapes)[place], np.array(lengths)[place])
        return censored_loglik(law, log.running.to_numpy(), log.failed.to_numpy())

    return Trial(br.read_cycles(log, repair=False), truth, answers, loglik)


def apart(model, rng, devices=(20, 14, 9)):
    each = [drawn(WEIBULL.priors, rng) for _ in devices[1:]]
    log = logged([v["shape"] for v in each], [v["B10"] for v in each], devices, rng)
    truth = {f"{k}[{j + 1}]": value for j, v in enumerate(each) for k, value in v.items()}
    return trial(log, truth, [], [k for k in truth if k.startswith("shape")])


def pooled(model, rng, devices=(18, 14, 9, 5, 2)):
    values, count = drawn(WEIBULL.priors, rng), len(devices) - 1
    # The default priors, which the data do not place.
    drift, step_sd = rng.normal(0, 0.25), rng.lognormal(np.log(0.1), 1.2)
    logs = np.cumsum([0, *rng.normal(drift, step_sd, count - 1)])
    lengths = values["B10"] * np.exp(logs - np.average(logs, weights=devices[1:]))
    shared = {"shape": values["shape"], "drift": drift, "step_sd": step_sd}
    truth = shared | {f"B10[{j + 1}]": length for j, length in enumerate(lengths)}
    log = logged([values["shape"]] * count, lengths, devices, rng)
    return trial(log, truth, shared, ["shape"] * count)


CASES = {
    "cycles": Case(br.Cycles(WEIBULL), apart, "Two Weibull cycles, apart"),
    "cycles_pooled": Case(br.Cycles(WEIBULL, pooled=True), pooled, "Four Weibull cycles"),
}
