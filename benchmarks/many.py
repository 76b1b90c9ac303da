"""500 simulated parts of 50 units. Run ``python benchmarks/many.py`` on an idle machine.

The time of ``fit_many`` includes reading the table and starting its workers, with a warm compile
cache. It is compared with a hand-written PyMC fit of the turbo data that is not a process's first.
"""

import statistics
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from harness import machine, measure
from turbo import by_hand

import bayesrel as br

PARTS, UNITS, TARGET = 500, 50, 20


def simulated() -> tuple[pd.DataFrame, pd.Series]:
    """Weibull parts, each watched until 5% to 60% should have failed, and their true B10s."""
    rng = np.random.default_rng(1)
    shape, scale = rng.uniform(0.8, 4, (PARTS, 1)), 10 ** rng.uniform(3, 5, (PARTS, 1))
    end = scale * (-np.log1p(-rng.uniform(0.05, 0.6, (PARTS, 1)))) ** (1 / shape)
    life = scale * rng.weibull(shape, (PARTS, UNITS))
    labels = [f"P{i:03}" for i in range(PARTS)]
    table = {
        "part": np.repeat(labels, UNITS),
        "hours": np.minimum(life, end).ravel(),
        "status": np.where(life < end, "failed", "suspended").ravel(),
    }
    return pd.DataFrame(table), pd.Series((scale * (-np.log(0.9)) ** (1 / shape)).ravel(), labels)


def hand_written(*seeds: int) -> list[float]:
    """The time of a next fit for each seed, as in ``turbo.py``."""
    return [measure(by_hand, seed, ["shape"])["second"] for seed in seeds]


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesrelWarning)
    table, truth = simulated()
    model = br.LifeModel("weibull")
    # A part with no failures has a kernel of its own.
    for failures in ([], [1, 2]):
        model.fit(br.LifeData.from_times(failures, [3, 4]), seed=1)
    before = hand_written(1, 2)

    # A new file, so that nothing is resumed.
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        many = br.fit_many(model, br.read(table), by="part", keep=f"{scratch}/kept.jsonl", seed=1)
        found = many.to_frame()
        taken = time.perf_counter() - began
    # On both sides of the run, since a shared machine's speed drifts.
    one = statistics.median([*before, *hand_written(3, 4)])

    bounded = found.dropna(subset="B10_upper")
    covered = truth[bounded.index].between(bounded["B10_lower"], bounded["B10_upper"]).mean()
    print(machine())
    print(f"One hand-written fit: {one:.2f} s")
    print(f"{PARTS} simulated parts of {UNITS} units: {taken:.1f} s")
    print(f"Converged: {found['ok'].sum()}; not fitted: {len(many.failed)}")
    print(f"90% intervals that hold the true B10: {covered:.1%} of {len(bounded)}")
    verdict = "met" if taken <= TARGET * one and not many.failed else "missed"
    print(f"Time in hand-written fits: {taken / one:.1f} (target: at most {TARGET}): {verdict}")
