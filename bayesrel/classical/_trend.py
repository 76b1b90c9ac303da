"""Whether each device's own failures come faster as it ages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesrel.tables._log import CycleLog


def trend_within_devices(log: CycleLog) -> float:
    """Lewis and Robinson's z: above 0 if failures crowd towards the end of each device's record.

    It is conditional on each device's count, so devices that merely differ do not raise it.
    """
    order = np.lexsort((log._numbers, log._devices))
    device, failed = log._devices[order], log._rows.failed[order]
    lengths = pd.Series(log._rows.last_seen[order]).groupby(device)
    shares = (lengths.cumsum() / lengths.transform("sum")).to_numpy()
    # A failure that ends a record says nothing.
    inner = failed & np.append(device[1:] == device[:-1], False)
    if inner.sum() < 3:
        return 0.0
    relative = log._rows.last_seen[order][inner] / lengths.transform("mean").to_numpy()[inner]
    spread = max(relative.std() / relative.mean(), 0.1)
    return float((shares[inner] - 0.5).mean() * np.sqrt(12 * inner.sum()) / spread)
