"""What a warranty report asks of a Life, and the answers that the page, terminal and JSON show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import fraction, positive, whole
from bayesrel._errors import DataError, ModelError, quietly
from bayesrel.cells._headers import same_unit
from bayesrel.checks._back_test import BackTest, back_test, hidden_periods
from bayesrel.decisions._field._budget import within_budget
from bayesrel.decisions._field._claims import FREE
from bayesrel.decisions._field._cohorts import require_fleet
from bayesrel.decisions._field._cost import Offer, WarrantyCost, warranty_cost
from bayesrel.decisions._field._forecast import (
    Forecast,
    checked_shipments,
    forecast_failures,
    period_ends,
)
from bayesrel.decisions._warranty import warranty_with_cautions
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated.checks._relations import MATTERS
from bayesrel.kinds.life._rival import Rival, other_family
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData
from bayesrel.report import _accelerated_report
from bayesrel.report._answers import Questions, round_ages
from bayesrel.report._checked import Checked, check_fit

_USUAL_PERIODS = 12


@dataclass(frozen=True)
class Asked:
    """The options of ``warranty_report``, checked before any fit is spent on them."""

    title: str | None = None
    max_fraction: float = 0.05
    confidence: float = 0.9
    length: float | None = None
    claim_cost: float | None = None
    policy: str = FREE
    units: int | None = None
    in_service: LifeData | bool | None = None
    discount_rate: float = 0.0
    budget_per_unit: float | None = None
    currency: str | None = None
    horizon: float | None = None
    period: float | None = None
    shipments: Any = None
    back_test: int | None = None
    compare: bool = True

    def __post_init__(self) -> None:
        fraction("max_fraction", self.max_fraction)
        fraction("confidence", self.confidence)
        for name in ("length", "budget_per_unit", "horizon", "period"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        for name, least in (("units", 1), ("back_test", 0)):
            if getattr(self, name) is not None:
                whole(name, getattr(self, name), least)
        if not isinstance(self.in_service, bool | None):
            require_fleet(self.in_service)
        if self.horizon:
            period_ends(self.horizon, self.period)
        checked_shipments(self.shipments, 10**3)
        if not self.offer:
            for name in ("policy", "discount_rate", "budget_per_unit", "currency"):
                if getattr(self, name) != getattr(Asked, name):
                    raise ModelError(f"{name} is for costs, which need claim_cost. Give that too.")

    @property
    def offer(self) -> Offer | None:
        if self.claim_cost is None:
            return None
        return Offer.checked(self.claim_cost, self.policy, self.discount_rate, self.confidence)


@dataclass(frozen=True)
class Figures:
    """The answers under one Life."""

    life: Life
    by_limit: float
    by_budget: float | None
    recommended: float
    """The shorter of those, rounded down."""
    cost: WarrantyCost | None
    forecast: Forecast | None
    cautions: list[str]

    def failed(self, length: float) -> Estimate:
        share = -np.expm1(self.life._log_sf(np.full((1, 1), min(length, 1e300))))
        return self.life._estimate("fraction failed", share, None, is_probability=True)


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of a warranty."""

    asked: Asked
    """With its defaults settled."""
    fit: Fit | None
    own: Figures
    lengths: list[float]
    """Those of the table of terms."""
    test: BackTest | None
    rivals: list[tuple[Rival, Figures]]
    accelerated: _accelerated_report.Findings | None
    checked: Checked | None
    notes: list[str]
    """Why a check was not made."""
    cautions: list[str]

    def terms(self) -> pd.DataFrame:
        """By length, the fraction that fails and the costs."""
        shares = [self.own.failed(length) for length in self.lengths]
        table = pd.DataFrame(
            {
                "fraction_failed": [share.median for share in shares],
                "prob_over_limit": [share.prob_above(self.asked.max_fraction) for share in shares],
            },
            pd.Index(self.lengths, name="length"),
        )
        if not self.own.cost:
            return table
        costs = self.own.cost.to_frame(lengths=self.lengths).drop(columns="fraction_failed")
        per_unit = {name: f"unit_cost_{name}" for name in ("mean", "median", "lower", "upper")}
        return table.join(costs.rename(columns=per_unit))

    def tables(self) -> dict[str, pd.DataFrame]:
        groups = self.fit if isinstance(self.fit, GroupsFit) else None
        results = {"forecast": self.own.forecast, "back_test": self.test, "groups": groups}
        with quietly():
            found = {"terms": self.terms()} | {k: v.to_frame() for k, v in results.items() if v}
        return found | {"cautions": pd.DataFrame({"caution": self.cautions})}


