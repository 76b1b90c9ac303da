"""A LifeModel's family and priors, checked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayesrel._arguments import fraction
from bayesrel._errors import ModelError, choices
from bayesrel._messages import Argument, Text, Wording
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._families import (
    FAMILIES,
    check_threshold_allowed,
    family_named,
)
from bayesrel.lives._families._base import Family
from bayesrel.models._anchor import Anchor
from bayesrel.models._prior_keys import (
    LIFE_KEYS,
    checked_prior,
    is_life_point,
    require_one_anchor,
    require_priors,
)
from bayesrel.models._priors import Between, PriorSpec, WithPriors

GROUP_SD = "group_sd"
VAGUE_ODDS = (-2.0, 3.0)
"""Mean and sd of the default normal prior on the log odds of being defective."""
_OPTIONS = {
    "threshold": Text(Argument("threshold", True)),
    FRACTION: Text(Argument("defective", True)),
    GROUP_SD: Text(Argument("by"), ", a column"),
}
"""The parameters that are no family's own, and what adds each."""


@dataclass(frozen=True)
class Spec(WithPriors):
    """What a LifeModel is."""

    family_name: str
    threshold: bool
    prior_specs: tuple[tuple[str, PriorSpec], ...]
    defective: bool = False
    by: str | None = None

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def parameters(self) -> tuple[str, ...]:
        added = zip(_OPTIONS, (self.threshold, self.defective, self.by), strict=True)
        return self.family.parameters + tuple(name for name, asked in added if asked)

    @property
    def onset_power(self) -> float:
        """That of the family; NaN unless its shape is fixed."""
        shape = self.fixed.get(self.family.shape_name, np.nan) if self.family.shape_name else 1.0
        return shape if np.isnan(shape) else float(self.family.onset_power(np.array(shape)))

    def keeping(self, *names: str | None) -> Spec:
        """The same model with its priors on these names only."""
        return replace(
            self, prior_specs=tuple(pair for pair in self.prior_specs if pair[0] in names)
        )

    @property
    def anchor(self) -> Anchor | None:
        """The scale, ``mu``, B-life or reliability that the user put a prior on, if any."""
        names = [n for n, _ in self.prior_specs if n not in (self.family.shape_name, *_OPTIONS)]
        return Anchor.of_key(self.family_name, names[0]) if names else None

    def require_plain(self, where: str, remedy: str) -> None:
        """For a model that is built of LifeModels."""
        if self.defective or self.by:
            option = Argument("defective", True) if self.defective else Argument("by")
            raise ModelError(Text(f"{where} cannot have ", option, "."), remedy)


def fixing(key: str) -> Wording:
    """How each interface fixes a parameter at a value."""
    return Wording(
        f"priors={{'{key}': value}}", f"--prior {key}=value", f"{key} = value under [model.priors]"
    )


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
                f"{option} must be True or False, not {value!r}.",
                Text("To fix its value, pass ", Argument(option, True), " and ", fixing(key), "."),
            )
    if by is not None and not (isinstance(by, str) and by.strip()):
        raise ModelError(f"by must be the name of one column, such as 'lot', not {by!r}.")
    if threshold:
        check_threshold_allowed(family)
    spec = Spec(family.name, bool(threshold), (), bool(defective), by)
    prior_specs = {
        key: checked_prior(_known_key(spec, key), prior_spec, key == "mu", family)
        for key, prior_spec in require_priors(priors).items()
    }
    anchors = [key for key in prior_specs if key not in (family.shape_name, *_OPTIONS)]
    replaced = f"a prior on a B-life or a reliability replaces the one on {family.location_name}"
    require_one_anchor(anchors, f": {replaced}")
    if family.whole_shape and not isinstance(prior_specs.get("shape"), float):
        raise ModelError(
            Text(
                f"The {family.label} family needs its shape, the number of stages, as in ",
                Argument("priors", {"shape": 3}),
                ".",
            ),
            "To estimate the shape, use the gamma family.",
        )
    if isinstance(share := prior_specs.get(FRACTION), Between | float):
        fraction(FRACTION, share.high if isinstance(share, Between) else share)
    return replace(spec, prior_specs=tuple(sorted(prior_specs.items())))


def _known_key(spec: Spec, key: object) -> str:
    family, known = spec.family, spec.parameters
    if key in _OPTIONS and key not in known and (family.allows_threshold or key != "threshold"):
        raise ModelError(Text(f"A prior on {key!r} needs ", _OPTIONS[str(key)], "."))
    if key not in known and not is_life_point(key):
        raise ModelError(
            f"The {family.label} model has no parameter {key!r} to put a prior on. "
            f"{choices(key, [*known, *LIFE_KEYS])} Any other B-life or age will do too."
        )
    return str(key)
