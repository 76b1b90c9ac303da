"""What a case is, and the steps that the simulations share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

import bayesrel as br
from support import scipy_law

Z99 = stats.norm.ppf(0.995)
POSITIVE, SIGNED, FRACTION = (np.log, np.exp), (float, float), (special.logit, special.expit)
NAMED = {
    "Gamma": lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
    "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
}


@dataclass(frozen=True)
class Trial:
    """One truth, and the data that it gave."""

    data: object
    truth: dict
    answers: Callable
    """From a fit, the draws of each quantity in ``truth``."""
    loglik: Callable | None
    """From those quantities, each a vector, the log-likelihood of these data."""


@dataclass(frozen=True)
class Case:
    model: object
    simulate: Callable
    """From the model and a random generator, a Trial."""
    about: str
    exact: bool = True
    """Whether the truths come from the very prior that the fit uses."""


def drawn(priors, rng, signed=("mu",)):
    """A value from each prior."""

    def one(name, prior):
        if isinstance(prior, float):
            return prior
        if isinstance(prior, br.Prior):
            return NAMED[prior.distribution](**prior.parameters).rvs(random_state=rng)
        kind = SIGNED if name in signed else FRACTION if "fraction" in name else POSITIVE
        low, high = kind[0](prior.low), kind[0](prior.high)
        return kind[1](rng.normal((low + high) / 2, (high - low) / (2 * Z99)))

    return {name: one(name, prior) for name, prior in sorted(priors.items())}


def weibull(shape, b10):
    return scipy_law("weibull", shape, b10 / (-np.log(0.9)) ** (1 / shape))


def suspended(lives, stop=np.inf, failures=None):
    """Ages and whether they are failures, in a test that ends at an age or at that failure."""
    end = stop if failures is None else np.sort(lives)[failures - 1]
    return np.minimum(lives, end), lives <= end


def inspected(ages, failed, step):
    """The ends of the interval in which each failure is found, and the suspensions' rows."""
    lower = np.where(failed, ages // step * step, ages)
    return {"lower": lower, "upper": np.where(failed, lower + step, np.inf)}


def censored_loglik(law, ages, failed):
    """``law`` holds a vector of draws, or a row of them for each unit."""
    ages = ages[:, None]
    return np.where(failed[:, None], law.logpdf(ages), law.logsf(ages)).sum(axis=0)


def draws_of(estimate):
    return estimate.draws.to_numpy()


def parameters(fit, names):
    return {name: draws_of(fit[name]) for name in names}


def b10(life):
    return draws_of(life.percentile(10))
