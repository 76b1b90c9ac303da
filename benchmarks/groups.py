"""``LifeModel(by=)`` with 2,000 groups. Run ``python benchmarks/groups.py [--against FOLDER]``.

FOLDER is a checkout of another release. The rows are simulated: 20 Weibull lives in each group,
all different, of which about a quarter are failures.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from harness import alone, machine, releases

GROUPS, EACH = 2000, 20


def simulated(groups: int) -> pd.DataFrame:
    """Under staggered censoring."""
    rng, group = np.random.default_rng(0), np.arange(groups).repeat(EACH)
    hazard = rng.exponential(size=len(group)) / np.exp(rng.normal(0, 0.5, groups))[group]
    life, seen = 1000 * hazard ** (1 / 1.7), rng.uniform(0, 1000, len(group))
    return pd.DataFrame({"time": np.minimum(life, seen), "status": life < seen, "lot": group})


def measure() -> list[float]:
    """Processor time and effective sample size, after a small fit that loads the code."""
    import bayesrel as br

    model, data = br.LifeModel(by="lot"), br.read(simulated(GROUPS))
    model.fit(br.read(simulated(10)), seed=0)
    began = time.process_time()
    fit = model.fit(data, seed=1)
    return [time.process_time() - began, fit.diagnostics.min_ess]


if __name__ == "__main__":
    if sys.argv[1:] == ["measure"]:
        sys.exit(print(json.dumps(measure())))
    print(machine())
    runs = {name: alone("measure", limit=None, **release) for name, release in releases().items()}
    for name, (seconds, ess) in runs.items():
        print(f"{name:7}{seconds:6.0f} s of processor time, least ESS {ess:,.0f}")
    if "before" in runs:
        print(f"Ratio {runs['now'][0] / runs['before'][0]:.2f} (target against 0.1.0: a third)")
