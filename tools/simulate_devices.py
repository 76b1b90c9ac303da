"""Writes data/devices_simulated.csv: a log simulated from the published phase-type fits."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent.parent / "data"
PUBLISHED = json.loads((DATA / "device_cycles_published.json").read_text(encoding="utf-8"))
REPAIR_MEDIAN, REPAIR_SIGMA = 0.16, 1.3
"""Lognormal, near the eight published repairs of one device."""


def lengths(cycle: dict, n: int, rng: np.random.Generator) -> np.ndarray:
    """Walk ``n`` units through the phases of one cycle."""
    initial, generator = np.array(cycle["initial"]), np.array(cycle["generator"])
    leaving, phases = -np.diag(generator), len(initial)
    onward = np.cumsum(generator / leaving[:, None] + np.eye(phases), axis=1)
    phase, time = rng.choice(phases, n, p=initial / initial.sum()), np.zeros(n)
    while len(alive := np.flatnonzero(phase < phases)):
        time[alive] += rng.exponential(1 / leaving[phase[alive]])
        phase[alive] = (rng.random((len(alive), 1)) > onward[phase[alive]]).sum(axis=1)
    return time


def simulate(seed: int = 2026, devices: int = 926) -> pd.DataFrame:
    """Each device is watched for 400 to 1,600 days, or to the end of its fifth cycle."""
    rng = np.random.default_rng(seed)
    cycles = np.transpose([lengths(cycle, devices, rng) for cycle in PUBLISHED["cycles"]])
    rows = []
    for device, its_cycles in enumerate(cycles, start=1):
        left = rng.uniform(400, 1600)
        for length in its_cycles:
            repair = min(REPAIR_MEDIAN * np.exp(REPAIR_SIGMA * rng.normal()), length / 2)
            if length > left:
                rows.append((f"D{device:03}", min(left, length - repair), np.nan))
                break
            rows.append((f"D{device:03}", length - repair, repair))
            left -= length
    return pd.DataFrame(rows, columns=["device", "running_days", "repair_days"])


if __name__ == "__main__":
    simulate().to_csv(DATA / "devices_simulated.csv", index=False, float_format="%.5g")
