"""The true cost of bayesrel's replacement age, and of the age from a maximum-likelihood fit.

Each simulated fleet runs to its fifth failure. Run ``python benchmarks/worth.py``.
"""

import argparse
import itertools
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.special import gamma, gammainc
from simulated import Floats

import bayesrel as br

FAILURES = 5
SHAPES, UNITS, RATIOS = (1, 1.5, 3, 6), (10, 100), (3, 20)


def true_cost(age: Floats, shape: float, ratio: float) -> Floats:
    """Per unit time, at a scale of 1, where a planned replacement costs 1 and a failure `ratio`."""
    hazard = age**shape
    failed = -np.expm1(-hazard)
    return (1 + (ratio - 1) * failed) / (gamma(1 + 1 / shape) * gammainc(1 / shape, hazard))


def ages(case: tuple[float, int], fleets: int, seed: int) -> Floats:
    """By fleet, cost ratio and method: bayesrel's, then the plug-in."""
    (shape, units), model, found = case, br.LifeModel("weibull"), []
    rng = np.random.default_rng([seed, int(10 * shape), units])
    for _ in range(fleets):
        failures = np.sort(rng.weibull(shape, units))[:FAILURES]
        data = br.LifeData.from_times(failures, [failures[-1]] * (units - FAILURES))
        with warnings.catch_warnings(action="ignore", category=br.BayesrelWarning):
            fit = model.fit(data, seed=int(rng.integers(2**31)), progress=False)
            lives = fit.life(), model.mle(data).life()
            found.append([[br.optimal_replacement(x, 1, r).age for x in lives] for r in RATIOS])
    return np.array(found)


def main() -> None:
    """Print a Markdown table of the cost above that of the best age."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=200, help="for each shape and size")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    cases, means = list(itertools.product(SHAPES, UNITS)), []
    print("| Shape | Units | Cost ratio | bayesrel | Plug-in | Difference | 95th percentiles |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor(asked.workers) as pool:
        results = pool.map(partial(ages, fleets=asked.fleets, seed=asked.seed), cases)
        for (shape, units), found in zip(cases, results, strict=True):
            for k, ratio in enumerate(RATIOS):
                best = true_cost(np.r_[np.geomspace(0.01, 30, 20000), np.inf], shape, ratio).min()
                ours, theirs = 100 * (true_cost(found[:, k], shape, ratio).T / best - 1)
                error = (ours - theirs).std(ddof=1) / math.sqrt(asked.fleets)
                means.append((ours.mean(), theirs.mean()))
                print(
                    f"| {shape} | {units} | {ratio} | {ours.mean():.1f} | {theirs.mean():.1f} "
                    f"| {(ours - theirs).mean():+.1f} ± {error:.1f} "
                    f"| {np.quantile(ours, 0.95):.0f}, {np.quantile(theirs, 0.95):.0f} |",
                    flush=True,
                )
    print("Mean excess cost: bayesrel {:.1f}%, plug-in {:.1f}%".format(*np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
