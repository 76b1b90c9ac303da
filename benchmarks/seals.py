"""The piston seals' accelerated test. Run ``python benchmarks/seals.py`` on an idle machine."""

from collections.abc import Callable
from typing import Any

from harness import DATA, compare

SEALS = DATA / "piston_seals.csv"
STRESSES = ["celsius", "psi", "speed"]


def by_bayesrel() -> Callable[[int], Any]:
    """Import bayesrel, and return a function from a seed to a fit."""
    import bayesrel as br

    model = br.AcceleratedLife("lognormal", dict.fromkeys(STRESSES, "linear"))
    return lambda seed: model.fit(br.read(SEALS, time="km"), seed=seed)


def by_hand() -> Callable[[int], Any]:
    """The same for the model that a careful PyMC user would write, on standardised stresses."""
    import pandas as pd
    import pymc as pm

    def fit(seed: int) -> Any:
        table = pd.read_csv(SEALS)
        stresses = table[STRESSES].to_numpy(float)
        standard = (stresses - stresses.mean(axis=0)) / stresses.std(axis=0)
        with pm.Model():
            coefficients = pm.Normal("coefficients", 0, 10, shape=4)
            sigma = pm.LogNormal("sigma", -0.2, 1.5)
            mu = coefficients[0] + standard @ coefficients[1:]
            pm.LogNormal("km", mu, sigma, observed=table["km"].to_numpy())
            return pm.sample(
                1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False
            )

    return fit


if __name__ == "__main__":
    ratio = compare({"hand-written": by_hand, "bayesrel": by_bayesrel}, ["coefficients", "sigma"])
    print(f"Next fit: {ratio('second', 'hand-written'):.3f} of the time (target: under 0.2)")
