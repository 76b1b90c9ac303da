"""A FailureModes model's options, checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._errors import ModelError, brief, choices
from bayesrel.kinds.life._model import LifeModel
from bayesrel.models._prior_keys import LIFE_KEYS, is_life_point, require_priors
from bayesrel.models._priors import PriorSpec, WithPriors
from bayesrel.observations._columns import label_of


@dataclass(frozen=True)
class Spec(WithPriors):
    """What a FailureModes is. It has one model for ``every`` mode, or else ``named`` ones."""

    every: LifeModel | None
    named: tuple[tuple[str, LifeModel], ...]
    shared: str | None
    unknown: tuple[str, ...]
    prior_specs: tuple[tuple[str, PriorSpec], ...]

    @property
    def given(self) -> list[LifeModel]:
        return [self.every] if self.every else [model for _, model in self.named]

    def model_of(self, mode: str) -> LifeModel:
        return self.completed(self.every or dict(self.named)[mode])

    def completed(self, model: LifeModel) -> LifeModel:
        """With those of the common priors that it has use for and does not replace."""
        spec = model._spec
        free = (spec.family.shape_name, "threshold")
        common = {
            key: prior_spec
            for key, prior_spec in self.prior_specs
            if (key in spec.parameters or is_life_point(key)) and (key in free or not spec.anchor)
        }
        return LifeModel(model.family, model.threshold, priors=common | spec.priors)

    @property
    def tied(self) -> str | None:
        """The shared parameter, unless it is fixed, which leaves nothing to share."""
        fixed = self.completed(self.given[0])._spec.fixed
        return None if self.shared in fixed else self.shared


def _one(model: object, what: str) -> LifeModel:
    if isinstance(model, str):
        return LifeModel(model)
    if not isinstance(model, LifeModel):
        raise ModelError(
            f"{what} must be a family's name or a LifeModel, not {brief(model)}. To give a mode "
            "another kind of model, fit it to data.for_mode(name) and join the lives with "
            "br.series."
        )
    model._spec.require_plain(
        what, "Fit that mode to data.for_mode(name), and join the lives with br.series."
    )
    return model


def checked_spec(modes: object, shared: object, unknown: Any, priors: object) -> Spec:
    """Check the arguments of FailureModes."""
    every, named = None, {}
    if isinstance(modes, Mapping):
        named = {label_of(k): _one(v, f"The model of mode {k!r}") for k, v in modes.items()}
        if not named or len(named) < len(modes) or "" in named:
            raise ModelError("Give each mode once, by name, as in {'seal': 'weibull'}.")
    else:
        every = _one(modes, "The model of the modes, unless it is a dict by mode,")
    listed = (
        unknown if isinstance(unknown, Iterable) and not isinstance(unknown, str) else [unknown]
    )
    labels = tuple(label_of(label) for label in listed if label is not None)
    if both := named.keys() & set(labels):
        raise ModelError(f"{min(both)!r} is given both as a mode and as unknown. Choose one.")
    given = require_priors(priors)
    spec = Spec(every, tuple(named.items()), None, labels, tuple(given.items()))
    known = dict.fromkeys(name for model in spec.given for name in model._spec.parameters)
    models, prior_specs = [spec.completed(model) for model in spec.given], {}
    for key in given:
        if key not in known and not is_life_point(key):
            raise ModelError(
                f"No mode has a parameter {key!r} to put a prior on. "
                f"{choices(key, [*known, *LIFE_KEYS])} A prior for one mode goes in its own "
                "model, as in FailureModes({'seal': LifeModel('weibull', priors=...), ...})."
            )
        users = [
            m
            for m, stated in zip(models, spec.given, strict=True)
            if key in m.priors.keys() - stated.priors.keys()
        ]
        if not users:
            raise ModelError(
                f"Every mode has its own prior in place of that on {key!r}. Remove it."
            )
        prior_specs[key] = users[0].priors[key]
    name = None if shared is None else _checked_shared(shared, models)
    return Spec(every, spec.named, name, labels, tuple(sorted(prior_specs.items())))


def _checked_shared(shared: object, models: list[LifeModel]) -> str:
    family = models[0]._spec.family
    if any(model.family != family.name for model in models):
        raise ModelError("Modes can share a parameter only if they are all of one family.")
    if not isinstance(shared, str) or shared not in family.parameters:
        raise ModelError(f"The modes cannot share {shared!r}. {choices(shared, family.parameters)}")
    if family.shape_name is None:
        raise ModelError("Exponential modes with one scale would all be alike. Leave out shared=.")
    if len({model.priors.get(shared) for model in models}) > 1:
        raise ModelError(
            f"The modes share their {shared} but have different priors on it. Give it one, in the "
            "priors of FailureModes."
        )
    if shared == family.location_name and any(is_life_point(k) for m in models for k in m.priors):
        raise ModelError(
            f"A prior on a B-life or a reliability replaces the one on {shared}, which the modes "
            f"share. Put the prior on {shared} itself."
        )
    return shared
