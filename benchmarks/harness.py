"""Times a fit by bayesrel, by a hand-written PyMC model and by any other library.

Each measurement is a new process that imports, fits, and fits again, with 4 chains of 1,000 draws.
The routes take turns and share a scratch cache: the first turn of each finds it empty, the rest
find it warm.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

DATA = Path(__file__).parent.parent / "data"
REPEATS = 5

Route = Callable[[], Callable[[int], Any]]
"""Does its imports, and returns a function from a seed to the ArviZ object of a fit, or None."""


def measure(route: Route, seed: int, names: list[str]) -> dict[str, float]:
    """Time the import with the first fit, then a second fit, in this process."""
    began = time.perf_counter()
    fit = route()
    fit(seed)
    first = time.perf_counter()
    idata = fit(seed + 1000)
    second = time.perf_counter() - first
    ess = 0.0
    if idata is not None:
        import arviz as az

        ess = min(float(az.ess(idata, var_names=[name])[name].min()) for name in names)
    return {"first": first - began, "second": second, "ess": ess, "speed": ess / second}


def alone(*arguments: str, limit: float | None = None, **environment: str) -> Any:
    """Run this script again in a new process, and read the JSON of its last line."""
    command, env = [sys.executable, sys.argv[0], *arguments], os.environ | environment
    done = subprocess.run(command, env=env, capture_output=True, check=True, timeout=limit)
    return json.loads(done.stdout.splitlines()[-1])


def gigabytes(ru_maxrss: int) -> float:
    """The system gives peak memory in bytes on macOS, and in kibibytes elsewhere."""
    return ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def machine(*others: str) -> str:
    """What the figures were measured with."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", *others))
    return f"Python {platform.python_version()}, {libraries}, {os.cpu_count()} cores"


def compare(routes: Mapping[str, Route], names: list[str], *libraries: str) -> dict[str, float]:
    """Print the medians, and return those of bayesrel over those of the hand-written model."""
    if len(sys.argv) == 3:
        print(json.dumps(measure(routes[sys.argv[1]], int(sys.argv[2]), names)))
        sys.exit()
    runs: dict[str, list[dict[str, float]]] = {route: [] for route in routes}
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(1 + REPEATS):
            for i, route in enumerate(routes):
                caches = {
                    "BAYESREL_CACHE_DIR": f"{scratch}/kernels",
                    "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor{i}",
                }
                runs[route].append(alone(route, str(seed), limit=None, **caches))
    print(machine(*libraries))
    print(f"{'':14}{'cold start':>12}{'warm start':>12}{'next fit':>10}{'ESS':>8}{'ESS/s':>9}")
    typical = {}
    for route, (cold, *warm) in runs.items():
        t = typical[route] = {key: statistics.median(run[key] for run in warm) for key in cold}
        print(
            f"{route:14}{cold['first']:10.1f} s{t['first']:10.1f} s{t['second']:8.3f} s"
            + (f"{t['ess']:8,.0f}{t['speed']:9,.0f}" if t["ess"] else "")
        )
    return {key: value / typical["hand-written"][key] for key, value in typical["bayesrel"].items()}
