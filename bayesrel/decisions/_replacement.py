"""Age replacement, block replacement, and periodic replacement with minimal repair."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive
from bayesrel._messages import Caution
from bayesrel.decisions._criterion import Criterion, cycle, money
from bayesrel.decisions._plausibility import swapped
from bayesrel.decisions._policy import Policy, cautioned, checked_current, judged, optimised
from bayesrel.decisions._renewal_table import RenewalTable
from bayesrel.decisions._search import OLDEST, common_ages, deepest_trough, trial_ages
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._pairing import whole_life


@dataclass(frozen=True, repr=False, eq=False)
class Replacement(Policy):
    """A `Policy` whose value is the long-run cost per unit time.

    Attributes
    ----------
    preventive_cost, failure_cost : float
        As given.
    """

    preventive_cost: float
    failure_cost: float

    @property
    def cost_rate(self) -> Estimate:
        """The cost per unit time at the best interval: the policy's ``value``."""
        return self.value

    @property
    def run_to_failure_cost_rate(self) -> Estimate:
        """The cost per unit time without preventive work."""
        return self.run_to_failure_value


@np.errstate(all="ignore")
def cost_rate(life: Life, preventive: float, failure: float, age: Floats) -> Floats:
    """Long-run cost per unit time of age replacement: a cycle's mean cost over its mean length."""
    failed, run = cycle(life, age)
    return (preventive + (failure - preventive) * failed) / run


def by_age(life: Life, preventive: float, failure: float) -> Criterion:
    terms = (
        f"A planned replacement costs {money(preventive)} and a failure {money(failure)}; either "
        "makes the unit as good as new."
    )
    return Criterion(life, partial(cost_rate, life, preventive, failure), "age", terms)


def checked_costs(preventive: object, failure: object) -> tuple[float, float]:
    return positive("preventive_cost", preventive), positive("failure_cost", failure)


def _result(
    fields: dict[str, Any], preventive: float, failure: float, *cautions: Caution
) -> Replacement:
    return Replacement(
        **cautioned(fields, *cautions), preventive_cost=preventive, failure_cost=failure
    )


def _never(by: Criterion, current: float | None, preventive: float, failure: float) -> Replacement:
    fields = judged(by, current, math.inf, np.full(by.life._size, np.inf), np.zeros(1))
    return _result(fields, preventive, failure, *swapped(preventive, failure, "costs"))


def optimal_replacement(
    life: Life, preventive_cost: float, failure_cost: float, *, current: float | None = None
) -> Replacement:
    """The replacement age with the least expected long-run cost per unit time.

    A unit is renewed at that age, or on failure if that comes first. Renewal makes it as good as
    new and takes no time. The cost is averaged over the draws before it is minimised, so the age
    allows for what is not known. Running to failure is one of the candidates.

    Parameters
    ----------
    life : Life
    preventive_cost : float
        The whole cost of one planned replacement.
    failure_cost : float
        The whole cost of one failure, the replacement included.
    current : float, optional
        Today's interval, to be priced against the best; ``math.inf`` if there is none.

    Returns
    -------
    Replacement

    Warns
    -----
    BayesrelWarning
        If the age or the mean life is far beyond the oldest unit, or nothing has failed.

    Examples
    --------
    >>> life = Life.known("weibull", shape=3, scale=1000)
    >>> round(optimal_replacement(life, preventive_cost=1, failure_cost=5).age)
    503
    """
    life, today = whole_life(life, "a replacement age"), checked_current(current)
    preventive, failure = checked_costs(preventive_cost, failure_cost)
    by = by_age(life, preventive, failure)
    if preventive >= failure:
        return _never(by, today, preventive, failure)
    return _result(optimised(by, today), preventive, failure)


def block_replacement(
    life: Life, preventive_cost: float, failure_cost: float, *, current: float | None = None
) -> Replacement:
    """The period at which to replace all units, whatever their age, at least expected cost.

    A unit that fails in between is replaced too. This needs no record of ages, and so discards
    some young units.

    Parameters
    ----------
    life, preventive_cost, failure_cost, current
        As in `optimal_replacement`. Both costs are for one unit.

    Returns
    -------
    Replacement

    Examples
    --------
    >>> life = Life.known("weibull", shape=3, scale=1000)
    >>> round(block_replacement(life, preventive_cost=1, failure_cost=5).age)
    484
    """
    life, today = whole_life(life, "a replacement period"), checked_current(current)
    preventive, failure = checked_costs(preventive_cost, failure_cost)
    table = RenewalTable(life)

    def rate(renewals: Any, period: Floats) -> Floats:
        ends = np.isfinite(period)
        finite = (preventive + failure * renewals(np.where(ends, period, 0.0))) / period
        return np.where(ends, finite, failure / table.mean)

    terms = (
        f"Every unit is replaced at set times for {money(preventive)}, and on each failure in "
        f"between for {money(failure)}."
    )
    by = Criterion(
        life,
        partial(rate, table.checked),
        "block",
        terms,
        act="Replace all every",
        acting="replacing at that period",
        rough=partial(rate, table.rough),
    )
    if preventive >= failure:
        return _never(by, today, preventive, failure)
    fields = optimised(by, today, table.trials(trial_ages(life)))
    return _result(fields, preventive, failure, *table.cautions)


