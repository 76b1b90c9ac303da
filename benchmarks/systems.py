"""Times questions on systems and sums of many fitted parts, each in a new process.

The fits are made first, and only the question is timed. Times are CPU seconds, and memory is the
peak of the whole process, fits included.

    python benchmarks/systems.py [series | modes | cycles]
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from harness import alone, gigabytes, machine

import bayesrel as br


def lives(rng: np.random.Generator, parts: int, units: int) -> np.ndarray:
    """Weibull lives, with a row for each part."""
    shapes, scales = rng.uniform(1, 4, (parts, 1)), rng.uniform(1000, 3000, (parts, 1))
    return scales * rng.weibull(shapes, (parts, units))


def series(parts: int, rng: np.random.Generator) -> Callable[[], Any]:
    """Each part is fitted to 30 failures."""
    model = br.LifeModel("weibull")
    fits = [model.fit(br.LifeData.from_times(ages), seed=1) for ages in lives(rng, parts, 30)]
    return lambda: br.series(*(fit.life() for fit in fits)).mean().median


def modes(count: int, rng: np.random.Generator) -> Callable[[], Any]:
    """One fit, with about 30 failures of each mode."""
    ages = rng.uniform(900, 1100, (count, 1)) * rng.weibull(3, (count, 30 * count))
    table = pd.DataFrame({"time": ages.min(axis=0), "mode": [f"m{i}" for i in ages.argmin(axis=0)]})
    fit = br.FailureModes().fit(br.read(table, time="time", mode="mode"), seed=1)
    return lambda: br.optimal_replacement(fit.life(), preventive_cost=1, failure_cost=10).age


def cycles(last: int, rng: np.random.Generator) -> Callable[[], Any]:
    """Ten cycles of 100 devices, each a tenth shorter than the one before."""
    ages = 100 * 0.9 ** np.arange(10) * rng.weibull(1.5, (100, 10))
    table = pd.DataFrame({"device": np.repeat(np.arange(100), 10), "running": ages.ravel()})
    log = br.read_cycles(table, device="device", running="running", repair=False)
    fit = br.Cycles(br.LifeModel("weibull")).fit(log, seed=1)
    return lambda: fit.service_life(last).percentile(10).median


WORK = {
    "series": (series, "mean() of a series of {} parts", (5, 10, 20, 200)),
    "modes": (modes, "optimal_replacement on {} modes", (20, 50)),
    "cycles": (cycles, "service_life({}).percentile(10)", (2, 5, 10)),
}


def measure(name: str, size: int) -> dict[str, float]:
    """Fit, then ask, in this process."""
    warnings.simplefilter("ignore", br.BayesrelWarning)
    rng = np.random.default_rng(size if name != "cycles" else 0)
    # A first fit loads the sampler, which is no part of the fit's time.
    series(1, np.random.default_rng(0))
    began = time.process_time()
    question = WORK[name][0](size, rng)
    fitted = time.process_time()
    answer = question()
    seconds, peak = time.process_time() - fitted, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"fit": fitted - began, "question": seconds, "peak": gigabytes(peak), "answer": answer}


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
        sys.exit()
    print(machine())
    print(f"{'':36}{'fit':>9}{'question':>11}{'memory':>10}{'answer':>12}")
    for name in sys.argv[1:] or WORK:
        _, title, sizes = WORK[name]
        for size in sizes:
            run = alone(name, str(size))
            print(
                f"{title.format(size):36}{run['fit']:7.1f} s{run['question']:9.2f} s"
                f"{run['peak']:7.2f} GB{run['answer']:12.6g}",
                flush=True,
            )
