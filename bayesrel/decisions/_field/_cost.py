"""What a warranty will cost, and the reserve for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, finite, fraction, positive, whole, within
from bayesrel._errors import ModelError, choices, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.cells._headers import same_unit
from bayesrel.decisions._field import _notes
from bayesrel.decisions._field._claims import (
    FREE,
    MINIMAL,
    PRO_RATA,
    Terms,
)
from bayesrel.decisions._field._cohorts import (
    require_fleet,
)
from bayesrel.decisions._field._fleet_claims import Covered, FleetClaims, covered
from bayesrel.decisions._field._given import population_of
from bayesrel.decisions._field._notes import expectation
from bayesrel.decisions._field._population import Population
from bayesrel.decisions._field._total import Total
from bayesrel.io._read_dates import DAYS
from bayesrel.lives._estimate import LEVEL, Estimate
from bayesrel.lives._laplace import imprecise
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POLICIES = {
    FREE: "A failed unit is replaced free, and its replacement is covered for what is left",
    MINIMAL: "Every failure is repaired free, which leaves the unit as old as it was",
    PRO_RATA: "A failure is refunded in proportion to the cover that is left",
}
_ALL_MODES = "For the cost of all modes together, pass their fit in place of the Life."
_MULTIPLES = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2)


@dataclass(frozen=True)
class Offer:
    """A warranty's terms apart from its length, checked."""

    claim_cost: float
    policy: str
    rate: float
    confidence: float

    @classmethod
    def checked(cls, claim_cost: Any, policy: Any, rate: Any, confidence: Any) -> Offer:
        key = str(policy).strip().casefold().replace(" ", "_").replace("-", "_")
        if key not in POLICIES:
            raise ModelError(f"There is no warranty policy {policy!r}. {choices(policy, POLICIES)}")
        if finite("discount_rate", rate) < 0:
            raise ModelError(f"discount_rate must be 0 or more, not {rate!r}.")
        sure = fraction("confidence", confidence)
        return cls(positive("claim_cost", claim_cost), key, float(rate), sure)

    def terms(self, length: float) -> Terms:
        return Terms(self.policy, length, self.rate)

    def cautions(self, life: Life, length: float) -> tuple[Caution, ...]:
        unit = life._provenance.time_unit
        days = next((d for name, d in DAYS.items() if unit and same_unit([name, unit])), math.inf)
        too_high = self.rate * DAYS["years"] / days > 0.3
        if not (too_high or (math.isinf(days) and self.rate * length > 1)):
            return ()
        return (
            Caution(
                "implausible_input",
                f"The discount rate is {show.per(unit)}, so a claim at the end of the warranty "
                f"counts for only {math.exp(-self.rate * length):.0%} of its cost.",
                f"If {self.rate:g} is a yearly rate, convert it to the unit of the Life.",
                subject="discount_rate",
            ),
        )


