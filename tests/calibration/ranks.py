"""Ranks each truth among the draws of its fit, and tests the ranks for uniformity."""

import zlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import stats

import bayesrel as br
from support import cautions_allowed

# Shorter chains miss the effective sample size that a fit demands, and are run again.
CHAINS, DRAWS = 2, 600
# With this many, the 5% and 95% points fall between ranks.
KEPT = 99
LOGLIK = "log-likelihood"


@dataclass(frozen=True)
class Outcome:
    positions: dict
    """By quantity, where each truth lay among its draws: uniform on (0, 1) if all is well."""
    unconverged: int
    """These fits are ranked like the others."""
    refusals: list

    @property
    def p_values(self):
        """By quantity, multiplied by their number: the least is a p-value for the whole case."""
        return {k: min(uniformity(u) * len(self.positions), 1.0) for k, u in self.positions.items()}

    @property
    def coverage(self):
        """By quantity, the share of truths within the central 90% of the draws."""
        return {k: np.mean(np.abs(u - 0.5) < 0.45) for k, u in self.positions.items()}

    def flagged(self, level):
        return [name for name, p in self.p_values.items() if p < level]


def uniformity(u):
    """Bonferroni's p-value from three exact tests: of bias, of width, and of any other misfit."""
    z = stats.norm.ppf(u)
    bias = 2 * stats.norm.sf(abs(z.sum()) / np.sqrt(len(z)))
    width = 2 * min(stats.chi2.cdf(z @ z, len(z)), stats.chi2.sf(z @ z, len(z)))
    return min(3 * min(bias, width, stats.kstest(u, "uniform").pvalue), 1.0)


def position(truth, draws, rng):
    """The rank, spread at random over its own width and that of any ties."""
    if np.isnan(truth) or np.isnan(draws).any():
        raise ValueError("A NaN has no rank.")
    return (np.sum(draws < truth) + rng.uniform() * (np.sum(draws == truth) + 1)) / (len(draws) + 1)


def calibrate(name, case, runs, seed=0):
    """Each run has its own random numbers, so a short check is the start of a long one."""
    positions, unconverged, refusals = defaultdict(list), 0, []
    kept = np.linspace(0, CHAINS * DRAWS - 1, KEPT).astype(int)
    for run in range(runs):
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), run])
        with cautions_allowed():
            trial = case.simulate(case.model, rng)
        options = {"chains": CHAINS, "draws": DRAWS, "seed": int(rng.integers(2**31))}
        try:
            with cautions_allowed():
                fit = case.model.fit(trial.data, progress=False, **options)
                answers = trial.answers(fit)
        except (br.ModelError, br.DataError) as error:
            refusals.append(str(error))
            continue
        unconverged += not fit.diagnostics.ok
        draws = {k: answers[k].reshape(CHAINS * DRAWS)[kept] for k in trial.truth}
        values = {k: np.append(v, draws[k]) for k, v in trial.truth.items()}
        if trial.loglik:
            values[LOGLIK] = trial.loglik(values)
        for quantity, both in values.items():
            positions[quantity].append(position(both[0], both[1:], rng))
    return Outcome({k: np.array(u) for k, u in positions.items()}, unconverged, refusals)
