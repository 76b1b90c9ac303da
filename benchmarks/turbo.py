"""A Weibull fit of the turbo data. Run ``python benchmarks/turbo.py`` on an idle machine.

Bambi, Stan (by cmdstanpy), lifelines, reliability and SurPyval take part if they are installed.
"""

import importlib
import os
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from harness import DATA, compare
from peers import PEERS, shape_by

TURBO = DATA / "engine_turbo.csv"
STAN = """
data { int n; vector[n] failed; int m; vector[m] suspended; }
parameters { real<lower=0> shape, scale; }
model {
  shape ~ lognormal(0.46, 1.5);
  scale ~ lognormal(log(5000), 2);
  failed ~ weibull(shape, scale);
  target += weibull_lccdf(suspended | shape, scale);
}
"""


def by_bayesrel() -> Callable[[int], Any]:
    """Import bayesrel, and return a function from a seed to a fit."""
    import bayesrel as br

    def fit(seed: int) -> Any:
        result = br.LifeModel("weibull").fit(br.read(TURBO), seed=seed)
        str(result.life().percentile(10))
        return result

    return fit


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


def by_stan() -> Callable[[int], Any]:
    """The hand-written model in Stan, whose program is kept beside bayesrel's kernels."""
    import cmdstanpy
    import pandas as pd

    source = Path(os.environ["BAYESREL_CACHE_DIR"], "turbo.stan")
    if not source.exists():
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(STAN, encoding="utf-8")
    model = cmdstanpy.CmdStanModel(stan_file=source)

    def fit(seed: int) -> Any:
        table = pd.read_csv(TURBO)
        failed, suspended = (table["hours"][table["status"] == s] for s in ("failed", "suspended"))
        data = {"n": len(failed), "failed": failed, "m": len(suspended), "suspended": suspended}
        draws = model.sample(data, chains=4, seed=seed, show_progress=False).stan_variables()
        return {name: values.reshape(4, -1) for name, values in draws.items()}

    return fit


def has_stan() -> bool:
    """Whether cmdstanpy is installed, and finds CmdStan."""
    try:
        return bool(importlib.import_module("cmdstanpy").cmdstan_path())
    except (ImportError, ValueError):
        return False


def by_surpyval_posterior() -> Callable[[int], None]:
    """Its posterior is on a grid, so it has no draws."""
    import pandas as pd
    from surpyval import Weibull

    def fit(_: int) -> None:
        table = pd.read_csv(TURBO)
        suspended = (table["status"] == "suspended").to_numpy(int)
        Weibull.fit_bayes(table["hours"].to_numpy(float), suspended).quantile_cri(0.1)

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
    libraries = list(others)
    if "surpyval" in others:
        others["surpyval fit_bayes"] = by_surpyval_posterior
    # A process that is being timed must not import it beforehand.
    if "stan" in sys.argv or (len(sys.argv) == 1 and has_stan()):
        others["stan"], libraries = by_stan, [*libraries, "cmdstanpy"]
    routes = {"hand-written": by_hand, "bayesrel": by_bayesrel, **others}
    ratio = compare(routes, ["shape", "scale"], *libraries)
    speed = ratio("speed", "hand-written")
    print(f"ESS per second on the next fit: {speed:.0f} times (target: at least 100)")
    if "surpyval" in others:
        start = ratio("first", "surpyval fit_bayes")
        print(f"Warm start: {start:.2f} times SurPyval's fit_bayes (target: at most 1.25)")
