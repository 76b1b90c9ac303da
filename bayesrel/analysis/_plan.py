"""What a report on a maintenance plan computes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import quietly
from bayesrel._messages import Caution, as_caution
from bayesrel.decisions._plan import MaintenancePlan
from bayesrel.decisions._policy import Policy
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._importance import Importance
from bayesrel.models._fit import Fit

_MOST_SERVICES = 300
_MATERIAL = 0.25
"""A rival model matters if the plan would lose this share of that model's best saving."""


@dataclass(frozen=True)
class Alternative:
    """A task decided again under another model."""

    planned_fit: Fit
    fit: Fit
    policy: Policy
    loss: float
    """What the plan's interval is expected to lose, if this model is right."""


@dataclass(frozen=True)
class PlanFindings:
    """All that the report, the terminal and JSON say of a plan."""

    plan: MaintenancePlan
    title: str | None
    currency: str | None
    fits: Mapping[str, Fit]
    rivals: Mapping[str, Alternative]
    age: float
    shares: Importance
    """Of the unmaintained system's failures by that age."""
    b10: Estimate
    lowest: Estimate | None
    """The least reliability before the overhaul, unless there is none or it is very far off."""
    cautions: list[str]


def examine(
    plan: MaintenancePlan,
    title: str | None,
    currency: str | None,
    fits: Mapping[str, Fit],
    rivals: Mapping[str, Alternative],
) -> PlanFindings:
    system = plan.system
    with quietly():
        halfway, onset = system._age_at(np.array([[math.log(0.5), 0.0]])).T
        age = min(float(f"{quantile(halfway, 0.5):.2g}"), system._provenance.oldest)
        age = max(age, 1.1 * float(onset.max()))
        shares, b10 = system.importance(age, nested=False), system.percentile(10)
        lowest = _lowest(plan)
    of_rivals = show.gathered(
        {name: list(_cautions(plan.tasks[name], r, currency)) for name, r in rivals.items()}
    )
    return PlanFindings(
        plan, title, currency, fits, rivals, age, shares, b10, lowest, [*plan.cautions, *of_rivals]
    )


def _lowest(plan: MaintenancePlan) -> Estimate | None:
    until = plan.overhaul_time
    if until is None or math.isinf(until):
        return None
    near = until <= _MOST_SERVICES * min(plan.ageing.intervals.values())
    return plan.ageing.lowest(until) if near else None


def _cautions(planned: Policy, rival: Alternative, currency: str | None) -> Iterator[Caution]:
    other, name = rival.policy, rival.fit.model._name
    for caution in rival.fit.diagnostics._cautions():
        yield as_caution(caution).about(f"Under the {name} model")
    stake = min(other.saving.mean or math.inf, abs(other.value.mean))
    if planned._decided and other._decided and rival.loss > _MATERIAL * stake:
        lost = other._criterion.amount(rival.loss, currency)
        yield Caution(
            "model_uncertainty",
            f"The choice of model matters. Under the {name} one, the decision is "
            f'"{other._headline()}" and this plan loses {lost}.',
        )