class WarrantyCost(show.Displayed):
    """The cost of a warranty, from `warranty_cost`. With a discount rate, costs are present values.

    Attributes
    ----------
    length : float
    per_unit : Estimate
        The mean cost of one new unit.
    expected : Estimate
        The mean cost of the fleet. Only the parameters are uncertain in it.
    total : Total
        What the fleet will really cost, chance included.
    cautions : list of str
        Those of the Life, then those of this cost.
    """

    def __init__(
        self, population: Population, length: float, offer: Offer, units: int, data: LifeData | None
    ) -> None:
        life, terms = population.life, offer.terms(length)
        self.length, self._population, self._life, self._offer = length, population, life, offer
        self._units, self._data = units, data
        in_field = covered(population, data, terms) if data else Covered()
        self._counts = [
            int(sum(cohorts.count.sum() for cohorts in each.values()))
            for each in (in_field.working, in_field.replaced)
        ]
        lives = [*dict(population.new), *in_field.working, *in_field.replaced]
        ages = [(each, length) for each in lives]
        counted = [*(dict(population.new) if units else ()), *in_field.working, *in_field.replaced]
        self._of_fleet = _notes.standing_for(life, counted)
        self._own = _notes.life_cautions(self._of_fleet, "The end of the warranty", ages)
        self._own += _notes.net_of_other_modes(life, _ALL_MODES)
        self._claims = claims = FleetClaims(population, terms, units, in_field)
        self._own += life._provenance.early(length) + offer.cautions(life, length)
        self._own += imprecise(claims.error) + _notes.unrecorded(data, length) + in_field.cautions
        self._notes = [*in_field.notes, *population.note_on_new]
        if claims.of_replaced.mean() > claims.total[0].mean() / 4:
            self._own += (
                Caution(
                    "poor_approximation",
                    "Over a quarter of the claims to come are on replacements already fitted, "
                    "which are taken as a Poisson count. If units wear out, the reserve is "
                    "somewhat too large.",
                ),
            )
        self.cautions = [*life.cautions, *self._own]
        self.per_unit = self._estimate("cost per unit", claims.of_new[0], life)
        self.expected = self._estimate("expected cost", claims.total[0], self._of_fleet)
        self.total = Total(
            "cost",
            claims.total,
            claims.simulate,
            life._provenance.repeated + self._own,
            offer.claim_cost,
            whole=offer.policy != PRO_RATA and not offer.rate,
        )

    @cached_property
    def reserve(self) -> float:
        """The sum that covers the fleet's claims with the ``confidence`` that was asked for."""
        return float(self.total.upper(self._offer.confidence))

    def to_frame(self, prob: float = LEVEL, *, lengths: ArrayLike | None = None) -> pd.DataFrame:
        """The cost against the length of the warranty.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the credible interval.
        lengths : array_like, optional
            By default from a quarter of this warranty's to twice it.

        Returns
        -------
        DataFrame
            By length: the median ``fraction_failed``; the ``mean``, ``median``, ``lower`` and
            ``upper`` of the cost per new unit; the fleet's ``expected`` cost and its ``reserve``;
            and whether the length is ``extrapolated`` beyond the oldest unit in the data.
        """
        rows = {}
        for cost in self._others(lengths):
            each, failed = cost.per_unit, cost._failed
            row = [failed.median, each.mean, each.median, *each.interval(prob), cost.total.mean]
            rows[cost.length] = [*row, cost.reserve, cost.length > self._life._provenance.oldest]
        names = ["fraction_failed", "mean", "median", "lower", "upper", "expected", "reserve"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=[*names, "extrapolated"])
        return table.rename_axis("length")

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the cost per unit against the length of the warranty.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.warranty_costs`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("warranty_costs", self, ax=ax, **options)

    @property
    def _is_fleet(self) -> bool:
        return bool(self._data) or self._units > 1

    @property
    def _failed(self) -> Estimate:
        failed = -np.expm1(self._life._log_sf(np.full((1, 1), self.length)))
        return self._life._estimate("fraction failed", failed, None, is_probability=True)

    @cached_property
    def _of_length(self) -> Callable[[float], WarrantyCost]:
        others = {"offer": self._offer, "units": self._units, "data": self._data}
        return cache(partial(WarrantyCost, self._population, **others))  # type: ignore[arg-type]

    def _others(self, lengths: ArrayLike | None) -> list[WarrantyCost]:
        if lengths is None:
            provenance, lengths = self._life._provenance, [m * self.length for m in _MULTIPLES]
            lengths = [x for x in lengths if not (provenance.ends and provenance.is_far(x))]
        asked = [positive("each length", x) for x in within("lengths", lengths).ravel().tolist()]
        return [self if length == self.length else self._of_length(length) for length in asked]

    def _estimate(self, name: str, claims: Floats, life: Life) -> Estimate:
        return expectation(life, name, self._offer.claim_cost * claims, self._own)

    def _described(self, currency: str | None = None) -> str:
        offer, unit = self._offer, self._life._provenance.time_unit
        cost = show.with_unit(f"{offer.claim_cost:,.12g}", currency)
        discount = f", discounted at {offer.rate:.3g} {show.per(unit)}" if offer.rate else ""
        return (
            f"{POLICIES[offer.policy]}. A "
            f"{'full refund' if offer.policy == PRO_RATA else 'claim'} costs "
            f"{cost}{discount}."
        )

    def _per_unit(self, currency: str | None = None, brief: bool = False) -> str:
        """The mean, since that is what a price must cover."""
        each, sure = self.per_unit, self._offer.confidence

        def money(value: float) -> str:
            return "0" if value < 1e-7 * self._offer.claim_cost else show.rough(value)

        if self._life._provenance.only_bounded:
            text = f"at most {show.with_unit(money(each.upper(sure)), currency)}"
            return text if brief else f"{text} (with {show.percent(sure)} probability)"
        text, span = (
            show.with_unit(money(each.mean), currency),
            " to ".join(map(money, each.interval())),
        )
        if each._certain:
            return text
        return f"{text} ({span})" if brief else f"{text} (90% credible interval {span})"

    def _who(self) -> Iterator[str]:
        working, replaced = self._counts
        if self._data:
            yield f"{show.counted(working, 'unit')} in service and within that age"
        if replaced:
            yield f"{show.counted(replaced, 'replacement')} already fitted"
        if self._units:
            yield show.counted(self._units, "new unit")

    def _parts(self) -> list[str | show.Table]:
        length = show.amount(self.length, self._life._provenance.time_unit)
        lines = [
            f"A warranty of {length}. {self._described()}",
            f"Cost per new unit: {self._per_unit()}.",
        ]
        if self._is_fleet:
            two_sided = self._of_fleet._provenance.two_sided
            mean = f" The mean is {show.rough(self.total.mean)}." if two_sided else ""
            lines += [
                f"Reserve for {show.listed(list(self._who()))}: {show.rough_above(self.reserve)}, "
                f"enough with {show.percent(self._offer.confidence)} probability.{mean}",
            ]
        return [*lines, *self._notes, *show.caution_lines(self.cautions)]


def warranty_cost(
    life: Life | Fit,
    length: float,
    claim_cost: float,
    *,
    policy: str = FREE,
    units: int | None = None,
    in_service: LifeData | None = None,
    discount_rate: float = 0.0,
    confidence: float = 0.9,
    at: Mapping[str, Any] | None = None,
) -> WarrantyCost:
    """The cost of a warranty, per unit and for a fleet, and the reserve that covers it.

    Parameters
    ----------
    life : Life or Fit
        A Fit gives each unit in service, and its replacements, the Life of its own covariates,
        stresses, group or cycle.
    length : float
        In the unit of the Life. A claim does not start the warranty afresh.
    claim_cost : float
        The whole cost of one replacement or repair, or the full refund.
    policy : {"free_replacement", "minimal_repair", "pro_rata"}
        A failed unit is replaced by a new one, which can fail in turn; or repaired to the state it
        was in; or refunded once, by the share of the warranty that is left.
    units : int, optional
        New units in the fleet; by default one, or none beside ``in_service``.
    in_service : LifeData, optional
        Units in the field, which are priced for what is left of their warranty.
    discount_rate : float, default 0
        Continuous, and per unit of the Life's time: 6% a year is 0.005 for ages in months.
    confidence : float, default 0.9
        The probability that the reserve suffices.
    at : mapping, optional
        As in `forecast_failures`.

    Returns
    -------
    WarrantyCost

    Warns
    -----
    BayesrelWarning
        If the length is far beyond the oldest unit, or the discount rate looks like a yearly one.

    Examples
    --------
    >>> life = Life.known("exponential", scale=200, time_unit="months")
    >>> cost = warranty_cost(life, length=12, claim_cost=50, units=1000)
    >>> cost.per_unit, cost.reserve
    (cost per unit: 3, 3500.0)
    """
    offer = Offer.checked(claim_cost, policy, discount_rate, confidence)
    data = None if in_service is None else require_fleet(in_service)
    population = population_of(life, at, data)
    new = int(data is None) if units is None else whole("units", units, int(data is None))
    cost = WarrantyCost(population, positive("length", length), offer, new, data)
    warn(cost._own)
    return cost
