"""A Weibull fit of the turbo data. Run ``python benchmarks/turbo.py`` on an idle machine."""

from collections.abc import Callable
from typing import Any

from harness import DATA, compare

TURBO = DATA / "engine_turbo.csv"


def by_bayesrel() -> Callable[[int], Any]:
    """Import bayesrel, and return a function from a seed to the ArviZ object of a fit."""
    import bayesrel as br

    return lambda seed: br.LifeModel("weibull").fit(br.read(TURBO), seed=seed).idata


def by_hand() -> Callable[[int], Any]:
    """The same for the model that a PyMC user would write."""
    import numpy as np
    import pandas as pd
    import pymc as pm

    def fit(seed: int) -> Any:
        table = pd.read_csv(TURBO)
        hours = table["hours"].to_numpy(float)
        limit = np.where(table["status"] == "suspended", hours, np.inf)
        with pm.Model():
            shape = pm.LogNormal("shape", 0.46, 1.5)
            scale = pm.LogNormal("scale", np.log(5000), 2)
            life = pm.Weibull.dist(alpha=shape, beta=scale)
            pm.Censored("hours", life, lower=None, upper=limit, observed=hours)
            return pm.sample(
                1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False
            )

    return fit


if __name__ == "__main__":
    ratio = compare({"hand-written": by_hand, "bayesrel": by_bayesrel}, ["shape", "scale"])
    print(f"ESS per second on the next fit: {ratio['speed']:.0f} times (target: at least 30)")
    print(f"Warm start: {ratio['first']:.2f} of the time (target: at most 0.65)")
