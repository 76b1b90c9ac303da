"""A Weibull fit of the turbo data. Run ``python benchmarks/turbo.py`` on an idle machine.

Bambi, lifelines, reliability and SurPyval take part if they are installed.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from harness import DATA, compare
from peers import PEERS, shape_by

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


def by_bambi() -> Callable[[int], Any]:
    """The same in Bambi, with its default priors."""
    import bambi
    import numpy as np
    import pandas as pd
    from scipy.special import gamma

    def fit(seed: int) -> Any:
        table = pd.read_csv(TURBO)
        table["cut"] = np.where(table["status"] == "suspended", "right", "none")
        model = bambi.Model("censored(hours, cut) ~ 1", table, family="weibull", link="log")
        options = {"chains": 4, "random_seed": seed, "progressbar": False}
        idata = model.fit(1000, inference_method="nutpie", **options)
        # Bambi's intercept is the log of the mean.
        shape = idata.posterior["shape"] = idata.posterior["alpha"]
        idata.posterior["scale"] = np.exp(idata.posterior["Intercept"]) / gamma(1 + 1 / shape)
        return idata

    return fit


def by_likelihood(library: str) -> Callable[[int], None]:
    """A point estimate, which has no draws."""
    import pandas as pd

    def fit(_: int) -> None:
        table = pd.read_csv(TURBO)
        shape_by(library, table["hours"].to_numpy(float), table["status"].ne("suspended").values)

    return fit


if __name__ == "__main__":
    others = {"bambi": by_bambi} | {name: partial(by_likelihood, name) for name in PEERS}
    others = {name: route for name, route in others.items() if find_spec(name)}
    routes = {"hand-written": by_hand, "bayesrel": by_bayesrel, **others}
    ratio = compare(routes, ["shape", "scale"], *others)
    print(f"ESS per second on the next fit: {ratio['speed']:.0f} times (target: at least 100)")
    print(f"Warm start: {ratio['first']:.2f} of the time (target: at most 0.65)")
