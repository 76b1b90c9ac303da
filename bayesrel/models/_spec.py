"""A LifeModel's family and priors, checked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from bayesrel._arguments import finite, fraction
from bayesrel._errors import ModelError, choices
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._families import (
    FAMILIES,
    check_threshold_allowed,
    family_named,
    parameter_value,
)
from bayesrel.lives._families._base import Family
from bayesrel.models._anchor import Anchor
from bayesrel.models._priors import Belief, Between, Prior, WithBeliefs

GROUP_SD = "group_sd"
VAGUE_ODDS = (-2.0, 3.0)
"""Mean and sd of the default normal prior on the log odds of being defective."""
_OPTIONS = {"threshold": "threshold=True", FRACTION: "defective=True", GROUP_SD: "by=, a column"}
"""The parameters that are no family's own, and what adds each."""
_B_LIFE = re.compile(r"B([0-9]+(?:\.[0-9]+)?)")


@dataclass(frozen=True)
class Spec(WithBeliefs):
    """What a LifeModel is."""

    family_name: str
    threshold: bool
    beliefs: tuple[tuple[str, Belief], ...]
    defective: bool = False
    by: str | None = None

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def parameters(self) -> tuple[str, ...]:
        added = zip(_OPTIONS, (self.threshold, self.defective, self.by), strict=True)
        return self.family.parameters + tuple(name for name, asked in added if asked)

    def keeping(self, *names: str | None) -> Spec:
        """The same model with its priors on these names only."""
        return replace(self, beliefs=tuple(pair for pair in self.beliefs if pair[0] in names))

    @property
    def anchor(self) -> Anchor | None:
        """The scale, ``mu`` or B-life that the user put a prior on, if any."""
        names = [n for n, _ in self.beliefs if n not in (self.family.form_name, *_OPTIONS)]
        return Anchor(self.family_name, names[0]) if names else None

    def require_plain(self, where: str, mend: str) -> None:
        """For a model that is built of LifeModels."""
        if self.defective or self.by:
            option = "defective=True" if self.defective else "by="
            raise ModelError(f"{where} cannot have {option}. {mend}")


def checked_spec(
    name: object, threshold: object, defective: object, by: object, priors: object
) -> Spec:
    """Check the arguments of LifeModel."""
    family = family_named(name)
    for option, value, key in (
        ("threshold", threshold, "threshold"),
        ("defective", defective, FRACTION),
    ):
        if not isinstance(value, bool | np.bool_):
            raise ModelError(
                f"{option} must be True or False, not {value!r}. To fix its value, pass "
                f"{option}=True and priors={{'{key}': value}}."
            )
    if by is not None and not (isinstance(by, str) and by.strip()):
        raise ModelError(f"by must be the name of one column, such as 'lot', not {by!r}.")
    if threshold:
        check_threshold_allowed(family)
    spec = Spec(family.name, bool(threshold), (), bool(defective), by)
    beliefs = {
        key: checked_belief(family, _known_key(spec, key), belief, signed=key == "mu")
        for key, belief in require_priors(priors).items()
    }
    anchors = [key for key in beliefs if key not in (family.form_name, *_OPTIONS)]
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
    if isinstance(share := beliefs.get(FRACTION), Between | float):
        fraction(FRACTION, share.high if isinstance(share, Between) else share)
    return replace(spec, beliefs=tuple(sorted(beliefs.items())))


def is_b_life(key: object) -> bool:
    found = _B_LIFE.fullmatch(key) if isinstance(key, str) else None
    return found is not None and 0 < float(found.group(1)) < 100


def require_priors(priors: object) -> Mapping[Any, Any]:
    if not isinstance(priors, Mapping | None):
        raise ModelError(
            f"priors must be a dict, like {{'shape': Between(1.5, 3)}}, not {priors!r}."
        )
    return priors or {}


def _known_key(spec: Spec, key: object) -> str:
    family, known = spec.family, spec.parameters
    if key in _OPTIONS and key not in known and (family.allows_threshold or key != "threshold"):
        raise ModelError(f"A prior on {key!r} needs {_OPTIONS[str(key)]}.")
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
