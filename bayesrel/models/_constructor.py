"""How every kind's constructor comes to take a PowerPrior, of which it knows nothing."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any

from bayesrel._errors import ModelError
from bayesrel._messages import Text, Wording
from bayesrel.models._power_prior import PowerPrior, power_prior_in

if TYPE_CHECKING:
    from bayesrel.models._model import Model

_AS_ITS_PRIORS = Wording(
    "as priors=PowerPrior(fit), with any other priors as its initial={...}", study="under [model]"
)


def taking_a_power_prior(constructor: Callable[..., None]) -> Callable[..., None]:
    """A kind's constructor, such that ``priors`` may be a PowerPrior too."""
    signature = inspect.signature(constructor)

    @wraps(constructor)
    def construct(self: Model, *arguments: Any, **options: Any) -> None:
        for given in (*arguments, *options.values()):
            _refuse_within(given, self)
        try:
            bound = signature.bind(self, *arguments, **options)
        except TypeError:
            # The constructor says it better.
            return constructor(self, *arguments, **options)
        if not (power := power_prior_in(bound.arguments.get("priors"))):
            return constructor(*bound.args, **bound.kwargs)
        bound.arguments["priors"] = power._initial_priors
        try:
            constructor(*bound.args, **bound.kwargs)
        except ModelError as error:
            if power._initial is None and power._initial_priors and not _fails(bound, constructor):
                raise power._not_inherited() from error
            raise
        self._require_comparable(power._model)
        power._require_same_meaning(self)
        vars(self)["_power_prior"] = power._with_initial(self._spec.priors)
        return None

    return construct


def _fails(bound: inspect.BoundArguments, constructor: Callable[..., None]) -> bool:
    """Whether the other arguments are at fault, whatever the priors."""
    bound.arguments["priors"] = None
    try:
        constructor(*bound.args, **bound.kwargs)
    except ModelError:
        return True
    return False


def _refuse_within(argument: object, model: Model) -> None:
    """A power prior concerns all of a model's parameters, so it has only one place."""
    if power_prior_in(argument):
        return
    for item in argument.values() if isinstance(argument, Mapping) else [argument]:
        if isinstance(item, PowerPrior) or power_prior_in(getattr(item, "_power_prior", None)):
            raise ModelError(
                "A PowerPrior is the prior of a whole model, and not of a part or a parameter.",
                Text(f"Give it to the {type(model).__name__} itself, ", _AS_ITS_PRIORS, "."),
            )
