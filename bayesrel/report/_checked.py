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
from bayesrel.checks._sensitivity import Sensitivity, swayed
from bayesrel.checks._trend import HazardTrend, hazard_trend
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.models._prior_draws import prior_life
from bayesrel.report._page import Block, Plot, Section

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Checked:
    """Each is None where the fit does not allow it."""

    predictive: PredictiveCheck | None
    trend: HazardTrend | None
    sensitivity: Sensitivity | None
    priors: Plot | None
    omitted: tuple[str, ...] = ()

    @property
    def cautions(self) -> list[str]:
        own = [c for check in (self.predictive, self.sensitivity) if check for c in check.cautions]
        return [*self.omitted, *own]

    def sections(self) -> list[Section]:
        plots, words = list[Block](), list[Block]()
        if self.predictive:
            caption = "The data against tables simulated from the fit, censored in the same way."
            plots.append(Plot(self.predictive.plot, caption))
            words.append(self.predictive.verdict)
        if self.sensitivity:
            caption = "Each prior moved by its own standard deviation, or made 1.4 times as wide."
            plots.append(Plot(self.sensitivity.plot, caption))
            words.append(self.sensitivity.verdict)
        # A model that the data reject is no guide to the hazard.
        if self.trend and (self.predictive is None or self.predictive.ok):
            words.append(self.trend.verdict)
        plots += [self.priors] if self.priors else []
        return [Section("Checks on the model", words + plots)] if words else []

    def to_plain(self) -> dict[str, Any]:
        predictive, swing = self.predictive, self.sensitivity
        return {
            "predictive": predictive
            and {k: getattr(predictive, k) for k in ("ok", "p_value", "verdict")},
            "hazard_trend": self.trend and vars(self.trend),
            "prior_sensitivity": swing
            and {
                "sensitive": swing.sensitive,
                "verdict": swing.verdict,
                "rows": swing.to_frame().reset_index().to_dict("records"),
            },
        }


def _if_possible(work: Callable[[], _Found]) -> _Found | None:
    try:
        return work()
    except ModelError:
        return None


def _result(life: Life) -> Estimate:
    """B10, unless too few ever fail for one."""
    b10 = life.percentile(10)
    return b10 if math.isfinite(b10.upper(0.95)) else life.unreliability(life._provenance.oldest)


def check_fit(fit: Fit, life: Life | None, at: Any = None) -> Checked:
    """``life`` is the one that the report decides on, if it has any."""
    trend = swing = priors = None
    with quietly():
        if life and life._provenance.two_sided:
            trend = _if_possible(lambda: hazard_trend(life))
            swing = _if_possible(lambda: swayed(fit, lambda _: _result(life), refit=False))
        before = partial(prior_life, fit.model, fit.data, at)
        if fit.model.priors and _if_possible(before) is not None:
            caption = "Curves drawn from the priors alone. They should cover all that is plausible."
            priors = Plot(partial(fit.plot, "prior_predictive", at=at), caption)
        predictive = _if_possible(lambda: checked(fit))
        return Checked(predictive, trend, swing, priors, tuple(omitted_effects(fit)))