def periodic_replacement(
    life: Life, preventive_cost: float, failure_cost: float, *, current: float | None = None
) -> Replacement:
    """The period at which to replace a unit that gets minimal repairs, at least expected cost.

    A repair leaves the unit as it was just before it failed, so failures keep coming at the
    hazard of its age. If that hazard rises without limit, so does the cost of never replacing.

    Parameters
    ----------
    life : Life
        The time to the first failure.
    preventive_cost : float
        The whole cost of one replacement.
    failure_cost : float
        The whole cost of one failure and its repair; it may be the smaller.
    current : float, optional
        As in `optimal_replacement`.

    Returns
    -------
    Replacement

    Examples
    --------
    >>> life = Life.known("weibull", shape=2, scale=1000)
    >>> round(periodic_replacement(life, preventive_cost=4, failure_cost=1).age)
    2000
    """
    life, today = whole_life(life, "a replacement period"), checked_current(current)
    preventive, failure = checked_costs(preventive_cost, failure_cost)
    never = failure * _final_hazard(life)
    if life._provenance.defective:
        never = np.where(life._log_sf(np.full((1, 1), OLDEST)) > -50, 0.0, never)

    def rate(period: Floats) -> Floats:
        finite = (preventive - failure * life._log_sf(np.minimum(period, OLDEST))) / period
        return np.where(np.isinf(period), never, finite)

    terms = (
        f"A replacement costs {money(preventive)}. A failure costs {money(failure)}, and its "
        "repair leaves the unit as worn as it was."
    )
    words = ("Replace every", "replacing at that period", "Keep repairing", "never replacing")
    by = Criterion(life, rate, "periodic", terms, "cost", None, *words)
    # The best period holds about as many repairs as a replacement costs.
    ages = trial_ages(life, np.clip(math.log(preventive) - math.log(failure), 0, 30) + 9)
    fields = optimised(by, today, ages=ages)
    if math.isinf(age := fields["age"]):
        return _result(fields, preventive, failure, *_passed_over(by, ages))
    if fields["prob_worthwhile"] > 0.5 or not life._provenance.is_far(age):
        return _result(fields, preventive, failure)
    # One draw that wears out makes the mean cost of never replacing infinite.
    caution = Caution(
        "uncertain_wear_out",
        f"The probability that the unit wears out is {show.chance(fields['prob_worthwhile'])}. On "
        f"that account the expected cost is least at a period of {life._provenance.age(age)}, "
        "which is taken as never; the costs are for that period.",
    )
    saving = life._estimate("saving", np.zeros(life._size), by.unit())
    fields |= {"age": math.inf, "run_to_failure_value": fields["value"], "saving": saving}
    earlier = _passed_over(by, ages, life._provenance.far_factor * life._provenance.oldest)
    return _result(fields | {"prob_worthwhile": 0.0}, preventive, failure, caution, *earlier)


@np.errstate(all="ignore")
def _final_hazard(life: Life) -> Floats:
    """The limit of the mean hazard, taken to be a constant plus a power of age."""
    ages = np.clip(life._age_at(np.full((1, 1), -2.0)) * [1e6, 1e9, 1e12], 1e-290, OLDEST)
    first, second, last = np.hsplit(-life._log_sf(ages) / ages, 3)
    change, before = last - second, second - first
    limit = np.nan_to_num(last - change**2 / (change - before))
    limit = np.where(limit < 1e-3 * last, 0.0, np.minimum(limit, last))
    limit = np.where(change > 0, np.inf, limit)
    return np.where((abs(change) < 1e-4 * last) | np.isinf(last), last, limit)


def _passed_over(by: Criterion, ages: Floats, until: float = math.inf) -> Iterator[Caution]:
    """A hazard that falls after a rise or a threshold makes a trough that the long run hides."""
    trials = np.unique(ages) if len(ages) == 1 else common_ages(ages, ages[:, 0])
    age, cost = deepest_trough(by.loss, trials[trials <= max(until, trials[0])], inner=True)
    if math.isfinite(age):
        yield Caution(
            "hazard_falls_later",
            "Never replacing wins only because this life's hazard falls again at great ages, "
            "which a worn unit's may not. Short of those, the best period is "
            f"{by.life._provenance.age(age)}, at {by.amount(cost)}.",
        )
