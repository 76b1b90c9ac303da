"""Whether forecasts hold, and what a large one takes. Run ``python benchmarks/warranty.py``.

Each simulated fleet ships 12 monthly lots of Weibull lives. Its Nevada chart is fitted with the
default priors, and the failures of the next months are forecast and then counted.
"""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayesrel as br

MONTHS, FLEETS = 12, 1000
# Shape, units in a lot, failures expected so far, months ahead.
CELLS = [
    (0.7, 200, 10, 12),
    (1.5, 200, 5, 12),
    (3, 200, 5, 6),
    (1.5, 200, 30, 3),
    (3, 50, 30, 12),
    (1, 5000, 300, 12),
]


def fleet(
    rng: np.random.Generator, shape: float, lot: int, failures: float, ahead: int
) -> tuple[pd.DataFrame, int]:
    """A chart, and how many of its survivors then fail."""
    ages = np.arange(MONTHS, 0, -1)
    scale = (lot * (ages**shape).sum() / failures) ** (1 / shape)
    month = np.ceil(scale * rng.weibull(shape, (MONTHS, lot))) + np.arange(MONTHS)[:, None]
    chart = pd.DataFrame({f"month {m}": (month == m).sum(axis=1) for m in range(1, MONTHS + 1)})
    chart.insert(0, "shipped", lot)
    return chart, int(((month > MONTHS) & (month <= MONTHS + ahead)).sum())


def coverage(cell: tuple[float, int, int, int], fleets: int, seed: int) -> tuple[float, float]:
    """Of the 90% interval and of the plug-in one, over fleets that have a maximum likelihood."""
    rng, model, held = np.random.default_rng(seed), br.LifeModel("weibull"), []
    while len(held) < fleets:
        chart, real = fleet(rng, *cell)
        data = br.read_nevada(chart, layout="calendar", cumulative=False)
        try:
            point = model.mle(data).life()
        except br.ModelError:
            continue
        lives = model.fit(data, seed=len(held), progress=False).life(), point
        spans = [br.forecast_failures(life, data, cell[-1]).count.interval(0.9) for life in lives]
        held.append([low <= real <= high for low, high in spans])
    return tuple(np.mean(held, axis=0))


def million() -> None:
    """A million units of distinct ages, under 4,000 draws."""
    life = br.LifeModel("weibull").fit(br.datasets.load("returns_simulated"), seed=1).life()
    units = br.LifeData.from_times(suspensions=np.random.default_rng(0).uniform(0, 30, 10**6))
    for name, work in {
        "forecast": lambda: br.forecast_failures(life, units, 12, period=1, warranty=24).to_frame(),
        "reserve": lambda: br.warranty_cost(life, 24, 1, in_service=units).reserve,
    }.items():
        began = time.perf_counter()
        work()
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{name}: {time.perf_counter() - began:.1f} s; the process has taken {memory:.2f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesrelWarning)
    if sys.argv[1:] == ["million"]:
        million()
    else:
        print("shape, lot, failures, months ahead: coverage (target 87%), plug-in coverage")
        for number, each in enumerate(CELLS):
            print("{}: {:.1%}, {:.1%}".format(each, *coverage(each, FLEETS, number)), flush=True)
        # Twice, so that the second process does not count the compiler's memory.
        for _ in range(2):
            subprocess.run([sys.executable, __file__, "million"], check=True)
