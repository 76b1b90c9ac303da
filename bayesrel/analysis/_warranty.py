"""What a warranty report asks of a Life, and the answers that the page, terminal and JSON show."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import fraction, positive, whole
from bayesrel._errors import DataError, ModelError, quietly
from bayesrel._messages import Caution, sentences
from bayesrel._views import views_of
from bayesrel.analysis._answers import Questions, round_ages
from bayesrel.analysis._findings import Findings
from bayesrel.analysis._fit_checks import FitChecks, check_fit
from bayesrel.analysis._rivals import MATTERS, Rival, Rivals
from bayesrel.cells._headers import same_unit
from bayesrel.checks._back_test import BackTest, back_test, hidden_periods
from bayesrel.decisions._field._budget import within_budget
from bayesrel.decisions._field._claims import FREE
from bayesrel.decisions._field._cohorts import require_fleet
from bayesrel.decisions._field._cost import Offer, WarrantyCost
from bayesrel.decisions._field._forecast import (
    Forecast,
    checked_shipments,
    forecast_of,
    period_ends,
)
from bayesrel.decisions._field._given import population_of
from bayesrel.decisions._field._population import Population
from bayesrel.decisions._warranty import warranty_with_cautions
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData

_USUAL_PERIODS = 12


@dataclass(frozen=True)
class WarrantyQuestions:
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
                if getattr(self, name) != getattr(WarrantyQuestions, name):
                    raise ModelError(f"{name} is for costs, which need claim_cost. Give that too.")

    @property
    def offer(self) -> Offer | None:
        if self.claim_cost is None:
            return None
        return Offer.checked(self.claim_cost, self.policy, self.discount_rate, self.confidence)


@dataclass(frozen=True)
class Figures:
    """The answers under one Life."""

    population: Population
    by_limit: float
    by_budget: float | None
    recommended: float
    """The shorter of those, rounded down."""
    cost: WarrantyCost | None
    forecast: Forecast | None
    cautions: list[str]

    @property
    def life(self) -> Life:
        """That of a new unit."""
        return self.population.life

    def failed(self, length: float) -> Estimate:
        share = -np.expm1(self.life._log_sf(np.full((1, 1), min(length, 1e300))))
        return self.life._estimate("fraction failed", share, None, is_probability=True)


@dataclass(frozen=True)
class WarrantyFindings:
    """All that the report, the terminal and JSON say of a warranty."""

    asked: WarrantyQuestions
    """With its defaults settled."""
    fit: Fit | None
    figures: Figures
    lengths: list[float]
    """Those of the table of terms."""
    test: BackTest | None
    rivals: list[tuple[Rival, Figures]]
    fit_findings: Findings | None
    """Those of the fit's own report, if the rivals came from that."""
    checks: FitChecks | None
    notes: list[str]
    """Why a check was not made."""
    cautions: list[str]

    def terms(self) -> pd.DataFrame:
        """By length, the fraction that fails and the costs."""
        shares = [self.figures.failed(length) for length in self.lengths]
        table = pd.DataFrame(
            {
                "fraction_failed": [share.median for share in shares],
                "prob_over_limit": [share.prob_above(self.asked.max_fraction) for share in shares],
            },
            pd.Index(self.lengths, name="length"),
        )
        if not self.figures.cost:
            return table
        costs = self.figures.cost.to_frame(lengths=self.lengths).drop(columns="fraction_failed")
        per_unit = {name: f"unit_cost_{name}" for name in ("mean", "median", "lower", "upper")}
        return table.join(costs.rename(columns=per_unit))

    def tables(self) -> dict[str, pd.DataFrame]:
        results = {"forecast": self.figures.forecast, "back_test": self.test}
        with quietly():
            tables = {"terms": self.terms()} | {k: v.to_frame() for k, v in results.items() if v}
            tables |= views_of(self.fit.model).warranty_tables(self.fit) if self.fit else {}
        return tables | {"cautions": pd.DataFrame({"caution": self.cautions})}


def _rounded_down(length: float) -> float:
    return float(show.rough_below(length * (1 + 1e-7)).replace(",", ""))


def _lengths(population: Population, asked: WarrantyQuestions) -> Figures:
    by_limit, cautions = warranty_with_cautions(
        population.life, asked.max_fraction, asked.confidence
    )
    by_budget, offer = None, asked.offer
    if offer and asked.budget_per_unit:
        by_budget, others = within_budget(population, asked.budget_per_unit, offer, asked.units)
        cautions = others if by_budget < by_limit else cautions
    best = _rounded_down(by_limit if by_budget is None else min(by_limit, by_budget))
    return Figures(population, by_limit, by_budget, best, None, None, list(cautions))


def _priced(figures: Figures, asked: WarrantyQuestions, length: float) -> Figures:
    """With the cost of a warranty of this length, and the forecast."""
    life, cost, forecast = figures.life, None, None
    fleet = asked.in_service if isinstance(asked.in_service, LifeData) else None
    if offer := asked.offer:
        # The units in the field carry the warranty that they were sold with.
        covered = fleet if asked.length else None
        units = asked.units or int(covered is None)
        cost = WarrantyCost(figures.population, length, offer, units, covered)
    new = [asked.units] if asked.shipments is None and asked.units else asked.shipments
    if asked.horizon and (fleet or new is not None):
        until = asked.length or (None if fleet else length)
        population = figures.population.competing()
        forecast = forecast_of(population, fleet, asked.horizon, asked.period, new, until)
    cautions = [
        *figures.cautions,
        *(cost._own if cost else ()),
        *(forecast._own if forecast else ()),
    ]
    if asked.length and not cost:
        cautions += life._provenance.beyond("The end of the warranty", asked.length)
    return replace(figures, cost=cost, forecast=forecast, cautions=cautions)


