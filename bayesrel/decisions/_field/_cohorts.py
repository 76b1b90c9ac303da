"""The units in service, as cohorts of equal age under one Life each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import DataError, a_type
from bayesrel.cells._sheet import Mask
from bayesrel.lives._life import Life
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import distinct_columns
from bayesrel.observations._spells import overlapping, successive

_CELLS = 1_000_000
"""Draws times cohorts in one array."""
_FEWEST_BINS, _MOST_BINS, _CLOSE, _SIMULATED = 8, 1024, 0.01, 16


@dataclass(frozen=True)
class Cohorts:
    """Units that worked at age ``last_seen``, are aged ``now``, and count up to age ``until``.

    ``now`` is negative for units that are yet to enter service.
    """

    last_seen: Floats
    now: Floats
    until: Floats
    count: Floats

    @classmethod
    def new(cls, count: Floats, entering: Floats, until: float) -> Cohorts:
        return cls(np.zeros(len(count)), -entering, np.full(len(count), until), count)

    def __len__(self) -> int:
        return len(self.count)

    def taken(self, which: Any) -> Cohorts:
        return Cohorts(*(getattr(self, field.name)[which] for field in fields(self)))

    def joined(self, other: Cohorts) -> Cohorts:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Cohorts(*map(np.concatenate, pairs))

    def merged(self) -> Cohorts:
        """Equal ones as one, and without those that no longer count."""
        live = self.taken((self.count > 0) & (self.now < self.until))
        ages, group = distinct_columns(np.stack([live.last_seen, live.now, live.until]))
        return Cohorts(*ages, np.bincount(group, live.count, ages.shape[1]))  # type: ignore[call-arg]

    def batches(self, draws: int) -> Iterator[Cohorts]:
        size = max(_CELLS // draws, 1)
        return (self.taken(slice(i, i + size)) for i in range(0, len(self), size))

    def few(self, kinks: Floats) -> Cohorts:
        """Few enough to simulate one by one."""
        return self if len(self) <= 4 * _SIMULATED else self.binned(_SIMULATED, kinks)

    def binned(self, bins: int, kinks: Floats) -> Cohorts:
        """Two cohorts for each bin of age, with its units' number, mean age and variance."""
        ages = np.stack([self.last_seen, self.now, np.minimum(self.until, 1e150)])
        places = [np.searchsorted(_edges(row, bins, kinks), row).astype(float) for row in ages]
        group = distinct_columns(np.stack(places))[1]
        total = np.bincount(group, self.count)

        def mean(values: Floats) -> Floats:
            return np.array([np.bincount(group, self.count * row) for row in values]) / total

        # Measured from one member, so that an age which all share stays exact.
        member = ages[:, np.unique(group, return_index=True)[1]]
        centre = member + mean(ages - member[:, group])
        apart = ages - centre[:, group]
        moved = mean(apart * apart[1])
        moved /= np.sqrt(np.maximum(moved[1], 1e-300))
        low = np.floor(total / 2)
        ratio = np.sqrt(np.maximum(low, 1) / (total - low))
        last_seen, now, until = np.hstack([centre - moved / ratio, centre + moved * ratio])
        return Cohorts(np.minimum(last_seen, now).clip(0), now, until, np.r_[low, total - low])


def _edges(ages: Floats, bins: int, kinks: Floats) -> Floats:
    """Even in age, and closer towards age 0, where a hazard may be infinite."""
    steps, (low, high) = np.linspace(0, 1, bins + 1), (ages.min(), ages.max())
    return np.unique(np.r_[low + (high - low) * steps, max(high, 0) * steps**4, kinks])


def condensed(
    life: Life, cohorts: Cohorts, kinks: Floats, expected: Callable[[Cohorts], Floats]
) -> Cohorts:
    """Fewer cohorts that give the same ``expected`` counts, (draws, k), within 1% of their sd."""
    bins, last = _FEWEST_BINS, None
    while len(cohorts) * life._size > _CELLS and bins <= _MOST_BINS:
        fewer = cohorts.binned(bins, kinks)
        if 2 * len(fewer) > len(cohorts):
            break
        counts = expected(fewer)
        if last is not None:
            low, middle, high = np.quantile(counts, [0.16, 0.5, 0.84], axis=0)
            sd = np.sqrt(middle + ((high - low) / 2) ** 2)
            if (np.quantile(abs(counts - last), 0.9, axis=0) <= _CLOSE * sd).all():
                return fewer
        bins, last = 2 * bins, counts
    return cohorts


def require_fleet(in_service: object) -> LifeData:
    if not isinstance(in_service, LifeData):
        raise DataError(
            f"in_service must be a LifeData, not {a_type(in_service)}: its survivors are "
            "the units in service. For a list of ages use LifeData.from_times(suspensions=ages)."
        )
    if mode := in_service._reading.only_mode:
        raise DataError(
            f"These are the data of mode {mode!r}, in which units that failed otherwise stand as "
            "survivors. Pass the whole table as in_service."
        )
    return in_service


def survivors(data: LifeData) -> Mask:
    """The rows of units that are still in service."""
    rows, roles = data._rows, data._reading.roles
    alive = ~rows.failed & (rows.count > 0)
    if {"unit", "entry"} <= roles.keys():
        first, then = successive(rows, data._others[roles["unit"]])
        alive[first[~overlapping(rows, first, then)]] = False
    return alive & ~data._calendar.removed if data._calendar else alive


def of_rows(data: LifeData, until: float) -> Cohorts:
    """A cohort for every row."""
    rows = data._rows
    now = data._calendar.now if data._calendar else rows.lower
    return Cohorts(rows.lower, now, np.full(len(now), until), rows.count.astype(float))


def by_group(life: Life, data: LifeData, which: Mask) -> dict[str, NDArray[np.intp]]:
    """These rows by their label, if the Life knows of groups; else all under no label."""
    rows = np.flatnonzero(which)
    labels = life._groups.labels_in(data) if life._groups else None
    if labels is None:
        return {"": rows}
    groups = pd.Series(rows).groupby(labels[rows]).indices
    return {str(label): rows[places] for label, places in groups.items()}


def with_lives(life: Life, cohorts: Mapping[str, Cohorts]) -> list[tuple[Life, Cohorts]]:
    """No label is the Life itself; one that its fit does not know is another new group."""
    merged = {label: units.merged() for label, units in cohorts.items()}
    return [
        (life._groups.life_of(label, turn) if label and life._groups else life, units)
        for turn, (label, units) in enumerate(merged.items(), start=1)
        if len(units)
    ]


def add(cohorts: dict[str, Cohorts], label: str, more: Cohorts) -> None:
    cohorts[label] = cohorts[label].joined(more) if label in cohorts else more