def _rounded_down(length: float) -> float:
    return float(show.rough_below(length * (1 + 1e-7)).replace(",", ""))


def _lengths(life: Life, asked: Asked) -> Figures:
    by_limit, doubts = warranty_with_cautions(life, asked.max_fraction, asked.confidence)
    by_budget, offer = None, asked.offer
    if offer and asked.budget_per_unit:
        by_budget, others = within_budget(life, asked.budget_per_unit, offer, asked.units)
        doubts = others if by_budget < by_limit else doubts
    best = _rounded_down(by_limit if by_budget is None else min(by_limit, by_budget))
    return Figures(life, by_limit, by_budget, best, None, None, list(doubts))


def _priced(found: Figures, asked: Asked, length: float) -> Figures:
    """With the cost of a warranty of this length, and the forecast."""
    life, cost, forecast = found.life, None, None
    fleet = asked.in_service if isinstance(asked.in_service, LifeData) else None
    if asked.claim_cost is not None:
        cost = warranty_cost(
            life,
            length,
            asked.claim_cost,
            policy=asked.policy,
            units=asked.units,
            # The units in the field carry the warranty that they were sold with.
            in_service=fleet if asked.length else None,
            discount_rate=asked.discount_rate,
            confidence=asked.confidence,
        )
    new = [asked.units] if asked.shipments is None and asked.units else asked.shipments
    if asked.horizon and (fleet or new is not None):
        until = asked.length or (None if fleet else length)
        forecast = forecast_failures(
            life, fleet, asked.horizon, period=asked.period, shipments=new, warranty=until
        )
    doubts = [*found.cautions, *(cost._own if cost else ()), *(forecast._own if forecast else ())]
    if asked.length and not cost:
        doubts += life._provenance.beyond("The end of the warranty", asked.length)
    return replace(found, cost=cost, forecast=forecast, cautions=doubts)


def _fleet(asked: Asked, fit: Fit | None, group: object) -> LifeData | None:
    if asked.in_service is None:
        return fit.data if fit and fit.data._calendar and group is None else None
    if asked.in_service is True:
        if not fit or isinstance(fit, AcceleratedFit):
            raise ModelError("This Life's own data are no units in service. Give those as a table.")
        return fit.data
    return asked.in_service or None


def _usual_period(unit: str | None, horizon: float, charted: bool) -> float:
    for name, month in (("days", 30), ("months", 1), ("quarters", 1), ("weeks", 1)):
        if (charted or same_unit([name, unit or ""])) and 2 <= horizon / (
            1 if charted else month
        ) <= 60:
            return 1 if charted else month
    return round_ages(horizon)[0]


def _length_to_price(found: Figures, asked: Asked) -> float:
    """Today's, or else the recommended one, or else any that the data speak of."""
    life = found.life
    choices = (
        asked.length,
        found.recommended,
        life._provenance.oldest,
        life._ageing_span(),
        1,
    )
    return next(float(length) for length in choices if length and 0 < length < math.inf)


def _settled(asked: Asked, life: Life) -> tuple[Asked, Figures, float]:
    fit, conditions = (life._origin.fit, life._origin.conditions) if life._origin else (None, {})
    fleet = _fleet(asked, fit, conditions.get("group"))
    calendar = fleet._calendar if fleet else None
    asked = replace(
        asked, in_service=fleet, length=asked.length or (calendar.warranty if calendar else None)
    )
    if not (fleet or asked.units or asked.shipments is not None) and (
        asked.horizon or asked.period
    ):
        raise ModelError("A forecast needs units at risk. Give in_service, units or shipments.")
    if asked.shipments is not None and not (asked.period or (calendar and calendar.charted)):
        raise ModelError("Each shipment enters service at the start of a period. Give period.")
    found = _lengths(life, asked)
    length, charted = _length_to_price(found, asked), bool(calendar and calendar.charted)
    horizon = asked.horizon or asked.length or (_USUAL_PERIODS if charted else length)
    period = asked.period or (1 if charted and asked.shipments is not None else None)
    period = period or _usual_period(life._provenance.time_unit, horizon, charted)
    return replace(asked, horizon=horizon, period=period), found, length