def _fleet(asked: WarrantyQuestions, fit: Fit | None, group: object) -> LifeData | None:
    if asked.in_service is None:
        return fit.data if fit and fit.data._calendar and group is None else None
    if asked.in_service is True:
        if not fit or fit.model._overstressed:
            raise ModelError("This Life's own data are no units in service. Give those as a table.")
        return fit.data
    return asked.in_service or None


def _usual_period(unit: str | None, horizon: float, charted: bool) -> float:
    for name, length in (("days", 30), ("months", 1), ("quarters", 1), ("weeks", 1)):
        period = 1 if charted else length
        if (charted or same_unit([name, unit or ""])) and 2 <= horizon / period <= 60:
            return period
    return round_ages(horizon)[0]


def _length_to_price(figures: Figures, asked: WarrantyQuestions) -> float:
    """Today's, or else the recommended one, or else any that the data speak of."""
    life = figures.life
    choices = (
        asked.length,
        figures.recommended,
        life._provenance.oldest,
        life._ageing_span(),
        1,
    )
    return next(float(length) for length in choices if length and 0 < length < math.inf)


def _population(given: Life | Fit, at: Any, asked: WarrantyQuestions) -> Population:
    if isinstance(given, Fit):
        return population_of(given, at, _fleet(asked, given, None))
    population = population_of(given, at)
    return population.with_own_lives() if given._origin else population


def _settled(
    asked: WarrantyQuestions, population: Population
) -> tuple[WarrantyQuestions, Figures, float]:
    life = population.life
    origin = (life._whole or life)._origin
    fit, conditions = (origin.fit, origin.conditions) if origin else (None, {})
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
    figures = _lengths(population, asked)
    length, charted = _length_to_price(figures, asked), bool(calendar and calendar.charted)
    horizon = asked.horizon or asked.length or (_USUAL_PERIODS if charted else length)
    period = asked.period or (1 if charted and asked.shipments is not None else None)
    period = period or _usual_period(life._provenance.time_unit, horizon, charted)
    return replace(asked, horizon=horizon, period=period), figures, length


def _back_tested(fit: Fit | None, asked: WarrantyQuestions, notes: list[str]) -> BackTest | None:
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


def _rivals(population: Population, asked: WarrantyQuestions, compare: Mapping[str, Any]) -> Rivals:
    life = population.life
    if not (life._origin and asked.compare and life._provenance.two_sided):
        return Rivals()
    if population.mix and life._origin.fit.model._overstressed:
        return Rivals.untried(
            "Stress relations are compared at use conditions, and none are given."
        )
    questions = Questions(max_fraction=asked.max_fraction, confidence=asked.confidence)
    return views_of(life._origin.fit.model).rivals(life._origin, questions, compare)


def _disagreement(fitted: Figures, rivals: list[tuple[Rival, Figures]]) -> Iterator[Caution]:
    def values(figures: Figures) -> dict[str, float]:
        cost, forecast = figures.cost, figures.forecast
        return {
            "recommended length": figures.recommended,
            **({"reserve": cost.reserve} if cost and cost._is_fleet else {}),
            **({"forecast": forecast.count.mean} if forecast else {}),
        }

    every = [values(fitted), *(values(figures) for rival, figures in rivals if rival.plausible)]
    apart = [k for k in every[0] if max(v[k] for v in every) > MATTERS * min(v[k] for v in every)]
    if apart:
        yield Caution(
            "model_uncertainty",
            "Models that the data cannot rule out differ by over half in the "
            f"{show.listed(apart)}. The intervals here do not include that.",
        )
    for rival, _ in rivals:
        if rival.better:
            statement = f"The {rival.name} model fits these data clearly better."
            yield Caution("better_model", statement, "Consider using it.")


def examine(
    given: Life | Fit,
    asked: WarrantyQuestions,
    compare: Mapping[str, Any] | None = None,
    at: Any = None,
) -> WarrantyFindings:
    """Ask every question, collecting cautions instead of raising them.

    ``compare`` says which rival models to fit, in the terms of the fit's kind.
    """
    with quietly():
        population = _population(given, at, asked)
    life = population.life
    origin, provenance = life._origin, life._provenance
    at = origin.conditions.get("at") if origin else None
    if provenance.prior_dominated:
        statement = (
            "Any figure for these conditions would come from the default prior, so there is no "
            "warranty to report."
        )
        raise ModelError(sentences(statement, *life.cautions))
    fit, notes = origin.fit if origin else None, list[str]()
    with quietly():
        asked, unpriced, length = _settled(asked, population)
        figures, test = _priced(unpriced, asked, length), _back_tested(fit, asked, notes)
        others = _rivals(population, asked, compare or {})
        rivals = []
        for rival in others.models:
            of_rival = Population.of_life(rival.life).with_own_lives()
            rivals.append((rival, _priced(_lengths(of_rival, asked), asked, length)))
    checks = others.findings.checks if others.findings else None
    if origin and not checks:
        checks = check_fit(origin.fit, life, at)
    tried = {m * length for m in (0.5, 1, 1.5, 2)} | {figures.recommended}
    lengths = sorted(
        x for x in tried if 0 < x < math.inf and not (provenance.ends and provenance.is_far(x))
    )
    cautions = [
        *(others.findings or life).cautions,
        *figures.cautions,
        *(checks.cautions if checks else ()),
        *(test.cautions if test else ()),
        *_disagreement(figures, rivals),
    ]
    return WarrantyFindings(
        asked=asked,
        fit=fit,
        figures=figures,
        lengths=lengths,
        test=test,
        rivals=rivals,
        fit_findings=others.findings,
        checks=checks,
        notes=[*notes, *others.notes],
        cautions=list(dict.fromkeys(cautions)),
    )
