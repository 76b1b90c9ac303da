"""When a comparison of cycles rests on something other than what repairs do."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesrel._display import holders
from bayesrel._messages import Argument, Caution, Text, as_caution
from bayesrel.inference._record import Record
from bayesrel.kinds.cycles._spec import FEW, named
from bayesrel.lives._life import Life
from bayesrel.observations._cycle_log import CycleLog

_SIGNIFICANT = 3.0


def gathered(records: Mapping[int, Record]) -> Iterator[Caution]:
    """Those of separate fits, each said once."""
    thin = [number for number, record in records.items() if record.data.n_failures < FEW]
    by_cycle = {
        n: r.run.diagnostics._cautions() if n in thin else r.cautions for n, r in records.items()
    }
    for text, numbers in holders(by_cycle).items():
        yield as_caution(text).about(named(numbers).capitalize())
    if thin:
        yield Caution(
            "few_failures",
            f"Fewer than three devices finished {named(thin)}, so those figures depend heavily on "
            "the priors, and are left out of comparisons.",
            Text("Use ", Argument("pooled", True), " to include them."),
        )


def about_log(log: CycleLog, numbers: Sequence[int], lives: Sequence[Life]) -> Iterator[Caution]:
    used = np.isin(log._numbers, numbers)
    lengths = np.bincount(log._devices[used], minlength=log.n_devices)
    if log._rows.failed.all() and np.ptp(lengths) > 0:
        yield Caution(
            "overlooked_survivors",
            "Every cycle in the log is finished, though some devices have fewer than others.",
            "If those are still running, add their unfinished cycles: without them only the short "
            "late cycles are seen, and devices seem to deteriorate.",
        )
    if _devices_differ(log, numbers, lives):
        yield Caution(
            "heterogeneity",
            "Some devices fail more often than others, cycle after cycle. The late cycles come "
            "mostly from those, so they can be shorter even if repairs change nothing, and the "
            "intervals are too narrow.",
            "Fit devices of one kind together.",
        )


def _devices_differ(log: CycleLog, numbers: Sequence[int], lives: Sequence[Life]) -> bool:
    """The score test for a frailty: whether a device's martingale residuals have one sign."""
    rows, residual = log._rows, np.zeros(len(log._numbers))
    for number, life in zip(numbers, lives, strict=True):
        in_cycle = (log._numbers == number) & rows.orderable
        ages = rows.last_seen[in_cycle]
        if len(ages) >= FEW:
            grid = np.unique(np.quantile(ages, np.linspace(0, 1, 20) ** 0.5))
            hazard = np.interp(ages, grid, -np.median(life._each(life._log_sf, grid), axis=0))
            residual[in_cycle] = rows.failed[in_cycle] - np.minimum(hazard, 10)
    totals, squares = (np.bincount(log._devices, values) for values in (residual, residual**2))
    products = (totals**2 - squares) / 2
    variance = (squares**2 - np.bincount(log._devices, residual**4)).sum() / 2
    # One device, or one cycle each, leaves nothing but rounding.
    return bool(log.n_devices > 1 and products.sum() > _SIGNIFICANT * np.sqrt(max(variance, 1)))
