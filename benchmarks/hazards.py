"""Proportional hazards on the rossi data. Run ``python benchmarks/hazards.py`` on an idle machine.

The data are other people's, and are read from the folder named by BAYESREL_REFERENCE_DATA.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import compare

ROSSI = Path(os.environ.get("BAYESREL_REFERENCE_DATA", ".")) / "rossi.csv"
COVARIATES = ["fin", "age", "race", "wexp", "mar", "paro", "prio"]
PIECES = 8


def by_bayesrel() -> Callable[[int], Any]:
    """Import bayesrel, and return a function from a seed to a fit."""
    import bayesrel as br

    model = br.ProportionalHazards(" + ".join(COVARIATES))
    return lambda seed: model.fit(br.read(ROSSI, time="week", status="arrest"), seed=seed)


def by_hand() -> Callable[[int], Any]:
    """The same for a careful PyMC user's piecewise-exponential model, in its compact form."""
    import numpy as np
    import pandas as pd
    import pymc as pm

    def fit(seed: int) -> Any:
        table = pd.read_csv(ROSSI)
        time, failed = table["week"].to_numpy(float), table["arrest"].to_numpy(bool)
        covariates = table[COVARIATES].to_numpy(float)
        standard = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
        edges = np.append(0, np.quantile(time[failed], np.arange(1, PIECES + 1) / PIECES))
        exposure = np.clip(time[:, None] - edges[:-1], 0, np.diff(edges))
        piece = np.searchsorted(edges, time[failed]) - 1
        with pm.Model():
            coefficients = pm.Normal("coefficients", 0, 2.5, shape=len(COVARIATES))
            log_rate = pm.Normal("log_rate", np.log(failed.sum() / time.sum()), 2, shape=PIECES)
            log_ratio = standard @ coefficients
            expected = pm.math.exp(log_ratio) * (exposure @ pm.math.exp(log_rate))
            pm.Potential("loglik", (log_ratio[failed] + log_rate[piece]).sum() - expected.sum())
            return pm.sample(
                1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False
            )

    return fit


if __name__ == "__main__":
    if not ROSSI.exists():
        sys.exit("Set BAYESREL_REFERENCE_DATA to a folder that holds rossi.csv.")
    ratio = compare({"hand-written": by_hand, "bayesrel": by_bayesrel}, ["coefficients"])
    print(f"ESS per second: {ratio('speed', 'hand-written'):.1f} times (target: 3 or more)")
