"""What a ProportionalHazards is: its arguments checked, and as files write them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from bayesrel import _display as show
from bayesrel._arguments import positive, whole, within
from bayesrel._errors import ModelError, choices
from bayesrel._messages import Argument
from bayesrel.lives._families import FAMILIES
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
from bayesrel.models.regression._spec import FormulaSpec, formula_text

BASELINES = {
    "spline": "spline",
    "weibull": "Weibull",
    "exponential": "exponential",
    "piecewise": "piecewise",
    "cox": "Cox",
}
SHAPE, VARIANCE, ROUGHNESS = "shape", "frailty_variance", "roughness"
WEIBULL_BASELINE = Argument("baseline", "weibull")
_MOST_KNOTS = 100


@dataclass(frozen=True, kw_only=True)
class Spec(FormulaSpec):
    # The baseline takes the place of an intercept.
    has_intercept: ClassVar[bool] = False
    takes_paths: ClassVar[bool] = True

    baseline: str
    strata: tuple[str, ...] = ()
    frailty: str | None = None
    knots: int | tuple[float, ...] | None = None

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys([*self.formula.columns, *self.strata]))

    @property
    def grouping(self) -> list[str]:
        return [*self.strata, *filter(None, [self.frailty])]

    @property
    def is_cox(self) -> bool:
        return self.baseline == "cox"

    @property
    def is_family(self) -> bool:
        return self.baseline in FAMILIES

    @property
    def has_knots(self) -> bool:
        return self.baseline in ("spline", "piecewise")

    @property
    def has_shape(self) -> bool:
        """A spline's is the mean of shapes that drift with age."""
        return self.baseline in ("weibull", "spline")

    @property
    def is_stepped(self) -> bool:
        """Whether the baseline's hazard is constant between knots."""
        return self.baseline in ("piecewise", "cox")

    @property
    def parameters(self) -> list[str]:
        shape = [SHAPE] if self.baseline == "weibull" else []
        return [*shape, VARIANCE] if self.frailty else shape

    @property
    def anchor(self) -> str | None:
        """The B-life or reliability that the user put a prior on, if any."""
        return next(filter(is_life_point, self.priors), None)

    @property
    def name(self) -> str:
        strata = f" for each {show.listed(self.strata)}" if self.strata else ""
        frailty = f", frailty by {self.frailty}" if self.frailty else ""
        return f"proportional hazards, {BASELINES[self.baseline]} baseline{strata}{frailty}"


def checked_spec(
    formula: object,
    baseline: object,
    strata: object,
    frailty: object,
    knots: object,
    use: object,
    priors: object,
) -> Spec:
    text = formula_text(formula)
    if not isinstance(baseline, str):
        raise ModelError("baseline must be a name, like 'weibull'. The data go to .fit(data).")
    if baseline.casefold() not in BASELINES:
        raise ModelError(f"There is no baseline {baseline!r}. {choices(baseline, BASELINES)}")
    if not isinstance(frailty, str | None) or frailty == "":
        raise ModelError(f"frailty must name the column that holds the groups, not {frailty!r}.")
    spec = Spec(text, baseline=baseline.casefold(), strata=_strata(strata), frailty=frailty)
    for name in spec.term_names:
        if name in (*spec.parameters, ROUGHNESS) or is_life_point(name):
            raise ModelError(f"{name!r} names a parameter too. Write I({name}) in the formula.")
    if frailty in spec.needed:
        raise ModelError(
            f"{frailty!r} cannot be the frailty and also a covariate or a stratum: either gives "
            "each group a hazard of its own. Keep one."
        )
    spec = replace(spec, knots=_knots(spec, knots)).with_use(use)
    return replace(spec, prior_specs=_prior_specs(spec, priors))


def _strata(strata: object) -> tuple[str, ...]:
    columns = [] if strata is None else [strata] if isinstance(strata, str) else strata
    if not isinstance(columns, list | tuple) or not all(isinstance(c, str) for c in columns):
        raise ModelError(f"strata must name a column, or list some, not {strata!r}.")
    return tuple(dict.fromkeys(columns))


def _knots(spec: Spec, knots: Any) -> int | tuple[float, ...] | None:
    if knots is None:
        return None
    if not spec.has_knots:
        raise ModelError(f"The {BASELINES[spec.baseline]} baseline has no knots. Leave them out.")
    least, ages = 2 if spec.baseline == "spline" else 1, within("knots", knots)
    if ages.ndim == 0:
        count, places = whole("knots", knots, least), None
    else:
        places = tuple(positive("A knot", age) for age in ages.tolist())
        count = len(places)
        if count < least or list(places) != sorted(set(places)):
            raise ModelError(f"knots must be a count, or at least {least} ages in rising order.")
    if count > _MOST_KNOTS:
        raise ModelError(f"There can be at most {_MOST_KNOTS} knots, not {count}.")
    return places or count


def _prior_specs(spec: Spec, priors: object) -> tuple[tuple[str, PriorSpec], ...]:
    positives = [*spec.parameters, ROUGHNESS] if spec.has_knots else spec.parameters
    prior_specs: dict[str, PriorSpec] = {}
    for key, prior_spec in require_priors(priors).items():
        signed = spec.names_coefficient(key)
        if not (signed or key in positives or is_life_point(key)):
            names = [*spec.term_names, *positives, *(LIFE_KEYS if spec.is_family else ())]
            raise ModelError(
                f"This model has no parameter {key!r} to put a prior on. {choices(key, names)} A "
                "category has a coefficient for each label but the first, as 'C(vendor)[T.B]'."
            )
        prior_specs[key] = checked_prior(key, prior_spec, signed)
    if not isinstance(prior_specs.get(ROUGHNESS, 1.0), float):
        raise ModelError(f"{ROUGHNESS} takes a number: the sd of each step of the smoothing prior.")
    anchors = list(filter(is_life_point, prior_specs))
    require_one_anchor(anchors)
    if anchors and (not spec.is_family or spec.strata):
        raise ModelError(
            f"A prior on {anchors[0]} needs a Weibull or exponential baseline, without strata."
        )
    use = dict(spec.use)
    if anchors and not all(isinstance(use.get(column), float | str) for column in spec.needed):
        raise prior_needs_use(anchors[0], "covariates")
    return tuple(sorted(prior_specs.items()))
