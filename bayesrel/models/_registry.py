"""The one table of the kinds of model. A subclass of Model that names its kind enters it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bayesrel._errors import ModelError, choices

if TYPE_CHECKING:
    from bayesrel.models._model import Model

KINDS: dict[str, type[Model]] = {}
DEFAULT_KIND = "life"
"""That of a study that names none, and of a family's name given in the place of a model."""


def register(model_type: type[Model]) -> None:
    earlier = KINDS.get(model_type._kind, model_type)
    # A module that is run again, as in a notebook, defines its class anew.
    if earlier.__qualname__ != model_type.__qualname__:
        raise TypeError(f"The kind {model_type._kind!r} is already that of {earlier.__name__}.")
    KINDS[model_type._kind] = model_type


def kind_names() -> list[str]:
    """The default first, whatever the order in which they were imported."""
    return sorted(KINDS, key=lambda name: (name != DEFAULT_KIND, name))


def model_from_plain(plain: Mapping[str, Any]) -> Model:
    """The model that a saved fit or a study file describes."""
    if plain["kind"] not in KINDS:
        raise ModelError(
            f"There is no kind of model {plain['kind']!r} in this version of bayesrel.",
            choices(plain["kind"], kind_names()),
        )
    return KINDS[plain["kind"]]._from_plain(plain)


def model_of_family(name: str) -> Model:
    """One population with the default priors."""
    return model_from_plain({"kind": DEFAULT_KIND, "family": name})
