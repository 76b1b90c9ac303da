"""Time, memory and accuracy of a forecast and a reserve for a million units that all differ.

    python benchmarks/fleet.py [UNITS_FITTED]

The units are simulated, with five continuous covariates. The fit is to other units of the same
kind, by default 3,000. The error is against the sum over every unit, on 20 of the draws.
"""

from __future__ import annotations

import resource
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

import bayesrel as br

EFFECTS = {"a": 0.6, "b": -0.4, "c": 0.3, "d": 0.2, "e": 0.0}
SHAPE, SCALE, HORIZON = 1.5, 3000.0, 365.0


def simulated(units: int, seed: int) -> pd.DataFrame:
    """Weibull proportional hazards, watched for up to 1,000 days."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(units, len(EFFECTS)))
    life = SCALE * np.exp(-x @ list(EFFECTS.values()) / SHAPE) * rng.weibull(SHAPE, units)
    age = rng.uniform(1, 1000, units)
    table = pd.DataFrame(x, columns=list(EFFECTS))
    return table.assign(days=np.minimum(life, age), status=1 * (life < age))


def summed(fit: br.HazardsFit, table: pd.DataFrame, draws: slice) -> np.ndarray:
    """The expected failures under some draws, from every survivor."""
    alive = table[table["status"] == 0]
    x, age = alive[list(EFFECTS)].to_numpy(), alive["days"].to_numpy()
    estimates = [fit.life(dict.fromkeys(EFFECTS, 0)).cumulative_hazard(1), fit["shape"]]
    estimates += [fit[name] for name in EFFECTS]
    totals = []
    for rate, shape, *effects in np.transpose(
        [e.draws.to_numpy().ravel()[draws] for e in estimates]
    ):
        gained = rate * np.exp(x @ effects) * ((age + HORIZON) ** shape - age**shape)
        totals.append(-np.expm1(-gained).sum())
    return np.array(totals)


@contextmanager
def measured(step: str) -> Iterator[None]:
    """Print the step's processor time, and the peak memory so far."""
    start = time.process_time()
    yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{step}: {time.process_time() - start:.1f} CPU s, {peak:.2f} GB", flush=True)


def main(fitted: int) -> None:
    """Run each step in turn."""
    warnings.simplefilter("ignore", br.BayesrelWarning)
    with measured("Fit"):
        model = br.ProportionalHazards(" + ".join(EFFECTS), "weibull")
        fit = model.fit(br.read(simulated(fitted, 0)), seed=1)
    with measured("Simulate and read the fleet"):
        data = br.read(table := simulated(1_000_000, 1))
    with measured("Forecast of 12 periods"):
        forecast = br.forecast_failures(fit, data, HORIZON, period=HORIZON / 12)
        forecast.to_frame()
    with measured("Reserve"):
        reserve = br.warranty_cost(fit, 1000, 1, in_service=data).reserve
    draws = slice(None, None, 200)
    error = forecast.expected.draws.to_numpy().ravel()[draws] - summed(fit, table, draws)
    print(f"{forecast.count}; reserve {reserve:,.0f} claims")
    print(f"Largest error: {abs(error).max() / forecast.count.sd:.3f} predictive sd")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
