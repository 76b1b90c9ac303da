"""The checks that every report makes of its fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from bayesrel._errors import ModelError, quietly
from bayesrel.checks._omitted import omitted_effects
from bayesrel.checks._predictive import PredictiveCheck, checked
from bayesrel.checks._sensitivity import Sensitivity, sensitivity_of
from bayesrel.checks._trend import HazardTrend, hazard_trend
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.models._prior_draws import prior_life

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class FitChecks:
    """Each check is None where the fit does not allow it."""

    fit: Fit
    predictive: PredictiveCheck | None
    trend: HazardTrend | None = None
    sensitivity: Sensitivity | None = None
    omitted: tuple[str, ...] = ()
    """Cautions on columns that the model leaves out."""
    has_prior_predictive: bool = False
    """Whether the user gave priors, and lives can be drawn from them at the conditions ``at``."""
    at: Any = None

    @property
    def cautions(self) -> list[str]:
        raised = [c for made in (self.predictive, self.sensitivity) if made for c in made.cautions]
        return [*self.omitted, *raised]


def _if_possible(work: Callable[[], _Result]) -> _Result | None:
    try:
        return work()
    except ModelError:
        return None


def _summary(life: Life) -> Estimate:
    """B10, unless too few ever fail for one."""
    b10 = life.percentile(10)
    return b10 if math.isfinite(b10.upper(0.95)) else life.unreliability(life._provenance.oldest)


def check_fit(fit: Fit, life: Life | None, at: Any = None) -> FitChecks:
    """``life`` is the one that the report decides on, if it has any."""
    trend = sensitivity = None
    with quietly(), fit._same_sampler():
        if life and life._provenance.two_sided:
            trend = _if_possible(lambda: hazard_trend(life))
            sensitivity = _if_possible(
                lambda: sensitivity_of(fit, lambda _: _summary(life), refit=False)
            )
        from_priors = partial(prior_life, fit.model, fit.data, at)
        drawable = bool(fit.model.priors) and _if_possible(from_priors) is not None
        predictive = _if_possible(lambda: checked(fit))
        omitted = tuple(omitted_effects(fit))
    return FitChecks(fit, predictive, trend, sensitivity, omitted, drawable, at)
