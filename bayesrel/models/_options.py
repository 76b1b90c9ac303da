"""A model's options, declared once.

The constructor's signature gives each option's name, type and default. An `Option` adds only what
the signature cannot say. Saved fits, the schema of a study file and the command's flags follow.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_type_hints

from bayesrel.lives._families import FAMILIES
from bayesrel.models import _priors
from bayesrel.models._prior_keys import POWER_PRIOR, POWER_WEIGHT

REQUIRED: Any = inspect.Parameter.empty
_AS_IN_SIGNATURE: Any = object()


@dataclass(frozen=True)
class Flag:
    """An option on the command line.

    A bool is a switch, a list may be repeated, and a dict is repeated as NAME=VALUE. For a
    submodel, the flag is a switch that makes the model of the other flags that submodel.
    """

    name: str
    help: str
    panel: str = "Model"
    selects: bool = False
    """Giving it chooses this kind of model."""
    is_number: Callable[[Mapping[str, Any], str], bool] | None = None
    """For a dict: from the other settings and a NAME, whether its VALUE is read as a number."""
    hint: str = ""
    """If it selects: what follows its name in the error that other flags need it."""
    outermost: bool = False
    """If a model and its submodel both have it, it is the model's."""


@dataclass(frozen=True)
class Option:
    """One setting of a model, as files write it."""

    type: Any = _AS_IN_SIGNATURE
    """A class of model in it stands for a table that describes such a submodel."""
    default: Any = _AS_IN_SIGNATURE
    argument: str | None = None
    """The constructor's name for it, if that differs."""
    read: Callable[[Any], Any] | None = None
    """From the value in a file to the argument."""
    flag: Flag | None = None
    sparse: bool = False
    """Saved fits leave it out unless it is set."""


USE = Flag("use", "A stress or covariate in use, as celsius=25. Repeatable.", "Decisions")
FAMILY = Option(flag=Flag("family", f"One of {', '.join(FAMILIES)}; by default the first."))
PRIORS = Option(
    dict[str, Any],
    {},
    read=_priors.all_from_plain,
    flag=Flag("prior", "A 99% range, as B10=800:60000, or a fixed value, as shape=2. Repeatable."),
)
_OF_PRIORS = {
    "priors": PRIORS,
    POWER_PRIOR: Option(
        str | None,
        None,
        flag=Flag("power-prior", "A saved fit of other units, as the prior.", outermost=True),
    ),
    POWER_WEIGHT: Option(
        float | None,
        None,
        flag=Flag("power-weight", "What its units count for, up to the default 1.", outermost=True),
    ),
}


def completed(constructor: Callable[..., None], given: Mapping[str, Option]) -> dict[str, Option]:
    """Every setting by its key, in the order of the signature."""
    parameters = dict(list(inspect.signature(constructor).parameters.items())[1:])
    if unknown := {o.argument or key for key, o in given.items()} - parameters.keys():
        raise TypeError(f"{constructor.__qualname__} has no argument {min(unknown)!r}.")
    settings = {}
    for name, parameter in parameters.items():
        declared = {key: o for key, o in given.items() if (o.argument or key) == name}
        for key, option in (
            declared or (_OF_PRIORS if name == "priors" else {name: Option()})
        ).items():
            if option.type is _AS_IN_SIGNATURE:
                option = replace(option, type=get_type_hints(constructor)[name])
            if option.default is _AS_IN_SIGNATURE:
                option = replace(option, default=parameter.default)
            settings[key] = replace(option, argument=name)
    return settings


def to_plain(value: Any) -> Any:
    """An argument as files write it. Models, priors and profiles write themselves."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(to_plain, value))
    return value._to_plain()
