"""Regressions on many rows. Run ``python benchmarks/hazards_rows.py`` on an idle machine.

The rows are simulated, all different, with five continuous covariates; 30% are failures. Each case
is a new process, which times its fits after a smaller one has loaded the code. It needs lifelines.
"""

import json
import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from harness import alone, gigabytes, machine

EFFECTS = dict(zip("abcde", [0.5, -0.3, 0.2, 0, 0.1], strict=True))
ROWS, MILLION, WARM_UP, TURNS, MOST_GIGABYTES = 100_000, 1_000_000, 20_000, 3, 2
# Each of our cases, with its rival in lifelines and the most times that rival's time it may take.
CASES = {
    "weibull": ("WeibullAFTFitter", 3),
    "accelerated": ("WeibullAFTFitter", 3),
    "spline": ("CoxPHFitter", 2),
    "cox": ("CoxPHFitter", 2),
}


def simulated(rows: int) -> pd.DataFrame:
    """Weibull lives under staggered censoring."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, len(EFFECTS))), columns=list(EFFECTS))
    life = 1000 * (rng.exponential(size=rows) / np.exp(table @ pd.Series(EFFECTS))) ** (1 / 1.7)
    seen = rng.uniform(0, 1000, rows)
    return table.assign(time=np.minimum(life, seen), status=life < seen)


def fitter(case: str) -> Callable[[pd.DataFrame, int], Any]:
    """From the DataFrame to lifelines' estimate, or to 4 chains of 1,000 draws."""
    if case not in CASES:
        import lifelines

        return lambda table, _: getattr(lifelines, case)().fit(table, "time", "status")
    import bayesrel as br

    model = (
        br.AcceleratedLife("weibull", dict.fromkeys(EFFECTS, "linear"))
        if case == "accelerated"
        else br.ProportionalHazards(" + ".join(EFFECTS), case)
    )

    def fit(table: pd.DataFrame, seed: int) -> None:
        if not model.fit(br.read(table), seed=seed, progress=False).diagnostics.ok:
            raise RuntimeError(f"The {case} fit did not converge.")

    return fit


def measure(case: str, rows: int, turns: int) -> dict[str, float]:
    """The median seconds of a fit, on the clock and of the processors, and the peak memory."""
    fit, table, times = fitter(case), simulated(rows), []
    fit(simulated(WARM_UP), 0)
    for seed in range(turns):
        began = np.array([time.perf_counter(), time.process_time()])
        fit(table, seed)
        times.append([time.perf_counter(), time.process_time()] - began)
    wall, processor = map(statistics.median, zip(*times, strict=True))
    memory = gigabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return {"wall": wall, "processor": processor, "memory": memory}


def reported(case: str, rows: int, turns: int) -> dict[str, float]:
    """Measure in a new process, and begin a line of the table."""
    result: dict[str, float] = alone(case, str(rows), str(turns))
    figures = "{wall:7.2f} s{processor:9.2f} s{memory:7.2f} GB".format(**result)
    print(f"{case:18}{rows:10,}{figures}", end="  ")
    return result


def main() -> None:
    """Print each case beside its target."""
    print(machine("lifelines"))
    print(f"{'':18}{'rows':>10}{'time':>9}{'processor':>11}{'memory':>10}")
    rivals: dict[str, float] = {}
    for case, (rival, most) in CASES.items():
        if rival not in rivals:
            rivals[rival] = reported(rival, ROWS, TURNS)["wall"]
            print()
        ratio = reported(case, ROWS, TURNS)["wall"] / rivals[rival]
        verdict = "met" if ratio <= most else "MISSED"
        print(f"{ratio:.2f} times {rival}; at most {most}: {verdict}", flush=True)
    # The runs above have compiled, which would count in the peak.
    for case in ("weibull", "accelerated"):
        verdict = "met" if reported(case, MILLION, 1)["memory"] < MOST_GIGABYTES else "MISSED"
        print(f"under {MOST_GIGABYTES} GB: {verdict}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
    else:
        main()
