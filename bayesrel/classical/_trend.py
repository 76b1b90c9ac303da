"""A rank test for trend: whether each device's failures come faster as it ages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesrel.observations._cycle_log import CycleLog


def trend_within_devices(log: CycleLog) -> float:
    """A z score, above 0 if the later of each device's finished cycles tend to be the shorter.

    With perfect repairs those are in random order, however long the device was watched and however
    devices differ. So it is the sum of Spearman's statistics, over its sd under permutation.
    """
    done = log._rows.failed
    table = pd.DataFrame({"turn": log._numbers[done], "length": log._rows.last_seen[done]})
    devices = table.groupby(log._devices[done])
    sizes = devices["turn"].transform("size")
    ranks = devices.rank().sub((sizes + 1) / 2, axis=0).div(np.sqrt(sizes), axis=0)
    squares = (ranks**2).groupby(log._devices[done]).sum()
    variance = (squares.prod(axis=1) / (devices.size() - 1).clip(1)).sum()
    return float(-ranks.prod(axis=1).sum() / np.sqrt(variance)) if variance else 0.0
