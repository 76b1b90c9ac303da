"""How proportional hazards scale. Run ``python benchmarks/hazards_rows.py`` on an idle machine.

The rows are simulated, all different, with seven covariates; about a quarter are failures.
"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import bayesrel as br

EFFECTS = dict(zip("abcdefg", [0.5, -0.3, 0.2, 0, 0.1, -0.4, 0.3], strict=True))
SIZES = (1_000, 10_000, 100_000)


def simulated(rows: int) -> br.LifeData:
    """Weibull lives under staggered censoring."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, len(EFFECTS))), columns=list(EFFECTS))
    life = 1000 * (rng.exponential(size=rows) / np.exp(table @ pd.Series(EFFECTS))) ** (1 / 1.7)
    seen = rng.uniform(0, 1000, rows)
    return br.read(table.assign(time=np.minimum(life, seen), status=life < seen))


def measure(baseline: str) -> None:
    """Time a fit of each size, after one that loads the code, with the peak memory so far."""
    model, before = br.ProportionalHazards(" + ".join(EFFECTS), baseline), 0.0
    model.fit(simulated(SIZES[0]), seed=0, progress=False)
    for rows in SIZES:
        data, began = simulated(rows), time.perf_counter()
        fit = model.fit(data, seed=1, progress=False)
        took = time.perf_counter() - began
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        growth = f"{took / before:6.1f} times" if before else ""
        print(f"{baseline:8}{rows:9,} rows{took:7.1f} s{memory:6.2f} GB{growth}", end="")
        print("" if fit.diagnostics.ok else "  NOT converged", flush=True)
        before = took


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        for name in ("spline", "cox"):
            subprocess.run([sys.executable, __file__, name], check=True)
        print("Targets: at most 12 times for 10 times the rows; under 2 GB")