def _back_tested(fit: Fit | None, asked: Asked, notes: list[str]) -> BackTest | None:
    calendar = fit.data._calendar if fit else None
    if asked.back_test == 0 or (asked.back_test is None and not calendar):
        return None
    if not fit:
        raise ModelError(
            "A back-test needs the Life of a fit to data from read_nevada or read_dates."
        )
    period = math.ceil(asked.period or 1) if calendar and calendar.charted else asked.period or 1
    if asked.back_test:
        hidden_periods(fit.data, asked.back_test, period)
        return back_test(fit, asked.back_test, period)
    assert calendar
    try:
        return back_test(fit, int(np.clip(calendar.now.max() / period // 3, 1, 3)), period)
    except (DataError, ModelError) as error:
        notes.append(f"There is no back-test. {error}")
        return None


def _rivals(
    life: Life, asked: Asked, compared: tuple[Any, Any], notes: list[str]
) -> tuple[list[Rival], _accelerated_report.Findings | None]:
    fit, conditions = (life._origin.fit, life._origin.conditions) if life._origin else (None, {})
    if not (fit and asked.compare and life._provenance.two_sided):
        return [], None
    if isinstance(fit, AcceleratedFit):
        questions = Questions(max_fraction=asked.max_fraction, confidence=asked.confidence)
        test = _accelerated_report.examine(fit, conditions["at"], *compared, questions)
        others = [o for o in test.comparison._contenders if not o.chosen] if test.comparison else []
        return [Rival(o.name, o.predictor.bare_life(test.use or {}), None) for o in others], test
    try:
        return [other_family(fit, conditions)], None
    except ModelError as error:
        notes.append(f"No other distribution was tried. {error}")
        return [], None


def _disagreement(own: Figures, rivals: list[tuple[Rival, Figures]]) -> Iterator[str]:
    def values(found: Figures) -> dict[str, float]:
        return {
            "recommended length": found.recommended,
            **({"reserve": found.cost.reserve} if found.cost and found.cost._is_fleet else {}),
            **({"forecast": found.forecast.count.mean} if found.forecast else {}),
        }

    every = [values(own), *(values(found) for rival, found in rivals if rival.plausible)]
    apart = [k for k in every[0] if max(v[k] for v in every) > MATTERS * min(v[k] for v in every)]
    if apart:
        yield (
            "Models that the data cannot rule out differ by over half in the "
            f"{show.listed(apart)}. The intervals here do not include that."
        )
    for rival, _ in rivals:
        if rival.better:
            yield f"The {rival.name} model fits these data clearly better. Consider using it."


def examine(life: Life, asked: Asked, compared: tuple[Any, Any] = (None, None)) -> Findings:
    """Ask every question, collecting cautions instead of raising them."""
    if life._provenance.unfounded:
        raise ModelError(
            "Any figure for these conditions would come from the default prior, so there is no "
            "warranty to report. " + " ".join(life.cautions)
        )
    fit, notes = life._origin.fit if life._origin else None, list[str]()
    with quietly():
        asked, found, length = _settled(asked, life)
        own, test = _priced(found, asked, length), _back_tested(fit, asked, notes)
        others, accelerated = _rivals(life, asked, compared, notes)
        rivals = [(r, _priced(_lengths(r.life, asked), asked, length)) for r in others]
    checked = (
        accelerated.checked
        if accelerated
        else check_fit(origin.fit, life, origin.conditions.get("at"))
        if (origin := life._origin)
        else None
    )
    tried = {m * length for m in (0.5, 1, 1.5, 2)} | {own.recommended}
    provenance = life._provenance
    lengths = sorted(
        x for x in tried if 0 < x < math.inf and not (provenance.ends and provenance.is_far(x))
    )
    cautions = [
        *(accelerated.cautions if accelerated else life.cautions),
        *own.cautions,
        *(checked.cautions if checked else ()),
        *(test.cautions if test else ()),
        *_disagreement(own, rivals),
    ]
    return Findings(
        asked,
        fit,
        own,
        lengths,
        test,
        rivals,
        accelerated,
        checked,
        notes,
        list(dict.fromkeys(cautions)),
    )
