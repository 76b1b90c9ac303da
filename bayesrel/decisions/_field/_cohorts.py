"""The units in service, as cohorts of equal age under one Life each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import DataError, a_type
from bayesrel.cells._sheet import Mask
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import distinct_columns

_CELLS = 1_000_000
"""Draws times cohorts in one array."""
_FEWEST_BINS, _MOST_BINS, _CLOSE, _SIMULATED = 8, 1024, 0.01, 16
_ENDLESS = 1e150


@dataclass(frozen=True)
class Kinks:
    """Where a unit's chance of a failure that counts is not smooth, so that a bin must end."""

    ages: Floats
    waits: Sequence[float] = ()
    """Of the time until it leaves: the ends of the periods, after the last of which none counts."""

    @classmethod
    def of_periods(cls, ends: Floats, warranty: float | None) -> Kinks:
        return cls(np.r_[0, -ends, (warranty or 0) - ends], ends.tolist())


SMOOTH = Kinks(np.zeros(1))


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

    def few(self, kinks: Kinks) -> Cohorts:
        """Few enough to simulate one by one."""
        if len(self) <= 4 * _SIMULATED:
            return self
        return min(self.binned(_SIMULATED, kinks), self, key=len)

    @property
    def _ages(self) -> Floats:
        return np.stack([self.last_seen, self.now, np.minimum(self.until, _ENDLESS)])

    def bin_means(self, bins: int, kinks: Kinks = SMOOTH) -> tuple[Indices, Cohorts]:
        """The bin of age of each cohort, and one cohort for each bin. No count may be 0."""
        ages = self._ages
        places = [np.searchsorted(_edges(x, bins, kinks.ages), x) for x in ages]
        if np.ptp(until := ages[2]):
            # Where units leave at different ages, what matters is how long each has left.
            left = np.minimum(until - self.now, max(kinks.waits, default=_ENDLESS))
            left = np.where(until < _ENDLESS, left, _ENDLESS).astype(np.float32).astype(float)
            steps = np.searchsorted(_edges(left, bins, np.array(kinks.waits)), left)
            places[2:] = [steps, (until == until.max()).astype(np.intp)]
        group = distinct_columns(places)[1]
        total = np.bincount(group, self.count)
        # Measured from one member, so that an age which all share stays exact.
        member = np.empty((3, len(total)))
        member[:, group] = ages
        apart = [np.bincount(group, self.count * x) for x in ages - member[:, group]]
        last_seen, now, until = member + apart / total
        return group, Cohorts(last_seen, now, until, total.astype(float))

    def binned(self, bins: int, kinks: Kinks) -> Cohorts:
        """Two cohorts for each bin of age, with its units' number, mean age and variance."""
        group, means = self.bin_means(bins, kinks)
        centre, total = means._ages, means.count
        apart = self._ages - centre[:, group]
        moved = np.array([np.bincount(group, self.count * x * apart[1]) for x in apart]) / total
        moved /= np.sqrt(np.maximum(moved[1], 1e-300))
        low = np.floor(total / 2)
        ratio = np.sqrt(np.maximum(low, 1) / (total - low))
        last_seen, now, until = np.hstack([centre - moved / ratio, centre + moved * ratio])
        return Cohorts(np.minimum(last_seen, now).clip(0), now, until, np.r_[low, total - low])


def _edges(ages: Floats, bins: int, kinks: Floats) -> Floats:
    """Even in age, and closer towards age 0, where a hazard may be infinite."""
    steps, low = np.linspace(0, 1, bins + 1), ages.min()
    high = ages[ages < _ENDLESS].max(initial=low)
    return np.unique(np.r_[low + (high - low) * steps, max(high, 0) * steps**4, kinks])


def predictive_sd(expected: Floats) -> Floats:
    """Roughly, of a count with these expected values by draw. A few wild draws do not widen it."""
    low, middle, high = np.quantile(expected, [0.16, 0.5, 0.84], axis=0)
    return np.sqrt(middle + ((high - low) / 2) ** 2)


def condensed(
    life: Life, cohorts: Cohorts, kinks: Kinks, expected: Callable[[Cohorts], Floats], lives: int
) -> Cohorts:
    """Fewer cohorts that give the same ``expected`` counts, (draws, k), within 1% of their sd.

    The fleet has so many ``lives`` in all, which share the work that may be spent on it.
    """
    bins, last = _FEWEST_BINS if lives == 1 else _FEWEST_BINS // 2, None
    while len(cohorts) * life._size * lives > _CELLS and bins <= _MOST_BINS:
        fewer = cohorts.binned(bins, kinks)
        if 2 * len(fewer) > len(cohorts):
            break
        counts = expected(fewer)
        if last is not None:
            miss = np.quantile(abs(counts - last), 0.9, axis=0)
            if (miss <= _CLOSE * predictive_sd(counts)).all():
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
    alive = ~data._rows.failed & (data._rows.count > 0) & ~data._continued
    return alive & ~data._calendar.removed if data._calendar else alive


def of_rows(data: LifeData, until: float) -> Cohorts:
    """A cohort for every row. A unit counts up to that age, or until it is due to be removed."""
    rows, calendar = data._rows, data._calendar
    now, ends = calendar.now if calendar else rows.lower, np.full(len(rows.count), until)
    if calendar and calendar.leaves is not None:
        ends = np.minimum(ends, calendar.leaves)
    return Cohorts(rows.lower, now, ends, rows.count.astype(float))


def by_life(pairs: Iterable[tuple[Life, Cohorts]]) -> list[tuple[Life, Cohorts]]:
    """Each Life once, with all its units that still count."""
    joined: dict[Life, Cohorts] = {}
    for life, more in pairs:
        joined[life] = joined[life].joined(more) if life in joined else more
    merged = ((life, cohorts.merged()) for life, cohorts in joined.items())
    return [(life, cohorts) for life, cohorts in merged if len(cohorts)]
