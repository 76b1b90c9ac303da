"""A LifeModel's family and priors, checked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesrel._arguments import finite
from bayesrel._errors import ModelError, choices
from bayesrel.lives._families import (
    FAMILIES,
    check_threshold_allowed,
    family_named,
    parameter_value,
)
from bayesrel.lives._families._base import Family
from bayesrel.models._anchor import Anchor
from bayesrel.models._priors import Belief, Between, Prior, WithBeliefs

_B_LIFE = re.compile(r"B([0-9]+(?:\.[0-9]+)?)")


@dataclass(frozen=True)
class Spec(WithBeliefs):
    """What a LifeModel is."""

    family_name: str
    threshold: bool
    beliefs: tuple[tuple[str, Belief], ...]

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.family.parameters + (("threshold",) if self.threshold else ())

    def keeping(self, *names: str | None) -> Spec:
        """The same model with its priors on these names only."""
        kept = tuple((name, belief) for name, belief in self.beliefs if name in names)
        return Spec(self.family_name, self.threshold, kept)

    @property
    def anchor(self) -> Anchor | None:
        """The scale, ``mu`` or B-life that the user put a prior on, if any."""
        names = [n for n, _ in self.beliefs if n not in (self.family.form_name, "threshold")]
        return Anchor(self.family_name, names[0]) if names else None


def checked_spec(name: object, threshold: object, priors: object) -> Spec:
    """Check the arguments of LifeModel."""
    family = family_named(name)
    if not isinstance(threshold, bool | np.bool_):
        raise ModelError(
            f"threshold must be True or False, not {threshold!r}. To fix its value, pass "
            "threshold=True and priors={'threshold': value}."
        )
    if threshold:
        check_threshold_allowed(family)
    known = Spec(family.name, bool(threshold), ()).parameters
    beliefs = {
        key: checked_belief(family, _known_key(family, known, key), belief, signed=key == "mu")
        for key, belief in require_priors(priors).items()
    }
    anchors = [key for key in beliefs if key not in (family.form_name, "threshold")]
    if len(anchors) > 1:
        raise ModelError(
            f"The priors on {' and '.join(anchors)} each say how long units live. Keep one: a "
            f"prior on a B-life replaces the one on {family.location_name}."
        )
    if family.whole_form and not isinstance(beliefs.get("shape"), float):
        raise ModelError(
            f"The {family.label} family needs its shape, the number of stages, as in "
            "priors={'shape': 3}. To estimate the shape, use the gamma family."
        )
    return Spec(family.name, bool(threshold), tuple(sorted(beliefs.items())))


def is_b_life(key: object) -> bool:
    found = _B_LIFE.fullmatch(key) if isinstance(key, str) else None
    return found is not None and 0 < float(found.group(1)) < 100


def require_priors(priors: object) -> Mapping[Any, Any]:
    if not isinstance(priors, Mapping | None):
        raise ModelError(
            f"priors must be a dict, like {{'shape': Between(1.5, 3)}}, not {priors!r}."
        )
    return priors or {}


def _known_key(family: Family, known: tuple[str, ...], key: object) -> str:
    if key == "threshold" and key not in known and family.allows_threshold:
        raise ModelError("A prior on 'threshold' needs threshold=True.")
    if key not in known and not is_b_life(key):
        raise ModelError(
            f"The {family.label} model has no parameter {key!r} to put a prior on. "
            f"{choices(key, [*known, 'B10'])} Any other B-life will do too."
        )
    return str(key)


def checked_belief(family: Family, key: str, belief: object, signed: bool) -> Belief:
    """Check one prior, on a quantity that is positive unless it is ``signed``."""
    if isinstance(belief, Between) and not signed and belief.low <= 0:
        raise ModelError(
            f"{key} is positive, so {belief} needs a low end above 0. For a flat prior from 0, "
            f"use Prior('Uniform', lower=0, upper={belief.high:g})."
        )
    if isinstance(belief, Between | Prior):
        return belief
    if not isinstance(belief, Real):
        raise ModelError(
            f"The prior of {key} must be Between(low, high), Prior(name, ...) or a number, "
            f"not {belief!r}."
        )
    return finite(key, belief) if signed else parameter_value(family, key, belief)
