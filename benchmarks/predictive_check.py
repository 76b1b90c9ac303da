"""How often a Weibull is rejected. Run ``python benchmarks/predictive_check.py``."""

import warnings

import numpy as np
import pandas as pd

import bayesrel as br

TRIALS = 100


def simulated(rng: np.random.Generator, truth: str, units: int, scheme: str) -> br.LifeData:
    """Lives near 1, as one scheme of observation records them."""
    lives = rng.lognormal(-0.2, 0.6, units) if truth == "lognormal" else rng.weibull(2, units)
    if truth == "bathtub":
        lives = np.where(
            rng.random(units) < 0.25, 0.05 * rng.exponential(size=units), rng.weibull(4, units)
        )
    stop = np.full(units, 99.0) if scheme == "complete" else rng.integers(1, 9, units) / 4
    if scheme == "inspected":
        end = np.ceil(4 * lives) / 4
        seen = {
            "lower": np.where(end <= stop, end - 0.25, stop),
            "upper": np.where(end <= stop, end, np.inf),
        }
        return br.read(pd.DataFrame(seen))
    return br.read(pd.DataFrame({"time": np.minimum(lives, stop), "status": lives < stop}))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesrelWarning)
    generator = np.random.default_rng(0)
    for truth, units in [("weibull", 30), ("weibull", 200), ("lognormal", 200), ("bathtub", 100)]:
        for scheme in ("complete", "staggered", "inspected"):
            tables = (simulated(generator, truth, units, scheme) for _ in range(TRIALS))
            fits = (br.LifeModel("weibull").fit(table, seed=1, progress=False) for table in tables)
            rejected = sum(not br.check_predictions(fit).ok for fit in fits)
            print(f"{truth:10}{units:4} units, {scheme:10}{rejected:4} of {TRIALS}", flush=True)
