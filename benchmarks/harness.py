"""Times a fit by bayesrel, by a hand-written PyMC model and by any other library.

Each measurement is a new process that imports, fits, and fits again, with 4 chains of 1,000 draws.
The routes take turns, each with scratch caches that its first turn fills.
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
"""Does its imports, and returns a function from a seed to a fit.

The fit is an ArviZ object or has one as ``idata``, or is a dict of draws, or None without draws.
"""


def measure(route: Route, seed: int, names: list[str]) -> dict[str, float]:
    """Time the import with the first fit, then a second fit, in this process."""
    began = time.perf_counter()
    fit = route()
    fit(seed)
    first = time.perf_counter()
    result = fit(seed + 1000)
    second = time.perf_counter() - first
    idata = getattr(result, "idata", result)
    ess = 0.0
    if idata is not None:
        import arviz as az
        import numpy as np

        draws = idata if isinstance(idata, dict) else idata["posterior"]
        tables = [np.atleast_3d(draws[name]) for name in names]
        ess = min(float(az.ess(t[..., i])) for t in tables for i in range(t.shape[2]))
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


def caches(folder: str) -> dict[str, str]:
    """The environment in which every compiler keeps its code in this folder."""
    return {
        "BAYESREL_CACHE_DIR": f"{folder}/kernels",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }


def releases() -> dict[str, dict[str, str]]:
    """The environment that runs this code and, given ``--against FOLDER``, another checkout's."""
    folders = {"now": DATA.parent}
    if "--against" in sys.argv:
        folders["before"] = Path(sys.argv[sys.argv.index("--against") + 1])
    return {name: {"PYTHONPATH": str(folder.resolve())} for name, folder in folders.items()}


def compare(
    routes: Mapping[str, Route], names: list[str], *libraries: str
) -> Callable[[str, str], float]:
    """Print the medians. The result gives one of bayesrel's over that of another route."""
    if len(sys.argv) == 3:
        print(json.dumps(measure(routes[sys.argv[1]], int(sys.argv[2]), names)))
        sys.exit()
    runs: dict[str, list[dict[str, float]]] = {route: [] for route in routes}
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(1 + REPEATS):
            for i, route in enumerate(routes):
                runs[route].append(alone(route, str(seed), limit=None, **caches(f"{scratch}/{i}")))
    print(machine(*libraries))
    print(f"{'':20}{'warm start':>12}{'next fit':>10}{'ESS':>8}{'ESS/s':>9}")
    typical = {}
    for route, (cold, *warm) in runs.items():
        t = typical[route] = {key: statistics.median(run[key] for run in warm) for key in cold}
        print(
            f"{route:20}{t['first']:10.2f} s{t['second']:8.3f} s"
            + (f"{t['ess']:8,.0f}{t['speed']:9,.0f}" if t["ess"] else "")
        )
    return lambda key, other: typical["bayesrel"][key] / typical[other][key]
