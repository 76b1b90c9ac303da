"""The longest interval that keeps reliability above a floor."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import fraction
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.decisions._plausibility import complemented
from bayesrel.decisions._policy import Policy, cautioned, checked_current, judged
from bayesrel.decisions._replacement import by_age, checked_costs
from bayesrel.decisions._search import YOUNGEST
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._life import Life
from bayesrel.lives._pairing import whole_life

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class LongestInterval(Policy):
    """A `Policy` that a floor on reliability decides, from `longest_interval`.

    Its value is the cost rate of age replacement or, without costs, the replacements per unit
    time; ``prob_worthwhile`` is then NaN. ``optimum`` is the age at which each draw reaches the
    floor, and ``value_of_information`` what would be gained by using that age. Since the floor
    overrules the costs, that gain and ``current_loss`` can be negative.

    Attributes
    ----------
    floor, confidence : float
        As given.
    reliability : Estimate
        At the end of the interval.
    prob_current_holds : float or None
        The probability that today's interval keeps the floor.
    """

    floor: float
    confidence: float
    reliability: Estimate
    prob_current_holds: float | None

    @property
    def _decided(self) -> bool:
        return not self._life._provenance.prior_dominated

    def _interval(self) -> str:
        if self._life._size == 1:
            return super()._interval()
        return show.with_unit(show.rough_below(self.age), self._life._provenance.time_unit)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot reliability against the floor. For the costs, use `bayesrel.plots.cost_curve`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.reliability_floor`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("reliability_floor", self, ax=ax, **options)

    def _against_today(self) -> float | str:
        holds = self.prob_current_holds
        return (
            super()._against_today()
            if holds is None or holds >= self.confidence
            else "today is too long"
        )

    def _rows(self) -> dict[str, Estimate]:
        priced = self._criterion.is_money and self._life._provenance.two_sided
        return super()._rows() if priced else {self._criterion.acting: self.value}

    def _uncertainty(self, currency: str | None = None) -> list[str]:
        certain = self._life._size == 1
        sure = "" if certain else f" with {show.percent(self.confidence)} probability"
        lines = [f"Reliability stays at {self.floor:.10g} or more{sure}."]
        if (holds := self.prob_current_holds) is not None:
            lines.append(
                f"Today's interval {'keeps' if holds else 'breaks'} that floor."
                if certain
                else f"The probability that today's interval keeps it is {show.chance(holds)}."
            )
        if not certain and self._life._provenance.two_sided:
            lines.append(f"The floor is reached at {self.optimum._phrase()}.")
            if self.value_of_information > 0:
                worth = self._criterion.amount(self.value_of_information, currency)
                lines.append(f"Knowing that age exactly would save {worth}.")
        return lines


def longest_interval(
    life: Life,
    floor: float,
    confidence: float = 0.9,
    *,
    preventive_cost: float | None = None,
    failure_cost: float | None = None,
    current: float | None = None,
) -> LongestInterval:
    """The longest interval over which reliability stays at ``floor``, with this ``confidence``.

    Parameters
    ----------
    life : Life
    floor : float
        The least acceptable probability that a renewed unit lasts the interval.
    confidence : float, default 0.9
        How probable it must be that the floor holds.
    preventive_cost, failure_cost : float, optional
        With both, the interval is priced as in `optimal_replacement`. They do not move it.
    current : float, optional
        As in `optimal_replacement`.

    Returns
    -------
    LongestInterval

    Raises
    ------
    ModelError
        If no interval meets the terms.

    Examples
    --------
    >>> life = Life.known("weibull", shape=2, scale=1000)
    >>> round(longest_interval(life, floor=0.95).age, 1)
    226.5
    """
    life, today = whole_life(life, "a maintenance interval"), checked_current(current)
    least, sure = fraction("floor", floor), fraction("confidence", confidence)
    priced = (preventive_cost, failure_cost) != (None, None)
    if priced and None in (preventive_cost, failure_cost):
        raise ModelError("Give both preventive_cost and failure_cost, or neither.")
    by = by_age(life, *(checked_costs(preventive_cost, failure_cost) if priced else (1.0, 1.0)))
    terms = f"Reliability must stay at {least:.10g}, with {show.percent(sure)} probability."
    by = replace(by, kind="longest_interval", terms=f"{terms} {by.terms}" if priced else terms)
    by = by if priced else replace(by, noun="replacements")
    each = life._age_at(np.log([[least]]))[:, 0]
    age = float(quantile(each, 1 - sure))
    if age <= 0:
        raise ModelError(
            f"No interval meets these terms: by this Life, reliability may be below {least:.10g} "
            "already at age 0. Lower the floor or the confidence, or use a family without negative "
            "lives."
        )
    if_known = np.maximum(each, np.where(each <= 0, 1e-3 * age, 0) + YOUNGEST)
    regret = by.at(age) - by.loss(if_known[:, None])[:, 0]
    fields = judged(by, today, age, each, regret * (life._size > 1))
    alive = life._each(life._log_sf, np.array(min(age, 1e300)))
    return LongestInterval(
        **cautioned(
            fields | ({} if priced else {"prob_worthwhile": math.nan}),
            *_no_wear(life, age),
            *complemented(floor=least, confidence=sure),
        ),
        floor=least,
        confidence=sure,
        reliability=life._estimate("reliability", np.exp(alive), None, is_probability=True),
        prob_current_holds=None if today is None else float((each >= today).mean()),
    )


@np.errstate(all="ignore")
def _no_wear(life: Life, age: float) -> tuple[Caution, ...]:
    log_sf, log_hazard = life._log_sf_and_hazard(np.full((1, 1), min(age, 1e300)))
    level = np.exp(log_hazard) * age < -log_sf * (1 + 1e-9)
    if (level & (log_sf < 0)).mean() <= 0.5 or not life._provenance.two_sided:
        return ()
    return (
        Caution(
            "no_wear_out",
            "The hazard does not seem to rise by that age, so a new unit is no safer than the "
            "one it replaces. The floor holds for each interval, but failures become no fewer.",
        ),
    )
