"""bayesrel against a hand-written PyMC model on the turbo data.

Run ``python benchmarks/turbo.py`` on an idle machine. Each measurement is a new process that
imports, fits, and fits again, with 4 chains of 1,000 draws. The two routes take turns and share a
scratch cache: the first turn of each finds it empty, the rest find it warm.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

DATA = Path(__file__).parent.parent / "data" / "engine_turbo.csv"
REPEATS = 5
SPEED_TARGET, START_TARGET = 30, 0.65


def by_bayesrel() -> Callable[[int], Any]:
    """Import bayesrel, and return a function from a seed to the ArviZ object of a fit."""
    import bayesrel as br

    return lambda seed: br.LifeModel("weibull").fit(br.read(DATA), seed=seed).idata


def by_hand() -> Callable[[int], Any]:
    """The same for the model that a PyMC user would write."""
    import numpy as np
    import pandas as pd
    import pymc as pm

    def fit(seed: int) -> Any:
        table = pd.read_csv(DATA)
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


ROUTES = {"hand-written": by_hand, "bayesrel": by_bayesrel}


def measure(route: str, seed: int) -> dict[str, float]:
    """Time the import with the first fit, then a second fit, in this process."""
    began = time.perf_counter()
    fit = ROUTES[route]()
    fit(seed)
    first = time.perf_counter()
    idata = fit(seed + 1000)
    second = time.perf_counter() - first

    import arviz as az

    ess = min(float(az.ess(idata.posterior[name].to_numpy())) for name in ("shape", "scale"))
    return {"first": first - began, "second": second, "ess": ess, "speed": ess / second}


def main() -> None:
    """Print the medians and their ratios."""
    runs: dict[str, list[dict[str, float]]] = {route: [] for route in ROUTES}
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(1 + REPEATS):
            for i, route in enumerate(ROUTES):
                caches = {
                    "BAYESREL_CACHE_DIR": f"{scratch}/kernels",
                    "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor{i}",
                }
                command = [sys.executable, __file__, route, str(seed)]
                done = subprocess.run(
                    command, env=os.environ | caches, capture_output=True, check=True
                )
                runs[route].append(json.loads(done.stdout.splitlines()[-1]))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie"))
    print(f"Python {platform.python_version()}, {libraries}, {os.cpu_count()} cores")
    print(f"{'':14}{'cold start':>12}{'warm start':>12}{'next fit':>10}{'ESS':>8}{'ESS/s':>9}")
    typical = {}
    for route, (cold, *warm) in runs.items():
        t = typical[route] = {key: statistics.median(run[key] for run in warm) for key in cold}
        print(
            f"{route:14}{cold['first']:10.1f} s{t['first']:10.1f} s{t['second']:8.3f} s"
            f"{t['ess']:8,.0f}{t['speed']:9,.0f}"
        )
    speed, start = (typical["bayesrel"][k] / typical["hand-written"][k] for k in ("speed", "first"))
    print(f"ESS per second on the next fit: {speed:.0f} times (target: at least {SPEED_TARGET})")
    print(f"Warm start: {start:.2f} of the time (target: at most {START_TARGET})")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
    else:
        main()
