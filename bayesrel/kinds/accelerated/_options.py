"""The arguments of AcceleratedLife, checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesrel._errors import ModelError, choices
from bayesrel._messages import Text, Wording, sentences
from bayesrel.cells import _headers
from bayesrel.kinds.accelerated._conditions import (
    ONE_SHAPE,
    checked_conditions,
    checked_profile,
    known_stress,
)
from bayesrel.kinds.accelerated._relations import (
    ANY_UNIT,
    RELATIONS,
    TEMPERATURE_UNITS,
    UNIT_ARGUMENT,
)
from bayesrel.kinds.accelerated._spec import Labelled, Spec
from bayesrel.lives._families import FAMILIES, family_named
from bayesrel.lives._families._base import LocationScale
from bayesrel.lives._profile import Profile, has_profile
from bayesrel.models._prior_keys import (
    LIFE_KEYS,
    checked_prior,
    is_life_point,
    require_one_anchor,
    require_priors,
)
from bayesrel.models._priors import PriorSpec
from bayesrel.models.regression._conditions import (
    prior_needs_use,
)
from bayesrel.models.regression._spec import INTERCEPT
from bayesrel.observations._columns import label_of

FAMILY_NAMES = tuple(
    name
    for name, family in FAMILIES.items()
    if isinstance(family, LocationScale) and family.log_time
)
_KNOWN_AS = {
    "interaction": Text(
        "Give an interaction as ",
        Wording("interactions=[('a', 'b')]", study="interactions = [['a', 'b']]"),
        ".",
    ),
    "exponential": "A life that falls exponentially with stress is 'linear': its log is.",
    **dict.fromkeys(
        ["inversepower", "inversepowerlaw", "ipl"], "The inverse power law is 'power'."
    ),
}


def checked_spec(
    family: object,
    stresses: object,
    temperature_unit: object,
    profiles: object,
    profile_column: object,
    interactions: object,
    varying_shape: object,
    use: object,
    priors: object,
) -> Spec:
    spec = Spec(checked_family(family), _stresses(stresses))
    spec = replace(spec, temperature_unit=_temperature_unit(spec, temperature_unit))
    spec = replace(
        spec,
        profiles=_profiles(spec, profiles),
        interactions=_interactions(spec, interactions),
        use=() if use is None else tuple(checked_conditions(spec, use, "use").items()),
    )
    spec = replace(
        spec,
        profile_column=_profile_column(spec, profile_column),
        varying_shape=_varying(spec, varying_shape),
    )
    return replace(spec, prior_specs=_prior_specs(spec, priors))


def checked_family(name: object) -> str:
    if isinstance(name, Mapping):
        raise ModelError("The first argument is the family. Give the stresses as stresses={...}.")
    family = family_named(name)
    if family.name not in FAMILY_NAMES:
        raise ModelError(
            f"An accelerated test cannot use the {family.label} family. "
            f"Choose from {', '.join(map(repr, FAMILY_NAMES))}."
        )
    return family.name


def checked_relation(column: str, relation: object) -> str:
    if str(relation).casefold() not in RELATIONS:
        hint = _KNOWN_AS.get("".join(filter(str.isalpha, str(relation).casefold())), "")
        raise ModelError(
            f"There is no relation {relation!r} for {column!r}.",
            sentences(choices(relation, RELATIONS), hint),
        )
    return str(relation).casefold()


def _stresses(stresses: object) -> tuple[tuple[str, str], ...]:
    if not isinstance(stresses, Mapping) or not stresses:
        raise ModelError(
            "stresses must give each stress column its relation, like {'celsius': 'arrhenius'}, "
            f"not {stresses!r}."
        )
    for column in stresses:
        if not isinstance(column, str):
            raise ModelError(f"A stress is named by its column, in quotes, not {column!r}.")
        if column in (INTERCEPT, "shape", "sigma") or is_life_point(column):
            raise ModelError(f"{column!r} names a parameter too. Rename that column.")
    return tuple((c, checked_relation(c, relation)) for c, relation in stresses.items())


def _temperature_unit(spec: Spec, unit: object) -> str | None:
    if unit is None:
        for column, relation in spec.stresses:
            if RELATIONS[relation].thermal:
                raise ModelError(
                    f"The {RELATIONS[relation].label} relation works in kelvin, so it needs the "
                    f"unit of {column!r}.",
                    Text("Give ", ANY_UNIT, "."),
                )
        return None
    named = _headers.temperature_unit(str(unit)) or str(unit).upper()
    if named not in TEMPERATURE_UNITS:
        raise ModelError(Text(UNIT_ARGUMENT, f" must be 'C', 'K' or 'F', not {unit!r}."))
    return named


def _profiles(spec: Spec, profiles: object) -> tuple[tuple[str, Profile | Labelled], ...]:
    if not isinstance(profiles, Mapping | None):
        raise ModelError(
            "profiles must say which stress follows which Profile: {column: profile} if all units "
            "follow one, {column: {label: profile}} if they differ."
        )
    checked: dict[str, Profile | Labelled] = {}
    for column, given in (profiles or {}).items():
        known_stress(spec, column, "profiles")
        if isinstance(given, Mapping) and given:
            named = {
                label_of(label): checked_profile(spec, column, p) for label, p in given.items()
            }
            if len(named) < len(given):
                raise ModelError(f"Two profiles of {column!r} have the same label.")
            checked[column] = tuple(sorted(named.items()))
        else:
            checked[column] = checked_profile(spec, column, given)
    return tuple(sorted(checked.items()))


def _profile_column(spec: Spec, column: object) -> str | None:
    if column is None:
        return None
    if not isinstance(column, str) or all(isinstance(p, Profile) for _, p in spec.profiles):
        raise ModelError(
            "profile_column names the column that holds each unit's label, and goes with "
            "profiles={stress: {label: profile}}."
        )
    return column


def _interactions(spec: Spec, interactions: object) -> tuple[tuple[str, str], ...]:
    pairs: Any = () if interactions is None else interactions
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and pair[0] != pair[1] for pair in pairs
    ):
        raise ModelError(
            "interactions must list pairs of different stresses, like [('celsius', 'volts')], "
            f"not {interactions!r}."
        )
    known = [(a, b) for a, b in ([known_stress(spec, c, "interactions") for c in p] for p in pairs)]
    if len(set(map(frozenset, known))) < len(known):
        raise ModelError("interactions lists a pair twice.")
    return tuple(known)


def _varying(spec: Spec, varying: object) -> tuple[str, ...]:
    if isinstance(varying, bool):
        varying = list(spec.relations) if varying else []
    if not isinstance(varying, list | tuple):
        raise ModelError(
            f"varying_shape must be True, False or a list of stresses, not {varying!r}."
        )
    columns = {known_stress(spec, column, "varying_shape") for column in varying}
    if columns and spec.family.shape_name is None:
        raise ModelError("The exponential family has no shape to vary. Use the Weibull.")
    if columns and (spec.profiles or has_profile(dict(spec.use))):
        raise ModelError(ONE_SHAPE)
    return tuple(column for column in spec.relations if column in columns)


def _prior_specs(spec: Spec, priors: object) -> tuple[tuple[str, PriorSpec], ...]:
    family, given = spec.family, require_priors(priors)
    positives = [family.shape_name] if family.shape_name else []
    plain = [INTERCEPT, *spec.numeric]
    plain += [f"{a}:{b}" for a, b in spec.interactions if {a, b} <= set(spec.numeric)]
    # A category's labels are known only with the data, which is when those keys are checked.
    by_label = [f"{column}[" for column in spec.relations if column not in spec.numeric]
    prior_specs = {}
    for key, prior_spec in given.items():
        labelled = isinstance(key, str) and any(start in key for start in by_label)
        if not (key in plain or key in positives or is_life_point(key) or labelled):
            names = [*positives, *plain, *(f"{start}LABEL]" for start in by_label), *LIFE_KEYS]
            labels = "LABEL is any label of that category but the first." if by_label else ""
            raise ModelError(
                f"This model has no parameter {key!r} to put a prior on.",
                sentences(choices(key, names), labels),
            )
        prior_specs[key] = checked_prior(key, prior_spec, signed=labelled or key in plain)
    anchors = [key for key in prior_specs if key == INTERCEPT or is_life_point(key)]
    require_one_anchor(anchors)
    if anchors and anchors[0] != INTERCEPT:
        if not spec.use or has_profile(dict(spec.use)):
            raise prior_needs_use(anchors[0], "stresses")
        if spec.varying_shape:
            raise ModelError(f"A prior on {anchors[0]} cannot be combined with varying_shape.")
    return tuple(sorted(prior_specs.items()))
