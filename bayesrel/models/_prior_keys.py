"""The ``priors`` argument that every model takes: its keys and values, checked."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from bayesrel._arguments import finite, positive
from bayesrel._errors import ModelError
from bayesrel.lives._families import parameter_value
from bayesrel.lives._families._base import Family
from bayesrel.models._priors import Between, Prior, PriorSpec

_B_LIFE = re.compile(r"B([0-9]+(?:\.[0-9]+)?)")
_RELIABILITY = re.compile(r"R\(([0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?)\)")
RELIABILITY = "reliability"
"""The variable of a prior such as "R(2000)". The age is an input, so one graph serves all ages."""
POWER_PRIOR, POWER_WEIGHT = "power_prior", "power_weight"
"""The keys of a power prior in a model's table."""
LIFE_KEYS = ("B10", "R(1000)")
"""Examples of the keys that `is_life_point` accepts."""


def is_b_life(key: object) -> bool:
    match = _B_LIFE.fullmatch(key) if isinstance(key, str) else None
    return match is not None and 0 < float(match.group(1)) < 100


def is_reliability(key: object) -> bool:
    match = _RELIABILITY.fullmatch(key) if isinstance(key, str) else None
    return match is not None and 0 < float(match.group(1)) < math.inf


def is_life_point(key: object) -> bool:
    """Whether it names a point of the reliability curve: a B-life, or the reliability at an age."""
    return is_b_life(key) or is_reliability(key)


def age_of(reliability: str) -> float:
    """2000 for "R(2000)"."""
    return float(reliability[2:-1])


def variable_of(key: str) -> str:
    """The name, in a graph and among the draws, of the quantity that a prior is on."""
    return RELIABILITY if is_reliability(key) else key


def require_priors(priors: object) -> Mapping[Any, Any]:
    if not isinstance(priors, Mapping | None):
        raise ModelError(
            f"priors must be a dict, like {{'shape': Between(1.5, 3)}}, not {priors!r}."
        )
    return priors or {}


def percent_of(b_life: str) -> float:
    """10 for "B10"."""
    return float(b_life[1:])


def require_one_anchor(keys: Collection[str], why: str = "") -> None:
    """Refuse several priors on the length of life."""
    if len(keys) > 1:
        raise ModelError(
            f"The priors on {' and '.join(keys)} each say how long units live. Keep one{why}."
        )


def checked_prior(
    key: str, prior_spec: object, signed: bool, family: Family | None = None
) -> PriorSpec:
    """Check one prior, on a quantity that is positive unless it is ``signed``."""
    if is_reliability(key):
        _require_fraction(key, prior_spec)
    if isinstance(prior_spec, Between) and not signed and prior_spec.low <= 0:
        raise ModelError(
            f"{key} is positive, so {prior_spec} needs a low end above 0. For a flat prior from 0, "
            f"use Prior('Uniform', lower=0, upper={prior_spec.high:g})."
        )
    if isinstance(prior_spec, Between | Prior):
        return prior_spec
    if not isinstance(prior_spec, Real):
        raise ModelError(
            f"The prior of {key} must be Between(low, high), Prior(name, ...) or a number, "
            f"not {prior_spec!r}."
        )
    if signed:
        return finite(key, prior_spec)
    return parameter_value(family, key, prior_spec) if family else positive(key, prior_spec)


def _require_fraction(key: str, prior_spec: Any) -> None:
    ends = (prior_spec.low, prior_spec.high) if isinstance(prior_spec, Between) else (prior_spec,)
    if all(isinstance(end, Real) for end in ends) and not all(0 < end < 1 for end in ends):
        raise ModelError(
            f"{key} is a fraction above 0 and below 1, so its prior cannot be {prior_spec}.",
            "Write 0.9 for 90%."
            if ends[-1] > 1
            else "Use a number near that end, such as 0.999 for 1.",
        )
