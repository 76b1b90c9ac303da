"""A semi-Markov reward model of running, repair and preventive work, and its best interval."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats, finite, positive, whole, within
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.decisions._criterion import Criterion, cycle, money
from bayesrel.decisions._plausibility import swapped
from bayesrel.decisions._policy import Policy, cautioned, checked_current, optimised
from bayesrel.lives._life import Life
from bayesrel.lives._pairing import whole_life

_SERVICE: dict[str, Any] = {"act": "Service at", "acting": "servicing at that age"}


@dataclass(frozen=True)
class Returns:
    """What a unit earns in each state and at each change of state. Costs are negative.

    Rates and times are in the time unit of the Life.

    Parameters
    ----------
    running, repair, preventive : float
        Per unit time while running (R1), in repair (R2) and in preventive work (R3).
    on_failure, on_stop : float
        On failing (R12), and on stopping for preventive work (R13).
    after_repair, after_preventive : float
        On leaving repair (R21), and on leaving preventive work (R31).
    repair_time, preventive_time : float
        The mean time in repair (B) and in preventive work (C).
    """

    running: float
    repair: float
    preventive: float
    on_failure: float
    on_stop: float
    after_repair: float
    after_preventive: float
    repair_time: float
    preventive_time: float

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            object.__setattr__(self, name, finite(name, getattr(self, name)))
            if name.endswith("_time"):
                within(name, getattr(self, name))

    @property
    def _repaired(self) -> float:
        return self.repair * self.repair_time + self.after_repair

    @property
    def _serviced(self) -> float:
        return self.preventive * self.preventive_time + self.after_preventive


def _loss(life: Life, r: Returns, steps: int | None, age: Floats) -> Floats:
    failed, run = cycle(life, age)
    runs, stops = ((steps + 1) // 2, steps // 2) if steps else (1, 1)
    stop = runs * r.on_stop + stops * r._serviced
    lumps = stop + (runs * r.on_failure + stops * r._repaired - stop) * failed
    if steps:
        return -(lumps + (runs * r.running * run if r.running else 0))
    down = r.preventive_time + (r.repair_time - r.preventive_time) * failed
    # In this form a life without a mean gives the rate of running, not inf / inf.
    return (r.running * down - lumps) / (run + down) - r.running


def semi_markov_interval(
    life: Life, returns: Returns, steps: int | None = None, *, current: float | None = None
) -> Policy:
    """The age of preventive work with the greatest expected return.

    A unit runs until it fails or reaches that age, and leaves repair or preventive work as good as
    new. The search covers all ages, a threshold and running to failure.

    Parameters
    ----------
    life : Life
    returns : Returns
    steps : int, optional
        By default the return is per unit time, in the long run. With ``steps`` it is the total
        over that many transitions, starting new. That does not count how long they take, so it
        favours longer intervals than a unit that stays in service should have.
    current : float, optional
        As in `optimal_replacement`.

    Returns
    -------
    Policy

    Examples
    --------
    >>> turbo = Life.known("weibull", shape=4.888, scale=5884.863)
    >>> returns = Returns(
    ...     running=5, repair=-95, preventive=-82, on_failure=-4320, on_stop=-1,
    ...     after_repair=-8222, after_preventive=-763, repair_time=10, preventive_time=7,
    ... )
    >>> [round(semi_markov_interval(turbo, returns, steps).age) for steps in (None, 2)]
    [2852, 4912]
    """
    life, today = whole_life(life, "a maintenance interval"), checked_current(current)
    if not isinstance(returns, Returns):
        raise ModelError(f"returns must be a Returns(running=..., ...), not {returns!r}.")
    r, count = returns, None if steps is None else whole("steps", steps, 1)
    per, unit = show.per(life._provenance.time_unit), life._provenance.time_unit
    times = (show.with_unit(show.number(t), unit) for t in (r.repair_time, r.preventive_time))
    terms = (
        f"Running returns {money(r.running)} {per}. A failure with its repair returns "
        f"{money(r.on_failure + r._repaired)} and takes {next(times)}; a planned stop with its "
        f"work returns {money(r.on_stop + r._serviced)} and takes {next(times)}."
    )
    by = Criterion(
        life,
        lambda age: _loss(life, r, count, age),
        "semi_markov",
        terms,
        "return",
        count,
        **_SERVICE,
    )
    decision = optimised(by, today)
    # Without failures nothing is decided, and the default prior's far draws are beside the point.
    if life._provenance.two_sided and not np.isfinite(decision["run_to_failure_value"].mean):
        raise ModelError(
            f"This life has no finite mean{' in some draws' if life._size > 1 else ''}, so "
            "neither has the return over a number of transitions. Use steps=None, or narrower "
            "priors."
        )
    cautions = [*_odd(r, decision["age"]), *_long_stops(life, r.repair_time, r.preventive_time)]
    if count and life._provenance.two_sided:
        cautions += _ruled_by_few(life)
    return Policy(**cautioned(decision, *cautions))


def _odd(r: Returns, age: float) -> Iterator[Caution]:
    costs = ("repair", "preventive", "on_failure", "on_stop", "after_repair", "after_preventive")
    if earning := [name for name in costs if getattr(r, name) > 0]:
        yield Caution(
            "implausible_input",
            f"Returns above 0 are earnings: {show.listed(earning)}.",
            "Costs must be negative.",
        )
    elif age == 0:
        yield Caution(
            "implausible_input",
            "By these returns the unit does best not to run at all.",
            "Check their signs and units.",
        )


def _long_stops(life: Life, *times: float) -> Iterator[Caution]:
    if max(times) > 0.5 * np.median(life._mean()):
        unit = life._provenance.time_unit or "the unit of the life"
        yield Caution(
            "implausible_input",
            f"A stop of {show.number(max(times))} lasts over half the mean life.",
            f"Check that the times and rates are in {unit}.",
        )


def _ruled_by_few(life: Life) -> Iterator[Caution]:
    means = np.sort(life._mean()[:, 0])
    if means[len(means) - len(means) // 100 :].sum() > 0.25 * abs(means.sum()):
        yield Caution(
            "heavy_tail",
            "A few very long-lived draws dominate the expected return over a number of "
            "transitions, so it and this decision are unreliable.",
            "Use steps=None, or give a prior on the shape.",
        )


def greatest_availability(
    life: Life, preventive_time: float, repair_time: float, *, current: float | None = None
) -> Policy:
    """The age of preventive work that keeps a unit running for the greatest share of the time.

    Parameters
    ----------
    life : Life
    preventive_time, repair_time : float
        The mean time lost to one planned stop and to one failure, in the time unit of the Life.
        Either leaves the unit as good as new.
    current : float, optional
        As in `optimal_replacement`.

    Returns
    -------
    Policy
        Its value is the long-run availability.

    Examples
    --------
    >>> life = Life.known("weibull", shape=3, scale=1000)
    >>> greatest_availability(life, preventive_time=8, repair_time=40).value
    availability: 0.976323
    """
    life, today = whole_life(life, "a maintenance interval"), checked_current(current)
    planned, repair = (
        positive("preventive_time", preventive_time),
        positive("repair_time", repair_time),
    )

    def unavailability(age: Floats) -> Floats:
        failed, run = cycle(life, age)
        down = planned + (repair - planned) * failed
        return down / (run + down)

    times = (show.with_unit(show.number(t), life._provenance.time_unit) for t in (planned, repair))
    terms = f"A planned stop takes {next(times)} and a repair {next(times)}."
    by = Criterion(life, unavailability, "availability", terms, "availability", None, **_SERVICE)
    cautions = (*_long_stops(life, planned, repair), *swapped(planned, repair, "takes"))
    return Policy(**cautioned(optimised(by, today), *cautions))
