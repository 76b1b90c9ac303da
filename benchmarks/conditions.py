"""Processor time of ``fit.life(at=frame)`` and its questions, for 3,000 distinct rows."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import bayesrel as br

ROWS = 3000
CASES = {
    "accelerated": (
        br.AcceleratedLife("lognormal", dict.fromkeys(["celsius", "psi", "speed"], "linear")),
        "piston_seals",
        "celsius",
    ),
    "hazards, spline": (
        br.ProportionalHazards("load + C(vendor) + C(duty)"),
        "pumps_simulated",
        "load",
    ),
}


def timed(function: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """The result of a call, and its seconds."""
    start = time.process_time()
    return function(*arguments), time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesrelWarning)
    for name, (model, dataset, column) in CASES.items():
        fit = model.fit(br.datasets.load(dataset), seed=1)
        table = fit.data.to_frame().sample(ROWS, replace=True, random_state=0)
        table[column] += np.random.default_rng(0).normal(size=ROWS)
        lives, making = timed(fit.life, table)
        reliability, b10 = timed(lives.reliability, 500)[1], timed(lives.percentile, 10)[1]
        print(f"{name}: life {making:.1f} s, reliability {reliability:.1f} s, B10 {b10:.1f} s")
