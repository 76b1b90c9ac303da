"""Writes data/pumps_simulated.csv: a simulated fleet, whose true model is stated here."""

from pathlib import Path

import numpy as np
import pandas as pd

SHAPE, SCALE = 2.2, 14_000.0
"""Of a pump from vendor A at 70% load, on clean water, at an average site."""
PER_LOAD, VENDORS, ABRASIVE = 0.035, {"A": 0.0, "B": 0.6, "C": -0.1}, 0.9
SITE_VARIANCE = 0.3


def simulate(seed: int = 2026, pumps: int = 300, sites: int = 12) -> pd.DataFrame:
    """One row for each spell. A third of the pumps move to abrasive duty at some age."""
    rng = np.random.default_rng(seed)
    frailty = rng.gamma(1 / SITE_VARIANCE, SITE_VARIANCE, sites)
    rows = []
    for pump in range(1, pumps + 1):
        site, vendor = rng.integers(sites), rng.choice(list(VENDORS))
        load, seen = 5 * rng.integers(10, 20), 10 * rng.integers(300, 1300)
        moved = 100 * rng.integers(10, 80) if rng.random() < 1 / 3 else np.inf
        ratio = frailty[site] * np.exp(PER_LOAD * (load - 70) + VENDORS[vendor])
        due, used = rng.exponential() / ratio, (moved / SCALE) ** SHAPE
        due = due if due < used else used + (due - used) / np.exp(ABRASIVE)
        life = int(np.ceil(SCALE * due ** (1 / SHAPE)))
        end, status = min(life, seen), "failed" if life <= seen else "running"
        known = (f"P{pump:03}", f"S{site + 1:02}", vendor, load)
        if moved < end:
            rows += [
                (*known, "clean", 0, moved, "running"),
                (*known, "abrasive", moved, end, status),
            ]
        else:
            rows.append((*known, "clean", 0, end, status))
    names = ["pump", "site", "vendor", "load", "duty", "start_hours", "stop_hours", "status"]
    return pd.DataFrame(rows, columns=names)


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).parent.parent / "data/pumps_simulated.csv", index=False)
