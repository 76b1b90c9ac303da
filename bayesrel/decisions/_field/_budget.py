"""The longest warranty whose cost stays within a budget."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bayesrel._arguments import positive, whole
from bayesrel._errors import warn
from bayesrel._messages import Caution
from bayesrel.decisions._field._claims import FREE, PRO_RATA
from bayesrel.decisions._field._cost import Offer, WarrantyCost
from bayesrel.decisions._field._given import population_of
from bayesrel.decisions._field._population import Population
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit

_STRIDE, _STRIDES = math.log(2), 9


def longest_warranty(
    life: Life | Fit,
    budget_per_unit: float,
    claim_cost: float,
    *,
    policy: str = FREE,
    units: int | None = None,
    discount_rate: float = 0.0,
    confidence: float = 0.9,
    at: Mapping[str, Any] | None = None,
) -> float:
    """The longest warranty whose cost per unit is within a budget, with this ``confidence``.

    Parameters
    ----------
    life : Life or Fit
        Of new units. For a Fit, see ``at``.
    budget_per_unit : float
        What the warranty may cost for each unit sold.
    claim_cost, policy, discount_rate
        As in `warranty_cost`.
    units : int, optional
        The size of a batch. Its real cost, chance included, must then be within the budget. By
        default there are so many units that chance averages out.
    confidence : float, default 0.9
        How probable it must be that the budget holds.
    at : mapping, optional
        With the Fit of a regression, the conditions of the units. By default the model's ``use``,
        or else the mix of conditions in the data.

    Returns
    -------
    float
        In the time unit of the Life; infinite if no length exceeds the budget, and 0 if all do.

    Warns
    -----
    BayesrelWarning
        If the length is 0, infinite or far beyond the oldest unit in the data.

    Examples
    --------
    >>> life = Life.known("exponential", scale=200)
    >>> round(longest_warranty(life, budget_per_unit=3, claim_cost=50), 3)
    12.0
    """
    offer = Offer.checked(claim_cost, policy, discount_rate, confidence)
    batch = None if units is None else whole("units", units, 1)
    length, cautions = within_budget(
        population_of(life, at), positive("budget_per_unit", budget_per_unit), offer, batch
    )
    warn(cautions)
    return length


def within_budget(
    population: Population, budget: float, offer: Offer, units: int | None
) -> tuple[float, tuple[Caution, ...]]:
    """``longest_warranty``, with its cautions returned instead of raised."""
    life, provenance = population.life, population.life._provenance
    last = math.log(provenance.far_factor * provenance.oldest) if provenance.ends else 690.0

    @cache
    def excess(log_length: float) -> float:
        cost = WarrantyCost(population, math.exp(min(log_length, last)), offer, units or 1, None)
        if units:
            return cost.total.prob_above(budget * units) - (1 - offer.confidence)
        return math.log(max(cost.per_unit.upper(offer.confidence) / budget, 1e-300))

    here = min(math.log(_first_guess(life, budget / offer.claim_cost, offer)), last)
    direction = -1 if excess(here) > 0 else 1
    for stride in _STRIDE * 1.5 ** np.arange(_STRIDES):
        there = min(here + direction * stride, last)
        if (excess(there) > 0) != (direction < 0):
            precision = 1e-8 if life._size == 1 else 1e-4
            length = math.exp(brentq(excess, here, there, xtol=precision) - precision)
            cautions = provenance.beyond("The warranty", length) + provenance.early(length)
            return length, cautions + offer.cautions(life, length)
        here = there
    if direction < 0:
        return 0.0, (
            Caution(
                "terms_not_met",
                "No warranty is within this budget: by this Life, too many fail at once.",
            ),
        )
    provenance.beyond("The warranty within this budget", math.inf)
    why = (
        "a refund never costs more"
        if offer.policy == PRO_RATA and budget >= offer.claim_cost
        else (f"that rests on the {life._name} curve holding at every age")
    )
    return math.inf, (
        Caution("any_length", f"A warranty of any length is within this budget; {why}."),
        *offer.cautions(life, 1e300),
    )


def _first_guess(life: Life, claims: float, offer: Offer) -> float:
    """Where about that many first failures have come, or else where any do."""
    ages = life._age_at(np.array([[-min(claims, 0.7)]]))[:, 0]
    for guess in (
        quantile(ages, 1 - offer.confidence),
        life._provenance.oldest,
        life._ageing_span(),
    ):
        if 0 < guess < 1e290:
            return float(guess)
    return 1.0
