"""The chance that a unit in service fails within some time from now."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.decisions._field._cohorts import Cohorts
from bayesrel.lives._life import Life

_quiet = np.errstate(all="ignore")
_MOST_HAZARD, _MOST_HALVINGS, _CLOSE = 1e100, 40, 1e-5


def _counted(cohorts: Cohorts, age: Floats, youngest: float) -> Floats:
    """The nearest age at which a failure is unknown so far, and would count."""
    return np.minimum(
        np.maximum(age, np.maximum(cohorts.last_seen, youngest)),
        np.maximum(cohorts.until, cohorts.last_seen),
    )


def failed_by(
    life: Life,
    cohorts: Cohorts,
    times: Sequence[float],
    youngest: float = 0.0,
    cause: Life | None = None,
) -> Iterator[Floats]:
    """For each time from now, each cohort's chance of a failure by then that counts.

    With a ``cause``, the Life under some of the modes of ``life``, only its failures count.
    """
    with np.errstate(all="ignore"):
        at_last_seen = life._log_sf_from(cohorts.last_seen[None])

    @_quiet
    def left(age: Floats) -> Floats:
        # A hazard whose integral overflows ends any life at once.
        log_sf = np.nan_to_num(
            life._log_sf_from(age[None]) - at_last_seen, nan=-np.inf, neginf=-np.inf
        )
        return np.where(age > cohorts.last_seen, np.minimum(log_sf, 0), 0.0)

    since = _counted(cohorts, cohorts.now, youngest)
    start = left(since)
    chance = np.zeros_like(start)
    for time in times:
        age = _counted(cohorts, cohorts.now + time, youngest)
        with np.errstate(all="ignore"):
            if cause is None:
                chance = np.nan_to_num(np.exp(start) * -np.expm1(left(age) - start))
            else:
                chance = chance + np.exp(left(since)) * _incidence(life, cause, since, age)
        since = age
        yield chance.clip(0)


def failed_within(horizon: float, life: Life, cohorts: Cohorts) -> Floats:
    """`failed_by` for one time."""
    return next(failed_by(life, cohorts, [horizon]))


@_quiet
def cumulative_hazard(life: Life, ages: Floats) -> Floats:
    """Of shape (draws, ages). It is cut off, so that differences of it stay defined."""
    return np.minimum(-life._log_sf_from(ages[None]), _MOST_HAZARD)


@_quiet
def hazard_gained(life: Life, start: Floats, end: Floats) -> Floats:
    """The cumulative hazard between ages: (draws, ages)."""
    return np.maximum(cumulative_hazard(life, end) - cumulative_hazard(life, start), 0)


def _incidence(life: Life, cause: Life, start: Floats, end: Floats) -> Floats:
    """The cumulative incidence of a cause between two ages, for a unit that reached the first.

    Within a step the cause takes its share of the cumulative hazard. Steps are halved as needed.
    """

    def step(a: Floats, b: Floats) -> tuple[Floats, Floats]:
        total, of_cause = (hazard_gained(each, a, b) for each in (life, cause))
        return np.nan_to_num(of_cause / total).clip(0, 1) * -np.expm1(-total), total

    def refined(a: Floats, b: Floats, rough: Floats, reached: Floats, halvings: int) -> Floats:
        middle = (a + b) / 2
        (first, hazard), (second, later) = step(a, middle), step(middle, b)
        left = np.exp(-hazard)
        both = first + left * second
        # Where most fail within one step, its halves can agree and both be wrong.
        doubt = reached * np.where(hazard + later > 1, 1.0, abs(both - rough))
        if not halvings or (doubt.mean(axis=0) <= tolerance).all():
            return both
        return refined(a, middle, first, reached, halvings - 1) + left * refined(
            middle, b, second, reached * left, halvings - 1
        )

    rough, hazard = step(start, end)
    tolerance = (_CLOSE if life._size == 1 else 30 * _CLOSE) * -np.expm1(-hazard).mean(axis=0)
    return refined(start, end, rough, np.ones_like(rough), _MOST_HALVINGS)
