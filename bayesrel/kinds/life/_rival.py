"""The same data under another distribution, to see how much a decision owes to that choice."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._errors import ModelError
from bayesrel.kinds.accelerated.checks._relations import PLAUSIBLE
from bayesrel.kinds.life._model import LifeModel
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit


@dataclass(frozen=True)
class Rival:
    name: str
    life: Life
    gain: float | None
    """How much lower its AIC is than the fitted model's, if that is known."""

    @property
    def plausible(self) -> bool:
        return self.gain is None or self.gain >= -PLAUSIBLE

    @property
    def better(self) -> bool:
        return self.gain is not None and self.gain > PLAUSIBLE


def other_family(fit: Fit, conditions: Mapping[str, Any]) -> Rival:
    """The lognormal for a Weibull, and the Weibull for any other: their tails part the most."""
    model = fit.model
    if not isinstance(model, LifeModel):
        raise ModelError("That is done only for a LifeModel or an accelerated test.")
    if own := [name for name in model._spec.family.parameters if name in model.priors]:
        raise ModelError(f"The prior on {own[0]} does not carry over to another family.")
    family = "lognormal" if model.family == "weibull" else "weibull"
    other = LifeModel(family, model.threshold, model.defective, model.by, priors=model.priors)
    refit = fit._refit(other, fit.data)
    try:
        ours, theirs = (_merit(each, fit) for each in (model, other))
    except ModelError:
        return Rival(other._name, refit.life(**conditions), None)
    return Rival(other._name, refit.life(**conditions), theirs - ours)


def _merit(model: LifeModel, fit: Fit) -> float:
    """Minus the AIC, of all units as one population."""
    best = LifeModel(model.family, model.threshold, model.defective).mle(fit.data)
    return 2 * best.loglik - 2 * len(best.parameters)
