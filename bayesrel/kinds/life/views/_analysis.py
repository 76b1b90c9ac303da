"""The same data under another distribution, to see how much a decision owes to that choice."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from bayesrel._errors import ModelError
from bayesrel.analysis._rivals import Rival
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.life._remedies import aic
from bayesrel.models._fit import Fit


def other_family(fit: Fit, conditions: Mapping[str, Any]) -> Rival:
    """The lognormal for a Weibull, and the Weibull for any other: their tails part the most."""
    model = cast("LifeModel", fit.model)
    if with_priors := [name for name in model._spec.family.parameters if name in model.priors]:
        raise ModelError(f"The prior on {with_priors[0]} does not carry over to another family.")
    family = "lognormal" if model.family == "weibull" else "weibull"
    other = LifeModel(family, model.threshold, model.defective, model.by, priors=model.priors)
    refit = fit._refit(other, fit.data)
    try:
        fitted_aic, other_aic = (aic(each, fit.data) for each in (model, other))
    except ModelError:
        return Rival(other._name, refit.life(**conditions), None)
    return Rival(other._name, refit.life(**conditions), fitted_aic - other_aic)
