"""The conditions of a question or of a test, as a user states them, checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from bayesrel._arguments import finite
from bayesrel._errors import ModelError, a_type, choices
from bayesrel.kinds.accelerated._relations import (
    CATEGORY,
    out_of_range,
)
from bayesrel.kinds.accelerated._spec import Level, Spec
from bayesrel.lives._profile import Profile
from bayesrel.models.regression._conditions import (
    example,
    one_row,
    require_all,
)
from bayesrel.observations._columns import label_of

ONE_SHAPE = (
    "Cumulative exposure needs the same shape at every stress, so a profile cannot be combined "
    "with varying_shape."
)


def known_stress(spec: Spec, column: object, where: str) -> str:
    if not isinstance(column, str) or column not in spec.relations:
        raise ModelError(
            f"{where} names {column!r}, which is not a stress of this model. "
            f"{choices(column, spec.relations)}"
        )
    return column


def check_range(spec: Spec, column: str, levels: Sequence[float], changing: bool) -> None:
    values = np.array(levels)
    bad, need = out_of_range(spec.relations[column], values, spec.temperature_unit, changing)
    if bad.any():
        verb = "profile reaches" if changing else "value is"
        raise ModelError(f"For {column!r} the {verb} {values[bad][0]:g}.", need)


def checked_profile(spec: Spec, column: str, profile: object) -> Profile:
    if not isinstance(profile, Profile):
        raise ModelError(
            f"The profile of {column!r} must be a Profile, such as Profile.steps(starts=[0, 500], "
            f"levels=[20, 80]), not {a_type(profile)}."
        )
    if spec.relations[column] == CATEGORY:
        raise ModelError(f"{column!r} is a category, which cannot follow a profile.")
    check_range(spec, column, profile._levels[: 1 if profile._ending == "continue" else None], True)
    return profile


def checked_conditions(spec: Spec, given: object, argument: str) -> dict[str, Level]:
    """A level for each stress. Those that are not given are the model's use conditions."""
    levels = _with_use(spec, given, argument)
    require_all(levels, spec.relations, argument)
    return stated_conditions(spec, levels, argument)


def stated_conditions(spec: Spec, given: object, argument: str) -> dict[str, Level]:
    """As `checked_conditions`, but they may be incomplete."""
    levels = _with_use(spec, given, argument)
    return {c: _level(spec, c, levels[c]) for c in spec.relations if c in levels}


def _with_use(spec: Spec, given: object, argument: str) -> dict[str, Level]:
    given = one_row(given, argument)
    given = given.to_dict() if isinstance(given, pd.Series) else given
    if not isinstance(given, Mapping | None):
        raise ModelError(
            f"{argument} must be a dict, like {example(spec.relations)}, not {given!r}."
        )
    return dict(spec.use) | {known_stress(spec, c, argument): v for c, v in (given or {}).items()}


def _level(spec: Spec, column: str, level: object) -> Level:
    if isinstance(level, Profile):
        checked_profile(spec, column, level)
        if spec.varying_shape:
            raise ModelError(ONE_SHAPE)
        level._require_endless(column)
        return level
    if spec.relations[column] == CATEGORY:
        return label_of(level)
    if not isinstance(level, Real):
        raise ModelError(f"{column!r} must be one number or a Profile, not {level!r}.")
    check_range(spec, column, [finite(repr(column), level)], False)
    return float(level)
