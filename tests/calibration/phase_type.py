"""PhaseType, in Cumani's canonical form."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

import bayesrel as br
from calibration.case import Case, Trial, b10, drawn, parameters, suspended
from support import table

MEAN = {"mean": br.Between(100, 10000)}


def exponentials(rates, weights):
    """The reliability is the sum of these times exp(-rate t), since no two rates are equal."""
    found = np.zeros_like(rates)
    for k, weight in enumerate(weights):
        for i in range(k + 1):
            others = np.delete(rates[: k + 1], i, axis=0)
            found[i] += weight * np.prod(others / (others - rates[i]), axis=0)
    return found


def lengths(rates, weights):
    terms, mean = exponentials(rates, weights), weights @ np.cumsum(1 / rates)
    return {"mean": mean, "B10": brentq(lambda t: terms @ np.exp(-rates * t) - 0.9, 0, 2 * mean)}


@dataclass(frozen=True)
class Bench:
    """Calling it simulates a trial."""

    units: int
    failures: int

    def __call__(self, model, rng):
        order = model.order
        rates = np.exp(-np.cumsum([0, *rng.exponential(2 / np.sqrt(order - 1), order - 1)]))
        weights = rng.dirichlet(np.ones(order))
        ((name, length),) = drawn(model.priors, rng).items()
        rates *= lengths(rates, weights)[name] / length
        exits = rng.choice(order, self.units, p=weights)
        passed = np.cumsum(rng.exponential(1 / rates, (self.units, order)), axis=1)
        ages, failed = suspended(passed[np.arange(self.units), exits], failures=self.failures)
        keys = [[f"{kind}_{k + 1}" for k in range(order)] for kind in ("rate", "weight")]
        values = dict(zip(keys[0] + keys[1], [*rates, *weights], strict=True))

        def loglik(v):
            rates, weights = (np.array([v[k] for k in kind]) for kind in keys)
            terms = exponentials(rates, weights) * np.exp(-rates * ages[:, None, None])
            terms[failed] *= rates
            return np.log(terms.sum(axis=1)).sum(axis=0)

        return Trial(
            table(time=ages, failed=failed),
            values | lengths(rates, weights),
            lambda fit: parameters(fit, [*values, "mean"]) | {"B10": b10(fit.life())},
            loglik,
        )


CASES = {
    "phases": Case(
        br.PhaseType(2, priors=MEAN), Bench(20, failures=18), "Order 2; prior on the mean"
    ),
    "phases_b10": Case(
        br.PhaseType(2, priors={"B10": br.Between(10, 1000)}),
        Bench(units=40, failures=10),
        "Order 2; B10 prior; three in four suspended",
    ),
    "phases_3": Case(
        br.PhaseType(3, priors=MEAN),
        Bench(units=15, failures=13),
        "Order 3; prior on the mean",
    ),
}
