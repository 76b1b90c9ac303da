"""The probability of a failure's mode, given its age, for the pointwise log-likelihood."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.observations._rows import Rows

_PANELS, _AT_ONCE = 64, 200_000


@np.errstate(all="ignore")
def log_shares(lives: Sequence[Life], rows: Rows, modes: Indices) -> Floats:
    """The log probability of each row's mode, given when it failed; 0 where none is known."""
    logs = np.zeros((lives[0]._size, len(modes)))
    for exact, ages_per_row in ((True, 1), (False, _PANELS)):
        known = np.flatnonzero((modes >= 0) & (rows.exact == exact))
        step = max(_AT_ONCE // (len(logs) * ages_per_row), 1)
        for batch in (known[first : first + step] for first in range(0, len(known), step)):
            if exact:
                parts = np.exp([life._log_hazard(rows.lower[None, batch]) for life in lives])
            else:
                parts = _failing_by_mode(lives, rows.taken(batch))
            observed = np.take_along_axis(parts, modes[None, None, batch], axis=0)[0]
            logs[:, batch] = np.log(observed / parts.sum(axis=0))
    return np.nan_to_num(logs, nan=0).clip(-1e4)


def _failing_by_mode(lives: Sequence[Life], rows: Rows) -> Floats:
    """The chance that a unit which reaches each window fails in it: (modes, draws, rows)."""
    start, end = np.sqrt([np.maximum(rows.lower, rows.entry), np.minimum(rows.upper, rows.cutoff)])
    ages = np.linspace(start, end, _PANELS + 1, axis=1) ** 2
    each = np.array([-life._log_sf_from(ages.reshape(1, -1)) for life in lives])
    each = each.reshape(len(lives), -1, *ages.shape)
    steps, total = np.diff(each) + 1e-300, each.sum(axis=0)
    failing = -np.diff(np.expm1(total[..., :1] - total))
    return (steps / steps.sum(axis=0) * failing).sum(axis=-1)
